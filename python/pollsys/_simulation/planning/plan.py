"""The one place where a model is reduced to a simulation plan (cpp/simulation/plan.hpp)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.poisson import Poisson, exponential_gaps
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import has_gate, least_stay
from pollsys._model.markov_chains import reached
from pollsys._model.moments import Moments
from pollsys._model.queue import Queue
from pollsys._model.stability.conditions import lasting_load, lasting_rates
from pollsys._model.times.base import Constant, Time
from pollsys._model.views import StreamView, TimeView, discipline_plan, times_of, visit_capacity
from pollsys._simulation.planning.control_plan import ControlPlan
from pollsys._simulation.planning.event_plan import (
    EventPlan,
    EventQueuePlan,
    event_plan,
    event_queue_plan,
)
from pollsys._simulation.planning.idle import IdlePlan, idle_plan, skips_empty_queues, usual_service

DENSE = 0.25  # services for each visit, from which it does not pay to look for the next customer
NO_TIME = Constant(0)


class QueuePlan(NamedTuple):
    arrivals: SourcePlan | None
    rate: float
    dispersion: float  # the long-run variance of the number of services that arrive, over its mean
    service: TimeLaw
    period_ends_with_switch: bool
    discipline: str = "exhaustive"
    service_mean: float = 0
    joint_sizes: Floats = np.zeros(0)
    joint_rate: float = 0
    services: Floats = np.zeros(0)
    limit: int = 0
    timer: TimeLaw | None = None
    timer_mean: float = 0
    batch_size: int = 1
    streams: int = 0
    virtual_customers: bool = False
    room: EventQueuePlan | None = None


class SwitchoverPlan(NamedTuple):
    queue: int
    time: TimeLaw
    mean: float
    variance: float


class Plan(NamedTuple):
    queues: list[QueuePlan]
    switchovers: list[SwitchoverPlan]
    routing: Floats | None
    joint: SourcePlan | None
    idle: IdlePlan
    finite: bool
    dense: bool
    skips_empty_queues: bool
    stride: int
    all_outputs: bool
    atoms: bool
    histogram_floor: float
    horizon: float
    grid: float
    switchovers_are_setups: bool
    events: EventPlan
    controls: ControlPlan = ControlPlan()


class PlanOptions(NamedTuple):
    """What a run is to gather."""

    controls: bool = False
    all_outputs: bool = False
    lengths: bool = False
    transient: bool = False
    streams: tuple[int, ...] = ()  # by queue, the number of its random streams, if not its own

    def events(self, m: Moments) -> bool:
        return self.lengths or self.transient or m.is_event_driven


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
        visit = visit_capacity(queue)
        passes = max(passes, services / (visit.mean if visit else services) / m.route.visits[i])
    return max(last, (work + passes * m.route.switching) / (1 - lasting_load(m.model)))


def _virtual_arrivals(m: Moments) -> Arrivals:
    """As many as a queue has customers on average, counted over all the time that a trace takes."""
    rate = float(m.rate.sum())
    if traced := sum(len(trace.times) for trace in m.traces.values()):
        rate = traced / (trace_span(m) or 1) + sum(lasting_rates(m.model))
    rate /= m.n
    return Slotted([1 - min(rate, 0.5), min(rate, 0.5)]) if m.slotted else Poisson(rate)


def has_virtual_customers(m: Moments) -> NDArray[np.bool_]:
    """The queues without customers. A server that comes on demand would be drawn by probes.

    Nor can a probe fill a batch, or come back for the further passes that a customer might make.
    """
    is_virtual = (m.flow == 0) & [queue.batch_size == 1 for queue in m.model.queues]
    if m.transfers is not None:
        for i in np.flatnonzero(is_virtual):
            is_virtual[i] = not reached(m.transfers, m.transfers[i] > 0)[i]
    return np.asarray(is_virtual & (not m.route.on_demand))


def _with_discipline(plan: QueuePlan, queue: Queue, law: Callable[[Time], TimeLaw]) -> QueuePlan:
    rule = discipline_plan(queue, plan.virtual_customers)
    if rule.timer is not None:
        plan = plan._replace(timer=law(rule.timer), timer_mean=rule.timer.mean)
    return plan._replace(discipline=rule.name, limit=rule.limit)


def _queue_plans(
    m: Moments, law: Callable[[Time], TimeLaw], wanted: PlanOptions
) -> list[QueuePlan]:
    source, (sizes, rates) = _once(lambda arrivals: StreamView(arrivals).source()), joint_batches(m)
    joint_rates, virtual_arrivals = rates @ sizes, None
    is_virtual = (
        has_virtual_customers(m) if not m.flow.all() and not wanted.transient else [False] * m.n
    )
    plans = []
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        rule, own = queue.discipline, stream.process
        if is_virtual[i]:
            virtual_arrivals = virtual_arrivals or StreamView(_virtual_arrivals(m))
            arrivals, dispersion = (
                source(virtual_arrivals.process),
                1 + virtual_arrivals.excess_dispersion,
            )
            plan = QueuePlan(
                arrivals,
                virtual_arrivals.rate,
                dispersion,
                law(NO_TIME),
                has_gate(rule),
                virtual_customers=True,
            )
        else:
            plan = QueuePlan(
                arrivals=source(own) if stream.brings_any() else None,
                rate=m.rate[i],
                dispersion=1 + m.excess_dispersion[i],
                service=law(queue.service),
                period_ends_with_switch=has_gate(rule),
                service_mean=queue.service.mean,
                joint_sizes=sizes[:, i] if joint_rates[i] else np.zeros(0),
                joint_rate=joint_rates[i] / queue.batch_size,
                batch_size=queue.batch_size,
            )
        plan = plan._replace(streams=wanted.streams[i] if wanted.streams else i)
        if isinstance(own, Trace) and own.service is not None:
            plan = plan._replace(services=own.service)
        if wanted.events(m):
            plan = plan._replace(room=event_queue_plan(m, i, law, plan.virtual_customers))
        plans.append(plan if rule == "exhaustive" else _with_discipline(plan, queue, law))
    return plans


def _switchover_plans(m: Moments, law: Callable[[Time], TimeLaw]) -> list[SwitchoverPlan]:
    route = m.route
    switchovers: Iterable[tuple[int, Time]] = zip(route.origins, route.times, strict=True)
    if route.on_demand and route.by_pair:
        switchovers = ((i, route.time(i, j)) for i in range(m.n) for j in range(m.n))
    elif route.on_demand:
        switchovers = ((i, route.time(i, i)) for i in range(m.n))
    return [
        SwitchoverPlan(queue, law(time), time.mean, min(time.variance, 1e300))
        for queue, time in switchovers
    ]


def _at_fixed_instants(m: Moments) -> bool:
    return any(stream.instants() is not None for stream in m.streams)


def _has_atoms(m: Moments, rests: bool) -> bool:
    """Whether a wait other than 0 can have a positive probability.

    That takes arrivals at fixed instants or in step with the server, or several at once that find
    it at rest.
    """
    model = m.model
    if m.slotted or _at_fixed_instants(m) or m.route.on_demand or m.transfers is not None:
        fixed_times = any(time.mean and TimeView(time).points() for _, _, time in times_of(model))
        fixed_times |= any(least_stay(queue.discipline) for queue in model.queues)
        regular = m.slotted or _at_fixed_instants(m)
        return fixed_times or (regular and (m.is_event_driven or m.thresholds.max() > 1))
    together = model.joint_arrivals is not None or any(own.batches() for own in m.streams)
    return rests and together and any(TimeView(queue.service).points() for queue in model.queues)


def _stride(m: Moments, step: int) -> int:
    """The passes that hold about `step` customers; 0 if most visits are empty."""
    route = m.route
    per_pass = m.rate * (route.switching / (1 - lasting_load(m.model)))
    if np.minimum(per_pass, route.visits).sum() <= DENSE * route.visits.sum():
        return 0
    return 1 if m.traces else int(min(max(_power_of_two_below(1.4 * step / per_pass.sum()), 1), 32))


def make_plan(m: Moments, wanted: PlanOptions, step: int, ticks: int) -> Plan:
    route, service, events = m.route, usual_service(m), wanted.events(m)
    total_rate = max(float(m.flow.sum()), 1e-100) if m.flow.any() else 1 / (service or 1)
    law = _once(lambda time: TimeView(time).law())
    queues, rates = _queue_plans(m, law, wanted), joint_batches(m)[1]
    joint, joint_rate = None, float(rates.sum())
    idle = idle_plan(m)
    switching = route.switching if route.on_demand and route.switching > 1e-9 * service else 0
    scales = [x for x in (service, idle.mean, switching) if x > 0] or [1 / total_rate]
    horizon = min(2**14 * m.n / total_rate, 2**28 * min(scales))

    # Setting the clock back by a multiple of the grid leaves all arrival times exact.
    grids = [math.ulp(trace.times[-1]) for trace in m.traces.values()]
    finite = bool(grids)
    if joint_rate:
        joint = SourcePlan("compound", joint_rate, exponential_gaps(joint_rate), (), rates)
        grids.append(_power_of_two_below(2**-24 / joint_rate))
    if _at_fixed_instants(m):
        grids.append(_power_of_two_below(horizon * 2**-20))
    stride = 0 if events else _stride(m, step)
    return Plan(
        queues=queues,
        switchovers=_switchover_plans(m, law),
        switchovers_are_setups=route.on_demand and route.has_setups,
        events=event_plan(m, ticks, wanted.lengths) if events else EventPlan(),
        routing=route.matrix,
        joint=joint,
        idle=idle,
        finite=finite,
        dense=stride > 0,
        skips_empty_queues=not events and skips_empty_queues(m),
        stride=max(stride, 1),
        all_outputs=wanted.all_outputs,
        atoms=wanted.all_outputs and _has_atoms(m, not idle.mean),
        histogram_floor=_power_of_two_below(max(min(scales) * 2**-16, 1e-250)),
        horizon=horizon,
        grid=max(grids, default=0.0),
    )
