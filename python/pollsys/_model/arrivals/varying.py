"""The nonhomogeneous Poisson process with a piecewise-constant rate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys._checks import Floats
from pollsys._core import SourcePlan
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.features import EventDriven
from pollsys._model.step_function import checked_steps
from pollsys._model.value import ReadOnly


class VaryingPoisson(Arrivals):
    """Poisson arrivals whose rate changes at given times.

    Its `customer_rate` is the long-run rate: the mean over a period or, if there is no period,
    the last rate.

    Parameters
    ----------
    times : array_like
        The time at which each rate begins. The times must increase, starting at 0.
    rates : array_like
        The arrival rate from each of those times on.
    period : float, optional
        The time after which the pattern repeats. Without a period, the last rate holds for ever.

    Examples
    --------
    >>> ps.VaryingPoisson([0, 6, 18], [1, 3, 1], period=24).customer_rate
    2.0
    """

    __slots__ = ("_period", "_rates", "_times")
    _kind = "varying-poisson"
    times = ReadOnly[Floats]()
    rates = ReadOnly[Floats]()
    period = ReadOnly[float | None]()

    def __init__(self, times: ArrayLike, rates: ArrayLike, period: float | None = None) -> None:
        self._times, self._rates, self._period = checked_steps(
            "VaryingPoisson", times, "rates", rates, period
        )
        self._customer_rate = float(self._rates[-1])
        if self._period is not None:
            lengths = np.diff(self._times, append=self._period)
            self._customer_rate = float(lengths @ self._rates / self._period)
        self._excess_dispersion = 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"times": self._times, "rates": self._rates, "period": self._period}

    def _feature(self) -> str:
        return EventDriven("VaryingPoisson arrivals")

    def _faster(self, factor: float) -> Arrivals:
        """Returns a copy with every arrival rate multiplied by `factor`.

        The times at which the rate changes stay as they are.
        """
        return VaryingPoisson(self._times, self._rates * factor, self._period)

    def _in_unit(self, ticks: int) -> Arrivals:
        period = self._period and self._period * ticks
        return VaryingPoisson(self._times * ticks, self._rates / ticks, period)

    def _peak_rate(self) -> float:
        return float(self._rates.max())

    def _jitter(self) -> float:
        return 1 / self._peak_rate()

    def _moves_per_draw(self) -> float:
        if self._period is None:
            return 0.0
        return len(self._times) / max(self._customer_rate * self._period, 1)

    def _brings_any(self) -> bool:
        return bool(self._rates.any())

    def _source(self) -> SourcePlan:
        ends = np.append(self._times[1:], self._period or math.inf)
        return SourcePlan("varying", self._customer_rate, None, np.append(ends, self._rates), None)
