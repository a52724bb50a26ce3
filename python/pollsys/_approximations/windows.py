"""Mean waits for any mix of arrivals, from the exact solver. docs/methods.md derives the method.

The exact waits of Poisson batches are linear in each queue's index of dispersion. Any other stream
enters with its index over a window of time: the span in which its arrivals bear on a wait. A slow,
weak modulation must act like the mean over its rates, and that fixes the length of the window.
"""

from __future__ import annotations

import numpy as np

from pollsys._approximations import warnings as doubts
from pollsys._approximations.boon import gathering
from pollsys._approximations.brownian import together
from pollsys._approximations.sources import Modulation, Renewals, sources_of
from pollsys._checks import Floats
from pollsys._exact import globally_gated
from pollsys._exact.dsa import branching_waits
from pollsys._exact.solution import Solution
from pollsys._model.moments import Moments

MOST_QUEUES = 200  # and entries of a table
ROUNDS = 3  # in which the windows of renewal streams settle
LEAST_SPARE = 1e-5
WILD = 9  # the excess dispersion from which renewal gaps are doubted like a modulation
STEP = 0.003  # of a derivative, as a share of the spare capacity


def obstacle(m: Moments) -> str | None:
    if (entries := len(m.route.origins)) > MOST_QUEUES:
        return f"it takes tables of up to {MOST_QUEUES} entries, not {entries:,}"
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        if queue.batch_size > 1 and m.rate[i] < 1e-100:
            return f"{m.who(i)} has no arrivals to fill a batch"
        single = not (stream.batches() or stream.is_modulated() or stream.rate < m.customer_rate[i])
        if queue.batch_size > 1 and not single:
            return f"{m.who(i)} has batch service, and not single Poisson or renewal arrivals"
    return globally_gated.obstacle_if_any(m)


class Windows:
    """Arrays have a row for each source, and a column for each queue."""

    def __init__(self, m: Moments) -> None:
        self.m, self.sources = m, sources_of(m)
        self.spare, self.at = 1 - m.load, np.array(list(self.sources), int)
        self.own = self.at[:, None] == np.arange(m.n)
        # A queue's joint batches dilute its own stream.
        self.shares = np.array([m.streams[i].rate / m.customer_rate[i] for i in self.at])
        self.excess_dispersion = m.excess_dispersion.copy()
        self.excess_dispersion[self.at] -= self.shares * [x.limit for x in self.sources.values()]
        self.base = self._waits(m.rate, self.excess_dispersion)
        self.slopes, self.windows = self._responses()
        self.excess = np.zeros(self.windows.shape)
        self._settle_renewals()
        if any(isinstance(source, Modulation) for source in self.sources.values()):
            self._add_modulation()
            self._settle_renewals()

    def _waits(self, rate: Floats, excess_dispersion: Floats) -> Floats:
        return branching_waits(self.m.varied(rate, excess_dispersion))

    def _slopes(self, rate: Floats, base: Floats) -> Floats:
        """Of the waits, in the index of dispersion of each source's queue."""
        large = 1 / np.maximum(self.m.rho[self.at], 1e-100)
        rows = [
            self._waits(rate, self.excess_dispersion + x * own) - base
            for x, own in zip(large, self.own, strict=True)
        ]
        return np.asarray(np.reshape(rows, self.own.shape).clip(0) / large[:, None])

    def _windows(self, rate: Floats, base: Floats, slopes: Floats) -> Floats:
        """Of each source, for its own queue and for the others."""
        m, windows = self.m, np.zeros((len(self.at), 2))
        weights = 1 / np.maximum(base, 1e-300)
        for row, (i, own) in enumerate(zip(self.at, self.own, strict=True)):
            if not m.service_mean[i]:
                continue
            step = STEP * max(self.spare, LEAST_SPARE) / m.service_mean[i]
            near, far = (self._waits(rate + k * step * own, self.excess_dispersion) for k in (1, 2))
            curve = rate[i] * (far - 2 * near + base) / (2 * step**2)
            # A customer tends to come while its own stream is fast.
            curve[i] += (4 * near[i] - far[i] - 3 * base[i]) / (2 * step)
            for k, weight in enumerate([own, weights * ~own if m.n > 1 else own]):
                windows[row, k] = weight @ curve / (2 * weight @ slopes[row] or 1)
        return np.maximum(windows, 1e-9 * m.service_mean[self.at, None] + 1e-100)

    def _responses(self) -> tuple[Floats, Floats]:
        """Very near load 1, rounding would swamp the derivatives, and the windows are scaled up."""
        rate, base = self.m.rate, self.base
        slopes = self._slopes(rate, base)
        if self.spare >= LEAST_SPARE:
            return slopes * self.shares[:, None], self._windows(rate, base, slopes)
        rate = rate * (1 - LEAST_SPARE) / self.m.load
        base = self._waits(rate, self.excess_dispersion)
        windows = self._windows(rate, base, self._slopes(rate, base))
        return slopes * self.shares[:, None], windows * (LEAST_SPARE / self.spare) ** 2

    @property
    def effects(self) -> Floats:
        return self.slopes * np.where(self.own, self.excess[:, :1], self.excess[:, 1:])

    @property
    def doubted(self) -> doubts.Effects:
        slow = [isinstance(x, Modulation) or x.limit > WILD for x in self.sources.values()]
        batched = [self.m.streams[i].batches() is not None for i in self.sources]
        effects = self.effects
        return doubts.Effects(effects, effects[slow], (effects * self.own).sum(0), effects[batched])

    @property
    def waits(self) -> Floats:
        return np.asarray(np.maximum(self.base + self.effects.sum(axis=0), 0))

    def _stretched(self) -> Floats:
        """The windows grow and shrink with the sojourn times."""
        m, service = self.m, self.m.service_mean[self.at, None] + 1e-300
        ratios = (self.waits + service) / (self.base + service)
        return self.windows * np.column_stack([ratios[self.own], ratios @ m.rho / (m.load or 1)])

    def _settle_renewals(self) -> None:
        """Their window is shorter by 1 - load, which makes the method exact for GI/M/1."""
        for _ in range(ROUNDS):
            windows = self._stretched() * self.spare
            for row, source in enumerate(self.sources.values()):
                if isinstance(source, Renewals):
                    self.excess[row] = [source.excess(x) for x in windows[row].tolist()]

    def _add_modulation(self) -> None:
        windows, slow = self._stretched(), {}
        for row, source in enumerate(self.sources.values()):
            if isinstance(source, Modulation):
                self.excess[row] = [source.excess(x, self.spare) for x in windows[row]]
                if source.is_slow(0.1 * windows[row, 1], self.spare):
                    slow[row] = source
        if len(slow) > 1:
            window = float(np.exp(np.log(windows[list(slow), 1]).mean()))
            factor = together(
                [source.drift(window) for source in slow.values()], window, self.spare
            )
            self.excess[list(slow)] += (factor - 1) * self.excess[list(slow)].clip(0)


def windows(m: Moments) -> Solution:
    found = Windows(m)
    warnings = doubts.of_means(m, found.base + gathering(m), found.doubted)
    return Solution(m.model, found.waits + gathering(m), "windows", False, warnings)
