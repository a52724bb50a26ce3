"""The parts of a plan that only the engine of events reads (cpp/simulation/plan.hpp)."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import Policy
from pollsys._model.times.base import Time
from pollsys._model.views import discipline_plan, routing_counterpart
from pollsys._simulation.planning.policy import callback

MOST_WAITING = 2**24  # in all replications together; some 0.8 GB
LONGEST_COMMON_PERIOD = 400  # of the longest single one: a year, beside days or weeks


class EventQueuePlan(NamedTuple):
    capacity: int = 0
    patience: TimeLaw | None = None
    order: str = "fcfs"
    min_batch: int = 1
    max_servers: int = 1
    minimum: float = 0
    amount: float = 0
    service_variance: float = 0
    fed: bool = False
    threshold: int = 1
    preference: float = 1
    initial: int = 0


class EventPlan(NamedTuple):
    wanted: bool = False
    servers: int = 1
    choice: str = "tour"
    policy: Any = None
    ticks: float = 1
    transfers: Floats | None = None
    period: float = 0
    period_arrivals: float = 0
    step: int = 0
    most_waiting: int = 0
    lengths: bool = False
    servers_start_together: bool = False


def event_queue_plan(
    m: Moments, i: int, law: Callable[[Time], TimeLaw], virtual_customers: bool
) -> EventQueuePlan:
    queue = m.model.queues[i]
    rule = discipline_plan(queue, virtual_customers)
    minimum = rule.minimum
    patience = None if queue.patience is None else law(queue.patience)
    if virtual_customers:
        return EventQueuePlan(patience=patience, max_servers=queue.max_servers, minimum=minimum)
    return EventQueuePlan(
        capacity=queue.capacity or 0,
        patience=patience,
        order=queue.order,
        min_batch=queue.min_batch,
        max_servers=queue.max_servers,
        minimum=minimum,
        amount=rule.parameters[0] if rule.parameters else 0,
        service_variance=min(queue.service.variance, 1e300),
        fed=m.transfers is not None and bool(m.transfers[:, i].any()),
        threshold=int(m.thresholds[i]),
        preference=m.preferences[i],
    )


def periods(m: Moments) -> list[float]:
    own = (stream.process for stream in m.streams if stream.rate)
    return sorted({x.period for x in own if isinstance(x, VaryingPoisson) and x.period})


def common_period(m: Moments) -> float:
    """After which all varying rates repeat; or else the longest period, or 0 if there is none."""
    *others, longest = periods(m) or [0.0]
    count = 1
    for period in others:
        ratio = Fraction(longest / period).limit_denominator(LONGEST_COMMON_PERIOD)
        if math.isclose(ratio, longest / period, rel_tol=1e-12):
            count = math.lcm(count, ratio.denominator)
    return longest * (count if count <= LONGEST_COMMON_PERIOD else 1)


def event_plan(m: Moments, ticks: int, lengths: bool) -> EventPlan:
    routing, moves, period = m.model.routing, m.transfers, common_period(m)
    if moves is not None:
        moves = np.column_stack([moves, np.maximum(1 - moves.sum(axis=1), 0)])
    return EventPlan(
        wanted=True,
        servers=m.model.servers,
        choice=routing_counterpart(m.model) if m.route.on_demand else "tour",
        policy=callback(routing.function, m.n) if isinstance(routing, Policy) else None,
        ticks=ticks,
        transfers=moves,
        period=period,
        period_arrivals=period * float(m.customer_flow.sum()),
        step=max(2 * m.n, 16),
        lengths=lengths,
    )
