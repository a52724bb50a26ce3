"""The k-limited discipline."""

from __future__ import annotations

from typing import Any

from pollsys import _checks as check
from pollsys._model.disciplines.base import DisciplinePlan, VisitCapacity, VisitRule
from pollsys._model.features import ONE_LIMITED
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly

LARGEST_LIMIT = 10**15


class Limited(VisitRule):
    """The k-limited discipline: a visit ends after k services, or when the queue is empty.

    Parameters
    ----------
    k : int
        The largest number of services in a visit.
    gated : bool
        Whether a visit serves only the customers who were present at its start.

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.Limited(3)).discipline.k
    3
    """

    __slots__ = ("_gated", "_k")
    _kind = "limited"
    k = ReadOnly[int]()
    gated = ReadOnly[bool]()

    def __init__(self, k: int, gated: bool = False) -> None:
        self._k = check.whole(k, "Limited k", 1, LARGEST_LIMIT)
        self._gated = check.flag(gated, "Limited gated")

    def _arguments(self) -> dict[str, Any]:
        return {"k": self._k, "gated": self._gated}

    def __repr__(self) -> str:
        return f"Limited({self._k}{', gated=True' if self._gated else ''})"

    def _plan(self) -> DisciplinePlan:
        return DisciplinePlan("gated" if self._gated else "exhaustive", limit=self._k)

    def _feature(self) -> str:
        return ONE_LIMITED if self._k == 1 else f"{self} service"

    def _has_gate(self) -> bool:
        return self._gated

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity:
        return VisitCapacity.exactly(self._k)
