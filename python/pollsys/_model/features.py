"""Names for the features of a model, such as "batch arrivals" or "a finite buffer".

Each solution method lists the features that it supports, and refuses a model that has any more.
Each part of a model names its own features. The constants in this module are the features that some
analytic method supports, or that the package tests for. Single Poisson arrivals, exhaustive service
and cyclic routing have no name, because every method supports them unless it says otherwise.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pollsys._model.model import Model


class EventDriven(str):
    """The name of a model feature, such as a finite buffer, that needs event-driven simulation.

    The package's faster simulator has no event list, and looks only at the first customer of each
    queue. A feature is marked with this class if simulating it needs more information than those
    first customers give.
    """


class OperatingRule(EventDriven):
    """The name of a model feature that governs when service is given, such as a traffic signal.

    Other examples are shifts and breakdowns. Of the simulators, only the event-driven one handles
    these features, and they need version 3 of the model file format. A simulation of such a model
    adds no virtual customers (probes without a service time that measure the wait), because a probe
    need not wait as long as a real customer would.
    """


GATED = "gated service"
GLOBAL = "globally-gated service"
DECREMENTING = "decrementing service"
ONE_LIMITED = "Limited(1) service"
LIMITED = "Limited(k) service"  # This name covers any k, gated or not.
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
BINOMIAL = OperatingRule("binomial service")
BERNOULLI = OperatingRule("Bernoulli service")
# Failures that occur at a constant rate, and only during services.
BREAKDOWNS = OperatingRule("breakdowns")
FIXED_SIGNAL = OperatingRule("a fixed-time signal")
ACTUATED_SIGNAL = OperatingRule("an actuated signal")


def is_among(feature: str, taken: tuple[str, ...]) -> bool:
    """Whether a solution method supports a model feature, such as "gated service".

    `taken` lists the features that the method supports. "Limited(k) service" in it covers every k.
    """
    return feature in taken or (feature.startswith("Limited(") and LIMITED in taken)


def features(model: Model) -> Iterator[tuple[int | None, str]]:
    """Yields (queue number, name) for each feature of a model, such as "batch arrivals".

    The queue number is None for a feature of the whole model, such as "a polling table".
    """
    yield from ((None, feature) for feature in model._features())
    for i, queue in enumerate(model._queues):
        if not queue._plain or queue._arrivals._excess_dispersion != 0:
            yield from ((i, feature) for feature in queue._features())
        elif queue._discipline == "gated":  # The usual queue takes this shortcut.
            yield i, GATED


def is_event_driven(model: Model) -> bool:
    """Whether a model has a feature that only the slower, event-driven simulator can handle."""
    return any(isinstance(feature, EventDriven) for _, feature in features(model))


def has_operating_rule(model: Model) -> bool:
    """Whether a model has an OperatingRule, such as a traffic signal, shifts or breakdowns."""
    return any(isinstance(feature, OperatingRule) for _, feature in features(model))
