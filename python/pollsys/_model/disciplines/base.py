"""The base class of the service disciplines, and the records in which they describe themselves."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pollsys._model.features import EventDriven
from pollsys._model.times.base import Time
from pollsys._model.value import Value

if TYPE_CHECKING:
    from pollsys._model.queue import Queue


class VisitCapacity(NamedTuple):
    """The mean and variance of the number of services in a visit to a queue that never empties.

    The mean may be an estimate, so it comes with a lower and an upper bound.
    """

    mean: float
    variance: float
    least: float  # a lower bound on the mean, which is the mean itself if that is known exactly
    most: float  # an upper bound on the mean

    @classmethod
    def exactly(cls, mean: float, variance: float = 0.0) -> VisitCapacity:
        return cls(mean, variance, mean, mean)


class DisciplinePlan(NamedTuple):
    """The name and parameters of a service discipline, as they are passed to the C++ simulators."""

    name: str  # the `kName` of the C++ class in cpp/events/disciplines.hpp
    parameters: tuple[float, ...] = ()  # the numbers that the C++ class reads, in its order
    limit: int = 0  # the most services in a visit, or 0 for any number
    timer: Time | None = None  # a time that the C++ class may draw afresh for each visit
    minimum: float = 0  # the shortest visit; infinite if the server stays for the whole timer


class VisitRule(Value):
    """The base class of the service disciplines, which decide when a visit to a queue ends.

    A subclass must define `_kind` (its name in model files), `_arguments` (those of its
    constructor) and `_plan` (its parameters for the C++ simulators). If it overrides nothing else,
    the event-driven simulator runs it, every analytic method refuses it, and its stability is
    judged from a short preliminary simulation.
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
        """The name, such as "gated service", by which solution methods accept this discipline.

        Each solution method has a list of the model features that it supports, and refuses a model
        that has a feature outside that list (see features.py).
        """
        return EventDriven(f"{self._kind} service")

    def _has_gate(self) -> bool:
        """Whether a visit serves only customers present at the start of the visit or cycle."""
        return False

    def _minimum_stay(self) -> float:
        """The mean time that the server stays at a queue that is empty; 0 for most disciplines."""
        return 0.0

    def _visits_per_service(self, service: Time) -> float:
        """The mean number of visits that a lone customer waits for, if that is more than one."""
        return 1.0

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity | None:
        """The mean and variance of the number of services in a visit if the queue never empties.

        The result is None if the discipline sets no known limit on that number. `service` is the
        queue's service time, and `load` is its own load. If the mean has to be estimated, the
        estimate is refined until it is clearly above or below `needed`, the mean number of services
        that a visit must give for the queue to be stable.
        """
        return None

    def _capacity_holds_for(self, queue: Queue, is_disturbed: bool) -> bool:
        """Whether the discipline's formula for the most services in a visit is valid for `queue`.

        The formula, in the method `_capacity`, gives the mean number of services in a visit to a
        queue that never empties, and is used to check stability. It takes only the queue's service
        time and load into account. It can therefore be wrong if the queue has a special order of
        service or serves partial batches, or if its visits are disturbed by transfers, shifts or
        repairs.
        """
        return True

    def _in_ticks(self, ticks: int, rounded: Callable[[Time], Time]) -> Self:
        """A copy of the discipline with its times multiplied by `ticks`, for a shorter time unit.

        The simulator changes the unit so that fixed times such as 0.7 become whole numbers, which
        makes ties between events exact. `rounded` is a function, for subclasses to use, that
        multiplies a time distribution by `ticks` and rounds its values to whole numbers.
        """
        arguments: dict[str, Any] = self._arguments()
        for name in self._time_arguments:
            value = arguments[name]
            arguments[name] = value._scaled(ticks) if isinstance(value, Time) else value * ticks
        return type(self)(**arguments)
