"""Exact mean waits: the choice of method."""

from __future__ import annotations

from pollsys import _checks as check
from pollsys import _core
from pollsys._exact.conservation import LAW_FEATURES, symmetric_waits
from pollsys._exact.globally_gated import globally_gated_waits
from pollsys._exact.mva import solve_by_mva
from pollsys._exact.solution import Solution
from pollsys._exact.table import table_waits
from pollsys._model import features
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments, moment_table
from pollsys._model.stability import check_stable

THREADED_FROM = 512  # queues


def solve(model: Model, method: str = "dsa", *, workers: int | None = None) -> Solution:
    """Exact mean waits, or UnsupportedError if there is no exact method for the model.

    "dsa" is the descendant set approach, for exhaustive and gated queues with Poisson, batch,
    joint or slotted arrivals, in a cycle or a table. It passes globally gated systems, and
    symmetric 1-limited and decrementing ones, to their closed forms. "mva" is mean value analysis,
    for cycles only; its result also has `conditional_queue_length` and `residual_period`.
    `workers` limits the threads that a large model uses.
    """
    check_stable(as_model(model))
    small = workers is None and len(model._queues) < THREADED_FROM
    threads = 1 if small else check.workers(workers)
    if method != "dsa":
        check.choice(method, "method", ("dsa", "mva"))
        return solve_by_mva(model)
    if model._plain and model._joint is None:
        return Solution(model, _core.solve_cycle(moment_table(model), None, threads), "dsa")

    moments = Moments(model)
    if model._routing is not None:
        features.require(model, "solve", features.BRANCHING | {features.TABLE})
        waits = table_waits(moments)
    elif features.has_only(model, features.BRANCHING):
        waits = _core.solve_cycle(moments.table, moments.joint_weights, threads)
    else:
        features.require(model, "solve", LAW_FEATURES)
        if all(queue._discipline == "globally-gated" for queue in model._queues):
            method, waits = "globally-gated", globally_gated_waits(moments)
        else:
            return Solution(model, symmetric_waits(moments), "conservation-law")
    return Solution(model, moments.in_slots(waits), method)
