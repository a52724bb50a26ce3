"""Running the replications of a transient."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments
from pollsys._model.views import who
from pollsys._simulation.estimation.transient_means import TransientMean, transient_means
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.engine import transient_sums
from pollsys._simulation.running.warnings import coarse_tables, heavy_tails


class TransientRun(NamedTuple):
    """The finished replications of a transient."""

    model: Model
    times: Floats
    seed: int
    replications: int
    confidence: float
    sums: NDArray[Any]  # the TransientSums of cpp/events/transient.hpp, by time and queue
    wait: TransientMean
    queue_length: TransientMean
    warnings: tuple[str, ...] = ()


def _unfinished_customers(run: TransientRun) -> Iterator[str]:
    """Warns if some customers were still waiting when their replication was given up."""
    if (unfinished := run.sums["unfinished"].sum(axis=0)).any():
        i = int(unfinished.argmax())
        yield (
            f"{who(run.model, i)}: {unfinished[i] / run.replications:.3g} customers in each "
            "replication are never served, or only long after the last time, and are left "
            "out of mean_wait"
        )


def _missed_events(run: TransientRun) -> Iterator[str]:
    """Warns if events that no replication may have met outweigh the noise in some figure."""
    for mean in (run.wait, run.queue_length):
        if (excess := mean.missed_excess()).max() > 1:
            k, i = np.unravel_index(excess.argmax(), excess.shape)
            yield (
                f"{run.replications:,} replications are too few to see this model's rare long "
                f"times or bursts, which may add {mean.missed[k, i]:.2g} to the {mean.label} at "
                f"{who(run.model, int(i))} at time {run.times[k]:g}; pass more replications"
            )
            return


def run_transient(
    m: Moments, times: Floats, initial: Floats, settings: Settings, progress: bool | None
) -> TransientRun:
    """Simulates from time 0, with checked settings."""
    count, confidence = settings.replications or 2, settings.confidence
    sums, ticks = transient_sums(m, times, initial, settings, progress)
    means = transient_means(m, times, sums, ticks, count, confidence)
    run = TransientRun(m.model, times, settings.seed or 0, count, confidence, sums, *means)
    notes = *_unfinished_customers(run), *heavy_tails(m), *coarse_tables(m)
    return run._replace(warnings=(*notes, *unused_arguments(m.model), *_missed_events(run)))
