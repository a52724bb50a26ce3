"""The features of a model by name, so that each method can list those that it takes."""

from __future__ import annotations

from collections.abc import Iterator

from pollsys._model.arrivals import Renewal, Slotted
from pollsys._model.disciplines import is_one_limited
from pollsys._model.model import Model
from pollsys._model.modulated import MAP, MMPP
from pollsys._model.routing import Table
from pollsys._model.trace import Trace

# Single Poisson arrivals, exhaustive service and cyclic routing have no name: all methods take them
# unless they say otherwise.
GATED = "gated service"
GLOBAL = "globally-gated service"
DECREMENTING = "decrementing service"
ONE_LIMITED = "Limited(1) service"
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

_ARRIVALS = {Renewal: RENEWAL, Slotted: SLOTTED, MMPP: MODULATED, MAP: MARKOVIAN, Trace: TRACE}


def features(model: Model) -> Iterator[tuple[int | None, str]]:
    """Each feature with the queue that has it, or None for one of the whole model."""
    if model._routing is not None:
        yield None, TABLE if isinstance(model._routing, Table) else MARKOV_ROUTING
    if model._joint is not None:
        yield None, JOINT
    for i, queue in enumerate(model._queues):
        arrivals = queue._arrivals
        if queue._plain and arrivals._mates == 0 and queue._discipline == "exhaustive":
            continue
        if isinstance(arrivals, Renewal) and not arrivals.time._has_moment(2):
            yield i, WILD
        elif not arrivals._poisson:
            yield i, next(name for kind, name in _ARRIVALS.items() if isinstance(arrivals, kind))
        if arrivals._comes_together():
            yield i, BATCHES
        if is_one_limited(queue._discipline):
            yield i, ONE_LIMITED
        elif queue._discipline != "exhaustive":
            yield i, f"{queue._discipline} service"
        if queue._batch_size > 1:
            yield i, BATCH_SERVICE
