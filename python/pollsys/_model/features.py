"""The features of a model by name, so that each method can list those that it takes."""

from __future__ import annotations

from collections.abc import Iterator

from pollsys._model.arrivals.modulated import MAP, MMPP
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.disciplines import Discipline, WorkLimited, is_one_limited, least_stay
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.routing.base import Table
from pollsys._model.routing.on_demand import OnDemand

# Single Poisson arrivals, exhaustive service and cyclic routing have no name: all methods take them
# unless they say otherwise.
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
TRACE = "Trace arrivals"
WILD = "interarrival times of infinite variance"
TABLE = "a polling table"
MARKOV_ROUTING = "Markov routing"
VARYING = "VaryingPoisson arrivals"
ON_DEMAND = "on-demand routing"
SERVERS = "several servers"
TRANSFERS = "transfers"
FINITE_ROOM = "finite room"
PATIENCE = "limited patience"
REORDERED = "LCFS or random order"
SHORTEST = "shortest-first order"
PARTIAL_BATCHES = "partial batches"
MINIMUM = "a minimum visit time"
WORK_LIMITED = "work-limited service"

# With these, what happens next depends on more than each queue's first customer.
STATE_DEPENDENT = {VARYING, ON_DEMAND, SERVERS, TRANSFERS, FINITE_ROOM, PATIENCE, REORDERED}
STATE_DEPENDENT |= {SHORTEST, PARTIAL_BATCHES, MINIMUM, WORK_LIMITED}

_ARRIVALS = {Renewal: RENEWAL, Slotted: SLOTTED, MMPP: MODULATED, MAP: MARKOVIAN, Trace: TRACE}
_ARRIVALS[VaryingPoisson] = VARYING


def is_among(feature: str, taken: tuple[str, ...]) -> bool:
    return feature in taken or (feature.startswith("Limited(") and LIMITED in taken)


def _of_discipline(rule: Discipline) -> Iterator[str]:
    if isinstance(rule, WorkLimited):
        yield WORK_LIMITED
    elif least_stay(rule):
        yield MINIMUM
    elif rule != "exhaustive":
        yield ONE_LIMITED if is_one_limited(rule) else f"{rule} service"


def _of_queue(queue: Queue) -> Iterator[str]:
    arrivals, room = queue._arrivals, queue._room
    if isinstance(arrivals, Renewal) and not arrivals.time._has_moment(2):
        yield WILD
    elif not arrivals._poisson:
        yield next(name for kind, name in _ARRIVALS.items() if isinstance(arrivals, kind))
    yield from _of_discipline(queue._discipline)
    others = (
        (BATCHES, arrivals._comes_together()),
        (BATCH_SERVICE, queue._batch_size > 1),
        (PARTIAL_BATCHES, room.min_batch is not None),
        (FINITE_ROOM, room.capacity is not None),
        (PATIENCE, room.patience is not None),
        (REORDERED, room.order in ("lcfs", "random")),
        (SHORTEST, room.order == "shortest"),
    )
    yield from (name for name, present in others if present)


def features(model: Model) -> Iterator[tuple[int | None, str]]:
    """Each feature with the queue that has it, or None for one of the whole model."""
    if isinstance(model._routing, OnDemand):
        yield None, ON_DEMAND
    elif model._routing is not None:
        yield None, TABLE if isinstance(model._routing, Table) else MARKOV_ROUTING
    if model._joint is not None:
        yield None, JOINT
    if model._servers > 1:
        yield None, SERVERS
    if model._transfers is not None:
        yield None, TRANSFERS
    for i, queue in enumerate(model._queues):
        if not queue._plain or queue._arrivals._excess_dispersion != 0:
            yield from ((i, feature) for feature in _of_queue(queue))
        elif queue._discipline == "gated":
            yield i, GATED
