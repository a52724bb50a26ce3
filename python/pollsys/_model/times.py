"""Distributions of times that a few numbers define.

To add one, subclass Time here and give it a sampler in cpp/random/sampler.cpp.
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
from pollsys._errors import ModelError
from pollsys._model.outline import (
    EXPONENTIAL_OUTLINE,
    OUTLINE_MASSES,
    OUTLINE_TAILS,
    gamma_outline,
    pool,
)
from pollsys._model.value import Value

Transform: TypeAlias = tuple[str, ArrayLike]

NEGLIGIBLE_SCV = 1e-24  # A spread of 1e-12, the accuracy of the samplers.
MOST_PHASES = 10**12


class Origin(NamedTuple):
    """The SciPy distribution that a time was made from, and the factors that have scaled it."""

    variable: Any
    factors: tuple[float, ...] = ()

    def scaled(self, factor: float) -> Origin:
        return Origin(self.variable, (*self.factors, factor))


class Time(Value):
    """The distribution of a service, switch-over or interarrival time."""

    __slots__ = ("_mean", "_scv")
    _mean: float
    _scv: float
    _kind: ClassVar[str]  # its name in model files

    @property
    def mean(self) -> float:
        return self._mean

    @property
    def scv(self) -> float:
        """The squared coefficient of variation: variance / mean**2."""
        return self._scv

    @property
    def variance(self) -> float:
        return self._scv * self._mean * self._mean

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "scv": self._scv}

    def _scaled(self, factor: float) -> Time:
        return type(self)(**{**self._arguments(), "mean": self._mean * factor})

    def _is_constant(self) -> bool:
        return self._mean == 0 or self._scv < NEGLIGIBLE_SCV

    def _is_exponential(self) -> bool:
        return False

    def _is_whole(self) -> bool:
        """Whether it takes whole values only."""
        return self._is_constant() and self._mean.is_integer()

    def _has_moment(self, order: int) -> bool:
        return True

    def _moves_per_draw(self) -> float:
        """Of a Markov chain behind it."""
        return 0.0

    def _lost_share(self) -> float:
        """Of its second moment, what the simulator's draws lack."""
        return 0.0

    def _points(self) -> tuple[Floats, Floats] | None:
        """Its values and their probabilities, if it has finitely many."""
        return (np.array([self._mean]), np.ones(1)) if self._is_constant() else None

    def _least(self) -> float:
        """A value below which it all but never falls. For a gamma time, the chance is 1e-19."""
        if (points := self._points()) is not None:
            return float(points[0][0])
        return self._mean * max(1 - 3 * math.sqrt(self._scv), 0) ** 3

    def _gamma(self) -> tuple[float, float] | None:
        """Its shape and scale, if it is a gamma time."""
        return (1, self._mean) if self._is_exponential() else None

    def _outline(self) -> tuple[Floats, Floats]:
        """Values and their probabilities: a rough copy that follows the upper tail far out."""
        if (points := self._points()) is not None:
            return points
        if self._is_exponential():
            return self._mean * EXPONENTIAL_OUTLINE, OUTLINE_MASSES
        return self._random_outline()

    def _random_outline(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _law(self) -> TimeLaw:
        if self._is_constant():
            return TimeLaw("constant", [self._mean], None)
        if self._is_exponential():
            return TimeLaw("exponential", [self._mean], None)
        return self._random_law()

    def _random_law(self) -> TimeLaw:
        raise NotImplementedError

    def _transform(self, unit: float) -> Transform | None:
        """Its Laplace transform for cpp/exact/time_transform.hpp, in the given unit of time."""
        if self._is_constant():
            return "atoms", [1, self._mean / unit]
        if self._is_exponential():
            return "gammas", [1, 1, self._mean / unit]
        return self._random_transform(unit)

    def _random_transform(self, unit: float) -> Transform | None:
        return None


class Constant(Time):
    """What a plain number stands for."""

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


class Exponential(Time):
    """An exponential time, given by its mean or by its rate."""

    __slots__ = ()
    _kind = "exponential"

    def __init__(self, mean: float | None = None, *, rate: float | None = None) -> None:
        if rate is None and mean is not None:
            self._mean = check.number(mean, "Exponential mean")
        elif mean is None and rate is not None:
            self._mean = 1 / check.positive(rate, "Exponential rate")
        else:
            raise ModelError(f"Exponential takes either mean or rate, not {mean=} and {rate=}")
        self._scv = 1.0

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean}

    def _is_exponential(self) -> bool:
        return True


class _TwoMoments(Time):
    __slots__ = ()
    _names: ClassVar[tuple[str, str]]

    def __init_subclass__(cls) -> None:
        cls._names = f"{cls.__name__} mean", f"{cls.__name__} scv"

    def __init__(self, mean: float, scv: float) -> None:
        self._mean = check.number(mean, self._names[0])
        self._scv = check.number(scv, self._names[1])

    def _is_exponential(self) -> bool:
        return self._scv == 1


class Gamma(_TwoMoments):
    """A gamma time with the given mean and squared coefficient of variation."""

    __slots__ = ()
    _kind = "gamma"

    def _gamma(self) -> tuple[float, float]:
        return 1 / self._scv, self._mean * self._scv

    def _random_outline(self) -> tuple[Floats, Floats]:
        shape, scale = self._gamma()
        return scale * gamma_outline(shape), OUTLINE_MASSES

    def _random_law(self) -> TimeLaw:
        shape, scale = self._gamma()
        if shape.is_integer():
            return TimeLaw("erlang", [shape, 0, scale], None)
        return TimeLaw("gamma", [shape, scale], None)

    def _random_transform(self, unit: float) -> Transform:
        return "gammas", [1, 1 / self._scv, self._mean * self._scv / unit]


class Erlang(Gamma):
    """The sum of `phases` exponential times; `mean` is the mean of the sum."""

    __slots__ = ("_phases",)
    _kind = "erlang"

    def __init__(self, mean: float, phases: int) -> None:
        self._phases = check.whole(phases, "Erlang phases", 1, MOST_PHASES)
        super().__init__(mean, 1 / self._phases)

    @property
    def phases(self) -> int:
        return self._phases

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "phases": self._phases}


class Lognormal(_TwoMoments):
    """A lognormal time. The mean and SCV are those of the time, not of its logarithm."""

    __slots__ = ()
    _kind = "lognormal"

    def _is_exponential(self) -> bool:
        return False

    def _median_and_sigma(self) -> tuple[float, float]:
        return self._mean / math.sqrt(1 + self._scv), math.sqrt(math.log1p(self._scv))

    def _random_outline(self) -> tuple[Floats, Floats]:
        from scipy.special import ndtri

        median, sigma = self._median_and_sigma()
        return median * np.exp(-sigma * ndtri(OUTLINE_TAILS)), OUTLINE_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("lognormal", self._median_and_sigma(), None)


class Weibull(_TwoMoments):
    """A Weibull time with the given mean and squared coefficient of variation."""

    __slots__ = ()
    _kind = "weibull"

    def _scale_and_power(self) -> tuple[float, float]:
        from scipy.optimize import brentq

        def excess(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self._scv)

        if self._scv < 1e-9:  # The limit for small powers, where rounding swamps the equation.
            power = math.sqrt(6 * self._scv) / math.pi
        else:
            power = brentq(excess, 1e-5, 100, xtol=1e-15)
        return self._mean / math.gamma(1 + power), power

    def _random_outline(self) -> tuple[Floats, Floats]:
        scale, power = self._scale_and_power()
        return scale * EXPONENTIAL_OUTLINE**power, OUTLINE_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("weibull", self._scale_and_power(), None)


class Fit(_TwoMoments):
    """A mixture of two Erlang times (SCV below 1) or of two exponential ones (above 1)."""

    __slots__ = ()
    _kind = "fit"

    def _erlang(self) -> tuple[int, float, float]:
        """The phases, the probability of one fewer, and the mean of a phase."""
        scv = self._scv
        k = max(2, math.ceil((1 - 1e-12) / scv))
        p = (k * scv - math.sqrt(max(k * (1 + scv - k * scv), 0))) / (1 + scv)
        p = min(max(p, 0), 1 - 1e-15)
        return k, p, self._mean / (k - p)

    def _hyperexponential(self) -> tuple[float, float, float]:
        """The probability of the long mean, the long mean and the short one."""
        p = 1 / ((self._scv + 1) * (1 + math.sqrt((self._scv - 1) / (self._scv + 1))))
        return p, self._mean / (2 * p), self._mean / (2 * (1 - p))

    def _gamma(self) -> tuple[float, float] | None:
        whole = self._scv <= 1 and (1 / self._scv).is_integer()
        return (1 / self._scv, self._mean * self._scv) if whole else None

    def _random_outline(self) -> tuple[Floats, Floats]:
        if self._scv < 1:
            return Gamma(self._mean, self._scv)._outline()
        p, long, short = self._hyperexponential()
        values = np.outer([long, short], EXPONENTIAL_OUTLINE)
        return values.ravel(), np.outer([p, 1 - p], OUTLINE_MASSES).ravel()

    def _random_law(self) -> TimeLaw:
        if self._scv < 1:
            return TimeLaw("erlang", [float(x) for x in self._erlang()], None)
        return TimeLaw("hyperexponential", self._hyperexponential(), None)

    def _random_transform(self, unit: float) -> Transform:
        if self._scv < 1:
            k, p, phase = self._erlang()
            return "gammas", [p, k - 1.0, phase / unit, 1 - p, float(k), phase / unit]
        p, long, short = self._hyperexponential()
        return "gammas", [p, 1, long / unit, 1 - p, 1, short / unit]

    def __repr__(self) -> str:
        return f"fit(mean={self._mean!r}, scv={self._scv!r})"


def fit(mean: float, scv: float) -> Time:
    """A time with the given mean and squared coefficient of variation (Dorsman 2010, appendix B).

    It is constant for SCV 0, a mixture of two Erlang times below 1, exponential at 1, and
    hyperexponential with balanced means above 1.
    """
    time = Fit(mean, scv)
    if time._scv == 0:
        return Constant(time._mean)
    return Exponential(time._mean) if time._scv == 1 else time


class Pareto(Time):
    """A time with P(X > x) = (least / x)**shape. Its variance is infinite unless shape > 2."""

    __slots__ = ("_shape",)
    _kind = "pareto"

    def __init__(self, mean: float, shape: float) -> None:
        self._mean = check.positive(mean, "Pareto mean")
        self._shape = check.number(shape, "Pareto shape")
        if self._shape <= 1:
            raise ModelError(f"Pareto shape must exceed 1 for the mean to exist, not {shape}")
        self._scv = 1 / (self._shape * (self._shape - 2)) if self._shape > 2 else math.inf

    @property
    def shape(self) -> float:
        return self._shape

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "shape": self._shape}

    def _has_moment(self, order: int) -> bool:
        return order < self._shape

    def _least(self) -> float:
        return self._mean * (1 - 1 / self._shape)

    def _random_outline(self) -> tuple[Floats, Floats]:
        return self._least() * OUTLINE_TAILS ** (-1 / self._shape), OUTLINE_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("pareto", [self._least(), 1 / self._shape], None)


class Uniform(Time):
    """A time spread evenly from `low` to `high`."""

    __slots__ = ("_high", "_low")
    _kind = "uniform"

    def __init__(self, low: float, high: float) -> None:
        self._low = check.number(low, "Uniform low")
        self._high = check.number(high, "Uniform high")
        if self._high < self._low:
            raise ModelError(f"Uniform high must be at least low ({low}), not {high}")
        self._mean = (self._low + self._high) / 2
        self._scv = ((self._high - self._low) / self._mean) ** 2 / 12 if self._mean else 0.0

    @property
    def low(self) -> float:
        return self._low

    @property
    def high(self) -> float:
        return self._high

    def _arguments(self) -> dict[str, Any]:
        return {"low": self._low, "high": self._high}

    def _scaled(self, factor: float) -> Time:
        return Uniform(self._low * factor, self._high * factor)

    def _least(self) -> float:
        return self._low

    def _random_outline(self) -> tuple[Floats, Floats]:
        return self._high - (self._high - self._low) * OUTLINE_TAILS, OUTLINE_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("uniform", [self._low, self._high - self._low], None)

    def _random_transform(self, unit: float) -> Transform:
        return "uniform", [self._low / unit, (self._high - self._low) / unit]


def pooled_outline(times: Sequence[Time], weights: Floats) -> tuple[Floats, Floats]:
    """That of a weighted mixture, largest values first."""
    totals: dict[int, float] = {}
    for time, weight in zip(times, weights.tolist(), strict=True):
        totals[id(time)] = totals.get(id(time), 0) + weight
    outlines = [time._outline() for time in {id(time): time for time in times}.values()]
    masses = [total * each[1] for total, each in zip(totals.values(), outlines, strict=True)]
    return pool(np.concatenate([each[0] for each in outlines]), np.concatenate(masses))
