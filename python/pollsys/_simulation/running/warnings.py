"""The warnings that follow from a finished run."""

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
    """Warns of the customers whom the event-driven engine never serves in a replay of traces."""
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
    """Warns of waits that outlast the run, which the means count as far as they have grown."""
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
    """The waits to which a relative error refers, raised where several servers make them tiny."""
    negligible = STOPPING.negligible_wait * m.service_mean
    return np.maximum(waits, negligible) if m.model.servers > 1 else waits


def rare_event_excess(m: ReducedModel, means: Estimate) -> Floats:
    """The effect of possibly missed rare events on each mean wait, relative to a harmless one."""
    within_error = RUN_WARNINGS.rare_effect_errors * means.plain_error
    within_share = RARE_EVENTS.negligible_share * reference_waits(m, means.mean)
    return means.rare_effects.wait / np.fmax(np.fmax(within_error, within_share), 1e-100)


def too_short(
    m: ReducedModel, estimator: Estimator, means: Estimate, relaxation: float, min_per_queue: int
) -> Iterator[str]:
    """Warns once if a run is too short for a queue, for its relaxation time or for rare events."""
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
