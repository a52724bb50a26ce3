"""The pairs of model features that cannot be combined, each with the reason that users see."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from pollsys._errors import UnsupportedError
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.disciplines import Binomial, Deficit
from pollsys._model.routing.controller import Controller
from pollsys._model.routing.on_demand import OnDemand
from pollsys._model.routing.signal import Signal

if TYPE_CHECKING:
    from pollsys._model.model import Model


class Rule(NamedTuple):
    """A model feature, such as a traffic signal or batch service, that may conflict with another.

    `name` is the feature's name in error messages. `acts_at(model, i)` is true if the feature
    applies to queue i of the model.
    """

    name: str
    acts_at: Callable[[Model, int], Any]


def _of_model(name: str, test: Callable[[Any], Any]) -> Rule:
    return Rule(name, lambda model, i: test(model))


def _of_queue(name: str, test: Callable[[Any], Any]) -> Rule:
    return Rule(name, lambda model, i: test(model._queues[i]))


def _of_routing(flag: str) -> Rule:
    return _of_model(f"{flag}=True", lambda model: getattr(model.routing, flag, False))


def _has_transfers(model: Model, i: int) -> bool:
    matrix = model.transfers
    return matrix is not None and bool(matrix[i].any() or matrix[:, i].any())


def _has_joint_arrivals(model: Model, i: int) -> bool:
    return model._joint_arrivals is not None and bool(model._joint_arrivals.sizes[:, i].any())


SIGNAL = _of_model("a Signal", lambda model: isinstance(model.routing, Signal))
CONTROLLER = _of_model("a Controller", lambda model: isinstance(model.routing, Controller))
NOT_ON_DEMAND = _of_model(
    "a routing that is not on demand", lambda model: not isinstance(model.routing, OnDemand)
)
SERVERS = _of_model("several servers", lambda model: model.servers > 1)
IDLE = _of_model("Idle", lambda model: model.idle)
CALENDAR = _of_model("a Calendar", lambda model: model.calendar)
BREAKDOWNS = _of_model("Breakdowns", lambda model: model.breakdowns)
PREEMPT, SKIP = _of_routing("preempt"), _of_routing("skip")
PASS_THROUGH, MUST_FIT = _of_routing("pass_through"), _of_routing("must_fit")
DISCIPLINE = _of_queue(
    "a discipline other than the default", lambda q: q.discipline != "exhaustive"
)
MOVE_TIME = _of_queue("a switchover or setup", lambda q: (q.setup or q.switchover).mean)
CHANNELS = _of_queue("channels", lambda q: q.channels > 1)
BATCH_SERVICE = _of_queue("batch service", lambda q: q.batch_size > 1)
DECREMENTING = _of_queue("decrementing service", lambda q: q.discipline == "decrementing")
DEFICIT = _of_queue("Deficit", lambda q: isinstance(q.discipline, Deficit))
BINOMIAL = _of_queue("Binomial", lambda q: isinstance(q.discipline, Binomial))
FINITE_SOURCE = _of_queue("a FiniteSource", lambda q: isinstance(q.arrivals, FiniteSource))
TRANSFERS, JOINT = Rule("transfers", _has_transfers), Rule("joint arrivals", _has_joint_arrivals)

NO_SERVER = "a signal has no server apart from its lights"
ONE_AT_A_TIME = "that discipline decides after each service in turn"
ONLY_MEMBERS = "the queue's customers must all be members, who leave after one service"

# Two rules conflict if both act at the same queue.
CONFLICTS = (
    (CONTROLLER, DISCIPLINE, "the controller decides when a visit ends"),
    (SIGNAL, DISCIPLINE, "the lights decide when a queue is served"),
    (SIGNAL, MOVE_TIME, "the clearance of a Phase takes the place of that time"),
    (SIGNAL, SERVERS, f"{NO_SERVER}; give a queue channels to serve several at once"),
    (SIGNAL, CALENDAR, NO_SERVER),
    (SIGNAL, BREAKDOWNS, NO_SERVER),
    (MUST_FIT, SKIP, "a green that stays on has no latest end"),
    (PASS_THROUGH, BATCH_SERVICE, "a customer who passes alone would never be in a batch"),
    (PASS_THROUGH, TRANSFERS, "a customer could pass several queues in no time"),
    (IDLE, NOT_ON_DEMAND, "only a server that queues call for rests; pass routing=NextNonEmpty()"),
    (IDLE, SERVERS, "no rule says how many servers a call restarts"),
    (PREEMPT, SERVERS, "no rule says which server a call interrupts"),
    (PREEMPT, CHANNELS, "no rule says which services a call interrupts"),
    (CHANNELS, DECREMENTING, ONE_AT_A_TIME),
    (CHANNELS, DEFICIT, ONE_AT_A_TIME),
    (BINOMIAL, BATCH_SERVICE, "the discipline counts single customers"),
    (FINITE_SOURCE, TRANSFERS, ONLY_MEMBERS),
    (FINITE_SOURCE, JOINT, ONLY_MEMBERS),
)


def check_conflicts(model: Model) -> None:
    """Raises UnsupportedError if two incompatible features of a model apply to the same queue."""
    numbers = range(len(model._queues))
    for first, second, reason in CONFLICTS:
        for i in (i for i in numbers if first.acts_at(model, i) and second.acts_at(model, i)):
            raise UnsupportedError(
                f"{model._who(i)}: {first.name} cannot be combined with {second.name}, as {reason}"
            )
