"""What every service discipline tells the rest of the package about itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pollsys._model.features import EventDriven
from pollsys._model.times.base import Time
from pollsys._model.value import Value

if TYPE_CHECKING:
    from pollsys._model.queue import Queue


class VisitCapacity(NamedTuple):
    """The number of services in a visit to a queue that never runs out of customers."""

    mean: float
    variance: float
    least: float  # a lower bound on the mean, which is the mean itself if that is known exactly
    most: float  # an upper bound on the mean

    @classmethod
    def exactly(cls, mean: float, variance: float = 0.0) -> VisitCapacity:
        return cls(mean, variance, mean, mean)


class DisciplinePlan(NamedTuple):
    """A discipline as the simulation engines read it."""

    name: str  # the `kName` of its counterpart in cpp/events/disciplines.hpp
    parameters: tuple[float, ...] = ()  # which that counterpart gets in this order
    limit: int = 0  # the most services in a visit, or 0 for any number
    timer: Time | None = None  # a time that the counterpart may draw afresh for each visit
    minimum: float = 0  # the shortest visit; infinite if the server stays for the whole timer


class VisitRule(Value):
    """The base of the service disciplines.

    A subclass gives `_kind`, `_arguments` and `_plan`. By the defaults of the other members, it is
    simulated by the event-driven engine, is refused by every analytic method, and has its
    stability judged by the pilot run.
    """

    __slots__ = ()
    # The arguments that are times or amounts of time, and so change with the unit of time.
    _time_arguments: ClassVar[tuple[str, ...]] = ()
    # Whether a visit may leave behind customers who were there at its start. Such a queue can be
    # unstable at a load below 1.
    _limits_visits: ClassVar[bool] = True

    def _plan(self) -> DisciplinePlan:
        raise NotImplementedError

    def _feature(self) -> str | None:
        """The name by which a method declares that it takes this discipline (see features.py)."""
        return EventDriven(f"{self._kind} service")

    def _has_gate(self) -> bool:
        """Whether a visit serves only customers who were present when it, or the cycle, began."""
        return False

    def _minimum_stay(self) -> float:
        """The mean time for which a visit lasts even at an empty queue."""
        return 0.0

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity | None:
        """The services in a saturated visit, or None if no such number is known.

        `load` is that of the queue. A capacity that has to be estimated is refined until it is
        clear of `needed`, the number of services that arrive between two visits.
        """
        return None

    def _capacity_holds_for(self, queue: Queue, has_transfers: bool) -> bool:
        """Whether `_capacity` is still right with the other arguments of this queue."""
        return True

    def _in_ticks(self, ticks: int, rounded: Callable[[Time], Time]) -> Self:
        """The same discipline in a unit of time that is `ticks` times as short (see ticks.py).

        `rounded` converts a time whose values are known to be whole numbers of ticks.
        """
        arguments: dict[str, Any] = self._arguments()
        for name in self._time_arguments:
            value = arguments[name]
            arguments[name] = value._scaled(ticks) if isinstance(value, Time) else value * ticks
        return type(self)(**arguments)
