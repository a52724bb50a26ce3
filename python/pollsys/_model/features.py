"""The features of a model by name, so that each method can list the features that it takes.

Each part of a model names its own features. Those below are the ones that some analytic method
takes, or that the package looks for. Single Poisson arrivals, exhaustive service and cyclic routing
have no name, because every method takes them unless it says otherwise.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pollsys._model.model import Model


class EventDriven(str):
    """A feature that only the event-driven engine can simulate.

    With such a feature, what happens next depends on more than each queue's first customer.
    """


GATED = "gated service"
GLOBAL = "globally-gated service"
DECREMENTING = "decrementing service"
ONE_LIMITED = "Limited(1) service"
LIMITED = "Limited(k) service"  # A method that takes this takes any k, gated or not.
BATCH_SERVICE = "batch service"
BATCHES = "batch arrivals"
JOINT = "joint arrivals"
RENEWAL = "Renewal arrivals"
SLOTTED = "Slotted arrivals"
MODULATED = "MMPP arrivals"
MARKOVIAN = "MAP arrivals"
TABLE = "a polling table"
MARKOV_ROUTING = "Markov routing"
ON_DEMAND = EventDriven("on-demand routing")
TRANSFERS = EventDriven("transfers")
FINITE_BUFFER = EventDriven("a finite buffer")
REORDERED = EventDriven("LCFS or random order")


def is_among(feature: str, taken: tuple[str, ...]) -> bool:
    """Whether a method that lists the features `taken` takes this feature."""
    return feature in taken or (feature.startswith("Limited(") and LIMITED in taken)


def features(model: Model) -> Iterator[tuple[int | None, str]]:
    """Each feature of a model, with the queue that has it, or None if it is the whole model's."""
    yield from ((None, feature) for feature in model._features())
    for i, queue in enumerate(model._queues):
        if not queue._plain or queue._arrivals._excess_dispersion != 0:
            yield from ((i, feature) for feature in queue._features())
        elif queue._discipline == "gated":  # The usual queue takes this shortcut.
            yield i, GATED


def is_event_driven(model: Model) -> bool:
    """Whether the model needs the event-driven engine."""
    return any(isinstance(feature, EventDriven) for _, feature in features(model))
