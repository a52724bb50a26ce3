"""The parts of the C++ simulator's input (the plan) that only its event-driven engine reads."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.routing.controller import Controller
from pollsys._model.routing.on_demand import Policy
from pollsys._model.times.base import Time
from pollsys._model.views import routing_counterpart
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.rule_plans import (
    BreakdownPlan,
    CalendarPlan,
    SignalPlan,
    SwitchOffPlan,
)
from pollsys._simulation.planning.user_functions import controller, policy


class EventQueuePlan(NamedTuple):
    """The settings of one queue that only the event-driven simulator reads.

    They include the size of its buffer, its customers' patience, its order of service, and the
    number who must wait before it calls for a server. cpp/simulation/plan.hpp defines the fields.
    """

    capacity: int = 0
    patience: TimeLaw | None = None
    order: str = "fcfs"
    min_batch: int = 1
    max_servers: int = 1
    service_variance: float = 0
    receives_transfers: bool = False
    threshold: int = 1
    preference: float = 1
    initial: int = 0
    channels: int = 1
    population: int = 0
    think: TimeLaw | None = None


class EventPlan(NamedTuple):
    """The settings of a whole model that only the event-driven simulator reads.

    They include the number of servers, the rule that routes the servers, and the probabilities with
    which served customers move to another queue. cpp/simulation/plan.hpp defines the fields.
    """

    enabled: bool = False
    servers: int = 1
    routing: str = "static"
    policy: Any = None
    ticks: float = 1
    transfers: Floats | None = None
    period: float = 0
    period_arrivals: float = 0
    step: int = 0
    max_waiting: int = 0
    lengths: bool = False
    joint_sojourns: bool = False
    servers_start_together: bool = False
    staggers_members: bool = False
    warmup_spread: float = 0
    controller: Any = None
    controller_state: Floats = np.zeros(0)
    preempts: bool = False
    signal: SignalPlan = SignalPlan()
    switch_off: SwitchOffPlan = SwitchOffPlan()
    calendar: CalendarPlan = CalendarPlan()
    breakdowns: BreakdownPlan = BreakdownPlan()


def event_queue_plan(
    m: ReducedModel, i: int, law: Callable[[Time], TimeLaw], virtual_customers: bool
) -> EventQueuePlan:
    """Returns the event-driven simulator's settings for queue `i`, such as its buffer size.

    `law` converts a distribution of times to its C++ form. `virtual_customers` says that the queue
    has no arrivals, and gets probes that need no service and only measure the wait.
    """
    queue = m.model.queues[i]
    patience = None if queue.patience is None else law(queue.patience)
    if virtual_customers:
        return EventQueuePlan(patience=patience, max_servers=queue.max_servers)
    source = queue.arrivals if isinstance(queue.arrivals, FiniteSource) else None
    return EventQueuePlan(
        capacity=queue.capacity or 0,
        patience=patience,
        order=queue.order,
        min_batch=queue.min_batch,
        max_servers=queue.max_servers,
        service_variance=min(queue.service.variance, 1e300),
        receives_transfers=m.transfers is not None and bool(m.transfers[:, i].any()),
        threshold=int(m.thresholds[i]),
        preference=m.preferences[i],
        channels=queue.channels,
        population=source.population if source else 0,
        think=law(source.think) if source else None,
    )


def event_plan(m: ReducedModel, law: Callable[[Time], TimeLaw]) -> EventPlan:
    """Returns the event-driven simulator's model-wide settings, such as servers and routing.

    `law` converts a distribution of times to its C++ form.
    """
    routing, transfers = m.model.routing, m.transfers
    if transfers is not None:  # A last column has the probability of leaving the system.
        transfers = np.column_stack([transfers, np.maximum(1 - transfers.sum(axis=1), 0)])
    state = getattr(routing, "state", None)
    return EventPlan(
        enabled=True,
        servers=m.model.servers,
        routing=routing_counterpart(m.model),
        policy=policy.callback(routing.function, m.n) if isinstance(routing, Policy) else None,
        ticks=m.ticks,
        transfers=transfers,
        period=m.common_period,
        period_arrivals=m.common_period * float(m.customer_flow.sum()),
        step=max(2 * m.n, 16),  # A step of the control variates costs a little for each queue.
        controller=controller.callback(routing.function)
        if isinstance(routing, Controller)
        else None,
        controller_state=np.zeros(0) if state is None else state,
        preempts=getattr(routing, "preempt", False),
        signal=SignalPlan.of(m.model),
        switch_off=SwitchOffPlan.of(m.model, law),
        calendar=CalendarPlan.of(m.model),
        breakdowns=BreakdownPlan.of(m.model, law),
    )
