"""The features of a model by name, so that each method can list those that it takes."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from pollsys._errors import UnsupportedError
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


def has_only(model: Model, allowed: Collection[str]) -> bool:
    return all(feature in allowed for _, feature in features(model))


def _remedy(model: Model) -> str:
    """The calls that give mean waits for this model."""
    one_limited = all(is_one_limited(queue._discipline) for queue in model._queues)
    candidates = ({ONE_LIMITED},) if one_limited else (BRANCHING | {TABLE}, BOON, HEAVY_TRAFFIC)
    if any(has_only(model, allowed) for allowed in candidates):
        return "for mean waits use approximate(model) or simulate(model)"
    return "use simulate(model)"


def refuse(model: Model, method: str, reason: str) -> UnsupportedError:
    return UnsupportedError(f"{method} does not apply: {reason}; {_remedy(model)}")


def require(model: Model, method: str, allowed: Collection[str]) -> None:
    """Raises UnsupportedError for the first feature that is not allowed."""
    for i, feature in features(model):
        if feature not in allowed:
            raise refuse(
                model, method, f"{'the model' if i is None else model._who(i)} has {feature}"
            )


def require_size(model: Model, method: str, most: int) -> None:
    if len(model._queues) > most:
        raise UnsupportedError(f"{method} takes up to {most:,} queues, not {len(model._queues):,}")


BRANCHING = frozenset({GATED, BATCHES, JOINT, SLOTTED})  # The models with exact mean waits.
BOON = frozenset({GATED, RENEWAL, BATCH_SERVICE})
HEAVY_TRAFFIC = frozenset({GATED, BATCHES, JOINT, RENEWAL, MODULATED, MARKOVIAN})
