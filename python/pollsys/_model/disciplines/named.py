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
    """A visit goes on until the queue is empty."""

    _name = "exhaustive"

    def _feature(self) -> None:
        """Exhaustive service needs no name, as every method takes it."""


class Gated(_Named):
    """A visit serves the customers who were present at its start."""

    _name = "gated"

    def _has_gate(self) -> bool:
        return True


class GloballyGated(Gated):
    """A visit serves the customers who were present at the start of the cycle."""

    _name = "globally-gated"


class Decrementing(_Named):
    """A visit goes on until the queue holds one customer fewer than at its start."""

    _name = "decrementing"
    _limits_visits = True

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity:
        """A saturated visit is one busy period of the M/G/1 queue."""
        variance = (load + load * load * service._scv) / (1 - load) ** 3
        return VisitCapacity.exactly(1 / (1 - load), variance)

    def _capacity_holds_for(self, queue: Queue, has_transfers: bool) -> bool:
        return not has_transfers and queue.min_batch == queue.batch_size


NAMED = {rule._name: rule for rule in (Exhaustive(), Gated(), GloballyGated(), Decrementing())}
