"""Makes the plan: the description of a model, and of the outputs wanted, for the C++ simulator.

The plan consists of named tuples. C++ reads them by the names of their fields, which
cpp/simulation/plan.hpp defines.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._model.arrivals.poisson import Poisson, exponential_gaps
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import has_gate, minimum_stay
from pollsys._model.queue import Queue
from pollsys._model.routing.signal import Signal
from pollsys._model.times.base import Constant, Time
from pollsys._model.views import StreamView, TimeView, discipline_plan
from pollsys._simulation.planning.control_plan import (
    ControlPlan,
    control_plan,
    measured_control_plan,
    step_length,
)
from pollsys._simulation.planning.event_plan import (
    EventPlan,
    EventQueuePlan,
    event_plan,
    event_queue_plan,
)
from pollsys._simulation.planning.idle import IdlePlan, skips_empty_queues
from pollsys._simulation.planning.parameters import SKIPPING
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.relaxation import failure_cycle


class QueuePlan(NamedTuple):
    """The arrivals, service and discipline of one queue, as the C++ simulator reads them."""

    arrivals: SourcePlan | None
    rate: float
    dispersion: float  # the long-run variance of the number of services that arrive, over its mean
    service: TimeLaw
    period_ends_with_switch: bool
    discipline: str = "exhaustive"
    service_mean: float = 0
    joint_sizes: Floats = np.zeros(0)
    joint_rate: float = 0
    traced_services: Floats = np.zeros(0)
    limit: int = 0
    timer: TimeLaw | None = None
    timer_mean: float = 0
    parameters: tuple[float, ...] = ()
    minimum_visit: float = 0
    batch_size: int = 1
    stream_number: int = 0
    virtual_customers: bool = False
    events: EventQueuePlan | None = None


class SwitchoverPlan(NamedTuple):
    """The switch-over time after a visit to `queue`, as the C++ simulator reads it."""

    queue: int
    time: TimeLaw
    mean: float
    variance: float


class Plan(NamedTuple):
    """The C++ simulator's whole input: a description of the model, and of the outputs to gather.

    cpp/simulation/plan.hpp defines the fields.
    """

    queues: list[QueuePlan]
    switchovers: list[SwitchoverPlan]
    routing: Floats | None
    joint: SourcePlan | None
    idle: IdlePlan
    ends_with_traces: bool
    dense: bool
    skips_empty_queues: bool
    passes_at_once: int
    all_outputs: bool
    atoms: bool
    histogram_floor: float
    horizon: float
    grid: float
    switchovers_are_setups: bool
    events: EventPlan
    controls: ControlPlan


class PlanOptions(NamedTuple):
    """The choice of which statistics a simulation gathers, and which random streams it uses."""

    controls: bool = False  # the sums for the control variates
    all_outputs: bool = False  # histograms and visit statistics, beside the means
    lengths: bool = False  # the distributions of the queue lengths
    transient: bool = False  # figures over time, instead of batches
    streams: tuple[int, ...] = ()  # each queue's stream number; by default, its own number
    joint_sojourns: bool = False  # the sojourns of the joint batches


Converted = TypeVar("Converted")


def _once_each(convert: Callable[[Any], Converted]) -> Callable[[Any], Converted]:
    """Returns a version of the function `convert` that caches results by the argument's identity.

    Queues that share one distribution object then also share the large sampling tables that it is
    converted to.
    """
    cache: dict[int, tuple[Any, Converted]] = {}

    def cached(item: Any) -> Converted:
        if id(item) not in cache:
            cache[id(item)] = item, convert(item)  # Keeping the item keeps its identity unique.
        return cache[id(item)][1]

    return cached


def _power_of_two_below(x: float) -> float:
    return math.ldexp(0.5, math.frexp(x)[1])


def _virtual_queue_plan(m: ReducedModel, law: Callable[[Time], TimeLaw]) -> QueuePlan:
    """Returns the simulator's description of a queue with no arrivals but virtual customers.

    Those are probes that need no service, and measure the wait that a real customer would have.
    They arrive at the mean arrival rate of all queues. `law` converts a distribution of times to
    its C++ form.
    """
    rate = float(m.rate.sum())
    if m.trace_customers:  # They are spread over all the time that the traces take to be served.
        rate = m.trace_customers / (m.trace_span or 1) + m.lasting_rate
    rate /= m.n
    per_slot = min(rate, 0.5)
    stream = StreamView(Slotted([1 - per_slot, per_slot]) if m.slotted else Poisson(rate))
    dispersion = 1 + stream.excess_dispersion
    return QueuePlan(
        stream.source(), stream.rate, dispersion, law(Constant(0)), False, virtual_customers=True
    )


def _with_discipline(plan: QueuePlan, queue: Queue, law: Callable[[Time], TimeLaw]) -> QueuePlan:
    """Returns `plan`, the simulator's description of `queue`, with its discipline filled in.

    `law` converts a distribution of times, such as that of a time limit, to its C++ form.
    """
    rule = discipline_plan(queue, plan.virtual_customers)
    if rule.timer is not None:
        plan = plan._replace(timer=law(rule.timer), timer_mean=rule.timer.mean)
    return plan._replace(
        discipline=rule.name,
        parameters=rule.parameters,
        limit=rule.limit,
        minimum_visit=rule.minimum,
    )


def _queue_plans(
    m: ReducedModel, law: Callable[[Time], TimeLaw], options: PlanOptions, event_driven: bool
) -> list[QueuePlan]:
    """Returns a description of each queue's arrivals, service and discipline for the C++ simulator.

    `law` converts a distribution of times to its C++ form.
    """
    source = _once_each(lambda arrivals: StreamView(arrivals).source())
    sizes, rates = m.joint_batches
    joint_rates, is_virtual = rates @ sizes, m.has_virtual_customers & (not options.transient)
    virtual_plan, plans = None, []
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        rule, own = queue.discipline, stream.process
        if is_virtual[i]:
            virtual_plan = virtual_plan or _virtual_queue_plan(m, law)
            plan = virtual_plan._replace(period_ends_with_switch=has_gate(rule))
        else:
            plan = QueuePlan(
                arrivals=source(own)
                if stream.brings_any() and not m.has_finite_source[i]
                else None,
                rate=m.rate[i],
                dispersion=1 + m.excess_dispersion[i],
                service=law(queue.service),
                period_ends_with_switch=has_gate(rule),
                service_mean=queue.service.mean,
                joint_sizes=sizes[:, i] if joint_rates[i] else np.zeros(0),
                joint_rate=joint_rates[i] / queue.batch_size,
                batch_size=queue.batch_size,
            )
        plan = plan._replace(stream_number=options.streams[i] if options.streams else i)
        if isinstance(own, Trace) and own.service is not None:
            plan = plan._replace(traced_services=own.service)
        if event_driven:
            plan = plan._replace(events=event_queue_plan(m, i, law, plan.virtual_customers))
        plans.append(plan if rule == "exhaustive" else _with_discipline(plan, queue, law))
    return plans


def _switchover_plans(m: ReducedModel, law: Callable[[Time], TimeLaw]) -> list[SwitchoverPlan]:
    """Returns the model's switch-over times in the form that the C++ simulator reads.

    There is normally one for each move that the route can make, such as the move from each position
    in the cycle or polling table. With on-demand routing (where the server goes only where
    customers wait), there is one for each queue, or for each ordered pair of queues if the times
    depend on the pair. `law` converts a distribution of times to its C++ form.
    """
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


def _has_atoms(m: ReducedModel, at_fixed_instants: bool) -> bool:
    """Whether the distribution of a waiting time may have an atom (a point mass) above 0.

    That can happen only if some customers arrive at instants that are not random relative to the
    server's work. There are three cases. Customers may arrive at fixed instants. An arrival may
    coincide with an action of the server, as when a served customer joins another queue, or an
    arrival calls a resting server. Or several customers may arrive together and find the server at
    rest.
    """
    model, regular = m.model, m.slotted or at_fixed_instants
    is_signal = isinstance(model.routing, Signal)
    together = model.joint_arrivals is not None or any(own.batches() for own in m.streams)
    if regular or m.transfers is not None or (together if is_signal else m.route.on_demand):
        fixed_times = any(time.mean and TimeView(time).points() for _, _, time in m.times)
        fixed_times |= any(minimum_stay(queue.discipline) for queue in model.queues)
        return fixed_times or (regular and (m.is_event_driven or m.thresholds.max() > 1))
    at_rest = not m.idle.mean
    return at_rest and together and any(TimeView(queue.service).points() for queue in model.queues)


def _passes_at_a_time(m: ReducedModel, step: int) -> int:
    """Returns how many cycles of the server the simulator runs as one group, for speed.

    The number is chosen so that about `step` customers are served in those cycles. The simulator
    draws switch-over times in advance for a fixed number of cycles, which the result must divide,
    so the result is rounded to a power of two up to 32. With traces (recorded arrivals) it is at
    most 1. It is 0 if most visits find their queue empty, and the cycles are then not grouped.
    """
    visits = m.route.visits
    per_pass = m.rate * (m.route.switching / (1 - m.lasting_load))
    if np.minimum(per_pass, visits).sum() <= SKIPPING.dense_services_per_visit * visits.sum():
        return 0
    return 1 if m.traces else int(min(max(_power_of_two_below(1.4 * step / per_pass.sum()), 1), 32))


def _time_scales(m: ReducedModel) -> tuple[float, float]:
    """Returns a model's shortest typical duration, and the time at which the clock is set back.

    The first is the least of the mean service time and the mean total switch-over time in one round
    of the queues, ignoring a negligible one. The second is called the horizon: whenever the
    simulation clock passes it, the clock is set back to keep its floating-point precision. The
    horizon is the time in which about 2¹⁴ customers per queue arrive, so setting the clock back is
    rare and costs little. But it is at most 2²⁸ times the shortest duration, so that this duration
    keeps 24 significant bits when it is added to the clock.
    """
    route, service = m.route, m.overall_service_mean
    total_rate = max(float(m.flow.sum()), 1e-100) if m.flow.any() else 1 / (service or 1)
    switching = route.switching if route.on_demand and route.switching > 1e-9 * service else 0
    shortest = min((x for x in (service, m.idle.mean, switching) if x > 0), default=1 / total_rate)
    return shortest, min(2**14 * m.n / total_rate, 2**28 * shortest)


def make_plan(m: ReducedModel, options: PlanOptions, backlogs: Floats | None = None) -> Plan:
    """Returns the C++ simulator's whole input for model `m` and the outputs in `options`.

    `m` must already be in ticks, the simulator's internal unit of time. For control variates in the
    event-driven simulator, `backlogs` must have the mean number waiting at each queue in a pilot
    run.
    """
    event_driven = (
        options.lengths or options.transient or options.joint_sojourns or m.is_event_driven
    )
    law = _once_each(lambda time: TimeView(time).law())
    shortest, horizon = _time_scales(m)
    at_fixed_instants = any(stream.instants() is not None for stream in m.streams)

    # Setting the clock back by a multiple of the grid leaves all arrival times exact.
    grids = [math.ulp(trace.times[-1]) for trace in m.traces.values()]
    joint, rates = None, m.joint_batches[1]
    if joint_rate := float(rates.sum()):
        joint = SourcePlan("compound", joint_rate, exponential_gaps(joint_rate), (), rates)
        grids.append(_power_of_two_below(2**-24 / joint_rate))
    if at_fixed_instants:
        grids.append(_power_of_two_below(horizon * 2**-20))

    step, controls = step_length(m), ControlPlan()
    passes = 0 if event_driven else _passes_at_a_time(m, step)
    if options.controls and backlogs is not None:
        controls = measured_control_plan(m, options.all_outputs, backlogs)
    elif options.controls:  # Passes simulated in one go form one step, however few they serve.
        controls = control_plan(m, options.all_outputs, 0 if passes else step)
    events = EventPlan()
    if event_driven:
        events = event_plan(m, law)._replace(
            lengths=options.lengths, joint_sojourns=options.joint_sojourns
        )
        if not (options.transient or m.traces):
            events = events._replace(
                staggers_members=True, warmup_spread=failure_cycle(m) * float(m.customer_flow.sum())
            )
    return Plan(
        queues=_queue_plans(m, law, options, event_driven),
        switchovers=_switchover_plans(m, law),
        switchovers_are_setups=m.route.on_demand and m.route.has_setups,
        events=events,
        controls=controls,
        routing=m.route.matrix,
        joint=joint,
        idle=m.idle,
        ends_with_traces=m.trace_customers > 0,
        dense=passes > 0,
        skips_empty_queues=not event_driven and skips_empty_queues(m, m.idle),
        passes_at_once=max(passes, 1),
        all_outputs=options.all_outputs,
        atoms=options.all_outputs and _has_atoms(m, at_fixed_instants),
        histogram_floor=_power_of_two_below(max(shortest * 2**-16, 1e-250)),
        horizon=horizon,
        grid=max(grids, default=0.0),
    )
