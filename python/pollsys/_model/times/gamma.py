"""Exponential and gamma times, and their mixtures."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._errors import ModelError
from pollsys._model.times.base import Constant, Time, Transform, TwoMoments
from pollsys._model.times.discretisation import EXPONENTIAL_GRID, GRID_MASSES, gamma_grid
from pollsys._model.value import ReadOnly

MAX_PHASES = 10**12


class Exponential(Time):
    """An exponentially distributed time.

    Parameters
    ----------
    mean : float, optional
        The mean.
    rate : float, optional
        One over the mean. Give either `rate` or `mean`.

    Examples
    --------
    >>> ps.Exponential(rate=4).mean
    0.25
    """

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


class Gamma(TwoMoments):
    """A gamma-distributed time, given by its mean and its SCV.

    Parameters
    ----------
    mean : float
        The mean.
    scv : float
        The variance over the squared mean. With 0, the time is constant.

    Examples
    --------
    >>> ps.Gamma(mean=2, scv=0.5).variance
    2.0
    """

    __slots__ = ()
    _kind = "gamma"

    def _gamma(self) -> tuple[float, float]:
        return 1 / self._scv, self._mean * self._scv

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        shape, scale = self._gamma()
        return scale * gamma_grid(shape), GRID_MASSES

    def _random_law(self) -> TimeLaw:
        shape, scale = self._gamma()
        if shape.is_integer():
            return TimeLaw("erlang", [shape, 0, scale], None)
        return TimeLaw("gamma", [shape, scale], None)

    def _random_transform(self, unit: float) -> Transform:
        return "gammas", [1, 1 / self._scv, self._mean * self._scv / unit]


class Erlang(Gamma):
    """An Erlang time: the sum of independent exponential phases with equal means.

    Parameters
    ----------
    mean : float
        The mean of the sum.
    phases : int
        The number of phases.

    Examples
    --------
    >>> ps.Erlang(mean=2, phases=4).scv
    0.25
    """

    __slots__ = ("_phases",)
    _kind = "erlang"
    phases = ReadOnly[int]()

    def __init__(self, mean: float, phases: int) -> None:
        self._phases = check.whole(phases, "Erlang phases", 1, MAX_PHASES)
        super().__init__(mean, 1 / self._phases)

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "phases": self._phases}


class Fit(TwoMoments):
    """A phase-type time with a given mean and squared coefficient of variation (SCV).

    It is a mixture of two Erlang times if the SCV is below 1, and of two exponential times if the
    SCV is above 1.
    """

    __slots__ = ()
    _kind = "fit"

    def _erlang(self) -> tuple[int, float, float]:
        """Returns the parameters (k, p, m) of the mixed Erlang fit, for an SCV below 1.

        The time has k - 1 exponential phases with probability p, and k phases otherwise. Each phase
        has mean m.
        """
        scv = self._scv
        k = max(2, math.ceil((1 - 1e-12) / scv))
        p = (k * scv - math.sqrt(max(k * (1 + scv - k * scv), 0))) / (1 + scv)
        p = min(max(p, 0), 1 - 1e-15)
        return k, p, self._mean / (k - p)

    def _hyperexponential(self) -> tuple[float, float, float]:
        """Returns the parameters (p, long, short) of the hyperexponential fit, for an SCV above 1.

        The time is exponential with mean `long` with probability p, and with mean `short`
        otherwise.
        """
        p = 1 / ((self._scv + 1) * (1 + math.sqrt((self._scv - 1) / (self._scv + 1))))
        return p, self._mean / (2 * p), self._mean / (2 * (1 - p))

    def _gamma(self) -> tuple[float, float] | None:
        whole = self._scv <= 1 and (1 / self._scv).is_integer()
        return (1 / self._scv, self._mean * self._scv) if whole else None

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        if self._scv < 1:
            return Gamma(self._mean, self._scv)._discretisation()
        p, long, short = self._hyperexponential()
        values = np.outer([long, short], EXPONENTIAL_GRID)
        return values.ravel(), np.outer([p, 1 - p], GRID_MASSES).ravel()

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
    """A time that is fitted to a given mean and SCV (Dorsman 2010, appendix B).

    Parameters
    ----------
    mean : float
        The mean.
    scv : float
        The variance over the squared mean. With 0, the time is constant.

    Returns
    -------
    Time
        A constant for SCV 0, a mixture of two Erlang times below 1, an exponential time at
        1, and a hyperexponential one with balanced means above 1.

    Examples
    --------
    >>> ps.fit(mean=2, scv=1)
    Exponential(mean=2.0)
    """
    time = Fit(mean, scv)
    if time._scv == 0:
        return Constant(time._mean)
    return Exponential(time._mean) if time._scv == 1 else time
