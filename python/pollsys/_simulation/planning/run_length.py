"""How long a model takes to forget its start, and how a run is cut up accordingly."""

from __future__ import annotations

import math
from typing import NamedTuple

from pollsys._errors import ModelError
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import Policy
from pollsys._model.stability.conditions import LimitedQueue, lasting_load
from pollsys._model.views import customer_rates
from pollsys._simulation.planning.compiled_policy import is_compiled
from pollsys._simulation.planning.event_plan import common_period, periods
from pollsys._simulation.planning.idle import idle_plan
from pollsys._simulation.planning.phases import phase_memory
from pollsys._simulation.planning.settings import DEFAULT, PRECISION, Settings

BATCHES = 128  # in all replications together, at the start of a run
# Lengths in relaxations: of the warm-up, and of the first stage of a run to a precision.
WARMUP_RELAXATIONS = 6
FIRST_CONTROLLED, FIRST_PLAIN = 150, 1000
LONGER_WARMUP = 8  # times the length of a replication that was still drifting
VISITS_IN_BUDGET = 10  # for each customer
PYTHON_EFFORT = 30  # the customers that one counts for, under a policy in plain Python


def relaxation(m: Moments, limited_queues: list[LimitedQueue]) -> float:
    """The number of customers in which a deviation from the steady state shrinks by about e.

    Near load 1 the workload is a diffusion whose time scale is (σ² + s D / 2) / (1 - ρ)², with σ²
    and D as in heavy traffic. A limited queue has the same kind of scale near its own capacity.
    """
    model, route, slack, load = m.model, m.route, 1 - m.load, max(m.load, 1e-300)
    cycle = route.switching / slack
    keeps = [queue.discipline != "exhaustive" for queue in model.queues]
    imbalance = 1 + float((m.rho / load) ** 2 @ [1 if keep else -1 for keep in keeps])
    if any(queue.discipline == "globally-gated" for queue in model.queues):
        imbalance = 2
    time = (m.variability + route.switching * max(imbalance, 0) / 2) / slack**2
    time += cycle * (route.memory + 1 / route.visits.min())
    if route.switching:
        time += route.switching_variance / route.switching / slack
    strain = 0.0
    for queue, utilisation, capacity, _ in limited_queues:
        per_visit = cycle / route.visits[queue]
        # A saturated queue lengthens the cycle, and so drains more slowly than its slack suggests.
        stretch = 1 + m.rho[queue] / slack
        own = 2 + m.excess_dispersion[queue] + capacity.variance / capacity.mean
        noise = per_visit * own / capacity.mean * stretch + m.variability / slack**2
        strain = max(strain, utilisation * noise / (1 - utilisation) ** 2)
    memory = max(
        stream.memory() + ((queue.batch_size - 1) / rate if rate else 0)
        for queue, stream, rate in zip(model.queues, m.streams, m.customer_rate, strict=True)
    )
    return max(1.0, float(time + strain + memory + phase_memory(m)) * sum(customer_rates(model)))


def least_relaxation(m: Moments) -> float:
    """For the engine of events: what the model shows of its slow parts, which a trial may miss."""
    slack, flows = 1 - lasting_load(m.model), m.customer_flow
    cycle = 0 if m.route.on_demand else m.route.empty_pass / m.model.servers
    time = cycle * (1 / slack + m.route.memory + 1 / m.route.visits.min())
    time += max(
        stream.memory() + ((needed - 1) / flow if flow else 0)
        for stream, needed, flow in zip(m.streams, m.thresholds, flows, strict=True)
    )
    period = common_period(m)
    beats = [abs(period / own - round(period / own)) for own in periods(m)]
    time += max([period, *(period / beat for beat in beats if beat > 1e-9)]) + phase_memory(m)
    return max(1.0, float(time * flows.sum()))


def replications(settings: Settings) -> int:
    """From the length of the run alone, so that designs under one seed share their streams."""
    precision = settings.precision or PRECISION
    customers = settings.customers or min(100 / precision / precision, settings.max_customers)
    count = 8
    while count < 64 and customers >= 2 * count * 10**7:
        count *= 2
    return settings.replications or count


def visits_per_customer(m: Moments) -> float:
    """About how many the simulator must play out."""
    if m.route.on_demand:
        return 1.0
    idle, gap = idle_plan(m), max(1 - m.load, 0) / float(m.flow.sum())
    if m.route.empty_pass > m.route.switching:  # Visits with a minimum are not skipped.
        return m.model.servers * gap / m.route.empty_pass * float(m.route.visits.sum())
    passes = idle.passes_played(gap) * m.model.servers
    if idle.mean == 0:  # A server that wakes must still find its way to the customer.
        passes += m.route.memory
    return passes * float(m.route.visits.sum())


class Pace(NamedTuple):
    replay: int  # the customers of the traces, or 0
    relaxation: float  # 0 with a trace
    effort: float  # how many customers of the budget each counts for
    settling: float = 0  # as a trial found it


def pace(m: Moments, limited_queues: list[LimitedQueue]) -> Pace:
    """With the engine of events, a trial may yet raise the relaxation."""
    replay = sum(len(trace.times) for trace in m.traces.values())
    effort = max(visits_per_customer(m) / VISITS_IN_BUDGET, 1)
    if isinstance(policy := m.model.routing, Policy) and not is_compiled(policy.function):
        effort = PYTHON_EFFORT
    if replay:
        return Pace(replay, 0.0, effort)
    return Pace(
        0, least_relaxation(m) if m.is_event_driven else relaxation(m, limited_queues), effort
    )


class RunLength:
    """How long a run may be, and how it starts."""

    def __init__(self, pace: Pace, settings: Settings) -> None:
        self.replications = replications(settings)
        # A run too short for control variates needs few batches.
        self.short = settings.customers is not None and settings.customers < 10 * BATCHES
        self.batches = 2 if self.short else max(math.ceil(BATCHES / self.replications), 4)
        self.replay, self.relaxation = pace.replay, pace.relaxation
        self.budget = max(settings.max_customers / pace.effort, 1)
        self.warmup = self._longest_warmup = settings.warmup or 0
        self.notes: list[str] = []
        if settings.max_customers < min(settings.customers or 0, DEFAULT.max_customers):
            self.notes.append(
                f"max_customers={settings.max_customers:,} has no effect, as it bounds only a run "
                "to a precision; lower customers instead"
            )
        if self.replay and self.warmup:
            raise ModelError(f"a Trace is played whole, so warmup must be 0, not {self.warmup}")
        if self.replay or settings.warmup is not None:
            return
        wanted = 100 + WARMUP_RELAXATIONS * self.relaxation + 1.25 * pace.settling
        most = max(settings.customers or self.budget, 10**8) // self.replications
        self.warmup, self._longest_warmup = int(min(wanted, most)), int(most)
        if wanted > most:
            self.notes.append(
                f"this model needs a warm-up of about {wanted:.2g} customers, but had {most:.2g}, "
                "so the waits may be too low; pass warmup= or more customers"
            )

    def extend_warmup(self, simulated: float) -> bool:
        """After so many customers in each replication proved too few. False if it cannot grow."""
        if self._longest_warmup < 2 * simulated:
            return False
        self.warmup = int(min(LONGER_WARMUP * simulated, self._longest_warmup))
        return True

    def first_stage(self, control: bool) -> float:
        """Of a run to a precision, in customers."""
        relaxations = FIRST_CONTROLLED if control else FIRST_PLAIN
        return min(max(relaxations * self.relaxation, 50_000), self.budget)
