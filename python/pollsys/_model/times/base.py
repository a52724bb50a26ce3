"""The base classes of the distributions of service, switch-over and other times.

docs/contributing.md says how to add a distribution.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._model.times.discretisation import EXPONENTIAL_GRID, GRID_MASSES, pool
from pollsys._model.times.piecewise import PiecewiseDensity
from pollsys._model.value import ReadOnly, Value

Transform: TypeAlias = tuple[str, ArrayLike]  # the kind of a Laplace transform, and its parameters

# A time with a smaller SCV is constant: its relative spread is below the samplers' accuracy, 1e-12.
NEGLIGIBLE_SCV = 1e-24


class Origin(NamedTuple):
    """A record of the SciPy distribution that a `Time` was made from, and of any later scaling.

    `variable` is the SciPy object, and `factors` are the numbers by which the time has since been
    multiplied. The record is needed only to resume a parameter sweep from a checkpoint file of
    format version 1. That format identifies a SciPy distribution by the `Time` to which an earlier
    release of pollsys converted it. To recognise the distribution, pollsys must therefore repeat
    that older conversion on the original SciPy object.
    """

    variable: Any
    factors: tuple[float, ...] = ()

    def scaled(self, factor: float) -> Origin:
        return Origin(self.variable, (*self.factors, factor))


class Time(Value):
    """The base class of the distributions of service, switch-over and other times.

    Use it in type annotations and with `isinstance`.

    Every argument that takes a time also takes a number or a scipy.stats distribution.

    Attributes
    ----------
    mean, scv, variance : float
        The squared coefficient of variation, `scv`, is the variance over the squared mean.

    Examples
    --------
    >>> isinstance(ps.Queue(service=2).service, ps.Time)
    True
    """

    __slots__ = ("_mean", "_scv")
    _mean: float
    _scv: float
    mean = ReadOnly[float]()
    scv = ReadOnly[float]("The squared coefficient of variation: variance / mean**2.")

    @property
    def variance(self) -> float:
        return self._scv * self._mean * self._mean

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "scv": self._scv}

    def _scaled(self, factor: float) -> Time:
        """The distribution of this time multiplied by `factor`."""
        return type(self)(**{**self._arguments(), "mean": self._mean * factor})

    def _is_constant(self) -> bool:
        return self._mean == 0 or self._scv < NEGLIGIBLE_SCV

    def _is_exponential(self) -> bool:
        return False

    def _is_whole(self) -> bool:
        """Whether every value that this random time can take is an integer."""
        return self._is_constant() and self._mean.is_integer()

    def _has_moment(self, order: int) -> bool:
        """Whether the moment of this order is known to be finite."""
        return True

    def _moves_per_draw(self) -> float:
        """The mean number of phase transitions that the simulator makes to draw one value.

        It measures the cost of sampling a phase-type time, and is 0 for every other distribution.
        """
        return 0.0

    def _lost_second_moment(self) -> float:
        """The fraction of the true second moment that is missing from the simulator's samples.

        It is 0 unless the time is sampled from a table of quantiles, which cuts off the far tail.
        """
        return 0.0

    def _points(self) -> tuple[Floats, Floats] | None:
        """The possible values of this time, in ascending order, and their probabilities.

        The result is None if the time can take infinitely many values.
        """
        return (np.array([self._mean]), np.ones(1)) if self._is_constant() else None

    def _lower_bound(self) -> float:
        """A value below which this random time never falls, or only with a negligible probability.

        If the time has finitely many values, the bound is the smallest. Otherwise, unless a
        subclass overrides this method, the bound is mean * max(1 - 3 * sqrt(scv), 0)**3. That
        approximates the 1e-19 quantile of a gamma distribution with the same mean and squared
        coefficient of variation, by taking its cube root to be normal (the Wilson-Hilferty
        approximation).
        """
        if (points := self._points()) is not None:
            return float(points[0][0])
        return self._mean * max(1 - 3 * math.sqrt(self._scv), 0) ** 3

    def _upper_bound(self) -> float:
        """The largest value that this random time can take, which may be infinite."""
        if (points := self._points()) is not None:
            return float(points[0][-1])
        origin = getattr(self, "_origin", None)
        return (
            float(origin.variable.support()[1]) * math.prod(origin.factors) if origin else math.inf
        )

    def _gamma(self) -> tuple[float, float] | None:
        """The shape and scale parameters if this time is gamma-distributed, and otherwise None."""
        return (1, self._mean) if self._is_exponential() else None

    def _discretisation(self) -> tuple[Floats, Floats]:
        """Returns the values and probabilities of a coarse discrete approximation of this time.

        The values reach far into the upper tail, to show how large and how rare long times are.
        """
        if (points := self._points()) is not None:
            return points
        if self._is_exponential():
            return self._mean * EXPONENTIAL_GRID, GRID_MASSES
        return self._random_discretisation()

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        """Returns the values and probabilities of a coarse discrete approximation of this time.

        Subclasses implement this method. It is called only for a continuous time that is not
        exponential, because the base class handles discrete and exponential times itself.
        """
        raise NotImplementedError

    def _law(self) -> TimeLaw:
        """Returns the distribution's name and parameters, from which the C++ sampler draws.

        The sampler is in cpp/random/sampler.cpp.
        """
        if self._is_constant():
            return TimeLaw("constant", [self._mean], None)
        if self._is_exponential():
            return TimeLaw("exponential", [self._mean], None)
        return self._random_law()

    def _random_law(self) -> TimeLaw:
        """Returns the distribution's name and parameters, from which the C++ sampler draws.

        Subclasses implement this method. It is called only for a time that is neither constant nor
        exponential, because the base class handles those two cases itself.
        """
        raise NotImplementedError

    def _transform(self, unit: float) -> Transform:
        """Describes the Laplace transform of X / unit, where X is this time, for the C++ solvers.

        Returns the name of a kind of transform and its parameters, as listed in
        cpp/exact/time_transform.hpp.
        """
        if self._is_constant():
            return "atoms", [1, self._mean / unit]
        if self._is_exponential():
            return "gammas", [1, 1, self._mean / unit]
        return self._random_transform(unit)

    def _random_transform(self, unit: float) -> Transform:
        """Describes the Laplace transform of X / unit, where X is this time, for the C++ solvers.

        Returns the name of a kind of transform and its parameters. Subclasses implement this
        method. It is called only for a time that is neither constant nor exponential, because the
        base class handles those two cases itself.
        """
        raise NotImplementedError


class PiecewiseTime(Time):
    """The base class of the random times that have no closed form for their Laplace transform.

    The transform is computed from a piecewise-polynomial approximation of the time's probability
    density.
    """

    __slots__ = ()

    def _piecewise_density(self) -> PiecewiseDensity:
        """Returns a piecewise-polynomial approximation of this time's probability density."""
        raise NotImplementedError

    def _relative_moment(self, order: int) -> float:
        """The moment E[(X / mean)**order] of the time X, or NaN if that moment is not known."""
        raise NotImplementedError

    def _random_transform(self, unit: float) -> Transform:
        return "pieces", self._piecewise_density().scaled(1 / unit).rows


class Constant(Time):
    """A deterministic time. Users write a plain number for it, and it equals that number."""

    __slots__ = ()
    _kind = "constant"

    def __init__(self, value: float) -> None:
        self._mean = check.number(value, "value")
        self._scv = 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"value": self._mean}

    def _scaled(self, factor: float) -> Time:
        return Constant(self._mean * factor)

    def __eq__(self, other: object) -> bool:
        return self._mean == (other._mean if isinstance(other, Constant) else other)

    def __hash__(self) -> int:
        return hash(self._mean)

    def __repr__(self) -> str:
        return repr(self._mean)


class TwoMoments(Time):
    """The base class of the distributions that are specified by their mean and their SCV.

    The SCV, or squared coefficient of variation, is the variance over the squared mean.
    """

    __slots__ = ()
    _names: ClassVar[tuple[str, str]]  # the two arguments, as error messages call them

    def __init_subclass__(cls) -> None:
        cls._names = f"{cls.__name__} mean", f"{cls.__name__} scv"

    def __init__(self, mean: float, scv: float) -> None:
        self._mean = check.number(mean, self._names[0])
        self._scv = check.number(scv, self._names[1])

    def _is_exponential(self) -> bool:
        return self._scv == 1


def discretised_mixture(times: Sequence[Time], weights: Floats) -> tuple[Floats, Floats]:
    """Returns a coarse discrete approximation of the mixture of `times` with these `weights`.

    The result is an array of positive values, the largest first, and an array of their weights.
    """
    totals: dict[int, float] = {}  # by identity, so that a shared time is discretised only once
    for time, weight in zip(times, weights.tolist(), strict=True):
        totals[id(time)] = totals.get(id(time), 0) + weight
    parts = [time._discretisation() for time in {id(time): time for time in times}.values()]
    masses = [total * part[1] for total, part in zip(totals.values(), parts, strict=True)]
    return pool(np.concatenate([part[0] for part in parts]), np.concatenate(masses))
