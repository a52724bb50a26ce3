"""Simulates the mean time from the arrival of a joint batch until its last customer leaves.

A joint batch brings customers to several queues at once. Tracking each batch slows a simulation,
and only the event-driven engine can do so. The estimate therefore comes from a second run, with the
seed, the warm-up and the length of the first run.
"""

from __future__ import annotations

import math

from pollsys._errors import UnsupportedError
from pollsys._progress import Progress
from pollsys._simulation.estimation.estimate import Estimator
from pollsys._simulation.estimation.system_outputs import Scalar, system_ratio
from pollsys._simulation.planning.plan import PlanOptions
from pollsys._simulation.running.engine import Engine, report
from pollsys._simulation.running.preparation import prepare
from pollsys._simulation.running.run import Run


def batch_sojourn(run: Run) -> Scalar:
    """Repeats a finished simulation `run` to estimate the mean sojourn time of its joint batches.

    A joint batch brings customers to several queues at once, and its sojourn lasts until its last
    customer leaves. Batches that lose a customer are not counted. UnsupportedError is raised if the
    model has no joint arrivals, or if no batch was completed.
    """
    kind, first = prepare(run.model), run.estimator
    if not len(kind.m.joint_batches[1]):
        raise UnsupportedError("mean_batch_sojourn needs a model with joint_arrivals")
    plan = kind.plan(PlanOptions(joint_sojourns=True))
    engine = Engine(plan, run.seed, first.batches.replications, run.warmup)
    with Progress(None, "customers") as bar:
        batches = engine.advance(
            first.batches.per_replication,
            run.batch_size,
            run.workers,
            lambda done: report(bar, done, first.total_customers),
        )
    sojourns, counts = batches.system["joint_sojourn"], batches.system["joint_batches"]
    if not counts.any():
        raise UnsupportedError("no joint batch was served whole, so there is no mean_batch_sojourn")
    value, half_width = system_ratio(
        Estimator(batches, run.relaxation, first.confidence), sojourns, counts
    )
    # The rare long times that the run may have missed delay a batch as they delay its customers.
    half_width += float(run.means.rare_effects.wait.max())
    return Scalar(value, half_width if (counts > 0).sum() > 1 else math.inf)
