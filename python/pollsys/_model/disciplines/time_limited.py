"""The time-limited discipline."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.disciplines.base import DisciplinePlan, VisitCapacity, VisitRule
from pollsys._model.disciplines.time_limit_capacity import services_within
from pollsys._model.features import EventDriven
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly

if TYPE_CHECKING:
    from pollsys._model.queue import Queue


class TimeLimited(VisitRule):
    """The time-limited discipline: no service starts once the visit has lasted a given time.

    Until then the queue is served exhaustively. A service that is under way at the limit is
    finished, so the overrun lengthens the cycle.

    Parameters
    ----------
    time : time
        The time limit. A random limit is drawn afresh for each visit.
    minimum : float, or the same as `time`
        The server stays at least this long even if the queue empties, and serves the customers
        who come meanwhile. If it is the same as `time`, the server stays for the whole limit.

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.TimeLimited(2.5)).discipline
    TimeLimited(2.5)
    """

    __slots__ = ("_minimum", "_time")
    _kind = "time-limited"
    _time_arguments = "time", "minimum"
    time = ReadOnly[Time]()
    minimum = ReadOnly[Time]()

    def __init__(self, time: Any, minimum: Any = 0) -> None:
        self._time = limit = as_time(time, "TimeLimited time")
        check.positive(limit._mean, "TimeLimited time")
        self._minimum = minimum = as_time(minimum, "TimeLimited minimum")
        if minimum != limit and not minimum._is_constant():
            raise ModelError(
                f"TimeLimited minimum must be a number, or the same as its time, not {minimum!r}"
            )
        if limit._is_constant() and minimum._mean > limit._mean:
            raise ModelError(f"TimeLimited minimum is {minimum!r}, above its time of {limit!r}")

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time} | ({"minimum": self._minimum} if self._minimum._mean else {})

    def __repr__(self) -> str:
        minimum = f", minimum={self._minimum!r}" if self._minimum._mean else ""
        return f"TimeLimited({self._time!r}{minimum})"

    def _plan(self) -> DisciplinePlan:
        minimum = self._minimum._mean if self._minimum._is_constant() else math.inf
        return DisciplinePlan(self._kind, timer=self._time, minimum=minimum)

    def _feature(self) -> str:
        return EventDriven("a minimum visit time") if self._minimum._mean else f"{self} service"

    def _minimum_stay(self) -> float:
        return self._minimum._mean

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity | None:
        return services_within(self._time, service, needed) if service._mean else None

    def _capacity_holds_for(self, queue: Queue, is_disturbed: bool) -> bool:
        """Whether the computed number of services that fit in the time limit is valid for `queue`.

        That number is used to check stability, and assumes that the service times in a visit are
        independent draws. It is not valid if the customers with the shortest service times are
        served first, or several side by side, because more services then fit. It is also not valid
        if the limit is random and there is a minimum visit time, because the server may then stay
        beyond the limit.
        """
        in_turn = queue.order != "shortest" and queue.channels == 1
        return in_turn and (self._time._is_constant() or not self._minimum._mean)

    def _in_ticks(self, ticks: int, rounded: Callable[[Time], Time]) -> Self:
        """A copy of the discipline with its times multiplied by `ticks`, for a shorter time unit.

        `rounded` is a function that multiplies a time distribution by `ticks`, and rounds fixed
        values to whole numbers. It is applied to the discipline's `minimum`, the time for which the
        server stays even at an empty queue, so that rounding error cannot decide whether a customer
        who arrives just as that time ends is served.
        """
        minimum = rounded(self._minimum)
        limit = minimum if self._minimum == self._time else self._time._scaled(ticks)
        return type(self)(limit, minimum)
