"""The distribution of the number of Poisson or slotted arrivals at one lane in a given time."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.moments import Moments

NEGLIGIBLE = 1e-19  # the probability that may be cut off a distribution
# A lane gets at least this many batches in a cycle. Without any, it would have no mean wait.
FEWEST_BATCHES = 1e-18
EXPONENTS = np.geomspace(1e-4, 100, 60)  # Chernoff's bound is minimised over these.


class Counts:
    """The arrivals at lane i of the model `m`, whose signal has a cycle of the given length.

    Batches that are not empty come at the rate `batch_rate`: as a Poisson process or, in slotted
    time, with that probability in each slot. They have the `sizes` with the `chances`.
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
        self.chances = rates[used] / rates[used].sum() if used.any() else np.ones(1)
        self.batch_rate = max(float(rates[used].sum()), FEWEST_BATCHES / cycle)
        self.rate = self.batch_rate * float(self.sizes @ self.chances)
        # In light traffic the waits come from rare events, which must not be cut off.
        self.negligible = NEGLIGIBLE * min(1, self.batch_rate * cycle)
        self._powers = np.ones((1, 1))

    @cached_property
    def _growth(self) -> tuple[Floats, Floats]:
        """Some exponents θ, and E[exp(θ K)] - 1 for each, where K is the size of a batch."""
        exponents = EXPONENTS / self.sizes.max()
        return exponents, np.expm1(np.outer(exponents, self.sizes)) @ self.chances

    def most(self, time: float, batches: bool = False) -> int:
        """A number of customers, or of `batches`, that is almost never exceeded in this time."""
        exponents, growth = (EXPONENTS, np.expm1(EXPONENTS)) if batches else self._growth
        bounds = (self.batch_rate * time * growth - math.log(self.negligible)) / exponents
        return int(bounds.min()) + 1

    def _batches(self, times: Floats) -> Floats:
        """At [j, k], the probability that k batches come in `times[j]`: Poisson or binomial."""
        k, rate = np.arange(1, self.most(times.max(), batches=True) + 1), self.batch_rate
        trials = (times[:, None] + 1 - k) / (1 - rate) if self.slotted else times[:, None]
        logs = np.zeros((len(times), len(k) + 1))
        with np.errstate(divide="ignore"):
            np.cumsum(np.log(np.maximum(trials, 0) * rate / k), axis=1, out=logs[:, 1:])
        logs -= logs.max(axis=1, keepdims=True)
        masses = np.exp(logs, where=logs > -200, out=np.zeros_like(logs))  # Underflow is slow.
        return np.asarray(masses / masses.sum(axis=1, keepdims=True))

    def _customers(self, batches: Floats, time: float) -> Floats:
        """Turns rows of weights by the number of batches in a `time` into weights by customers."""
        if self.sizes.max() == 1:
            return batches
        count, width = batches.shape[1], self.most(time) + 1
        if count > len(self._powers) or width > self._powers.shape[1]:
            batch = np.bincount(self.sizes, self.chances)
            self._powers = powers = np.eye(*np.maximum((count, width), self._powers.shape))
            for k in range(1, len(powers)):
                powers[k] = np.convolve(powers[k - 1], batch)[: powers.shape[1]]
            powers[powers < 1e-100] = 0
        return batches @ self._powers[:count, :width]

    def table(self, times: Floats) -> Floats:
        """At [j, k], the probability of k arrivals in `times[j]`, which is whole if slotted."""
        return self._customers(self._batches(times), times.max())

    def within(self, time: float) -> Floats:
        """The probabilities of 0, 1, 2... arrivals in a time, which is whole if slotted."""
        return np.asarray(self.table(np.array([time]))[0])

    def time_spent(self, start: float, end: float) -> Floats:
        """At [k], the expected time from `start` to `end` during which k have arrived since time 0.

        The number of batches leaves each value at a constant rate. So the time that it has spent at
        a value is the probability that it has passed that value, divided by the rate.
        """
        times, weights = np.array([start, end]), np.array([-1.0, 1.0])
        if self.slotted:  # The times spent grow linearly within a slot.
            parts, whole = np.modf(times)
            times = np.append(whole, whole + 1)
            weights = np.append(weights * (1 - parts), weights * parts)
        passed = np.cumsum(self._batches(times)[:, :0:-1], axis=1)[:, ::-1]
        return self._customers((weights @ passed)[None] / self.batch_rate, times.max()).ravel()
