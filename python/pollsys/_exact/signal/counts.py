"""The distribution of the number of arrivals in an interval at one queue of a traffic signal."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.moments import Moments

NEGLIGIBLE = 1e-19  # the probability that may be cut off a distribution
# The least mean number of batches per cycle. A lane without arrivals would have no mean wait.
FEWEST_BATCHES = 1e-18
EXPONENTS = np.geomspace(1e-4, 100, 60)  # Chernoff's bound is minimised over these exponents.


class ArrivalCounts:
    """The distribution of the number of arrivals in an interval at one lane of a traffic signal.

    The lane is queue `i` of the model that `m` describes, and `cycle` is the signal's cycle time.
    Non-empty batches arrive at the rate `batch_rate`, either as a Poisson process or, in slotted
    time, with that probability in each slot. A batch has `sizes[k]` customers with probability
    `probabilities[k]`.
    """

    def __init__(self, m: Moments, i: int, cycle: float) -> None:
        stream, self.slotted = m.streams[i], m.slotted
        if isinstance(process := stream.process, Slotted):
            sizes, rates = np.arange(len(process.pmf), dtype=float), process.pmf / process.pmf.sum()
        else:
            sizes, rates = stream.batches() or (np.ones(1), np.ones(1))
            rates = rates * stream.phases()[1].item()
        if (joint := m.model.joint_arrivals) is not None:
            sizes, rates = np.append(sizes, joint.sizes[:, i]), np.append(rates, m.joint_rates)
        used = (sizes > 0) & (rates > 0)
        self.sizes = sizes[used].astype(np.intp) if used.any() else np.ones(1, np.intp)
        self.probabilities = rates[used] / rates[used].sum() if used.any() else np.ones(1)
        self.batch_rate = max(float(rates[used].sum()), FEWEST_BATCHES / cycle)
        self.rate = self.batch_rate * float(self.sizes @ self.probabilities)
        # In light traffic the waits come from rare events, which must not be truncated away.
        self.negligible = NEGLIGIBLE * min(1, self.batch_rate * cycle)
        self._powers = np.ones((1, 1))

    @cached_property
    def _growth(self) -> tuple[Floats, Floats]:
        """A grid of exponents θ for Chernoff's bound, and E[exp(θ K)] - 1 for the batch size K."""
        exponents = EXPONENTS / self.sizes.max()
        return exponents, np.expm1(np.outer(exponents, self.sizes)) @ self.probabilities

    def upper_bound(self, time: float, batches: bool = False) -> int:
        """A Chernoff bound on the number of customers who arrive in an interval of length `time`.

        The bound is exceeded with negligible probability. If `batches` is true, the bound is on the
        number of arriving batches instead.
        """
        exponents, growth = (EXPONENTS, np.expm1(EXPONENTS)) if batches else self._growth
        bounds = (self.batch_rate * time * growth - math.log(self.negligible)) / exponents
        return int(bounds.min()) + 1

    def _batches(self, times: Floats) -> Floats:
        """The distribution of the number of arriving batches, for each interval length in `times`.

        Entry [j, k] is the probability that k batches arrive in an interval of length `times[j]`.
        The distribution is Poisson in continuous time, and binomial in slotted time.
        """
        k, rate = np.arange(1, self.upper_bound(times.max(), batches=True) + 1), self.batch_rate
        trials = (times[:, None] + 1 - k) / (1 - rate) if self.slotted else times[:, None]
        logs = np.zeros((len(times), len(k) + 1))
        with np.errstate(divide="ignore"):
            np.cumsum(np.log(np.maximum(trials, 0) * rate / k), axis=1, out=logs[:, 1:])
        logs -= logs.max(axis=1, keepdims=True)
        # The exponential is skipped for tiny masses, because floating-point underflow is slow.
        masses = np.exp(logs, where=logs > -200, out=np.zeros_like(logs))
        return np.asarray(masses / masses.sum(axis=1, keepdims=True))

    def _customers(self, batches: Floats, time: float) -> Floats:
        """Converts distributions of the number of arriving batches to those of arriving customers.

        Entry [r, k] of `batches` is the weight, such as a probability, that row r gives to k
        batches. The same entry of the result is the weight of k customers. `time` is the longest
        interval that the rows describe, and determines where the result is truncated.
        """
        if self.sizes.max() == 1:
            return batches
        count, width = batches.shape[1], self.upper_bound(time) + 1
        if count > len(self._powers) or width > self._powers.shape[1]:
            batch = np.bincount(self.sizes, self.probabilities)
            self._powers = powers = np.eye(*np.maximum((count, width), self._powers.shape))
            for k in range(1, len(powers)):
                powers[k] = np.convolve(powers[k - 1], batch)[: powers.shape[1]]
            powers[powers < 1e-100] = 0
        return batches @ self._powers[:count, :width]

    def pmf_table(self, times: Floats) -> Floats:
        """The distribution of the number of arriving customers, for each interval length given.

        Entry [j, k] is the probability that k customers arrive in an interval of length `times[j]`.
        In slotted time, the lengths must be whole numbers of slots.
        """
        return self._customers(self._batches(times), times.max())

    def pmf(self, time: float) -> Floats:
        """The probabilities that 0, 1, 2, ... customers arrive in an interval of length `time`.

        In slotted time, `time` must be a whole number of slots.
        """
        return np.asarray(self.pmf_table(np.array([time]))[0])

    def time_spent(self, start: float, end: float) -> Floats:
        """The expected time between `start` and `end` that the arrival count spends at each value.

        Entry k is the expected time during which exactly k customers have arrived since time 0. The
        number of batches leaves each value at a constant rate. So the expected time spent at a
        value so far is the probability that the number has passed that value, divided by the rate.
        """
        times, weights = np.array([start, end]), np.array([-1.0, 1.0])
        if self.slotted:  # The times spent grow linearly within a slot.
            parts, whole = np.modf(times)
            times = np.append(whole, whole + 1)
            weights = np.append(weights * (1 - parts), weights * parts)
        passed = np.cumsum(self._batches(times)[:, :0:-1], axis=1)[:, ::-1]
        return self._customers((weights @ passed)[None] / self.batch_rate, times.max()).ravel()
