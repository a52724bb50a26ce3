"""Checks that the queues and other parts of a model are consistent with one another.

The constructor of Model calls them. Each part has already checked its own arguments.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import TimeLimited
from pollsys._model.routing.signal import Signal
from pollsys._model.times.base import Constant

if TYPE_CHECKING:
    from pollsys._model.model import Model


def check_traced_services(model: Model, gets_others: Iterable[bool], source: str) -> None:
    """Raises ModelError if a queue with recorded service times also gets unrecorded customers.

    A Trace that gives the service times has none for customers who come from elsewhere.
    `gets_others` says for each queue whether it gets customers from `source`, which is
    "joint_arrivals" or "transfers".
    """
    for i, (queue, gets_some) in enumerate(zip(model._queues, gets_others, strict=True)):
        own = queue._arrivals
        if gets_some and isinstance(own, Trace) and own.service is not None:
            raise ModelError(
                f"{model._who(i)}: its Trace gives the service times, and has none for the "
                f"customers of {source}"
            )


def check_setups(model: Model) -> None:
    """Raises ModelError if the queues of a model have both set-up times and switch-over times."""
    with_setup = next((i for i, q in enumerate(model._queues) if q.setup is not None), None)
    if with_setup is None:
        return
    for i, queue in enumerate(model._queues):
        if queue._switchover._mean:
            raise ModelError(
                f"{model._who(i)} has switchover={check.show(queue._switchover)} and "
                f"{model._who(with_setup)} has a setup, but a model takes only one kind; "
                "give times for pairs in its routing"
            )


def check_populations(model: Model) -> None:
    """Raises ModelError if a finite source has too few members for a service ever to start."""
    routing = model._routing
    thresholds = (
        [1] * len(model._queues) if routing is None else routing._thresholds_of(len(model._queues))
    )
    for i, (queue, threshold) in enumerate(zip(model._queues, thresholds, strict=True)):
        source, needed = queue._arrivals, max(queue.min_batch, threshold)
        if isinstance(source, FiniteSource) and source.population < needed:
            raise ModelError(
                f"{model._who(i)} would never be served: its population is {source.population}, "
                f"but its threshold or min_batch is {needed:.0f}"
            )


def check_slots(model: Model) -> None:
    """Raises ModelError unless a model with Slotted arrivals is in discrete time throughout.

    All arrivals must be Slotted, and none may be joint. The service, switch-over, set-up and
    minimum visit times must be whole numbers of slots, and so must the times of a signal that lets
    customers pass through.
    """
    if model._joint_arrivals is not None:
        raise ModelError("a model with Slotted arrivals cannot have joint_arrivals")
    times = [(i, name, time) for i, name, time in model._times() if i is not None]
    if isinstance(signal := model._routing, Signal) and signal.pass_through:
        for phase in signal.phases:
            given = {k: x for k, x in phase._arguments().items() if k != "queues" and x < math.inf}
            lane = min(phase.queues, default=0)
            times += [(lane, f"Phase {name}", Constant(x)) for name, x in given.items()]
    for i, queue in enumerate(model._queues):
        if not isinstance(queue._arrivals, Slotted) and queue._arrivals._brings_any():
            raise ModelError(
                f"{model._who(i)}: arrivals must be Slotted, as those of another queue are, "
                f"not {check.show(queue._arrivals)}"
            )
        if isinstance(queue._discipline, TimeLimited):
            times.append((i, "minimum", queue._discipline.minimum))
    for i, name, time in times:
        if not time._is_whole():
            raise ModelError(
                f"{model._who(i)}: with Slotted arrivals, {name} must be a whole number of "
                f"slots, not {check.show(time)}"
            )
