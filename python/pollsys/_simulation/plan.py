"""The one place where a model is reduced to a simulation plan (cpp/simulation/plan.hpp)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._model.arrivals import Arrivals, Poisson, Slotted, exponential_gaps
from pollsys._model.capacity import capacity
from pollsys._model.disciplines import Limited, TimeLimited, has_gate
from pollsys._model.moments import Moments
from pollsys._model.stability import lasting_load, lasting_rates
from pollsys._model.times import Constant, Time
from pollsys._model.trace import Trace
from pollsys._model.views import StreamView, TimeView, times_of
from pollsys._simulation.controls import ControlPlan
from pollsys._simulation.idle import IdlePlan, idle_plan, leaps

DENSE = 0.25  # services for each visit, from which it does not pay to look for the next customer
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
    leaps: bool
    stride: int
    all_outputs: bool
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


def joint_batches(m: Moments) -> tuple[Floats, Floats]:
    """The sizes and the rate of each kind. Empty batches are left out."""
    if (joint := m.model.joint_arrivals) is None:
        return np.zeros((0, m.n)), np.zeros(0)
    used = (m.joint_rates > 0) & joint.sizes.any(axis=1)
    return joint.sizes[used], m.joint_rates[used]


def trace_span(m: Moments) -> float:
    """About how long it takes until the last customer of any trace is served."""
    last, work, passes = 0.0, 0.0, 1.0
    for i, trace in m.traces.items():
        queue = m.model.queues[i]
        services = len(trace.times) / queue.batch_size
        last, work = max(last, trace.times[-1]), work + services * queue.service.mean
        visit = capacity(queue, 0, 0)
        passes = max(passes, services / (visit.mean if visit else services) / m.route.visits[i])
    return max(last, (work + passes * m.route.switching) / (1 - lasting_load(m.model)))


def _probes(m: Moments) -> Arrivals:
    """As many as a queue has customers on average, counted over all the time that a trace takes."""
    rate = float(m.rate.sum())
    if traced := sum(len(trace.times) for trace in m.traces.values()):
        rate = traced / (trace_span(m) or 1) + sum(lasting_rates(m.model))
    rate /= m.n
    return Slotted([1 - min(rate, 0.5), min(rate, 0.5)]) if m.slotted else Poisson(rate)


def _queue_plans(m: Moments, law: Callable[[Time], TimeLaw]) -> list[QueuePlan]:
    source, (sizes, rates) = _once(lambda arrivals: StreamView(arrivals).source()), joint_batches(m)
    joint_rates, probes = rates @ sizes, None
    plans = []
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        rule, own = queue.discipline, stream.process
        if m.rate[i] == 0:
            probes = probes or StreamView(_probes(m))
            plans.append(
                QueuePlan(
                    arrivals=source(probes.process),
                    rate=probes.rate,
                    dispersion=1 + probes.mates,
                    service=law(NO_TIME),
                    period_ends_with_switch=has_gate(rule),
                    discipline="globally-gated" if rule == "globally-gated" else "exhaustive",
                    probe=True,
                )
            )
            continue
        plan = QueuePlan(
            arrivals=source(own) if stream.rate else None,
            rate=m.rate[i],
            dispersion=1 + m.mates[i],
            service=law(queue.service),
            period_ends_with_switch=has_gate(rule),
            discipline=rule if isinstance(rule, str) else "",
            service_mean=queue.service.mean,
            joint_sizes=sizes[:, i] if joint_rates[i] else np.zeros(0),
            joint_rate=joint_rates[i] / queue.batch_size,
            batch_size=queue.batch_size,
        )
        if isinstance(own, Trace) and own.service is not None:
            plan = plan._replace(services=own.service)
        if isinstance(rule, Limited):
            plan = plan._replace(discipline="gated" if rule.gated else "exhaustive", limit=rule.k)
        elif isinstance(rule, TimeLimited):
            timer = rule.time
            plan = plan._replace(discipline="time-limited", timer=law(timer), timer_mean=timer.mean)
        plans.append(plan)
    return plans


def _at_fixed_instants(m: Moments) -> bool:
    return any(stream.instants() is not None for stream in m.streams)


def _has_atoms(m: Moments, rests: bool) -> bool:
    """Whether a wait other than 0 can have a positive probability.

    That takes arrivals at fixed instants, or several at once that find the server at rest.
    """
    model = m.model
    if m.slotted or _at_fixed_instants(m):
        fixed_times = any(time.mean and TimeView(time).points() for _, _, time in times_of(model))
        return fixed_times or any(queue.batch_size > 1 for queue in model.queues)
    together = model.joint_arrivals is not None or any(own.batches() for own in m.streams)
    return rests and together and any(TimeView(queue.service).points() for queue in model.queues)


def make_plan(m: Moments, all_outputs: bool, step: int) -> Plan:
    """A dense route makes as many passes at a time as hold about `step` customers."""
    model, route, total_rate = m.model, m.route, float(m.rate.sum())
    law = _once(lambda time: TimeView(time).law())
    queues, rates = _queue_plans(m, law), joint_batches(m)[1]
    joint, joint_rate = None, float(rates.sum())
    legs = [
        LegPlan(queue, law(time), time.mean, time.variance)
        for queue, time in zip(route.origins, route.times, strict=True)
    ]
    service, idle = float(m.rho.sum()) / total_rate, idle_plan(m)
    scales = [x for x in (service, idle.mean) if x > 0] or [1 / total_rate]
    horizon = min(2**14 * m.n / total_rate, 2**28 * min(scales))

    # Setting the clock back by a multiple of the grid leaves all arrival times exact.
    grids = [math.ulp(trace.times[-1]) for trace in m.traces.values()]
    finite = bool(grids)
    if joint_rate:
        joint = SourcePlan("compound", joint_rate, exponential_gaps(joint_rate), (), rates)
        grids.append(_power_of_two_below(2**-24 / joint_rate))
    if _at_fixed_instants(m):
        grids.append(_power_of_two_below(horizon * 2**-20))
    per_pass = m.rate * (route.switching / (1 - lasting_load(model)))
    dense = bool(np.minimum(per_pass, route.visits).sum() > DENSE * route.visits.sum())
    stride = _power_of_two_below(1.4 * step / per_pass.sum()) if dense and not finite else 1
    return Plan(
        queues=queues,
        legs=legs,
        routing=route.matrix,
        joint=joint,
        idle=idle,
        finite=finite,
        dense=dense,
        leaps=leaps(m),
        stride=int(min(max(stride, 1), 32)),
        all_outputs=all_outputs,
        atoms=all_outputs and _has_atoms(m, not idle.mean),
        histogram_floor=_power_of_two_below(max(min(scales) * 2**-16, 1e-250)),
        horizon=horizon,
        grid=max(grids, default=0.0),
    )
