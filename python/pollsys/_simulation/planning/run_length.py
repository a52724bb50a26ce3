"""Chooses the length of a simulation, and divides it into replications, a warm-up and batches."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.views import shortest_signal_cycle, visits_per_service
from pollsys._simulation.planning.parameters import RUN_LENGTH
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.settings import PRECISION, Settings
from pollsys._simulation.planning.user_functions.compiled import is_compiled


class RoughEstimates(NamedTuple):
    """Rough figures, such as the relaxation time, from which a simulation's length is chosen.

    They come from formulas or from a pilot run.
    """

    relaxation: float = 0  # in customers; 0 if all batches are independent, as replays are
    settling: float = 0  # the customers until the empty start no longer showed in the pilot run
    backlogs: Floats | None = None  # the mean number waiting at each queue in the pilot run
    warnings: tuple[str, ...] = ()


class RunLength(NamedTuple):
    """The length of a simulation: its warm-up, its initial batches, and how far both may grow.

    The initial batches (of the method of batch means) are called the first stage. A run to a
    requested precision adds further batches until it is precise enough or has reached its `budget`
    of customers.
    """

    batches: int  # of each replication, in the first stage
    batch_size: float  # in customers, or in replays of the traces
    budget: float | None  # the customers allowed to reach the precision; None for a fixed length
    warmup: int = 0  # in customers, for each replication
    max_warmup: int = 0  # the length to which the warm-up may grow if the run drifts
    # the customers needed before a run to a precision trusts its intervals
    min_customers: float = 0
    is_at_max: bool = False  # whether asking for more customers would not lengthen the run
    warnings: tuple[str, ...] = ()


def replication_count(settings: Settings) -> int:
    """Returns the number of independent replications for a simulation with these settings.

    It does not depend on the model, so that different models under one seed use the same random
    streams.
    """
    precision = settings.precision or PRECISION
    expected = RUN_LENGTH.customers_at_unit_precision / precision / precision
    customers = settings.customers or min(expected, settings.max_customers)
    most = min(customers / RUN_LENGTH.min_replication_length, RUN_LENGTH.max_replications)
    count = RUN_LENGTH.min_replications
    while 2 * count <= most:
        count *= 2
    return settings.replications or count


def is_short(settings: Settings) -> bool:
    """Whether a simulation's settings ask for too few customers to use control variates."""
    return settings.customers is not None and settings.customers < RUN_LENGTH.short_run


def _batch_count(settings: Settings, replications: int) -> int:
    """Returns the initial number of batches (for batch means) in each replication of a run."""
    if is_short(settings):
        return RUN_LENGTH.short_run_batches
    return max(math.ceil(RUN_LENGTH.batches / replications), RUN_LENGTH.min_batches_per_replication)


def rule_events_per_customer(m: ReducedModel) -> float:
    """Estimates how many events besides arrivals and services are simulated for each customer.

    Four kinds of event are counted: server failures, changes in the number of servers on duty,
    phase changes of a traffic signal, and visits that serve nobody although customers wait (as when
    the credit of deficit round robin is too small). The result is the total rate of these events in
    the model `m`, divided by the total flow of customers. It helps to estimate the cost of a
    simulation.
    """
    model, rate = m.model, float(m.customer_flow.sum())
    refused = m.flow @ [visits_per_service(queue) - 1 for queue in model.queues]
    events = float(refused * m.route.visits.sum())  # in a unit of time
    if model.calendar is not None and model.calendar.period:
        events += abs(np.diff(model.calendar.servers)).sum() / model.calendar.period
    if (breakdowns := model.breakdowns) is not None:
        in_use = min(m.load, 1) if breakdowns.while_busy else 1
        events += (
            model.servers
            * in_use
            / (breakdowns.between.mean + breakdowns.repair.mean * (in_use == 1))
        )
    # Only the signal cycles near a service are simulated.
    if cycle := shortest_signal_cycle(model):
        events += len(model.routing.phases) * min(
            1 / cycle, rate * (4 + m.overall_service_mean / cycle)
        )
    return events / rate


def visits_per_customer(m: ReducedModel) -> float:
    """Estimates how many visits to empty queues must be simulated one by one for each customer.

    The visits that the simulator can skip while the system is empty are not counted. Server
    failures, shift changes, phase changes of a traffic signal, and visits that serve none of the
    waiting customers are each counted as one more visit.
    """
    return _routing_visits(m) + (rule_events_per_customer(m) if m.has_operating_rule else 0)


def _routing_visits(m: ReducedModel) -> float:
    """Estimates the visits for each customer that the routing makes while the system is empty."""
    route = m.route
    if route.on_demand:
        return 1.0
    idle_time = max(1 - m.load, 0) / float(m.flow.sum())
    if route.empty_pass > route.switching:  # Visits with a minimum length are not skipped.
        return m.model.servers * idle_time / route.empty_pass * float(route.visits.sum())
    passes = m.idle.passes_played(idle_time) * m.model.servers
    if m.idle.mean == 0:  # A server that wakes must still find its way to the customer.
        passes += route.memory
    return passes * float(route.visits.sum())


def cost_per_customer(m: ReducedModel) -> float:
    """Returns how many times slower than usual a customer of this model is to simulate (1 or more).

    The user's limit on the length of a run, `max_customers`, is divided by the result. A customer
    costs more if the routing is a user's function in plain Python, or if many visits to empty
    queues must be simulated.
    """
    if m.has_policy and not is_compiled(m.model.routing.function):
        return RUN_LENGTH.python_policy_cost
    return max(visits_per_customer(m) / RUN_LENGTH.visits_per_unit_cost, 1)


def steady_state_length(
    m: ReducedModel, settings: Settings, budget: float, rough: RoughEstimates, controlled: bool
) -> RunLength:
    """Returns the warm-up and the initial number and size of batches for a steady-state simulation.

    They follow from the settings and from the relaxation time in `rough`. A run to a requested
    precision may later grow to `budget` customers. Its initial length is a multiple of the
    relaxation time, kept between a minimum length and `budget`. That multiple is set in
    parameters.py, and is smaller if the run is `controlled` (uses control variates).
    """
    replications = replication_count(settings)
    batches = _batch_count(settings, replications)
    relaxations = RUN_LENGTH.first_stage_controlled if controlled else RUN_LENGTH.first_stage_plain
    first_stage = min(max(relaxations * rough.relaxation, RUN_LENGTH.min_first_stage), budget)
    # The least busy queue needs its customers too, and a fifth more allows for chance.
    for_rarest = RUN_LENGTH.min_customers_per_queue * m.flow.sum() / m.flow[m.flow > 0].min()
    min_customers = float(min(max(first_stage, 1.2 * for_rarest), budget))
    if settings.customers is None:
        length = RunLength(batches, first_stage / (replications * batches), budget)
    else:
        length = RunLength(batches, math.ceil(settings.customers / (replications * batches)), None)
    if settings.warmup is not None:
        return length._replace(warmup=settings.warmup, min_customers=min_customers)

    needed = RUN_LENGTH.min_warmup + RUN_LENGTH.warmup_relaxations * rough.relaxation
    needed += RUN_LENGTH.settling_factor * rough.settling
    most = int(max(settings.customers or budget, RUN_LENGTH.warmup_budget) // replications)
    if needed > most:
        warning = (
            f"this model needs a warm-up of about {needed:.2g} customers, but had {most:.2g}, "
            "so the waits may be too low; pass warmup= or more customers"
        )
        length = length._replace(warnings=(warning,))
    warmup = int(min(needed, most))
    return length._replace(warmup=warmup, max_warmup=most, min_customers=min_customers)


def replay_length(m: ReducedModel, settings: Settings, budget: float) -> RunLength:
    """Returns the number and size of the batches of a simulation that replays traces of arrivals.

    The size of a batch is the number of complete replays in it, not a number of customers. A run to
    a requested precision may later grow to `budget` customers. A ModelError is raised if the
    settings ask for a warm-up, because a trace is always replayed in full.
    """
    if settings.warmup:
        raise ModelError(f"a Trace is played whole, so warmup must be 0, not {settings.warmup}")
    replications = replication_count(settings)
    batches, per_round = _batch_count(settings, replications), replications * m.trace_customers
    most = RUN_LENGTH.max_replays * per_round
    if settings.precision is not None or settings.quantile is not None:
        return RunLength(batches // 4, 1, min(budget, most))
    customers = settings.customers or 1
    replays = min(math.ceil(customers / per_round), RUN_LENGTH.max_replays)
    size = math.ceil(replays / batches)
    return RunLength(math.ceil(replays / size), size, None, is_at_max=customers >= most)
