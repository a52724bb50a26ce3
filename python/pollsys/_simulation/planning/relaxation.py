"""Formulas that estimate the relaxation time of a model, from which a simulation is sized.

The relaxation time is the number of customers in which a deviation from the steady state shrinks by
about a factor e. The warm-up and the length of a run are multiples of it.
"""

from __future__ import annotations

from collections.abc import Iterable

from pollsys._model.views import TimeView, customer_rates, shortest_signal_cycle, signal_cycle
from pollsys._simulation.planning.phases import phase_memory
from pollsys._simulation.planning.reduced_model import ReducedModel


def _arrival_memory(m: ReducedModel, needed: Iterable[float], rates: Iterable[float]) -> float:
    """Returns the time that slow arrival processes add to a model's relaxation time.

    Two times are summed for each queue i. One is the time in which its arrival process forgets its
    initial state. The other is (`needed[i]` - 1) / `rates[i]`: the mean time that a first customer
    waits for the rest to arrive, if service starts only once `needed[i]` customers are there. The
    result is the largest sum over the queues, in units of time and not in customers.
    """
    return max(
        stream.relaxation_time() + ((count - 1) / rate if rate else 0)
        for stream, count, rate in zip(m.streams, needed, rates, strict=True)
    )


def relaxation_time(m: ReducedModel) -> float:
    """Estimates a model's relaxation time, counted in customers, from heavy-traffic formulas.

    It is used for the models that the faster simulator, which has no event list, can run. As the
    load ρ nears 1, the workload becomes a diffusion with time scale (σ² + s D / 2) / (1 - ρ)². Here
    σ² is the variance of the work that arrives in a unit of time, and s is the total switch-over
    time. With ρᵢ the load of queue i, D is 1 + Σ ±(ρᵢ / ρ)², where exhaustive queues have the minus
    sign. Under globally gated service, D is 2.

    Queues with a limited discipline add a further term, which grows without bound as any of them
    nears its stability limit.
    """
    queues, route, slack, load = m.model.queues, m.route, 1 - m.load, max(m.load, 1e-300)
    cycle = route.switching / slack
    signs = [-1 if queue.discipline == "exhaustive" else 1 for queue in queues]
    imbalance = 1 + float((m.rho / load) ** 2 @ signs)  # D
    if any(queue.discipline == "globally-gated" for queue in queues):
        imbalance = 2
    time = (m.variability + route.switching * max(imbalance, 0) / 2) / slack**2
    time += cycle * (route.memory + 1 / route.visits.min())
    if route.switching:
        time += route.switching_variance / route.switching / slack
    slowest_limited = 0.0
    for i, utilisation, capacity, _ in m.limited_queues:
        # A saturated queue lengthens the cycle, and so drains more slowly than its slack suggests.
        stretch = 1 + m.rho[i] / slack
        dispersion = 2 + m.excess_dispersion[i] + capacity.variance / capacity.mean
        noise = cycle / route.visits[i] * dispersion / capacity.mean * stretch
        noise += m.variability / slack**2
        slowest_limited = max(slowest_limited, utilisation * noise / (1 - utilisation) ** 2)
    memory = _arrival_memory(m, [queue.batch_size for queue in queues], m.customer_rate)
    time = time + slowest_limited + memory + phase_memory(m)
    return max(1.0, float(time) * sum(customer_rates(m.model)))


def failure_cycle(m: ReducedModel) -> float:
    """Returns the mean time between failures of a server whose time to failure is not exponential.

    The result is 0 if servers never fail, or fail at a constant rate. Every replication of a
    simulation starts with servers that are as good as new, so regular failures would occur at the
    same times in all replications. Each warm-up is therefore lengthened by a random fraction of the
    result.
    """
    own = m.model.breakdowns
    if own is None or TimeView(own.between).gamma() == (1, own.between.mean):
        return 0.0
    return float(
        own.between.mean / (min(m.load, 1) or 1 if own.while_busy else 1)
        + own.repair.mean * (not own.while_busy)
    )


def _rule_memory(m: ReducedModel) -> float:
    """Returns the time that breakdowns or an actuated traffic signal add to the relaxation time."""
    # The cycle of a fixed-time signal is subtracted, because it is counted among the model's
    # periods.
    time = shortest_signal_cycle(m.model) - signal_cycle(m.model)
    return time + failure_cycle(m) + (m.model.breakdowns.repair.mean if m.model.breakdowns else 0)


def min_relaxation_time(m: ReducedModel) -> float:
    """Returns a lower bound on the relaxation time, in customers, for the event-driven simulator.

    A short pilot run could overlook slow effects, so this bound adds up their time scales. They
    are: the server's cycle time; the time in which Markov-modulated arrivals forget their state;
    the time for a queue to reach the length at which it calls a server; the period of time-varying
    arrival rates; and the time in which nearly periodic processes, such as evenly spaced arrivals
    at two queues, drift out of step.
    """
    route, period = m.route, m.common_period
    cycle = 0 if route.on_demand else route.empty_pass / m.model.servers
    time = cycle * (1 / (1 - m.lasting_load) + route.memory + 1 / route.visits.min())
    time += _arrival_memory(m, m.thresholds, m.customer_flow)
    beats = [abs(period / own - round(period / own)) for own in m.periods]
    slowest_period = max([period, *(period / beat for beat in beats if beat > 1e-9)])
    time += slowest_period + phase_memory(m, min_slack=0.01) + _rule_memory(m)
    return max(1.0, float(time * m.customer_flow.sum()))
