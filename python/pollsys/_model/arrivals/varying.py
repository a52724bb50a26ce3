"""The nonhomogeneous Poisson process with a piecewise-constant rate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan
from pollsys._errors import ModelError
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.labels.matching import aligned, is_pandas
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_size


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
        name = "VaryingPoisson times"
        check_size(rates, "VaryingPoisson rates")
        self._times = starts = check.array(times, name)
        given: Any = times
        if is_pandas(given):
            rates = aligned(rates, 0, given.index, "VaryingPoisson rates", "the rows of times")
        self._rates = check.array(rates, "VaryingPoisson rates")
        if len(starts) != len(self._rates):
            raise ModelError(f"VaryingPoisson has {len(starts)} times but {len(self._rates)} rates")
        check.reject_where(starts[:1] != 0, starts, name, "0")
        rising = np.diff(starts, prepend=-1) > 0
        check.reject_where(~rising, starts, name, "later than the one before")
        self._period, self._customer_rate = None, float(self._rates[-1])
        if period is not None:
            self._period = period = check.positive(period, "VaryingPoisson period")
            check.reject_where(starts >= period, starts, name, f"below the period of {period:g}")
            self._customer_rate = float(np.diff(starts, append=period) @ self._rates / period)
        self._excess_dispersion = 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"times": self._times, "rates": self._rates, "period": self._period}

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
