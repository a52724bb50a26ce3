"""The "windows" approximation of the mean waits, for any mix of arrival processes.

With Poisson batch arrivals, the exact mean waits are linear in each queue's index of dispersion.
The approximation treats a non-Poisson stream as Poisson batches that have the stream's index of
dispersion over a window of time. The window is the span within which the stream's arrivals affect a
wait.

The window's length is chosen to get one limiting case right. If an arrival rate varies slowly and
slightly, the system settles at each value of the rate. The mean wait must then be the average, over
the customers, of the Poisson mean wait at the rate in force when they arrive.

docs/background/approximations.md derives the method.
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
    """Says why the "windows" approximation of the mean waits does not apply; None if it does.

    The caller has checked that the approximation supports each feature of the model by itself. What
    is checked here is the length of any polling table, the arrivals at queues that serve in
    batches, and the use of globally gated service.
    """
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
    """Approximates the mean waits as their exact Poisson values plus a correction for each stream.

    The correction that a non-Poisson stream makes to a mean wait is the product of two numbers. The
    first, in `slopes`, is the derivative of that wait with respect to the stream's index of
    dispersion. The second, in `excess`, is the stream's index over a window of time, minus the
    index of Poisson arrivals. `windows` holds the mean lengths of those windows.

    `sources` holds the streams, and `queues` the numbers of the queues that they feed. Every matrix
    has a row for each stream. `slopes` has a column for each queue, and so has `own`, which is true
    at the queue that the stream feeds. `windows` and `excess` have two columns: one for the wait at
    the queue that the stream feeds, and one for the waits at all other queues.
    """

    def __init__(self, m: Moments) -> None:
        self.m, self.sources = m, sources_of(m)
        self.spare, self.queues = 1 - m.load, np.array(list(self.sources), int)
        self.own = self.queues[:, None] == np.arange(m.n)
        # Each source's share of its queue's customers. The rest come in batches to several queues.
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
        """The exact mean waits if the model's arrivals were Poisson batches at the given rates.

        The batches give each queue's arrivals an index of dispersion of 1 + `excess_dispersion`.
        """
        return branching_waits(self.m.varied(rate, excess_dispersion))

    def _slopes(self, rate: Floats, waits: Floats) -> Floats:
        """The derivatives of the mean waits with respect to the arrivals' indices of dispersion.

        Entry [s, j] is for the wait at queue j, and the index at the queue that non-Poisson stream
        s feeds. `waits` are the exact mean waits for Poisson batches at the arrival rates `rate`.
        """
        large = 1 / np.maximum(self.m.rho[self.queues], 1e-100)
        rows = [
            self._waits(rate, self.excess_dispersion + x * own) - waits
            for x, own in zip(large, self.own, strict=True)
        ]
        return np.asarray(np.reshape(rows, self.own.shape).clip(0) / large[:, None])

    def _windows(self, rate: Floats, waits: Floats, slopes: Floats) -> Floats:
        """For each non-Poisson stream, the lengths of time over which its arrivals affect a wait.

        The result has a row for each stream, with one length for the wait at the stream's own
        queue, and one for the other queues. `waits` are the mean waits under Poisson arrivals at
        the rates `rate`, and `slopes` are their derivatives with respect to each stream's index of
        dispersion.

        The lengths are chosen to be right for a stream whose rate λ varies slowly, with a small
        variance v. That variation raises another queue's mean wait W by v W''/2, with the
        derivative taken in λ, and the wait at the stream's own queue by a further v W'/λ. Over a
        window of length T, it raises the index of dispersion by 2vT/λ, so the approximation
        predicts a rise in W of the slope times 2vT/λ. The length returned is the T at which the
        predicted and true rises are equal.
        """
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
        """Returns how strongly, and over what time, each non-Poisson stream affects the waits.

        The result is two arrays. The first holds the derivatives of the mean waits with respect to
        each stream's index of dispersion. The second holds the lengths of the windows of time over
        which to measure that index. Those lengths are computed from finite differences of the mean
        waits. Very near load 1, rounding would swamp the differences, so the lengths are found at a
        lower load and scaled up.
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
        """How much each non-Poisson stream adds to the mean waits that Poisson arrivals give.

        The result is a matrix with a row for each stream, and a column for each queue.
        """
        return self.slopes * np.where(self.own, self.excess[:, :1], self.excess[:, 1:])

    @property
    def corrections(self) -> Corrections:
        """How much the non-Poisson streams add to the mean waits, grouped by kind of stream.

        There are four groups, which may overlap: all the streams, the modulated or very bursty
        streams, the streams that come in batches, and for each queue the stream that feeds it. The
        user is warned that the approximate mean waits may be inaccurate if a group changes a mean
        wait too much.
        """
        sources = self.sources.values()
        slow = [isinstance(x, ModulatedSource) or x.limit > MIN_SLOW_DISPERSION for x in sources]
        batched = [self.m.streams[i].batches() is not None for i in self.sources]
        added = self._added_waits
        return Corrections(added, added[slow], added[batched], (added * self.own).sum(0))

    @property
    def waits(self) -> Floats:
        return np.asarray(np.maximum(self.poisson_waits + self._added_waits.sum(axis=0), 0))

    def _stretched_windows(self) -> Floats:
        """The time windows for measuring each stream's burstiness, rescaled for the congestion.

        The lengths in `windows` hold for Poisson arrivals, but a more congested system remembers
        arrivals for longer. So each is multiplied by the ratio of the mean sojourn time, as
        corrected so far for non-Poisson arrivals, to the mean sojourn time under Poisson arrivals.
        """
        m, service = self.m, self.m.service_mean[self.queues, None] + 1e-300
        ratios = (self.waits + service) / (self.poisson_waits + service)
        return self.windows * np.column_stack([ratios[self.own], ratios @ m.rho / (m.load or 1)])

    def _settle_renewals(self) -> None:
        """Stores in `excess` how far each renewal stream's index of dispersion is from Poisson's.

        The index is measured over a window of time whose length depends on the mean waits, which
        depend on the index in turn, so a fixed-point iteration is used. The length used is the time
        for which arrivals go on affecting the waits (from `_stretched_windows`), multiplied by
        1 - load. That factor makes the approximate mean wait exact for a GI/M/1 queue.
        """
        for _ in range(RENEWAL_ITERATIONS):
            windows = self._stretched_windows() * self.spare
            for row, source in enumerate(self.sources.values()):
                if isinstance(source, RenewalSource):
                    self.excess[row] = [source.excess(x) for x in windows[row].tolist()]

    def _add_modulation(self) -> None:
        """Stores in `excess` how far each modulated stream's index of dispersion exceeds 1.

        The index is measured over the window of time in which the stream's arrivals affect a wait.
        The bursts of several streams with slowly changing rates may coincide. So the positive
        values stored for such streams are multiplied by `interaction_factor`: the mean workload
        that their rate changes add together, divided by the sum of what each adds alone.
        """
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
    """The Solution of the "windows" approximation, which is for any mix of arrival processes.

    It starts from the exact mean waits under Poisson arrivals. For each non-Poisson stream, it adds
    a term proportional to how far the stream's index of dispersion, over a window of time, is from
    that of Poisson arrivals. At a queue that serves in batches, it adds the mean time that a
    customer waits for its batch to fill.
    """
    found, gathered = Windows(m), gathering(m)
    warnings = windows_warnings(m, found.poisson_waits + gathered, found.corrections)
    return Solution(m.model, found.waits + gathered, "windows", False, warnings)
