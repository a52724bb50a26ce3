"""Explains to the user why the event-driven simulator could not go on (cpp/events/run_error.hpp).

Either a backlog outgrew the memory, or the user's own Policy or Controller misbehaved.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from pollsys._core import RunError
from pollsys._errors import ModelError, UnknownStabilityError, UnstableError
from pollsys._model.routing.controller import Controller
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.user_functions import controller, policy
from pollsys._simulation.planning.user_functions.compiled import RAISED
from pollsys._simulation.running.parameters import RUN_WARNINGS

Returned = TypeVar("Returned")


def _controller_error(m: ReducedModel, details: dict[str, Any]) -> ModelError:
    """Returns the exception that explains a fault in the user's Controller function.

    `details` is the report with which the C++ simulator stopped. If the function raised an
    exception there, it is called again from Python, and a ModelError with the cause is raised
    directly.
    """
    kind, counts, times = details["kind"], details["counts"], details["times"]
    counts.flags.writeable = times.flags.writeable = False
    view = controller.view_of(counts, times)
    call = controller.describe_call(view)
    if kind == "nobody to serve":
        needed = m.model.queues[view.here].min_batch
        lack = "nobody waits" if needed == 1 else f"fewer wait than its min_batch of {needed}"
        return ModelError(
            f"the Controller returned ps.SERVE at {m.who(view.here)}, where {lack}, {call}"
        )
    if kind == "no time":
        return ModelError(
            f"the Controller loops without time passing, {call}; where it has nothing to do, it "
            "must return ps.WAIT with a later time, or with math.inf for the next arrival"
        )
    if kind == "no service":
        return ModelError(
            f"the Controller goes on deciding without ever serving, {call}; if nobody waits, "
            "return (ps.WAIT, math.inf) to rest until the next arrival"
        )
    if details["value"] == RAISED:  # Called from Python, the controller shows what it raised.
        controller.ask(m.model.routing.function, view, details["state"])
        return ModelError(
            f"the Controller raised an exception {call}, but not when it was asked again"
        )
    argument = float(times[controller.ARGUMENT])
    return controller.invalid_answer(
        (details["value"], int(argument) if argument.is_integer() else argument), view
    )


def _model_error(m: ReducedModel, details: dict[str, Any]) -> ModelError:
    """Returns the exception that tells the user why the C++ simulator stopped during a run.

    `details` is the simulator's own report, of a backlog that outgrew the memory or of a fault in
    the user's routing function.
    """
    kind, queue, value = details["kind"], details["queue"], details["value"]
    if kind == "backlog":
        reached = (
            f"its backlog reached {value:,} customers, which with those of the other queues is "
            "the most that a replication may hold"
        )
        if m.may_be_unstable[queue] or m.lasting_load >= 1:
            return UnstableError(f"{m.who(queue)} appears unstable: {reached}")
        return UnknownStabilityError(f"{m.who(queue)} did not settle: {reached}")
    if kind == "stalled":
        return ModelError(
            "the system comes to a standstill: every member of each FiniteSource waits, and the "
            f"{type(m.model.routing).__name__} serves none of them"
        )
    if isinstance(m.model.routing, Controller):
        return _controller_error(m, details)
    arguments = details["counts"], details["times"], queue
    call = policy.describe_call(*arguments)
    if kind == "answer":  # Called from Python, a compiled policy shows what went wrong.
        policy.ask(m.model.routing.function, *arguments)
        return ModelError(f"the Policy failed {call}, but not when it was asked again")
    if kind == "no time":
        return ModelError(
            f"the Policy loops without time passing: it keeps picking queues where nobody can be "
            f"served, such as {value} {call}; return -1 to rest"
        )
    fault = "rests for ever" if value == -1 else "never goes where somebody can be served"
    return ModelError(f"the Policy {fault}: it returned {value} {call}")


def call_core(m: ReducedModel, function: Callable[..., Returned], *arguments: Any) -> Returned:
    """Returns `function(*arguments)` for a function of the C++ simulator, translating its errors.

    If the simulator gives up with a RunError, a ModelError that explains the cause to the user is
    raised instead.
    """
    try:
        return function(*arguments)
    except RunError as error:
        details = error.args[0]
    raise _model_error(m, details)


def check_policy_serves(m: ReducedModel, batches: Batches, whole_run: bool) -> None:
    """Raises a ModelError if, under a user's routing function, customers wait but none is served.

    The routing function may be holding the server back until a queue is long, so the error is
    normally raised only after many arrivals. If `whole_run` is true, `batches` cover recorded
    arrivals to their end. No more customers can then come, so the error is raised however few
    arrived.
    """
    if not m.has_policy or batches.total("customers").any():
        return
    waiting = batches.total("queue_time") + batches.total("waiting")
    arrivals = batches.total("arrivals").sum()
    if waiting.any() and (whole_run or arrivals > RUN_WARNINGS.unserved_arrivals):
        raise ModelError(
            f"the {type(m.model.routing).__name__} rests for ever, or never goes where the "
            f"customers are: it serves nobody, though some wait at {m.who(int(waiting.argmax()))}"
        )
