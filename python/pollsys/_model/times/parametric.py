"""Lognormal, Weibull, Pareto and uniform times."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._errors import ModelError
from pollsys._model.times.base import PiecewiseTime, Time, Transform, TwoMoments
from pollsys._model.times.discretisation import EXPONENTIAL_GRID, GRID_MASSES, GRID_TAILS
from pollsys._model.times.piecewise import PiecewiseDensity, family_density
from pollsys._model.value import ReadOnly


class Lognormal(TwoMoments, PiecewiseTime):
    """A lognormal time, given by its own mean and SCV, not by those of its logarithm.

    Parameters
    ----------
    mean : float
        The mean.
    scv : float
        The variance over the squared mean. With 0, the time is constant.

    Examples
    --------
    >>> ps.Lognormal(mean=2, scv=3).variance
    12.0
    """

    __slots__ = ()
    _kind = "lognormal"

    def _is_exponential(self) -> bool:
        return False

    def _median_and_sigma(self) -> tuple[float, float]:
        """The median of the time, and the standard deviation of its logarithm."""
        return self._mean / math.sqrt(1 + self._scv), math.sqrt(math.log1p(self._scv))

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        from scipy.special import ndtri

        median, sigma = self._median_and_sigma()
        return median * np.exp(-sigma * ndtri(GRID_TAILS)), GRID_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("lognormal", self._median_and_sigma(), None)

    @staticmethod
    def _quantile(below: Floats, above: Floats, sigma: float) -> Floats:
        """Returns quantiles of the lognormal time X with mean 1 and Var[log X] = sigma**2.

        For each quantile x, `below` holds P(X <= x) and `above` holds P(X > x). Both are given so
        that neither tail loses precision.
        """
        from scipy.special import ndtri

        normal = np.where(below < above, ndtri(below), -ndtri(above))
        return np.exp(sigma * normal - sigma**2 / 2)

    def _piecewise_density(self) -> PiecewiseDensity:
        return family_density(self._quantile, self._median_and_sigma()[1]).scaled(self._mean)

    def _relative_moment(self, order: int) -> float:
        return math.exp(min(math.log1p(self._scv) * order * (order - 1) / 2, 700))


class Weibull(TwoMoments, PiecewiseTime):
    """A Weibull-distributed time, given by its mean and its SCV.

    Parameters
    ----------
    mean : float
        The mean.
    scv : float
        The variance over the squared mean. With 0, the time is constant.

    Examples
    --------
    >>> ps.Weibull(mean=2, scv=0.25).variance
    1.0
    """

    __slots__ = ()
    _kind = "weibull"

    def _scale_and_power(self) -> tuple[float, float]:
        """Returns this Weibull time's scale parameter, and `power`: 1 over its shape parameter.

        The time is distributed as scale * E**power, where E is exponential with mean 1.
        """
        from scipy.optimize import brentq

        def excess(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self._scv)

        if self._scv < 1e-9:  # Rounding swamps the equation here, so its limit is used.
            power = math.sqrt(6 * self._scv) / math.pi
        else:
            power = brentq(excess, 1e-5, 100, xtol=1e-15)
        return self._mean / math.gamma(1 + power), power

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        scale, power = self._scale_and_power()
        return scale * EXPONENTIAL_GRID**power, GRID_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("weibull", self._scale_and_power(), None)

    @staticmethod
    def _quantile(below: Floats, above: Floats, power: float) -> Floats:
        """Returns quantiles of the Weibull time with mean 1 and shape parameter 1 / `power`.

        For each quantile x, `below` holds P(X <= x) and `above` holds P(X > x). Both are given so
        that neither tail loses precision.
        """
        exponential = np.where(below < above, -np.log1p(-below.clip(max=0.5)), -np.log(above))
        return np.asarray(exponential**power / math.gamma(1 + power))

    def _piecewise_density(self) -> PiecewiseDensity:
        return family_density(self._quantile, self._scale_and_power()[1]).scaled(self._mean)

    def _relative_moment(self, order: int) -> float:
        power = self._scale_and_power()[1]
        return math.exp(min(math.lgamma(1 + order * power) - order * math.lgamma(1 + power), 700))


class Pareto(PiecewiseTime):
    """A Pareto time X, with P(X > x) = (minimum / x)**shape. The mean fixes the minimum.

    Parameters
    ----------
    mean : float
        The mean.
    shape : float
        The tail index, which must exceed 1. The variance is finite only if it exceeds 2.

    Examples
    --------
    >>> ps.Pareto(mean=1, shape=4).scv
    0.125
    """

    __slots__ = ("_shape",)
    _kind = "pareto"
    shape = ReadOnly[float]()

    def __init__(self, mean: float, shape: float) -> None:
        self._mean = check.positive(mean, "Pareto mean")
        self._shape = check.number(shape, "Pareto shape")
        if self._shape <= 1:
            raise ModelError(f"Pareto shape must exceed 1 for the mean to exist, not {shape}")
        self._scv = 1 / (self._shape * (self._shape - 2)) if self._shape > 2 else math.inf

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "shape": self._shape}

    def _has_moment(self, order: int) -> bool:
        return order < self._shape

    def _lower_bound(self) -> float:
        return self._mean * (1 - 1 / self._shape)

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        return self._lower_bound() * GRID_TAILS ** (-1 / self._shape), GRID_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("pareto", [self._lower_bound(), 1 / self._shape], None)

    @staticmethod
    def _quantile(below: Floats, above: Floats, shape: float) -> Floats:
        """Returns quantiles of the Pareto time with mean 1 and tail index `shape`.

        For each quantile x, `above` holds P(X > x). `below` holds P(X <= x), and is not needed
        here.
        """
        return np.asarray((1 - 1 / shape) * above ** (-1 / shape))

    def _piecewise_density(self) -> PiecewiseDensity:
        return family_density(self._quantile, self._shape).scaled(self._mean)

    def _relative_moment(self, order: int) -> float:
        if order >= self._shape:
            return math.inf
        return float((1 - 1 / self._shape) ** order * self._shape / (self._shape - order))


class Uniform(Time):
    """A time that is uniformly distributed over an interval.

    Parameters
    ----------
    low, high : float
        The ends of the interval.

    Examples
    --------
    >>> ps.Uniform(1, 4).mean
    2.5
    """

    __slots__ = ("_high", "_low")
    _kind = "uniform"
    low = ReadOnly[float]()
    high = ReadOnly[float]()

    def __init__(self, low: float, high: float) -> None:
        self._low = check.number(low, "Uniform low")
        self._high = check.number(high, "Uniform high")
        if self._high < self._low:
            raise ModelError(f"Uniform high must be at least low ({low}), not {high}")
        self._mean = (self._low + self._high) / 2
        self._scv = ((self._high - self._low) / self._mean) ** 2 / 12 if self._mean else 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"low": self._low, "high": self._high}

    def _scaled(self, factor: float) -> Time:
        return Uniform(self._low * factor, self._high * factor)

    def _lower_bound(self) -> float:
        return self._low

    def _upper_bound(self) -> float:
        return self._high

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        return self._high - (self._high - self._low) * GRID_TAILS, GRID_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("uniform", [self._low, self._high - self._low], None)

    def _random_transform(self, unit: float) -> Transform:
        return "uniform", [self._low / unit, (self._high - self._low) / unit]
