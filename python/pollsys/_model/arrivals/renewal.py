"""The renewal process of arrivals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan
from pollsys._model.arrivals.base import Arrivals, InBatches
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly


class Renewal(InBatches):
    """Arrivals whose interarrival times are independent and identically distributed.

    The first arrival comes one interarrival time after time 0.

    Parameters
    ----------
    time : time
        The interarrival time.
    batch : Discrete or int, optional
        The number of customers who come at once. It may be 0.

    Examples
    --------
    >>> ps.Renewal(ps.Uniform(3, 5)).customer_rate
    0.25
    """

    __slots__ = ("_poisson", "_time")
    _kind = "renewal"
    time = ReadOnly[Time]()

    def __init__(self, time: Any, batch: Time | int | None = None) -> None:
        self._time = gap = as_time(time, "Renewal time")
        rate = 1 / check.positive(gap._mean, "the mean of Renewal time")
        # No formula accepts an infinite variance. An SCV of 100 stands in for it, and only guides
        # the length of a simulation's warm-up.
        self._set_batch(batch, rate, gap._scv if gap._has_moment(2) else 100)
        self._poisson = gap._is_exponential()

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time, "batch": self._batch}

    def _feature(self) -> str | None:
        finite = self._time._has_moment(2)
        return super()._feature() if finite else "interarrival times of infinite variance"

    def _faster(self, factor: float) -> Arrivals:
        return Renewal(self._time._scaled(1 / factor), self._batch)

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        (gaps, masses), (sizes, rates) = self._time._discretisation(), super()._bursts_and_lulls()
        lulls = np.minimum(self._time._mean - gaps, 0) * self._customer_rate
        return np.append(lulls, sizes), np.append(masses / self._time._mean, rates)

    def _instants(self) -> Floats | None:
        points = self._time._points()
        return None if points is None else points[0]

    def _moves_per_draw(self) -> float:
        return 1 / (self._customer_rate * self._time._mean)  # Batches may be empty.

    def _min_gap(self) -> float:
        return 0.0 if self._comes_together() else self._time._lower_bound()

    def _jitter(self) -> float:
        time = self._time
        return time._mean * math.sqrt(min(time._scv, 1)) if time._points() is None else 0.0

    def _source(self) -> SourcePlan:
        if self._batch is None:
            return SourcePlan("renewal", self._customer_rate, self._time._law(), (), None)
        return SourcePlan("compound", self._customer_rate, self._time._law(), *self._sizes())
