"""The first step of a simulation: reducing the model, and choosing its kind of run."""

from __future__ import annotations

from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import check_stable
from pollsys._model.views import who
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.settings import DEFAULT
from pollsys._simulation.running import run_kinds as kinds

_latest: kinds.RunKind | None = None


def _with_final_rates(model: Model) -> tuple[Model, tuple[str, ...]]:
    """The model in the long run, where a varying rate without a period stays at its last value.

    The second result is a warning if that leaves out other rates. A model with a trace has no long
    run, and stays as it is.
    """
    processes = [queue.arrivals for queue in model.queues]
    ending = {
        i: x for i, x in enumerate(processes) if isinstance(x, VaryingPoisson) and x.period is None
    }
    if not ending or not model.load or any(isinstance(x, Trace) for x in processes):
        return model, ()
    queues = [
        queue.replace(arrivals=Poisson(ending[i].customer_rate)) if i in ending else queue
        for i, queue in enumerate(model.queues)
    ]
    warnings = tuple(
        f"{who(model, i)}: its VaryingPoisson has no period, so these are the results for "
        f"its last rate of {arrivals.customer_rate:g} alone; transient follows the others"
        for i, arrivals in ending.items()
        if len(set(arrivals.rates)) > 1
    )
    return model.replace(queues=queues), warnings[:1]


def _kind_of_run(m: Moments) -> type[kinds.RunKind]:
    if m.is_event_driven:
        return kinds.EventDrivenReplay if m.traces else kinds.EventDrivenSteadyState
    return kinds.EventFreeReplay if m.traces else kinds.EventFreeSteadyState


def prepare(model: Model) -> kinds.RunKind:
    """Checks that a model is stable, reduces it, and returns the kind of run that it needs.

    The latest result is kept, because short runs of one model with many seeds would spend most of
    their time on planning. A policy may read globals that change, so its model is not kept.
    """
    global _latest
    if (kind := _latest) is None or kind.model is not model:
        limited_queues = check_stable(model)
        simulated, warnings = _with_final_rates(model)
        m = ReducedModel(simulated, limited_queues)
        kind = _kind_of_run(m)(model, m, warnings)
        _latest = None if m.has_policy else kind
    return kind


def obstacle(m: Moments) -> str | None:
    """The reason why `simulate` with its default settings refuses a stable model, or None."""
    return _kind_of_run(m)(m.model, ReducedModel(m.model)).obstacle(DEFAULT)
