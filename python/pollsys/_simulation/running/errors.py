"""Errors for what stops the engine of events (cpp/events/run_error.hpp)."""

from __future__ import annotations

from typing import Any

from pollsys._errors import ModelError, UnknownStabilityError, UnstableError
from pollsys._model.model import Model
from pollsys._model.stability.conditions import lasting_load, may_be_unstable
from pollsys._model.views import who
from pollsys._simulation.planning.policy import answer_of, situation


def error_for(model: Model, run_error: dict[str, Any]) -> ModelError:
    kind, queue, value = run_error["kind"], run_error["queue"], run_error["value"]
    if kind == "backlog":
        reached = (
            f"its backlog reached {value:,} customers, which with those of the other queues is "
            "the most that a replication may hold"
        )
        if may_be_unstable(model, queue) or lasting_load(model) >= 1:
            return UnstableError(f"{who(model, queue)} appears unstable: {reached}")
        return UnknownStabilityError(f"{who(model, queue)} did not settle: {reached}")
    state = run_error["waiting"], run_error["oldest"], queue
    if kind == "answer":  # Asked from Python, a compiled policy shows what went wrong.
        answer_of(model.routing.function, *state)
        return ModelError(f"the Policy failed {situation(*state)}, but not when it was asked again")
    if kind == "no time":
        return ModelError(
            f"the Policy loops without time passing: it keeps picking queues where nobody can be "
            f"served, such as {value} {situation(*state)}; return -1 to rest"
        )
    does = "rests for ever" if value == -1 else "never goes where somebody can be served"
    return ModelError(f"the Policy {does}: it returned {value} {situation(*state)}")
