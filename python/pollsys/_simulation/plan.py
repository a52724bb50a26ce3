"""The one place where a model is reduced to a simulation plan (cpp/simulation/plan.hpp)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._errors import ModelError, UnsupportedError
from pollsys._model.arrivals import Arrivals, Poisson, Slotted, Trace, exponential_gaps
from pollsys._model.disciplines import Limited, TimeLimited, has_gate
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.route import Route
from pollsys._model.stability import lasting_load
from pollsys._model.times import Constant, Time

LEAST_SHARE = 1e-6  # of the joint batches, or of the visits, that a queue may get
LEAST_RATE = 1e-100


class QueuePlan(NamedTuple):
    arrivals: SourcePlan | None
    joint_sizes: list[float]
    service: TimeLaw
    service_mean: float
    noise_variance: float
    discipline: str
    limit: int
    timer: TimeLaw | None
    batch_size: int
    probe: bool
    period_ends_with_switch: bool


class Plan(NamedTuple):
    queues: list[QueuePlan]
    legs: list[tuple[int, TimeLaw, float, float]]
    routing: Floats | None
    joint: SourcePlan | None
    load: float
    finite: bool
    dense: bool
    histogram_floor: float
    idle_pass: float
    margin: float
    resting: Floats
    horizon: float
    grid: float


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


def _joint_source(model: Model, m: Moments) -> tuple[SourcePlan | None, Floats, float]:
    """The stream of joint batches, their sizes, and their rate. Empty batches are left out."""
    joint = model._joint
    rates = np.zeros(0) if joint is None else joint._rates() * joint.sizes.any(axis=1)
    if joint is None or not rates.any():
        return None, np.zeros((0, m.n)), 0.0
    sizes, rates = joint.sizes[rates > 0], rates[rates > 0]
    total = float(rates.sum())
    for i, share in enumerate(rates @ (sizes > 0) / total):
        if 0 < share < LEAST_SHARE:
            raise UnsupportedError(
                f"{model._who(i)} has a part in {share:.3g} of the joint batches, "
                f"but simulate needs 0 or at least {LEAST_SHARE:g}"
            )
    work = sizes @ (m.service_mean / [queue._batch_size for queue in model._queues])
    source = SourcePlan("compound", float(rates @ work), exponential_gaps(total), work, rates)
    return source, sizes, total


def _queue_plans(model: Model, m: Moments, joint_sizes: Floats) -> list[QueuePlan]:
    law, source = _once(Time._law), _once(lambda arrivals: arrivals._source())
    probe_rate = float(m.rate.sum()) / m.n
    probes: Arrivals = Poisson(probe_rate)
    if model._slotted:
        probes = Slotted([1 - min(probe_rate, 0.5), min(probe_rate, 0.5)])
    service_variance = np.array([queue._service.variance for queue in model._queues])
    noise = service_variance + m.service_mean**2 * (1 + m.mates)
    noise += m.joint_variability / m.rate.sum()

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
            name = "globally-gated" if rule == "globally-gated" else "exhaustive"
            nothing = law(Constant(0))
            plan = QueuePlan(source(probes), [], nothing, 0, 0, name, 0, None, 1, True, False)
            plans.append(plan._replace(period_ends_with_switch=has_gate(rule)))
            continue
        if isinstance(rule, Limited):
            name, limit, timer = "gated" if rule.gated else "exhaustive", rule.k, None
        elif isinstance(rule, TimeLimited):
            name, limit, timer = "time-limited", 0, law(rule.time)
        else:
            name, limit, timer = rule, 0, None
        plans.append(
            QueuePlan(
                arrivals=source(own) if own._customer_rate else None,
                joint_sizes=joint_sizes[:, i].tolist() if joint_sizes[:, i].any() else [],
                service=law(queue._service),
                service_mean=queue._service._mean,
                noise_variance=noise[i],
                discipline=name,
                limit=limit,
                timer=timer,
                batch_size=queue._batch_size,
                probe=False,
                period_ends_with_switch=has_gate(rule),
            )
        )
    return plans


def make_plan(model: Model, m: Moments, route: Route) -> Plan:
    total_rate = float(m.rate.sum())
    if total_rate < LEAST_RATE:
        raise ModelError("simulate needs customers, but no queue has arrivals; use solve(model)")
    rarest = int(route.visits.argmin())
    if route.visits[rarest] < LEAST_SHARE * m.n:
        raise UnsupportedError(
            f"{model._who(rarest)} gets {route.visits[rarest] / m.n:.3g} of the visits, "
            f"but simulate needs at least {LEAST_SHARE:g}"
        )
    joint, joint_sizes, joint_rate = _joint_source(model, m)
    queues = _queue_plans(model, m, joint_sizes)
    law = _once(Time._law)
    legs = [
        (queue, law(time), time._mean, time.variance)
        for queue, time in zip(route.origins, route.times, strict=True)
    ]
    traces = [q._arrivals.times[-1] for q in model._queues if isinstance(q._arrivals, Trace)]
    load = lasting_load(model)

    # The server rests if the switch-overs would be lost in rounding beside the service times.
    service = float(m.rho.sum()) / total_rate
    idle_pass = route.switching if route.switching > max(2**-36 * service, 1e-200) else 0.0
    resting = route.frequency * route.means if route.switching else route.frequency
    if route.matrix is not None:
        resting = resting.reshape(m.n, -1).sum(axis=0 if len(resting) > m.n else 1)
        if route.switching and len(route.means) == m.n:
            resting = resting @ route.matrix
    else:
        resting = np.roll(resting, 1)  # It wakes at the end of the switch-over that it was in.
    # Passes that it takes to forget where the server was: one, if they never vary.
    scv = route.switching_variance / idle_pass / idle_pass if idle_pass else 0.0
    passes = 16 * (max(scv, 1) + route.memory) if scv or route.matrix is not None else 1

    scales = [x for x in (service, idle_pass) if x > 0] or [1 / total_rate]
    grids = [math.ulp(last) for last in traces if last > 0]
    if joint_rate:
        grids.append(_power_of_two_below(2**-24 / joint_rate))
    in_runs = all(plan.discipline in ("exhaustive", "gated") for plan in queues)
    per_visit = m.rate * route.switching / (1 - load)
    return Plan(
        queues=queues,
        legs=legs,
        routing=route.matrix,
        joint=joint,
        load=load,
        finite=bool(traces),
        dense=model._routing is None and in_runs and per_visit.clip(max=1).mean() > 0.3,
        histogram_floor=_power_of_two_below(max(min(scales) * 2**-16, 1e-250)),
        idle_pass=idle_pass,
        margin=passes * idle_pass,
        resting=resting,
        horizon=min(2**14 * m.n / total_rate, 2**28 * min(scales)),
        grid=max(grids, default=0.0),
    )
