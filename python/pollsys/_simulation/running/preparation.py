"""The first step of a simulation: checks a model's stability, and chooses how to simulate it."""

from __future__ import annotations

from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.servers.calendar import Calendar
from pollsys._model.stability.conditions import check_stable
from pollsys._model.views import who
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.settings import DEFAULT
from pollsys._simulation.running import run_kinds as kinds

_latest: kinds.RunKind | None = None


def _with_final_rates(model: Model) -> tuple[Model, tuple[str, ...]]:
    """Returns the model with each non-periodic time-varying arrival rate fixed at its last value.

    Only the last value matters in the steady state. The second result is a tuple with a warning if
    different earlier rates were dropped, and is otherwise empty. A model with a trace (recorded
    arrivals) has no steady state, and is returned unchanged.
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


def _with_final_staff(model: Model) -> tuple[Model, tuple[str, ...]]:
    """Returns the model with a calendar that has no period replaced by its last number of servers.

    The second result is a tuple with a warning if that drops any other number. A model with a trace
    (recorded arrivals) has no steady state, and is returned unchanged.
    """
    calendar = model.calendar
    if (
        calendar is None
        or calendar.period
        or any(isinstance(q.arrivals, Trace) for q in model.queues)
    ):
        return model, ()
    last = int(calendar.servers[-1])
    warning = (
        f"the Calendar has no period, so these are the results for its last number of servers, "
        f"{last}, alone; transient follows the others"
    )
    return model.replace(calendar=Calendar([0], [last])), (warning,) * (
        len(set(calendar.servers)) > 1
    )


def _kind_of_run(m: Moments) -> type[kinds.RunKind]:
    if m.is_event_driven:
        return kinds.EventDrivenReplay if m.traces else kinds.EventDrivenSteadyState
    return kinds.EventFreeReplay if m.traces else kinds.EventFreeSteadyState


def prepare(model: Model) -> kinds.RunKind:
    """Checks that a model is stable, and returns a RunKind: an object that can simulate it.

    The result for the latest model is cached, because short runs of one model with many seeds would
    otherwise spend most of their time on setting up. A model with a user's routing function is not
    cached, because that function may read globals that change.
    """
    global _latest
    if (kind := _latest) is None or kind.model is not model:
        limited_queues = check_stable(model)
        simulated, warnings = _with_final_rates(model)
        simulated, staff_warnings = _with_final_staff(simulated)
        m = ReducedModel(simulated, limited_queues)
        kind = _kind_of_run(m)(model, m, warnings + staff_warnings)
        _latest = None if m.has_policy else kind
    return kind


def obstacle(m: Moments) -> str | None:
    """Returns why `simulate` would refuse a stable model at its default settings, or else None."""
    return _kind_of_run(m)(m.model, ReducedModel(m.model)).obstacle(DEFAULT)
