"""The warnings about a simulation that follow from the model alone, without running it."""

from __future__ import annotations

from collections.abc import Iterator

from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.disciplines import TimeLimited
from pollsys._model.times.base import Time
from pollsys._model.views import TimeView
from pollsys._simulation.planning.parameters import MODEL_WARNINGS
from pollsys._simulation.planning.reduced_model import ReducedModel


def _delaying_times(m: ReducedModel) -> Iterator[tuple[int | None, str, Time]]:
    """Yields (queue, name, distribution) for each random time whose moments affect the mean waits.

    Those are the service, switch-over and set-up times, the interarrival times of renewal arrivals,
    and the minimum visit times.
    """
    yield from m.times
    for i, stream in enumerate(m.streams):
        if isinstance(stream.process, Renewal):
            yield i, "interarrival time", stream.process.time
        if isinstance(rule := m.model.queues[i].discipline, TimeLimited):
            yield i, "minimum visit time", rule.minimum


def has_light_tails(m: ReducedModel) -> bool:
    """Whether all random times that affect the waits have a finite fourth moment.

    Control variates are used only if they do.
    """
    return all(TimeView(time).has_moment(4) for _, _, time in _delaying_times(m))


def heavy_tails(m: ReducedModel) -> Iterator[str]:
    """Yields a warning if a distribution of times is too heavy-tailed for the confidence intervals.

    An interarrival time needs a finite variance, and a service, switch-over or other time of the
    server needs a finite fourth moment. Only the first distribution that fails is named.
    """
    for i, name, time in _delaying_times(m):
        order, moment = (2, "variance") if name == "interarrival time" else (4, "fourth moment")
        if not TimeView(time).has_moment(order):
            yield (
                f"{m.who(i)}: {name} {time!r} has an infinite {moment}, so the mean waits converge "
                "slowly and their intervals may be too narrow"
            )
            return


def coarse_tables(m: ReducedModel) -> Iterator[str]:
    """Yields a warning for each distribution of times that the simulator samples too coarsely.

    Some distributions are sampled from a table of their quantiles. The warning comes if the table's
    second moment differs notably from the true one.
    """
    for i, name, time in {id(each[2]): each for each in _delaying_times(m)}.values():
        error = TimeView(time).lost_second_moment() if TimeView(time).has_moment(2) else 0
        if abs(error) > MODEL_WARNINGS.max_table_error:
            yield (
                f"{m.who(i)}: {name} {time!r} is drawn from a table of quantiles whose second "
                f"moment is {abs(error):.1%} too {'low' if error > 0 else 'high'}, and the waits "
                "may be as far off"
            )


def queues_without_a_wait(m: ReducedModel) -> Iterator[str]:
    """Yields a warning about the first queue, if any, for which simulation gives no mean wait.

    Such a queue has no arrivals, and cannot be given virtual customers (probes that need no
    service) either.
    """
    if m.has_no_wait.any():
        yield f"{m.who(int(m.has_no_wait.argmax()))} has no customers, and so no mean wait"


def late_start(m: ReducedModel) -> Iterator[str]:
    """Yields a warning if the traces (recorded arrival times) all begin long after time 0.

    The idle time before the first recorded arrival would lower the measured load and queue lengths.
    """
    begin, first = min((trace.times[0], i) for i, trace in m.traces.items())
    end, gaps = max(trace.times[-1] for trace in m.traces.values()), max(m.trace_customers - 1, 1)
    share = max(MODEL_WARNINGS.late_share, MODEL_WARNINGS.late_gaps / gaps)
    if end > begin > (end - begin) * share:
        yield (
            f"{m.who(first)}: its Trace begins at {begin:.10g}, long after its start, and "
            "that idle time dilutes the load and the queue lengths; pass start= to Trace"
        )


def unfilled_batches(m: ReducedModel) -> Iterator[str]:
    """Yields a warning for each trace (recorded arrivals) whose last customers are never served.

    That happens at a queue with batch service, if they are too few to fill a batch.
    """
    for i, trace in m.traces.items():
        if left := len(trace.times) % m.model.queues[i].batch_size:
            yield (
                f"{m.who(i)}: the last {left} of its Trace never fill a batch, "
                "and are left out of the waits"
            )
