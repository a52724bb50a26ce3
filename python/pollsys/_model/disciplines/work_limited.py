"""The work-limited discipline."""

from __future__ import annotations

from typing import Any

from pollsys import _checks as check
from pollsys._model.disciplines.base import DisciplinePlan, VisitRule
from pollsys._model.value import ReadOnly


class WorkLimited(VisitRule):
    """The work-limited discipline: gated service with a cap on the total service time of a visit.

    The visit ends before a service that would take the total above the cap. However, a visit to a
    queue that is not empty serves at least one customer, however long that takes.

    Parameters
    ----------
    amount : float
        The total service time that a visit is granted.

    Examples
    --------
    >>> ps.Queue(service=ps.Uniform(1, 3), discipline=ps.WorkLimited(8)).discipline
    WorkLimited(8.0)
    """

    __slots__ = ("_amount",)
    _kind = "work-limited"
    _time_arguments = ("amount",)
    amount = ReadOnly[float]()

    def __init__(self, amount: float) -> None:
        self._amount = check.positive(amount, "WorkLimited amount")

    def _arguments(self) -> dict[str, Any]:
        return {"amount": self._amount}

    def __repr__(self) -> str:
        return f"WorkLimited({self._amount!r})"

    def _plan(self) -> DisciplinePlan:
        return DisciplinePlan(self._kind, parameters=(self._amount,))

    def _has_gate(self) -> bool:
        return True
