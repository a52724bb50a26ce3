"""The models that the simulator must refuse, as it would run out of time or memory."""

from __future__ import annotations

from collections.abc import Iterator

from pollsys._model.arrivals.base import InBatches
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import TimeLimited
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import lasting_rates
from pollsys._model.views import TimeView, times_of
from pollsys._simulation.planning import run_length as length
from pollsys._simulation.planning.event_plan import common_period
from pollsys._simulation.planning.plan import NO_TIME, joint_batches, trace_span
from pollsys._simulation.planning.settings import DEFAULT, Settings

LEAST_SHARE = 1e-6  # of the joint batches, or of the visits, that a queue may get
LEAST_RATE = 1e-100
MOST_MOVES = 10**5  # of a Markov chain, for each value that it gives
MOST_VISITS = 10**6  # for each customer
MOST_STEPS = 1e12  # of a transient
MOST_BYTES = 8 * 2**30


def _too_rare(m: Moments) -> Iterator[str]:
    if m.rate.sum() < LEAST_RATE:
        ends = any(stream.brings_any() and not stream.rate for stream in m.streams)
        yield "it needs customers, but " + (
            "none come in the long run (transient follows a run from its start)"
            if ends
            else "no queue has arrivals"
        )
    rarest = int(m.route.visits.argmin())
    if (share := m.route.visits[rarest] / m.n) < LEAST_SHARE:
        yield (
            f"{m.who(rarest)} gets {share:.3g} of the visits, but it needs {LEAST_SHARE:g} or more"
        )
    sizes, rates = joint_batches(m)
    for i, share in enumerate(rates @ (sizes > 0) / rates.sum() if len(rates) else ()):
        if 0 < share < LEAST_SHARE:
            yield (
                f"{m.who(i)} has a part in {share:.3g} of the joint batches, "
                f"but it needs 0 or at least {LEAST_SHARE:g}"
            )
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        if 0 < stream.rate < LEAST_RATE:
            yield f"{m.who(i)} has rate {stream.rate:g}, but it needs 0 or at least {LEAST_RATE:g}"
        if m.flow[i] == 0 and queue.batch_size > 1 and not m.is_event_driven:
            yield f"{m.who(i)} has no arrivals to fill a batch"


def _too_slow_to_draw(m: Moments) -> Iterator[str]:
    draws = [(i, name, TimeView(time).moves_per_draw()) for i, name, time in times_of(m.model)]
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        draws.append((i, "arrival process", stream.moves_per_draw() if stream.rate else 0))
        draws.append((i, "patience", TimeView(queue.patience or NO_TIME).moves_per_draw()))
        for part in (stream.process, queue.discipline):
            if isinstance(part, Renewal | TimeLimited):
                draws.append((i, type(part).__name__, TimeView(part.time).moves_per_draw()))
    for i, name, moves in draws:
        if moves > MOST_MOVES:
            yield (
                f"the {name} of {m.who(i)} changes state {moves:.3g} times for each value that it "
                f"gives, but it allows {MOST_MOVES:,}"
            )


def _too_slow(m: Moments) -> Iterator[str]:
    yield from _too_slow_to_draw(m)
    if (visits := length.visits_per_customer(m)) > MOST_VISITS:
        yield (
            f"the server makes some {visits:.2g} empty visits for each customer, and they cannot "
            f"be skipped; it allows {MOST_VISITS:,}"
        )


def _usual_batch(m: Moments) -> float:
    """The mean number of customers who arrive at once."""
    instants = 0.0 if m.model.joint_arrivals is None else float(joint_batches(m)[1].sum())
    for stream in m.streams:
        batch = stream.process.batch if isinstance(stream.process, InBatches) else None
        instants += stream.rate / (1 if batch is None else batch.mean)
    return float(m.customer_rate.sum()) / instants


def _too_large(m: Moments, settings: Settings) -> Iterator[str]:
    route, replications = m.route, length.replications(settings)
    places = sum(queue.batch_size for queue in m.model.queues if queue.batch_size > 1)
    size = replications * (80_000 * m.n + 5_000 * len(route.times) + 2_100 * places)
    size += max(2 * length.BATCHES, 8 * replications) * 3_000 * m.n
    if size > MOST_BYTES:
        yield (
            f"{replications} replications of this model need about {size / 2**30:.3g} GiB, but the "
            f"limit is {MOST_BYTES // 2**30} GiB (pass fewer replications)"
        )
    # A run may overshoot the length that was asked for, but not without bound.
    allowed = max(10 * (settings.customers or 0), 1e9)
    if m.traces:
        span = trace_span(m)
        if (others := replications * span * sum(lasting_rates(m.model))) > allowed:
            last = max(m.traces, key=lambda i: m.traces[i].times[-1])
            yield (
                f"the Trace of {m.who(last)} takes until {span:.6g}, by when other arrivals bring "
                f"{others:.2g} customers (give its start= or count its times from 0, or ask for "
                f"customers={others:.0e})"
            )
        return
    if m.is_event_driven:  # A batch cannot end within a period, a service or a switch-over.
        longest = max(common_period(m), *(time.mean for _, _, time in times_of(m.model)))
        held = max(m.customer_flow.sum() * longest, _usual_batch(m))
        if (least := 3 * length.BATCHES * held) > allowed:
            yield (
                f"some {held:.3g} customers come in one period, service or switch-over, and a run "
                f"needs {3 * length.BATCHES} of those at least (ask for customers={least:.0e})"
            )
        return
    # A batch ends with a cycle, and the cycles grow from the switch-over times to their mean.
    cycles = min(1 / max(1 - m.load, 1e-12), length.BATCHES / replications)
    held = max(m.customer_rate.sum() * route.switching * cycles, _usual_batch(m))
    if (least := length.BATCHES * held) > allowed:
        yield (
            f"one cycle holds some {held:.3g} customers, and a run needs {length.BATCHES} cycles "
            f"at least (ask for customers={least:.0e})"
        )


def of_the_model(m: Moments) -> str | None:
    return next(_too_rare(m), None) or next(_too_slow(m), None)


def of_a_transient(m: Moments, end: float, replications: int) -> str | None:
    steps = sum(
        stream.peak_rate() * end if stream.brings_any() and not stream.rate else stream.rate * end
        for stream in m.streams
        if not isinstance(stream.process, Trace)
    )
    steps += float(joint_batches(m)[1] @ joint_batches(m)[0].sum(axis=1)) * end
    if m.route.empty_pass > m.route.switching and not m.route.on_demand:
        steps += end / m.route.empty_pass * m.n
    if steps * replications > MOST_STEPS:
        return (
            f"by time {end:g}, {replications:,} replications have some {steps * replications:.2g} "
            f"customers and visits, but it allows {MOST_STEPS:g}"
        )
    return next(_too_slow_to_draw(m), None)


def of_the_run(m: Moments, settings: Settings) -> str | None:
    return next(_too_large(m, settings), None)


def obstacle(m: Moments) -> str | None:
    return of_the_model(m) or of_the_run(m, DEFAULT)
