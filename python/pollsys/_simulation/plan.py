"""The one place where a model is reduced to a simulation plan (cpp/simulation/plan.hpp)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._errors import ModelError, UnsupportedError
from pollsys._model.arrivals import Arrivals, Poisson, Slotted, exponential_gaps
from pollsys._model.capacity import capacity
from pollsys._model.disciplines import Limited, TimeLimited, has_gate
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.route import Route
from pollsys._model.stability import lasting_load, lasting_rates
from pollsys._model.times import Constant, Time
from pollsys._model.trace import Trace
from pollsys._simulation.controls import ControlPlan
from pollsys._simulation.idle import IdlePlan, idle_plan
from pollsys._simulation.unit import instants

LEAST_SHARE = 1e-6  # of the joint batches, or of the visits, that a queue may get
LEAST_RATE = 1e-100
NO_TIME = Constant(0)


class QueuePlan(NamedTuple):
    arrivals: SourcePlan | None
    rate: float
    dispersion: float  # the long-run variance of the number of services that arrive, over its mean
    service: TimeLaw
    period_ends_with_switch: bool
    discipline: str
    service_mean: float = 0
    joint_sizes: Floats = np.zeros(0)
    joint_rate: float = 0
    services: Floats = np.zeros(0)
    limit: int = 0
    timer: TimeLaw | None = None
    timer_mean: float = 0
    batch_size: int = 1
    probe: bool = False


class LegPlan(NamedTuple):
    queue: int
    time: TimeLaw
    mean: float
    variance: float


class Plan(NamedTuple):
    queues: list[QueuePlan]
    legs: list[LegPlan]
    routing: Floats | None
    joint: SourcePlan | None
    idle: IdlePlan
    finite: bool
    dense: bool
    atoms: bool
    histogram_floor: float
    horizon: float
    grid: float
    controls: ControlPlan = ControlPlan()


Made = TypeVar("Made")


def _once(make: Callable[[Any], Made]) -> Callable[[Any], Made]:
    """Queues that share a time or process share its tables, which may hold large samples."""
    made: dict[int, tuple[Any, Made]] = {}

    def shared(item: Any) -> Made:
        if id(item) not in made:
            made[id(item)] = item, make(item)
        return made[id(item)][1]

    return shared


def _power_of_two_below(x: float) -> float:
    return math.ldexp(0.5, math.frexp(x)[1])


def _joint_batches(model: Model) -> tuple[Floats, Floats]:
    """The sizes and the rate of each kind. Empty batches are left out."""
    joint = model._joint
    rates = np.zeros(0) if joint is None else joint._rates() * joint.sizes.any(axis=1)
    if joint is None or not rates.any():
        return np.zeros((0, len(model._queues))), np.zeros(0)
    sizes, rates = joint.sizes[rates > 0], rates[rates > 0]
    for i, share in enumerate(rates @ (sizes > 0) / rates.sum()):
        if 0 < share < LEAST_SHARE:
            raise UnsupportedError(
                f"{model._who(i)} has a part in {share:.3g} of the joint batches, "
                f"but simulate needs 0 or at least {LEAST_SHARE:g}"
            )
    return sizes, rates


def traces(model: Model) -> dict[int, Trace]:
    return {i: q._arrivals for i, q in enumerate(model._queues) if isinstance(q._arrivals, Trace)}


def trace_span(model: Model, route: Route) -> float:
    """About how long it takes until the last customer of any trace is served."""
    last, work, passes = 0.0, 0.0, 1.0
    for i, trace in traces(model).items():
        queue = model._queues[i]
        services = len(trace.times) / queue._batch_size
        last, work = max(last, trace.times[-1]), work + services * queue._service._mean
        visit = capacity(queue, 0, 0)
        passes = max(passes, services / (visit.mean if visit else services) / route.visits[i])
    return max(last, (work + passes * route.switching) / (1 - lasting_load(model)))


def _probes(m: Moments, route: Route) -> Arrivals:
    """As many as a queue has customers on average, counted over all the time that a trace takes."""
    model, rate = m.model, float(m.rate.sum())
    if traced := sum(len(trace.times) for trace in traces(model).values()):
        rate = traced / (trace_span(model, route) or 1) + sum(lasting_rates(model))
    rate /= m.n
    return Slotted([1 - min(rate, 0.5), min(rate, 0.5)]) if model._slotted else Poisson(rate)


def _queue_plans(m: Moments, route: Route, sizes: Floats, rates: Floats) -> list[QueuePlan]:
    """`sizes` and `rates` are those of the joint batches."""
    law, source = _once(Time._law), _once(lambda arrivals: arrivals._source())
    model, joint_rates, probes = m.model, rates @ sizes, None
    plans = []
    for i, queue in enumerate(model._queues):
        rule, own = queue._discipline, queue._arrivals
        if 0 < own._customer_rate < LEAST_RATE:
            raise UnsupportedError(
                f"{model._who(i)} has rate {own._customer_rate:g}, "
                f"but simulate needs 0 or at least {LEAST_RATE:g}"
            )
        if model._rates[i] == 0:
            if queue._batch_size > 1:
                raise UnsupportedError(f"{model._who(i)} has no arrivals to fill a batch")
            probes = probes or _probes(m, route)
            plans.append(
                QueuePlan(
                    arrivals=source(probes),
                    rate=probes._customer_rate,
                    dispersion=1 + probes._mates,
                    service=law(NO_TIME),
                    period_ends_with_switch=has_gate(rule),
                    discipline="globally-gated" if rule == "globally-gated" else "exhaustive",
                    probe=True,
                )
            )
            continue
        plan = QueuePlan(
            arrivals=source(own) if own._customer_rate else None,
            rate=m.rate[i],
            dispersion=1 + m.mates[i],
            service=law(queue._service),
            period_ends_with_switch=has_gate(rule),
            discipline=rule if isinstance(rule, str) else "",
            service_mean=queue._service._mean,
            joint_sizes=sizes[:, i] if joint_rates[i] else np.zeros(0),
            joint_rate=joint_rates[i] / queue._batch_size,
            batch_size=queue._batch_size,
        )
        if isinstance(own, Trace) and own.service is not None:
            plan = plan._replace(services=own.service)
        if isinstance(rule, Limited):
            plan = plan._replace(discipline="gated" if rule.gated else "exhaustive", limit=rule.k)
        elif isinstance(rule, TimeLimited):
            timer = rule.time
            plan = plan._replace(
                discipline="time-limited", timer=law(timer), timer_mean=timer._mean
            )
        plans.append(plan)
    return plans


def _has_atoms(model: Model, rests: bool) -> bool:
    """Whether a wait other than 0 can have a positive probability.

    That takes arrivals at fixed instants, or several at once that find the server at rest.
    """
    queues = model._queues
    if model._slotted or any(instants(queue._arrivals) is not None for queue in queues):
        fixed_times = any(time._mean and time._points() for _, _, time in model._times())
        return fixed_times or any(queue._batch_size > 1 for queue in queues)
    together = model._joint is not None or any(q._arrivals._comes_together() for q in queues)
    return rests and together and any(queue._service._points() for queue in queues)


def make_plan(m: Moments, route: Route) -> Plan:
    model, total_rate = m.model, float(m.rate.sum())
    if total_rate < LEAST_RATE:
        raise ModelError("simulate needs customers, but no queue has arrivals; use solve(model)")
    rarest = int(route.visits.argmin())
    if route.visits[rarest] < LEAST_SHARE * m.n:
        raise UnsupportedError(
            f"{model._who(rarest)} gets {route.visits[rarest] / m.n:.3g} of the visits, "
            f"but simulate needs at least {LEAST_SHARE:g}"
        )
    sizes, rates = _joint_batches(model)
    joint, joint_rate = None, float(rates.sum())
    queues = _queue_plans(m, route, sizes, rates)
    law = _once(Time._law)
    legs = [
        LegPlan(queue, law(time), time._mean, time.variance)
        for queue, time in zip(route.origins, route.times, strict=True)
    ]
    service = float(m.rho.sum()) / total_rate
    idle = idle_plan(model, route, service)
    scales = [x for x in (service, idle.mean) if x > 0] or [1 / total_rate]
    horizon = min(2**14 * m.n / total_rate, 2**28 * min(scales))

    # Setting the clock back by a multiple of the grid leaves all arrival times exact.
    grids = [math.ulp(trace.times[-1]) for trace in traces(model).values()]
    finite = bool(grids)
    if joint_rate:
        joint = SourcePlan("compound", joint_rate, exponential_gaps(joint_rate), (), rates)
        grids.append(_power_of_two_below(2**-24 / joint_rate))
    if any(instants(queue._arrivals) is not None for queue in model._queues):
        grids.append(_power_of_two_below(horizon * 2**-20))
    in_runs = all(plan.discipline in ("exhaustive", "gated") for plan in queues)
    per_visit = m.rate * route.switching / (1 - lasting_load(model))
    return Plan(
        queues=queues,
        legs=legs,
        routing=route.matrix,
        joint=joint,
        idle=idle,
        finite=finite,
        dense=model._routing is None and in_runs and per_visit.clip(max=1).mean() > 0.3,
        atoms=_has_atoms(model, not idle.mean),
        histogram_floor=_power_of_two_below(max(min(scales) * 2**-16, 1e-250)),
        horizon=horizon,
        grid=max(grids, default=0.0),
    )
