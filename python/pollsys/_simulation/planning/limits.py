"""Finds the reasons to refuse a model because simulating it would take too much time or memory.

A reason is a clause that follows "simulate does not apply:" in an error message, so the word "it"
in a reason means the simulator.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pollsys._model.arrivals.base import InBatches
from pollsys._model.views import TimeView, shortest_signal_cycle, times_of
from pollsys._simulation.planning.parameters import LIMITS, RUN_LENGTH
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.run_length import rule_events_per_customer, visits_per_customer


def too_rare(m: ReducedModel) -> Iterator[str]:
    """Yields reasons not to simulate a model with no arrivals, or with a hardly ever used queue.

    A queue counts as hardly ever used in three cases: it gets less than a minimum share of the
    server's visits; its arrival rate is positive but below a minimum rate; or batches arrive
    jointly at several queues, and a positive share of them, but less than the minimum share, bring
    a customer to this queue. Both minimums are set in parameters.py.
    """
    min_rate, min_share = LIMITS.min_rate, LIMITS.min_share
    if m.rate.sum() < min_rate:
        arrivals_end = any(stream.brings_any() and not stream.rate for stream in m.streams)
        yield "it needs customers, but " + (
            "none come in the long run (transient follows a run from its start)"
            if arrivals_end
            else "no queue has arrivals"
        )
    rarest = int(m.route.visits.argmin())
    if (share := m.route.visits[rarest] / m.n) < min_share:
        yield f"{m.who(rarest)} gets {share:.3g} of the visits, but it needs {min_share:g} or more"
    sizes, rates = m.joint_batches
    for i, share in enumerate(rates @ (sizes > 0) / rates.sum() if len(rates) else ()):
        if 0 < share < min_share:
            yield (
                f"{m.who(i)} has a part in {share:.3g} of the joint batches, "
                f"but it needs 0 or at least {min_share:g}"
            )
    for i, stream in enumerate(m.streams):
        if 0 < stream.rate < min_rate:
            yield f"{m.who(i)} has rate {stream.rate:g}, but it needs 0 or at least {min_rate:g}"


def empty_batch_queues(m: ReducedModel) -> Iterator[str]:
    """Yields a reason not to simulate a model for each queue with batch service but no arrivals.

    This limit applies only to the faster simulator, which has no event list. The event-driven
    simulator can leave such a queue idle.
    """
    for i in np.flatnonzero(m.has_no_wait).tolist():
        yield f"{m.who(i)} has no arrivals to fill a batch"


def too_slow_to_draw(m: ReducedModel) -> Iterator[str]:
    """Yields a reason not to simulate a model for each random input that is too slow to sample.

    Phase-type times and Markov-modulated arrivals, for example, are sampled by simulating a Markov
    chain. They are too slow if the chain makes more transitions for one sampled value, on average,
    than a limit set in parameters.py.
    """
    times = times_of(m.model, server_only=False)
    draws = [(i, name, TimeView(time).moves_per_draw()) for i, name, time in times]
    draws += [(i, "arrival process", x.moves_per_draw()) for i, x in enumerate(m.streams) if x.rate]
    for i, name, moves in draws:
        if moves > LIMITS.max_moves_per_draw:
            yield (
                f"the {name} of {m.who(i)} changes state {moves:.3g} times for each value that it "
                f"gives, but the limit is {LIMITS.max_moves_per_draw:,}"
            )


def too_many_visits(m: ReducedModel) -> Iterator[str]:
    """Yields a reason not to simulate a model that has too many empty visits per customer.

    An empty visit is one at which the server finds nobody waiting. There are too many in very light
    traffic, if the simulator cannot skip them.
    """
    rule_events = rule_events_per_customer(m) if m.has_operating_rule else 0
    for count, limit in (
        (rule_events, LIMITS.max_rule_events_per_customer),
        (visits_per_customer(m), LIMITS.max_visits_per_customer),
    ):
        if count > limit:
            yield (
                f"the server makes some {count:.2g} empty visits or pauses for each customer, "
                f"which cannot be skipped; the limit is {limit:,}"
            )
    per_cycle = shortest_signal_cycle(m.model) * float(m.customer_flow.sum())
    if 0 < per_cycle < 1 / LIMITS.max_signal_cycles_per_customer:
        yield (
            f"the signal makes some {1 / per_cycle:.2g} cycles for each customer, too many for the "
            f"precision of the clock; the limit is {LIMITS.max_signal_cycles_per_customer:g}"
        )


def too_much_memory(m: ReducedModel, replications: int) -> Iterator[str]:
    """Yields a reason not to simulate a model if its `replications` would not fit in memory."""
    # The factors are the approximate bytes for a queue, a switch-over, a place in a batch of batch
    # service, and the sums of one batch at one queue.
    places = sum(queue.batch_size for queue in m.model.queues if queue.batch_size > 1)
    size = replications * (80_000 * m.n + 5_000 * len(m.route.times) + 2_100 * places)
    batches = max(RUN_LENGTH.batches, RUN_LENGTH.min_batches_per_replication * replications)
    size += 2 * batches * 3_000 * m.n  # A run to a precision keeps up to twice its first batches.
    if size > LIMITS.max_bytes:
        yield (
            f"{replications} replications of this model need about {size / 2**30:.3g} GiB, but the "
            f"limit is {LIMITS.max_bytes // 2**30} GiB (pass fewer replications)"
        )


def _mean_arrival_batch(m: ReducedModel) -> float:
    """Returns the mean number of customers who arrive together at one instant of arrival."""
    instants = float(m.joint_batches[1].sum())
    for stream in m.streams:
        batch = stream.process.batch if isinstance(stream.process, InBatches) else None
        instants += stream.rate / (1 if batch is None else batch.mean)
    return float(m.customer_rate.sum()) / instants


def cycles_too_long(m: ReducedModel, replications: int, max_customers: float) -> Iterator[str]:
    """Yields a reason not to simulate a model if one cycle of its server holds too many customers.

    In the faster simulator, which has no event list, each batch (of the method of batch means)
    lasts for at least one cycle. The model is refused if the batches that a run needs would then
    hold more than `max_customers` in all.
    """
    batches = RUN_LENGTH.batches
    # The cycles of a replication grow from the total switch-over time to their long-run mean.
    growth = min(1 / max(1 - m.load, 1e-12), batches / replications)
    per_cycle = max(m.customer_rate.sum() * m.route.switching * growth, _mean_arrival_batch(m))
    if (needed := batches * per_cycle) > max_customers:
        yield (
            f"one cycle holds some {per_cycle:.3g} customers, and a run needs {batches} cycles "
            f"at least (ask for customers={needed:.0e})"
        )


def events_too_long(m: ReducedModel, max_customers: float) -> Iterator[str]:
    """Yields a reason not to simulate a model if too many customers arrive during a single event.

    An event here is a service, a switch-over, or a whole period of the time-varying arrival rates.
    In the event-driven simulator, a batch (of the method of batch means) cannot end in the middle
    of one, so each batch holds at least the customers who arrive during the longest. The model is
    refused if the batches that a run needs would then hold more than `max_customers` in all.
    """
    batches = 3 * RUN_LENGTH.batches  # The factor allows for the pilot run and the warm-up.
    longest = max(m.common_period, *(time.mean for _, _, time in m.times))
    per_batch = max(m.customer_flow.sum() * longest, _mean_arrival_batch(m))
    if (needed := batches * per_batch) > max_customers:
        yield (
            f"some {per_batch:.3g} customers come in one period, service or switch-over, and a run "
            f"needs {batches} of those at least (ask for customers={needed:.0e})"
        )


def traces_too_long(m: ReducedModel, replications: int, max_customers: float) -> Iterator[str]:
    """Yields a reason not to simulate a model if its traces (recorded arrival times) last too long.

    The simulation runs until the customers of the traces are served, and meanwhile customers also
    arrive at the queues that have random arrivals. The model is refused if those random arrivals
    would number more than `max_customers` in all replications together.
    """
    if (others := replications * m.trace_span * m.lasting_rate) > max_customers:
        last = max(m.traces, key=lambda i: m.traces[i].times[-1])
        yield (
            f"the Trace of {m.who(last)} takes until {m.trace_span:.6g}, by when other arrivals "
            f"bring {others:.2g} customers (give its start= or count its times from 0, or ask for "
            f"customers={others:.0e})"
        )


def transient_obstacle(m: ReducedModel, end: float, replications: int) -> str | None:
    """Returns the reason why the model cannot be simulated from time 0 to `end`, or None if it can.

    There are two possible reasons. The given number of `replications` may together have too many
    customers and server visits, or some random time or arrival process may be too slow to sample.
    """
    steps = sum(
        stream.peak_rate() * end if stream.brings_any() and not stream.rate else stream.rate * end
        for i, stream in enumerate(m.streams)
        if i not in m.traces
    )
    sizes, rates = m.joint_batches
    steps += float(rates @ sizes.sum(axis=1)) * end
    if m.route.empty_pass > m.route.switching and not m.route.on_demand:
        steps += end / m.route.empty_pass * m.n
    if m.has_operating_rule and m.flow.any():
        steps *= 1 + rule_events_per_customer(m)
    if steps * replications > LIMITS.max_transient_steps:
        return (
            f"by time {end:g}, {replications:,} replications have some {steps * replications:.2g} "
            f"customers and visits, but the limit is {LIMITS.max_transient_steps:g}"
        )
    return next(too_slow_to_draw(m), None)
