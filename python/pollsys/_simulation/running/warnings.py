"""The warnings about a simulation's results that can be given only once the run has finished."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pollsys._checks import Floats
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.parameters import RARE_EVENTS
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.running.parameters import RUN_WARNINGS, STOPPING


def left_waiting(m: ReducedModel, batches: Batches, replays: float) -> Iterator[str]:
    """Yields a warning for each queue with customers left unserved after recorded arrivals end.

    `batches` cover `replays` replays of those arrivals (the traces) by the event-driven simulator.
    The warning gives the mean number left in one replay.
    """
    left = batches.total("waiting") / replays
    # Transfers carry the customers of a trace to other queues, unless these have lasting arrivals.
    anywhere = m.transfers is not None and not m.lasting_rate
    for i in range(m.n) if anywhere else m.traces:
        if left[i]:
            yield (
                f"{m.who(i)}: {left[i]:.3g} customers still wait when the Trace has ended and no "
                "server comes for them, and are left out of the waits"
            )


def overtaking(m: ReducedModel, batches: Batches) -> Iterator[str]:
    """Yields a warning if customers who are still waiting make up much of a queue's mean wait.

    If the order of service is not first come, first served, later arrivals can overtake a few
    customers throughout the run. The estimated mean wait includes the time that the overtaken
    customers have waited so far. The warning also gives the mean wait without that time.
    """
    waits, growing = batches.total("wait"), batches.total("wait_growth")
    served = batches.total("customers")
    shares = growing / np.maximum(waits, 1e-200) * (served > 0)
    if shares.max() > RUN_WARNINGS.max_overtaken_share:
        i = int(shares.argmax())
        yield (
            f"{m.who(i)}: {shares[i]:.0%} of its mean wait is that of a few customers who were "
            "overtaken throughout the run, and may never be served. Without them it is "
            f"{(waits[i] - growing[i]) / served[i]:.4g}; std_wait and the tails leave them out"
        )


def reference_waits(m: ReducedModel, waits: Floats) -> Floats:
    """Returns, for each queue, the value by which a wait's error is divided to make it relative.

    With one server, that is the estimated wait in `waits`. With several servers a wait can be too
    tiny to estimate to a relative precision, so the value is the estimated wait or a small share of
    the queue's mean service time, whichever is more. That share is set in parameters.py.
    """
    negligible = STOPPING.negligible_wait * m.service_mean
    return np.maximum(waits, negligible) if m.has_parallel_service else waits


def rare_event_excess(m: ReducedModel, means: Estimate) -> Floats:
    """For each queue, the bias of the mean wait from missed rare events, over the harmless bias.

    The rare events are very long services, switch-overs or minimum visits, or bursts of arrivals
    that the run may not have seen. The bias is what they would add to the estimated mean wait. The
    harmless bias is a few standard errors of that estimate or a small share of the estimate,
    whichever is more. The result is the first bias divided by the second, and a value above 1 means
    that the run is too short.
    """
    within_error = RUN_WARNINGS.rare_effect_errors * means.plain_error
    within_share = RARE_EVENTS.negligible_share * reference_waits(m, means.mean)
    return means.rare_effects.wait / np.fmax(np.fmax(within_error, within_share), 1e-100)


def too_short(
    m: ReducedModel, estimator: Estimator, means: Estimate, relaxation: float, min_per_queue: int
) -> Iterator[str]:
    """Yields at most one warning that a finished simulation was too short to be trusted.

    It was too short if some queue saw fewer than `min_per_queue` customers, if the run spanned too
    few relaxation times (of `relaxation` customers each), or if it may have missed rare long
    service or switch-over times or bursts of arrivals that matter to a mean wait.
    """
    counts, needed = estimator.counts.sum(axis=1), RUN_WARNINGS.min_relaxations * relaxation
    if len(few := np.flatnonzero((counts < min_per_queue) & ~m.has_no_wait)):
        others = f" (and so did {len(few) - 1} more queues)" if len(few) > 1 else ""
        yield (
            f"{m.who(int(few[0]))} saw too few customers for a reliable estimate: "
            f"{counts[few[0]]:.0f}{others}; simulate more customers"
        )
    elif estimator.total_customers < needed:
        yield (
            f"{estimator.total_customers:,.0f} customers are few for this model, so the intervals "
            f"may be too narrow; simulate {needed:.2g} or more"
        )
    elif len(missed := np.flatnonzero(rare_event_excess(m, means) > 1)):
        i = int(missed[0])
        yield (
            f"{counts.sum():,.0f} customers are too few to see this model's rare long times or "
            f"bursts, which add about {means.rare_effects.wait[i]:.2g} to the mean wait at "
            f"{m.who(i)}; simulate more customers"
        )
