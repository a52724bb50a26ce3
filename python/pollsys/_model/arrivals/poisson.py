"""The Poisson process and the compound Poisson process."""

from __future__ import annotations

import math
from typing import Any

from pollsys import _checks as check
from pollsys._core import SourcePlan, TimeLaw
from pollsys._model.arrivals.base import Arrivals, InBatches
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly


class Poisson(InBatches):
    """Poisson arrivals, of single customers or of batches.

    Parameters
    ----------
    rate : float
        The arrival rate of the customers or, if `batch` is given, of the batches.
    batch : Discrete or int, optional
        The number of customers who come at once. It may be 0.

    Examples
    --------
    >>> ps.Poisson(0.5, batch=ps.Discrete([1, 3], [0.5, 0.5])).customer_rate
    1.0
    """

    __slots__ = ("_rate",)
    _kind = "poisson"
    _poisson = True
    rate = ReadOnly[float]()

    def __init__(self, rate: float, batch: Time | int | None = None) -> None:
        self._rate = check.number(rate, "Poisson rate")
        self._set_batch(batch, self._rate, 1.0)

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self._rate, "batch": self._batch}

    def _faster(self, factor: float) -> Arrivals:
        return Poisson(self._rate * factor, self._batch)

    def _jitter(self) -> float:
        return math.inf

    def _source(self) -> SourcePlan:
        if self._batch is None:
            return SourcePlan("renewal", self._rate, exponential_gaps(self._rate), (), None)
        sizes, masses = self._sizes()
        sizes, masses = sizes[sizes > 0], masses[sizes > 0]  # Empty batches need not be drawn.
        gaps = exponential_gaps(self._rate * masses.sum())
        return SourcePlan("compound", self._customer_rate, gaps, sizes, masses)


def exponential_gaps(rate: float) -> TimeLaw:
    """Returns the exponential interarrival time with this rate, as the C++ sampler takes it."""
    return TimeLaw("exponential", [1 / rate], None)
