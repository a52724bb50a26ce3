"""How long a model takes to forget its start, and how a run is cut up accordingly."""

from __future__ import annotations

from pollsys._errors import UnsupportedError
from pollsys._model.arrivals import InBatches
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.route import Route
from pollsys._model.stability import Pressure, lasting_rates
from pollsys._simulation.phases import phase_memory
from pollsys._simulation.plan import Plan, trace_span, traces

BATCHES = 128  # in all replications together, at the start of a run
# Lengths in relaxations: of the warm-up, and of the first stage of a run to a precision.
WARMUP_RELAXATIONS = 6
FIRST_CONTROLLED, FIRST_PLAIN = 150, 1000
VISITS_IN_BUDGET = 10  # for each customer
MOST_VISITS = 10**6  # for each customer
MOST_BYTES = 8 * 2**30


def relaxation(m: Moments, route: Route, pressures: list[Pressure]) -> float:
    """The number of customers in which a deviation from the steady state shrinks by about e.

    Near load 1 the workload is a diffusion whose time scale is (σ² + s D / 2) / (1 - ρ)², with σ²
    and D as in heavy traffic. A limited queue has the same kind of scale near its own capacity.
    """
    model, slack, load = m.model, 1 - m.load, max(m.load, 1e-300)
    cycle = route.switching / slack
    keeps = [queue._discipline != "exhaustive" for queue in model._queues]
    imbalance = 1 + float((m.rho / load) ** 2 @ [1 if keep else -1 for keep in keeps])
    if any(queue._discipline == "globally-gated" for queue in model._queues):
        imbalance = 2
    time = (m.variability + route.switching * max(imbalance, 0) / 2) / slack**2
    time += cycle * (route.memory + 1 / route.visits.min())
    if route.switching:
        time += route.switching_variance / route.switching / slack
    strain = 0.0
    for queue, utilisation, capacity, _ in pressures:
        per_visit = cycle / route.visits[queue]
        # A saturated queue lengthens the cycle, and so drains more slowly than its slack suggests.
        stretch = 1 + m.rho[queue] / slack
        own = 2 + m.mates[queue] + capacity.variance / capacity.mean
        noise = per_visit * own / capacity.mean * stretch + m.variability / slack**2
        strain = max(strain, utilisation * noise / (1 - utilisation) ** 2)
    memory = max(
        queue._arrivals._memory() + ((queue._batch_size - 1) / rate if rate else 0)
        for queue, rate in zip(model._queues, model._rates, strict=True)
    )
    return max(1.0, float(time + strain + memory + phase_memory(m, route)) * sum(model._rates))


def default_replications(customers: float) -> int:
    """From the length of the run alone, so that designs under one seed share their streams."""
    replications = 8
    while replications < 64 and customers >= 2 * replications * 10**7:
        replications *= 2
    return replications


def visits_per_customer(route: Route, plan: Plan) -> float:
    """About how many the simulator must play out. It refuses a model that needs too many."""
    rates = [queue.rate for queue in plan.queues]
    load = sum(queue.rate * queue.service_mean for queue in plan.queues)
    passes = plan.idle.passes_played(max(1 - load, 0) / sum(rates))
    if plan.idle.mean == 0:  # A server that wakes must still find its way to the customer.
        passes += route.memory
    visits = passes * float(route.visits.sum())
    if visits > MOST_VISITS:
        raise UnsupportedError(
            f"the server makes some {visits:.2g} empty visits for each customer, and they vary too "
            f"much to be skipped; simulate allows {MOST_VISITS:,}"
        )
    return visits


def _check_trace_span(model: Model, route: Route, replications: int, customers: float) -> None:
    span = trace_span(model, route)
    others = replications * span * sum(lasting_rates(model))
    if others > max(10 * customers, 1e9):
        last = max(traces(model).items(), key=lambda item: item[1].times[-1])[0]
        raise UnsupportedError(
            f"the Trace of {model._who(last)} takes until {span:.6g}, by when other arrivals "
            f"bring {others:.2g} customers; give its start= or count its times from 0, or ask for "
            f"customers={others:.0e}"
        )


def _usual_batch(model: Model) -> float:
    """The mean number of customers who arrive at once."""
    joint = model._joint
    instants = 0.0 if joint is None else float(joint._rates() @ joint.sizes.any(axis=1))
    for queue in model._queues:
        own = queue._arrivals
        batch = own.batch if isinstance(own, InBatches) else None
        instants += own._customer_rate / (1 if batch is None else batch._mean)
    return sum(model._rates) / instants


def check_size(m: Moments, route: Route, replications: int, customers: float, finite: bool) -> None:
    """Refuses a run that would exhaust memory, or could not stop near the length asked for."""
    model = m.model
    places = sum(queue._batch_size for queue in model._queues if queue._batch_size > 1)
    size = replications * (80_000 * m.n + 5_000 * len(route.times) + 2_100 * places)
    size += max(2 * BATCHES, 8 * replications) * 3_000 * m.n
    if size > MOST_BYTES:
        raise UnsupportedError(
            f"{replications} replications of this model need about {size / 2**30:.3g} GiB, but the "
            f"limit is {MOST_BYTES // 2**30} GiB; pass fewer replications"
        )
    if finite:
        return _check_trace_span(model, route, replications, customers)
    # A batch ends with a cycle, and the cycles grow from the switch-over times to their mean.
    cycles = min(1 / max(1 - model._load, 1e-12), BATCHES / replications)
    held = sum(model._rates) * route.switching * cycles
    held = max(held, _usual_batch(model))
    least = BATCHES * held
    if least > max(10 * customers, 1e9):
        raise UnsupportedError(
            f"one cycle holds some {held:.3g} customers, and a run needs {BATCHES} "
            f"cycles at least; use solve(model), or ask for customers={least:.0e}"
        )
