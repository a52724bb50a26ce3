"""Arrivals from a finite population, as in the machine-repair model."""

from __future__ import annotations

from typing import Any

from pollsys import _checks as check
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.features import OperatingRule
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly

MAX_POPULATION = 10**6


class FiniteSource(Arrivals):
    """Arrivals from a fixed population, such as machines that wait for a repairer.

    Each member arrives a think time after time 0, and again a think time after it has been served,
    has been lost or has given up. The attribute `customer_rate` is `population` divided by the mean
    think time, which is the rate while no member is at the queue. The true rate is lower, and is a
    result of the simulation.

    Parameters
    ----------
    population : int
        The number of members.
    think : time
        The time that a member stays away from the queue.

    Examples
    --------
    >>> ps.FiniteSource(6, ps.Exponential(30)).customer_rate
    0.2
    """

    __slots__ = ("_population", "_think")
    _kind = "finite-source"
    population = ReadOnly[int]()
    think = ReadOnly[Time]()

    def __init__(self, population: int, think: Any) -> None:
        self._population = check.whole(population, "FiniteSource population", 1, MAX_POPULATION)
        self._think = as_time(think, "FiniteSource think")
        mean = check.positive(self._think._mean, "FiniteSource think")
        self._customer_rate, self._excess_dispersion = self._population / mean, 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"population": self._population, "think": self._think}

    def _feature(self) -> str:
        return OperatingRule("a finite source")

    def _faster(self, factor: float) -> Arrivals:
        return FiniteSource(self._population, self._think._scaled(1 / factor))

    def _instants(self) -> Any:
        points = self._think._points()
        return None if points is None else points[0]

    def _relaxation_time(self) -> float:
        return self._think._mean
