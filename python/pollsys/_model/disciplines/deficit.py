"""The deficit round robin discipline (Shreedhar and Varghese 1996)."""

from __future__ import annotations

from typing import Any

from pollsys import _checks as check
from pollsys._model.disciplines.base import DisciplinePlan, VisitCapacity, VisitRule
from pollsys._model.features import OperatingRule
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly


class Deficit(VisitRule):
    """Deficit round robin: each visit adds to the queue's credit, and each service uses some up.

    A visit to a queue that is not empty adds `quantum` to the credit. The server then serves for as
    long as the next service time is at most the credit, and takes each service time off the credit.
    A queue that is empty when a service ends loses its credit.

    Parameters
    ----------
    quantum : float
        The service time that a visit adds to the credit.

    Examples
    --------
    >>> ps.Queue(service=ps.Uniform(1, 3), discipline=ps.Deficit(2.5)).discipline
    Deficit(2.5)
    """

    __slots__ = ("_quantum",)
    _kind = "deficit"
    _time_arguments = ("quantum",)
    quantum = ReadOnly[float]()

    def __init__(self, quantum: float) -> None:
        self._quantum = check.positive(quantum, "Deficit quantum")

    def _arguments(self) -> dict[str, Any]:
        return {"quantum": self._quantum}

    def __repr__(self) -> str:
        return f"Deficit({self._quantum!r})"

    def _plan(self) -> DisciplinePlan:
        return DisciplinePlan(self._kind, parameters=(self._quantum,))

    def _feature(self) -> str:
        return OperatingRule("deficit round robin")

    def _visits_per_service(self, service: Time) -> float:
        return service._mean / self._quantum

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity | None:
        if not service._mean:
            return None
        services = self._quantum / service._mean
        return VisitCapacity.exactly(services, services * service._scv)
