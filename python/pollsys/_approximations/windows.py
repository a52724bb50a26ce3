"""Mean waits for any mix of arrivals, from the exact solver.

docs/background/approximations.md derives the method.

The exact waits of Poisson batches are linear in each queue's index of dispersion. Any other stream
enters with its index over a window of time: the span in which its arrivals bear on a wait. A slow,
weak modulation must act like the mean over its rates, and that fixes the length of the window.
"""

from __future__ import annotations

import numpy as np

from pollsys._approximations.boon import gathering, unfilled_batch
from pollsys._approximations.brownian import interaction_factor
from pollsys._approximations.sources import ModulatedSource, RenewalSource, sources_of
from pollsys._approximations.warnings import Corrections, windows_warnings
from pollsys._checks import Floats
from pollsys._exact import globally_gated
from pollsys._exact.dsa import branching_waits
from pollsys._exact.solution import Solution
from pollsys._model.moments import Moments

MAX_QUEUES = 200  # This bounds the entries of a polling table too.
RENEWAL_ITERATIONS = 3  # The windows of renewal streams settle within this many iterations.
MIN_SPARE = 1e-5  # With less spare capacity, rounding would swamp the finite differences.
MIN_SLOW_DISPERSION = 9  # A burstier renewal stream is warned of like a modulated one.
DIFFERENCE_STEP = 0.003  # of the finite differences, as a share of the spare capacity


def obstacle(m: Moments) -> str | None:
    """Why the "windows" method does not apply to a model whose features it takes, or None."""
    if (entries := len(m.route.origins)) > MAX_QUEUES:
        return f"it takes tables of up to {MAX_QUEUES} entries, not {entries:,}"
    if (reason := unfilled_batch(m)) is not None:
        return reason
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        single = not (stream.batches() or stream.is_modulated() or stream.rate < m.customer_rate[i])
        if queue.batch_size > 1 and not single:
            return f"{m.who(i)} has batch service, and not single Poisson or renewal arrivals"
    return globally_gated.obstacle_if_any(m)


class Windows:
    """The mean waits under Poisson arrivals, and the corrections for the other streams.

    Those streams are the `sources`, which belong to the `queues`. The arrays `own` and `slopes`
    have a row for each source and a column for each queue. `windows` and `excess` have two columns:
    one for the wait at the source's own queue, and one for the waits at the others.
    """

    def __init__(self, m: Moments) -> None:
        self.m, self.sources = m, sources_of(m)
        self.spare, self.queues = 1 - m.load, np.array(list(self.sources), int)
        self.own = self.queues[:, None] == np.arange(m.n)
        # A queue's joint batches dilute its own stream.
        self.shares = np.array([m.streams[i].rate / m.customer_rate[i] for i in self.queues])
        self.excess_dispersion = m.excess_dispersion.copy()
        limits = [source.limit for source in self.sources.values()]
        self.excess_dispersion[self.queues] -= self.shares * limits
        self.poisson_waits = self._waits(m.rate, self.excess_dispersion)
        self.slopes, self.windows = self._slopes_and_windows()
        self.excess = np.zeros(self.windows.shape)
        self._settle_renewals()
        if any(isinstance(source, ModulatedSource) for source in self.sources.values()):
            self._add_modulation()
            self._settle_renewals()

    def _waits(self, rate: Floats, excess_dispersion: Floats) -> Floats:
        """The exact mean waits for Poisson batches with these rates and dispersions."""
        return branching_waits(self.m.varied(rate, excess_dispersion))

    def _slopes(self, rate: Floats, waits: Floats) -> Floats:
        """The derivatives of the waits by the index of dispersion at each source's queue."""
        large = 1 / np.maximum(self.m.rho[self.queues], 1e-100)
        rows = [
            self._waits(rate, self.excess_dispersion + x * own) - waits
            for x, own in zip(large, self.own, strict=True)
        ]
        return np.asarray(np.reshape(rows, self.own.shape).clip(0) / large[:, None])

    def _windows(self, rate: Floats, waits: Floats, slopes: Floats) -> Floats:
        """The mean length of each source's windows, from the curvature of the waits in its rate."""
        m, windows = self.m, np.zeros((len(self.queues), 2))
        weights = 1 / np.maximum(waits, 1e-300)
        for row, (i, own) in enumerate(zip(self.queues, self.own, strict=True)):
            if not m.service_mean[i]:
                continue
            step = DIFFERENCE_STEP * max(self.spare, MIN_SPARE) / m.service_mean[i]
            near, far = (self._waits(rate + k * step * own, self.excess_dispersion) for k in (1, 2))
            curvature = rate[i] * (far - 2 * near + waits) / (2 * step**2)
            # A customer tends to come while its own stream is fast.
            curvature[i] += (4 * near[i] - far[i] - 3 * waits[i]) / (2 * step)
            for k, weight in enumerate([own, weights * ~own if m.n > 1 else own]):
                windows[row, k] = weight @ curvature / (2 * weight @ slopes[row] or 1)
        return np.maximum(windows, 1e-9 * m.service_mean[self.queues, None] + 1e-100)

    def _slopes_and_windows(self) -> tuple[Floats, Floats]:
        """The slopes and windows at the model's rates.

        Very near load 1, rounding would swamp the derivatives, so the windows are found at a lower
        load and scaled up.
        """
        rate, waits = self.m.rate, self.poisson_waits
        slopes = self._slopes(rate, waits)
        if self.spare >= MIN_SPARE:
            return slopes * self.shares[:, None], self._windows(rate, waits, slopes)
        rate = rate * (1 - MIN_SPARE) / self.m.load
        waits = self._waits(rate, self.excess_dispersion)
        windows = self._windows(rate, waits, self._slopes(rate, waits))
        return slopes * self.shares[:, None], windows * (MIN_SPARE / self.spare) ** 2

    @property
    def _added_waits(self) -> Floats:
        """What each source adds to the Poisson wait at each queue."""
        return self.slopes * np.where(self.own, self.excess[:, :1], self.excess[:, 1:])

    @property
    def corrections(self) -> Corrections:
        """What the sources add to the Poisson waits, in the groups that the warnings look at."""
        sources = self.sources.values()
        slow = [isinstance(x, ModulatedSource) or x.limit > MIN_SLOW_DISPERSION for x in sources]
        batched = [self.m.streams[i].batches() is not None for i in self.sources]
        added = self._added_waits
        return Corrections(added, added[slow], added[batched], (added * self.own).sum(0))

    @property
    def waits(self) -> Floats:
        return np.asarray(np.maximum(self.poisson_waits + self._added_waits.sum(axis=0), 0))

    def _stretched_windows(self) -> Floats:
        """The windows, scaled by the ratio of the corrected sojourn times to the Poisson ones."""
        m, service = self.m, self.m.service_mean[self.queues, None] + 1e-300
        ratios = (self.waits + service) / (self.poisson_waits + service)
        return self.windows * np.column_stack([ratios[self.own], ratios @ m.rho / (m.load or 1)])

    def _settle_renewals(self) -> None:
        """Finds the excess dispersion of the renewal sources, by fixed-point iteration.

        Their windows are shorter by a factor 1 - load, which makes the method exact for GI/M/1.
        """
        for _ in range(RENEWAL_ITERATIONS):
            windows = self._stretched_windows() * self.spare
            for row, source in enumerate(self.sources.values()):
                if isinstance(source, RenewalSource):
                    self.excess[row] = [source.excess(x) for x in windows[row].tolist()]

    def _add_modulation(self) -> None:
        """Finds the excess dispersion of the modulated sources, and how the slow ones interact."""
        windows, slow = self._stretched_windows(), {}
        for row, source in enumerate(self.sources.values()):
            if isinstance(source, ModulatedSource):
                self.excess[row] = [source.excess(x, self.spare) for x in windows[row]]
                if source.is_slow(0.1 * windows[row, 1], self.spare):
                    slow[row] = source
        if len(slow) > 1:
            window = float(np.exp(np.log(windows[list(slow), 1]).mean()))
            drifts = [source.drift(window) for source in slow.values()]
            factor = interaction_factor(drifts, window, self.spare)
            self.excess[list(slow)] += (factor - 1) * self.excess[list(slow)].clip(0)


def windows(m: Moments) -> Solution:
    """The mean waits of the "windows" method, with the gathering time of batch service."""
    found, gathered = Windows(m), gathering(m)
    warnings = windows_warnings(m, found.poisson_waits + gathered, found.corrections)
    return Solution(m.model, found.waits + gathered, "windows", False, warnings)
