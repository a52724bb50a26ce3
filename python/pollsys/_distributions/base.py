"""The methods that all distributions share, in the manner of a frozen scipy.stats distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats


class Distribution:
    """The base class for the distribution of a queue's waiting time or length, written X.

    The public methods check their arguments and handle the edge cases. A subclass supplies the
    survival function `_sf`, its inverse `_isf`, and the moments `_moment`.
    """

    exact = False
    _max_moment_order = 100

    def __init__(self, queue: str | int, method: str) -> None:
        self.queue = queue
        self.method = method

    def _sf(self, x: Floats) -> Floats:
        """P(X > x) for a vector of finite values x >= 0."""
        raise NotImplementedError

    def _isf(self, p: Floats) -> Floats:
        """The least x with P(X > x) <= p, for each entry of a vector p with 0 < p < 1."""
        raise NotImplementedError

    def _moment(self, order: int) -> float:
        """E[X**order] for an order of 1 or more."""
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        """The lower and upper ends of the range of values."""
        return 0.0, math.inf

    @staticmethod
    def _at_times(function: Callable[[Floats], Floats], x: ArrayLike, below_zero: float) -> Any:
        """Returns `function(x)` where x is finite and at least 0, after checking the argument x.

        The result is `below_zero` where x is negative, and 0 where x is +infinity.
        """
        times = check.points(x, "x")
        result = np.where(times < 0, below_zero, 0.0)
        inside = (times >= 0) & (times < np.inf)
        if inside.any():
            result[inside] = function(times[inside])
        return result[()]

    def sf(self, x: ArrayLike) -> Any:
        """The survival function, P(X > x)."""
        return self._at_times(self._sf, x, 1.0)

    def cdf(self, x: ArrayLike) -> Any:
        """The distribution function, P(X <= x)."""
        return 1 - self._at_times(self._sf, x, 1.0)

    def _at_tail_probabilities(self, tails: Floats) -> Any:
        """The least x with P(X > x) <= p, for each probability p in `tails`.

        For p = 1 the result is the lower end of the support, and for p = 0 it is the upper end.
        """
        low, high = self.support()
        result = np.where(tails > 0, low, high)
        inside = (tails > 0) & (tails < 1)
        if inside.any():
            result[inside] = self._isf(tails[inside])
        return result[()]

    def isf(self, q: ArrayLike) -> Any:
        """The inverse survival function: the least x with P(X > x) <= q."""
        return self._at_tail_probabilities(check.levels(q, "q"))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function: the least x with P(X <= x) >= q."""
        return self._at_tail_probabilities(np.asarray(1 - check.levels(q, "q")))

    def tail(self, x: ArrayLike) -> Any:
        """P(X > x): the same as `sf`, under the name that a SimulationResult uses."""
        return self.sf(x)

    def quantile(self, q: ArrayLike) -> Any:
        """The q-quantile: the same as `ppf`, under the name that a SimulationResult uses."""
        return self.ppf(q)

    def median(self) -> float:
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The ends of the central interval that holds the probability `confidence`.

        The interval leaves out equal probabilities below and above it.
        """
        outside = (1 - check.levels(confidence, "confidence")) / 2
        return self.ppf(outside), self.isf(outside)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent random values from the distribution."""
        return self.isf(np.random.default_rng(random_state).uniform(2**-53, 1, size))

    def moment(self, order: int) -> float:
        """The moment E[X**order]."""
        order = check.whole(order, "order", 0, self._max_moment_order)
        return self._moment(order) if order else 1.0

    def mean(self) -> float:
        return self._moment(1)

    def var(self) -> float:
        return max(self._moment(2) - self._moment(1) ** 2, 0.0)

    def std(self) -> float:
        return math.sqrt(self.var())


class WaitDistribution(Distribution):
    """The distribution of the waiting time at one queue.

    It has the methods of a frozen scipy.stats distribution. `tail` and `quantile` are other names
    for `sf` and `ppf`.

    Attributes
    ----------
    queue : str or int
        The queue's name, or its number if it has none.
    method : str
        The method that computed the distribution.
    exact : bool
        False for an approximation.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.5), service=ps.Exponential(1))
    >>> law = ps.waiting_time(ps.Model([queue]))[0]
    >>> print(f"{law.mean():.3f} {law.sf(2):.3f}")
    1.000 0.184
    """

    def _pdf(self, x: Floats) -> Floats:
        """The density, for a vector of finite values x >= 0."""
        raise NotImplementedError

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the continuous part of the waiting-time distribution.

        It leaves out point masses, such as the probability of not waiting at all, which is
        `cdf(0)`.
        """
        return self._at_times(self._pdf, x, 0.0)

    def __repr__(self) -> str:
        kind = "" if self.exact else "approximation, "
        return f"<wait at queue {self.queue!r}: {kind}{self.method}, mean {self.mean():.6g}>"
