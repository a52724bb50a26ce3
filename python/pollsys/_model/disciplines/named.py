"""The disciplines without parameters, which users give by name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from pollsys._model.disciplines.base import DisciplinePlan, VisitCapacity, VisitRule
from pollsys._model.times.base import Time

if TYPE_CHECKING:
    from pollsys._model.queue import Queue


class _Named(VisitRule):
    __slots__ = ()
    _name: ClassVar[str]
    _limits_visits: ClassVar[bool] = False

    def _arguments(self) -> dict[str, Any]:
        return {}

    def _plan(self) -> DisciplinePlan:
        return DisciplinePlan(self._name)

    def _feature(self) -> str | None:
        return f"{self._name} service"


class Exhaustive(_Named):
    """The exhaustive discipline: a visit goes on until the queue is empty."""

    _name = "exhaustive"

    def _feature(self) -> None:
        """Returns None, which means that no solution method refuses exhaustive service.

        Other disciplines return a name, such as "gated service", that a method must list among the
        model features that it supports.
        """


class Gated(_Named):
    """The gated discipline: a visit serves the customers who were present at its start."""

    _name = "gated"

    def _has_gate(self) -> bool:
        return True


class GloballyGated(Gated):
    """Globally gated service: a visit serves the customers present at the start of the cycle."""

    _name = "globally-gated"


class Decrementing(_Named):
    """Decrementing service: a visit ends when the queue has one customer fewer than at first."""

    _name = "decrementing"
    _limits_visits = True

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity:
        """The mean and variance of the number of services in a visit if the queue never empties.

        A decrementing visit lasts until the queue is shorter by one, so it has as many services as
        a busy period of the M/G/1 queue with this `load`.
        """
        variance = (load + load * load * service._scv) / (1 - load) ** 3
        return VisitCapacity.exactly(1 / (1 - load), variance)

    def _capacity_holds_for(self, queue: Queue, is_disturbed: bool) -> bool:
        return not is_disturbed and queue.min_batch == queue.batch_size


NAMED = {rule._name: rule for rule in (Exhaustive(), Gated(), GloballyGated(), Decrementing())}
