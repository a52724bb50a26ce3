"""Reasons to distrust a run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import ModelError, UnstableError
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.disciplines import TimeLimited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import Policy
from pollsys._model.stability.conditions import LimitedQueue, lasting_rates
from pollsys._model.times.base import Time
from pollsys._model.unused import unused_arguments
from pollsys._model.views import TimeView, times_of
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.parameters import RARE_EVENTS
from pollsys._simulation.planning.plan import has_virtual_customers

FEW_CUSTOMERS = 100
SHORT_RUN = 50  # relaxations
LATE_SHARE, LATE_GAPS = 0.1, 30  # A trace begins late beyond both: of its length, and mean gaps.
LOST_SHARE = 1e-3  # of a second moment
OVERTAKEN = 0.05  # of a mean wait
NEGLIGIBLE = 0.01  # a wait, in mean services


def _all_times(m: Moments) -> Iterator[tuple[int, str, Time]]:
    yield from times_of(m.model)
    for i, stream in enumerate(m.streams):
        if isinstance(stream.process, Renewal):
            yield i, "interarrival time", stream.process.time
        if isinstance(rule := m.model.queues[i].discipline, TimeLimited):
            yield i, "minimum visit time", rule.minimum


def has_light_tails(m: Moments) -> bool:
    """Whether all times have the four moments that the controls rest on."""
    return all(TimeView(time).has_moment(4) for _, _, time in _all_times(m))


def heavy_tails(m: Moments) -> Iterator[str]:
    """The intervals need four moments of services and switch-overs, and two of the gaps."""
    for i, name, time in _all_times(m):
        order = 2 if name == "interarrival time" else 4
        if not TimeView(time).has_moment(order):
            yield (
                f"{m.who(i)}: {name} {time!r} has an infinite "
                f"{'variance' if order == 2 else 'fourth moment'}, so the mean waits converge "
                "slowly and their intervals may be too narrow"
            )
            return


def coarse_tables(m: Moments) -> Iterator[str]:
    for i, name, time in {id(each[2]): each for each in _all_times(m)}.values():
        if TimeView(time).has_moment(2) and abs(lost := TimeView(time).lost_share()) > LOST_SHARE:
            yield (
                f"{m.who(i)}: {name} {time!r} is drawn from a table of quantiles whose second "
                f"moment is {abs(lost):.1%} too {'low' if lost > 0 else 'high'}, and the waits may "
                "be as far off"
            )


def late_start(m: Moments) -> Iterator[str]:
    found = m.traces
    if not found:
        return
    first = min(found, key=lambda i: found[i].times[0])
    begin, end = found[first].times[0], max(trace.times[-1] for trace in found.values())
    gaps = sum(len(trace.times) for trace in found.values()) - 1
    if end > begin > (end - begin) * max(LATE_SHARE, LATE_GAPS / max(gaps, 1)):
        yield (
            f"{m.who(first)}: its Trace begins at {begin:.10g}, long after its start, and "
            "that idle time dilutes the load and the queue lengths; pass start= to Trace"
        )


def queues_without_a_wait(m: Moments) -> Iterator[str]:
    for i in np.flatnonzero(m.flow == 0).tolist() if m.is_event_driven else ():
        if not has_virtual_customers(m)[i]:
            yield f"{m.who(i)} has no customers, and so no mean wait"
            break


def before_the_run(m: Moments) -> Iterator[str]:
    for check in (heavy_tails, coarse_tables, late_start, unfilled_batches, queues_without_a_wait):
        yield from check(m)
    yield from unused_arguments(m.model)


def unfilled_batches(m: Moments) -> Iterator[str]:
    for i, trace in m.traces.items() if not m.is_event_driven else ():
        if left := len(trace.times) % m.model.queues[i].batch_size:
            yield (
                f"{m.who(i)}: the last {left} of its Trace never fill a batch, "
                "and are left out of the waits"
            )


def check_served(m: Moments, batches: Batches) -> None:
    if not isinstance(m.model.routing, Policy) or batches.total("customers").any():
        return
    waiting = batches.total("queue_time") + batches.total("waiting")
    if waiting.any() and (m.traces or batches.total("arrivals").sum() > 1000):
        raise ModelError(
            "the Policy rests for ever, or never goes where the customers are: it serves nobody, "
            f"though some wait at {m.who(int(waiting.argmax()))}"
        )


def left_waiting(m: Moments, batches: Batches, replays: float) -> Iterator[str]:
    """At the end of a trace, in the engine of events."""
    left = batches.total("waiting") / replays
    for i in m.traces if m.transfers is None else range(m.n):
        if left[i] and (i in m.traces or not any(lasting_rates(m.model))):
            yield (
                f"{m.who(i)}: {left[i]:.3g} customers still wait when the Trace has ended and no "
                "server comes for them, and are left out of the waits"
            )


def overtaking(m: Moments, batches: Batches) -> Iterator[str]:
    """Warns of waits that outlast the run, which the means count as far as they have grown."""
    waits, growing = batches.total("wait"), batches.total("wait_growth")
    served = batches.total("customers")
    shares = growing / np.maximum(waits, 1e-200) * (served > 0)
    if shares.max() > OVERTAKEN:
        i = int(shares.argmax())
        yield (
            f"{m.who(i)}: {shares[i]:.0%} of its mean wait is that of a few customers who were "
            "overtaken throughout the run, and may never be served. Without them it is "
            f"{(waits[i] - growing[i]) / served[i]:.4g}; std_wait and the tails leave them out"
        )


def at_least_negligible(m: Moments, waits: Floats) -> Floats:
    """Among many servers a wait may be so rare that no run could give it to a precision."""
    return np.maximum(waits, NEGLIGIBLE * m.service_mean) if m.model.servers > 1 else waits


def unseen_excess(m: Moments, means: Estimate) -> Floats:
    """By what factor the effect of the rare events exceeds what an interval can absorb."""
    waits = at_least_negligible(m, means.mean)
    allowed = np.fmax(np.fmax(2 * means.plain_error, RARE_EVENTS.negligible_share * waits), 1e-100)
    return means.rare_effects.wait / allowed


def shortages(
    m: Moments, estimator: Estimator, means: Estimate, relaxation: float
) -> Iterator[str]:
    """`relaxation` is 0 for a trace."""
    counts, total_customers = estimator.counts.sum(axis=1), estimator.total_customers
    few, unseen = (
        (counts < (FEW_CUSTOMERS if relaxation else 1)).nonzero()[0],
        means.rare_effects.wait,
    )
    if m.is_event_driven:
        few = few[((m.flow > 0) | has_virtual_customers(m))[few]]
    if len(few):
        others = f" (and so did {len(few) - 1} more queues)" if len(few) > 1 else ""
        yield (
            f"{m.who(int(few[0]))} saw too few customers for a reliable estimate: "
            f"{counts[few[0]]:.0f}{others}; simulate more customers"
        )
    elif total_customers < SHORT_RUN * relaxation:
        yield (
            f"{total_customers:,.0f} customers are few for this model, so the intervals may be "
            f"too narrow; simulate {SHORT_RUN * relaxation:.2g} or more"
        )
    elif len(missed := (unseen_excess(m, means) > 1).nonzero()[0]):
        i = int(missed[0])
        yield (
            f"{counts.sum():,.0f} customers are too few to see this model's rare long times or "
            f"bursts, which add about {unseen[i]:.2g} to the mean wait at {m.who(i)}; "
            "simulate more customers"
        )


def _drifts(batches: Batches, queue: int) -> bool:
    """Whether a queue's waits climb steadily through all replications, as unstable ones do."""
    if batches.per_replication < 4:
        return False
    quarters = batches.joined(4).queues[:, :, queue]
    if quarters["customers"].min() == 0:
        return False
    means = quarters["wait"] / quarters["customers"]
    # In a steady state each of these holds less than half the time.
    rising = (np.diff(means, axis=1) > 0).mean()
    rise = means[:, -1] - means[:, 0]
    steady_climb = rise.mean() > 6 * rise.std(ddof=1) / np.sqrt(batches.replications)
    return bool(rising >= 0.85 and steady_climb)


def check_drift(m: Moments, limited_queues: list[LimitedQueue], batches: Batches) -> None:
    for limited_queue in limited_queues:
        if not limited_queue.certain and _drifts(batches, limited_queue.queue):
            raise UnstableError(
                f"{m.who(limited_queue.queue)} appears unstable: its waits drift upwards "
                f"throughout the run (no exact stability condition is known for "
                f"{m.model.queues[limited_queue.queue].discipline} with this service time)"
            )
