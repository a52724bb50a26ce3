"""The public call `simulate`, and its variants for use within the package."""

from __future__ import annotations

from pollsys._errors import warned
from pollsys._methods.choice import refusal
from pollsys._methods.method import MEANS
from pollsys._model.model import Model, as_model
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.results.steady_state import SimulationResult
from pollsys._simulation.running.experiment import (
    INDEPENDENT_RUN,
    CommonRandomNumbers,
    run_experiment,
)
from pollsys._simulation.running.preparation import prepare
from pollsys._simulation.running.run import Run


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
    outputs: str = DEFAULT.outputs,
) -> SimulationResult:
    """Estimate a model's steady-state waits and more by simulation, with confidence intervals.

    It takes any model. With neither `customers` nor `precision`, the precision is 0.01, except that
    recorded arrivals (a `Trace`) are played once in each replication. An AccuracyWarning says when
    a run cannot be trusted.

    Parameters
    ----------
    model : Model
        The system.
    customers : int, optional
        About how many customers to measure.
    precision : float, optional
        In place of `customers`: the run goes on until every queue's half-width is within this
        share of its mean wait.
    quantile : float, optional
        With 0.99, say, the precision is that of the 99th percentile, which the table then shows.
    seed : int, optional
        The seed of the random numbers. By default a fresh seed is drawn.
    workers : int, optional
        The most threads to use; by default, all cores. Their number does not change the result.
    confidence : float
        The level of the intervals.
    control_variates : bool
        Whether to narrow the intervals with control variates, where those apply.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one in a terminal or notebook.
    max_customers : int
        The most customers to simulate in trying to reach `precision`.
    warmup : int, optional
        The customers that each replication discards; by default the number adapts to the model.
    replications : int, optional
        The independent runs that share the customers: by default 8, or up to 64 for long
        runs.
    record : int
        How many individual customers and visits to keep.
    outputs : {"all", "means"}
        "means" is faster. It gathers only what the printed table shows, and `mean_cycle`, from
        the same random numbers.

    Returns
    -------
    SimulationResult
        The estimates.

    Raises
    ------
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> result = ps.simulate(model, precision=0.01, seed=1)
    >>> bool(np.all(result.half_width <= 0.01 * result.mean_wait))
    True
    """
    given = locals()
    settings = Settings(*(given[name] for name in Settings._fields))
    return warned(simulate_quietly(model, settings, progress))


def simulate_quietly(
    model: Model, settings: Settings, progress: bool | None = False
) -> SimulationResult:
    """Simulates a model as `simulate` does, but issues no warnings.

    The warnings are only stored in the `warnings` attribute of the result.
    """
    return SimulationResult(experiment_on(as_model(model), settings.checked(), progress))


def experiment_on(
    model: Model,
    settings: Settings,
    progress: bool | None = False,
    common: CommonRandomNumbers = INDEPENDENT_RUN,
) -> Run:
    """Simulates a model in the steady state, and returns the Run that holds the raw estimates.

    The settings must already have been validated. `common` lets the runs of several models use
    common random numbers. If the simulator cannot run the model, this raises an UnsupportedError
    that suggests other functions.
    """
    kind = prepare(model)
    if (reason := kind.obstacle(settings)) is not None:
        raise refusal("simulate", reason, MEANS, kind.m)
    return run_experiment(kind, settings, progress, common=common)
