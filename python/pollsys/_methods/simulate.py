"""The public call."""

from __future__ import annotations

from pollsys._errors import warn
from pollsys._model.model import Model, as_model
from pollsys._progress import Progress
from pollsys._simulation.experiment import Experiment
from pollsys._simulation.result import SimulationResult
from pollsys._simulation.settings import BUDGET, Settings


def simulate(
    model: Model,
    customers: int | None = None,
    *,
    precision: float | None = None,
    quantile: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = 0.95,
    control_variates: bool = True,
    progress: bool | None = None,
    max_customers: int = BUDGET,
    warmup: int | None = None,
    replications: int | None = None,
    record: int = 0,
) -> SimulationResult:
    """Simulate any model, for a number of `customers` or until a relative `precision` is reached.

    With neither, the precision is 0.01 (and a trace is replayed once in each replication).
    It is that of every queue's mean wait, or with `quantile=0.99` that of this quantile.
    A run to a precision ends with an AccuracyWarning after `max_customers` at most. The seed fixes
    the result, whatever the number of `workers`. `warmup` is the number of customers that each
    replication discards; by default it adapts to the model. `record` keeps so many individual
    customers and visits. `progress` forces a progress bar on or off.
    """
    settings = Settings(
        customers=customers,
        precision=precision,
        quantile=quantile,
        seed=seed,
        workers=workers,
        confidence=confidence,
        control_variates=control_variates,
        max_customers=max_customers,
        warmup=warmup,
        replications=replications,
        record=record,
    )
    result = simulate_quietly(model, settings, progress)
    for message in result.warnings:
        warn(message)
    return result


def simulate_quietly(
    model: Model, settings: Settings, progress: bool | None = False
) -> SimulationResult:
    """As `simulate`, but the warnings are only kept in the result."""
    with Progress(progress, "customers") as bar:
        return Experiment(as_model(model), settings, bar).run()
