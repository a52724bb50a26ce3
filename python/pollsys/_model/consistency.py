"""Checks that the parts of a model fit together. Each part has already checked itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import TimeLimited

if TYPE_CHECKING:
    from pollsys._model.model import Model


def check_traced_services(model: Model, gets_others: Iterable[bool], source: str) -> None:
    """A queue whose Trace gives the service times cannot take customers from another source."""
    for i, (queue, gets_some) in enumerate(zip(model._queues, gets_others, strict=True)):
        own = queue._arrivals
        if gets_some and isinstance(own, Trace) and own.service is not None:
            raise ModelError(
                f"{model._who(i)}: its Trace gives the service times, and has none for the "
                f"customers of {source}"
            )


def check_setups(model: Model) -> None:
    """A model has set-up times or switch-over times, but not both."""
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


def check_slots(model: Model) -> None:
    """In a slotted model all arrivals are slotted, and the server's times are whole numbers."""
    if model._joint_arrivals is not None:
        raise ModelError("a model with Slotted arrivals cannot have joint_arrivals")
    times = list(model._times())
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
