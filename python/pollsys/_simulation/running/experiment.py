"""Carries out a whole simulation: chooses its length, runs it and collects the warnings."""

from __future__ import annotations

from typing import NamedTuple

from pollsys._progress import Progress
from pollsys._simulation.planning.parameters import RUN_LENGTH
from pollsys._simulation.planning.plan import PlanOptions
from pollsys._simulation.planning.run_length import is_short
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.running.measurement import Measurement
from pollsys._simulation.running.run import Run
from pollsys._simulation.running.run_kinds import RunKind
from pollsys._simulation.running.warnings import too_short


class CommonRandomNumbers(NamedTuple):
    """The warm-up and random streams that simulations of several models share, for comparison.

    Under one seed, the models then see the same customers (common random numbers).
    """

    warmup: int = 0  # the shortest warm-up that any of the runs may have
    streams: tuple[int, ...] = ()  # each queue's stream number; by default, its own number


INDEPENDENT_RUN = CommonRandomNumbers()


def run_experiment(
    kind: RunKind,
    settings: Settings,
    progress: bool | None,
    lengths: bool = False,
    common: CommonRandomNumbers = INDEPENDENT_RUN,
) -> Run:
    """Simulates a model, and returns the finished Run with its estimates and warnings.

    `kind` is the result of `prepare(model)`. The caller must have validated `settings`, and checked
    that the model is within the simulator's limits. With `lengths`, the run also gathers the
    distributions of the queue lengths. If the results still show a trend after the warm-up, the run
    is repeated with a longer warm-up, until the trend is gone or the warm-up cannot grow much
    further within its maximum length.
    """
    with Progress(progress, "customers") as bar:
        rough = kind.rough_estimates(settings, bar)
        controlled = settings.control_variates and not is_short(settings) and kind.can_control
        length = kind.length(settings, rough, controlled, common.warmup)
        options = PlanOptions(controlled, settings.outputs == "all", lengths, False, common.streams)
        plan = kind.plan(options, rough.backlogs)
        while True:
            measured = Measurement(kind, plan, settings, length, rough.relaxation, bar)
            drifting = kind.find_drift(measured.batches, measured.means, measured.outputs)
            simulated = measured.customers / measured.batches.replications
            if drifting is None or length.max_warmup < 2 * simulated:
                break
            warmup = min(RUN_LENGTH.warmup_growth * simulated, length.max_warmup)
            length = length._replace(warmup=int(warmup))

    warnings = [*kind.model_warnings, *rough.warnings]
    if settings.max_customers < min(settings.customers or 0, DEFAULT.max_customers):
        warnings.append(
            f"max_customers={settings.max_customers:,} has no effect, as it bounds only a run "
            "to a precision; lower customers instead"
        )
    warnings += length.warnings + measured.warnings
    if drifting is not None:
        warnings.append(
            f"{drifting} has not settled after a warm-up of {length.warmup:,} customers, but "
            "drifts the same way in the replications, so the intervals may miss the long-run "
            "values; pass a longer warmup="
        )
    warnings += kind.run_warnings(measured.batches, measured.customers)
    warnings += too_short(
        kind.m, measured.estimator, measured.means, rough.relaxation, kind.min_customers_per_queue
    )
    measured_customers = measured.customers - length.warmup * measured.batches.replications
    return Run(
        model=kind.model,
        m=kind.m,
        estimator=measured.estimator,
        means=measured.means,
        outputs=measured.outputs,
        rare=kind.rare_events,
        summary=measured.engine.summary(),
        scale=measured.engine.scale,
        rests=not plan.plan.idle.mean,
        all_outputs=options.all_outputs,
        record=measured.engine.record(settings.record) if settings.record else None,
        lengths=measured.engine.lengths(),
        seed=settings.seed or 0,
        warmup=length.warmup,
        batch_size=kind.round_batch_size(
            measured_customers / measured.batches.system.size / kind.unit
        ),
        relaxation=rough.relaxation,
        workers=settings.workers or 1,
        warnings=tuple(warnings),
        level=settings.quantile,
        min_customers=length.min_customers,
        is_at_max_length=length.is_at_max,
    )
