"""Exact queue-length distributions, by numerical inversion of their generating functions.

The C++ code in cpp/exact/wait_transform.hpp evaluates the generating functions.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._distributions.system import TransformSystem
from pollsys._errors import UnsupportedError
from pollsys._model.moments import Moments

MAX_TABLE_SIZE = 2**19
NEGLIGIBLE = 1e-12  # A smaller tail probability ends the table, and counts as 0.
# The factor by which the FFT damps the tail that aliases in from beyond its points. Rounding errors
# grow by the inverse of its fourth root.
ALIASING = 1e-8


class ExactLength(LengthDistribution):
    """The exact distribution of one queue's length, from its probability generating function.

    The probabilities are accurate to 1e-8. They are kept in a table that is extended to longer
    lengths when they are asked for.
    """

    _max_moment_order = 8

    def __init__(self, system: TransformSystem, index: int, in_service: bool) -> None:
        super().__init__(system.labels[index], "transform", np.zeros(0))
        self._system, self._index = system, index
        self._what = "present" if in_service else "waiting"
        self._tails = np.zeros(0)

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _grow(self) -> None:
        """Extends the table of queue-length probabilities to twice as many lengths.

        The new entries come from an FFT of the generating function, on a circle just inside the
        unit circle. The old entries stay as they are. Raises an UnsupportedError if the table would
        grow too large.
        """
        known = len(self._tails)
        count = max(2 * known, 32)
        if count > MAX_TABLE_SIZE:
            raise UnsupportedError(
                f"{self._system.m.who(self._index)}: the distribution is tabulated up to "
                f"{known:,} customers, and {self._tails[-1]:.2g} of it lies beyond"
            )
        decay = math.log(ALIASING) / (4 * count)
        one_minus_z = -np.expm1(decay - 2j * np.pi * np.arange(2 * count + 1) / (4 * count))
        values = self._system.kernel.values(self._what, self._index, one_minus_z)
        masses, tails = (
            (np.fft.irfft(x)[:count] * np.exp(-decay * np.arange(count)))[known:].clip(0, 1)
            for x in (values, (1 - values) / one_minus_z)
        )
        self._masses = np.append(self._masses, masses)
        self._tails = np.minimum.accumulate(np.append(self._tails, tails))

    def _table(self, up_to: float = 0, down_to_tail: float = 1) -> tuple[Floats, Floats]:
        if not len(self._tails):
            self._grow()
        while (last := self._tails[-1]) > NEGLIGIBLE:
            if len(self._tails) > up_to and last <= down_to_tail:
                break
            self._grow()
        ended = self._tails <= NEGLIGIBLE
        return self._masses, np.where(ended, 0, self._tails)

    @cached_property
    def _series(self) -> Floats:
        return self._system.series(self._what, self._index)

    def _moment(self, order: int) -> float:
        """E[X**order], from the factorial moments by Stirling numbers of the second kind."""
        from scipy.special import stirling2

        if not self._system.is_finite(order):
            return math.inf
        factors = [stirling2(order, k, exact=True) * math.factorial(k) for k in range(order + 1)]
        return float(self._series[: order + 1] @ factors)


def exact_lengths(m: Moments, in_service: bool) -> QueueLengths:
    """The exact queue-length distributions under exhaustive, gated or globally gated service.

    `in_service` says whether the customers in service are counted.
    """
    system = TransformSystem(m.model)
    laws = [
        ExactLength(system, i, in_service)
        if m.rate[i]
        else LengthDistribution(label, "transform", np.ones(1))
        for i, label in enumerate(system.labels)
    ]
    return QueueLengths(m.model, laws, in_service)
