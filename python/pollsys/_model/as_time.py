"""Frozen scipy.stats distributions as times.

One with a twin of our own becomes that twin, and a discrete one becomes Discrete. Any other is
reduced to a table of quantiles, so that the simulator never calls Python for a draw.
"""

from __future__ import annotations

import math
import sys
import threading
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._errors import ModelError
from pollsys._model.discrete import Discrete
from pollsys._model.outline import OUTLINE_MASSES, OUTLINE_TAILS
from pollsys._model.times import (
    Constant,
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    Time,
    Uniform,
    Weibull,
)

STEPS, HALVINGS = 64, 40  # The layout that `quantiles` in cpp/random/sampler.cpp reads.
MOST_ATOMS = 1_000_000
_WARNING_FILTERS = threading.Lock()  # Two threads could restore them in the wrong order.


def _tail_probabilities() -> Floats:
    steps = np.arange(STEPS * HALVINGS + 1)
    return np.ldexp(1 - steps % STEPS / (2 * STEPS), -1 - steps // STEPS)


class Quantiles(Time):
    """A continuous time, by its quantiles at fixed lower and upper tail probabilities."""

    __slots__ = ("_lower", "_moments", "_upper")
    _kind = "quantiles"

    def __init__(
        self, mean: float, scv: float, moments: int, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        self._mean = check.positive(mean, "Quantiles mean")
        self._moments = check.whole(moments, "Quantiles moments", 1, 4)  # how many are finite
        self._scv = check.number(scv, "Quantiles scv") if self._moments > 1 else math.inf
        self._lower = check.array(lower, "Quantiles lower")
        self._upper = check.array(upper, "Quantiles upper")
        size = STEPS * HALVINGS + 1
        if not len(self._lower) == len(self._upper) == size or self._upper[-1] == 0:
            raise ModelError(f"Quantiles lower and upper must each hold {size} times, not all 0")

    def _arguments(self) -> dict[str, Any]:
        extra = {"moments": self._moments, "lower": self._lower, "upper": self._upper}
        return super()._arguments() | extra

    def _scaled(self, factor: float) -> Time:
        lower, upper = self._lower * factor, self._upper * factor
        return Quantiles(self._mean * factor, self._scv, self._moments, lower, upper)

    def _has_moment(self, order: int) -> bool:
        return order <= self._moments

    def _random_outline(self) -> tuple[Floats, Floats]:
        tails = _tail_probabilities()
        rising = np.concatenate([1 - tails[::-1], tails]), np.append(self._lower[::-1], self._upper)
        return np.interp(-OUTLINE_TAILS, -rising[0], rising[1]), OUTLINE_MASSES

    def _random_law(self) -> TimeLaw:
        # Straight lines between quantiles miss the mean by some 1e-5, which a high load would
        # magnify. So the table is scaled to have the true mean.
        tails, both = _tail_probabilities(), self._lower + self._upper
        mean = -np.diff(tails) @ (both[1:] + both[:-1]) / 2 + tails[-1] * both[-1]
        table = np.concatenate([self._lower, self._upper]) * (self._mean / mean)
        return TimeLaw("quantiles", table, None)

    def __repr__(self) -> str:
        return f"<scipy.stats time with mean {self._mean:g} and scv {self._scv:g}>"


def _discrete(frozen: Any, name: str) -> Time:
    low, high = frozen.support()
    listed = getattr(frozen, "dist", frozen)
    if hasattr(listed, "xk"):
        return Discrete(listed.xk + (low - listed.xk[0]), listed.pk)
    start, width = frozen.ppf(1e-15), 64
    while start + width < high and frozen.sf(start + width) > 1e-15:
        width *= 2
        if width > MOST_ATOMS:
            raise ModelError(f"{name} spreads over more than {MOST_ATOMS:,} values")
    values = start + np.arange(min(width, np.round(high - start)) + 1)
    # The mass function would miss values that `loc` has moved off the whole numbers.
    return Discrete(values, np.maximum(frozen.sf(values - 0.5) - frozen.sf(values + 0.5), 0))


def _twin(frozen: Any, mean: float, scv: float) -> Time | None:
    import scipy.stats

    family = getattr(frozen, "dist", frozen)
    name = str(family.name)
    if type(family) is not type(getattr(scipy.stats, name, None)):
        return None  # The user's own distribution, whatever its name.
    low, high = frozen.support()
    if name == "uniform":
        return Uniform(low, high)
    if name == "pareto":
        shape = frozen.args[0] if frozen.args else frozen.kwds["b"]
        return Pareto(mean, shape) if math.isclose(mean * (1 - 1 / shape), low) else None
    if low == 0 and name == "expon":
        return Exponential(mean)
    twins = {"gamma": Gamma, "erlang": Gamma, "lognorm": Lognormal, "weibull_min": Weibull}
    return twins[name](mean, scv) if low == 0 and name in twins else None


def _from_scipy(frozen: Any, name: str) -> Time:
    low = frozen.support()[0]
    if np.ndim(low) or not low >= 0:
        raise ModelError(
            f"{name} must be one distribution of times that are not negative, "
            f"but its values start at {low}"
        )
    if hasattr(frozen, "pmf"):
        return _discrete(frozen, name)
    mean, variance, skew, kurtosis = map(float, frozen.stats(moments="mvsk"))
    if not 0 < mean < math.inf:
        raise ModelError(f"{name} must have a finite mean, not {mean}")
    variance = variance if variance >= 0 else math.inf  # Some formulas turn negative for that.
    scv = variance / mean**2
    twin = _twin(frozen, mean, scv)
    if twin is not None:
        return twin
    tails = _tail_probabilities()
    lower, upper = frozen.ppf(tails), frozen.isf(tails)
    # Some distributions lose their far tails to rounding. The last good quantile stands in.
    lower = np.fmin.accumulate(np.where(lower >= 0, lower, np.nan))
    upper = np.fmax.accumulate(np.where(np.isfinite(upper), upper, np.nan))
    moments = int(np.cumprod(np.isfinite([mean, variance, skew, kurtosis])).sum())
    return Quantiles(mean, scv, moments, lower, upper)


_converted: Callable[[Any, str], Time] = lru_cache(maxsize=64)(_from_scipy)


def as_time(value: Any, name: str) -> Time:
    """Anything that the interface accepts as a time."""
    if isinstance(value, Time):
        return value
    stats = sys.modules.get("scipy.stats") if hasattr(value, "ppf") else None
    if stats is None:
        return Constant(check.number(value, name))
    families = stats.rv_continuous, stats.rv_discrete
    if isinstance(value, families) and value.numargs and not hasattr(value, "xk"):
        raise ModelError(
            f"{name} must be frozen: call scipy.stats.{value.name} with its parameters"
        )
    if not isinstance(getattr(value, "dist", value), families):
        return Constant(check.number(value, name))
    with _WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's own, about the far tails.
        return _converted(value, name)
