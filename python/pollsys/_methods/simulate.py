"""The call that simulates."""

from __future__ import annotations

from pollsys._errors import warn
from pollsys._methods.choice import refusal
from pollsys._methods.method import MEANS
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable
from pollsys._simulation import limits
from pollsys._simulation.experiment import run_experiment
from pollsys._simulation.result import SimulationResult
from pollsys._simulation.settings import DEFAULT, Settings


def simulate(
    model: Model,
    customers: int | None = None,
    *,
    precision: float | None = None,
    quantile: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    control_variates: bool = DEFAULT.control_variates,
    progress: bool | None = None,
    max_customers: int = DEFAULT.max_customers,
    warmup: int | None = None,
    replications: int | None = None,
    record: int = DEFAULT.record,
) -> SimulationResult:
    """DOC"""
    given = locals()
    result = simulate_quietly(
        model, Settings(*(given[name] for name in Settings._fields)), progress
    )
    for message in result.warnings:
        warn(message)
    return result


def simulate_quietly(
    model: Model, settings: Settings, progress: bool | None = False
) -> SimulationResult:
    """As `simulate`, but the warnings are only kept in the result."""
    settings = settings.checked()
    pressures, m = check_stable(as_model(model)), Moments(model)
    if (reason := limits.obstacle(m, settings)) is not None:
        raise refusal("simulate", reason, MEANS, m)
    return run_experiment(m, settings, pressures, progress)
