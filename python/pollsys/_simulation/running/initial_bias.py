"""Tests of whether a run is still drifting away from its start, after its warm-up.

The pilot run watches only the numbers waiting. These tests watch the measured run itself: its waits
and losses, and the work that waits. A drift counts only if nearly all replications show it, so that
one rare event cannot pass for a trend.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.estimate import Estimate
from pollsys._simulation.estimation.intervals import student
from pollsys._simulation.estimation.outputs import Outputs

FALSE_ALARM = 1e-5  # the probability that a stationary figure fails a test
AGREEING = 0.85  # the share of the replications that must drift the same way
# A drift matters if the bias that it shows exceeds both of these: a share of the figure's
# half-width, and a share of the figure itself.
SHARE_OF_HALF_WIDTH, SHARE_OF_VALUE = 0.2, 1e-4


def _is_significant(drifts: Floats, noise: Floats, degrees: int) -> NDArray[np.bool_]:
    """`drifts` has a row for each replication, and `noise` is the standard deviation of a row."""
    mean = drifts.mean(axis=0)
    agreeing = (drifts * mean > 0).mean(axis=0) >= AGREEING
    bound = student(degrees, 1 - FALSE_ALARM) * noise / np.sqrt(len(drifts))
    # Where nothing is random, all replications cut the same periodic pattern at the same places.
    random = drifts.std(axis=0) > 1e-6 * abs(mean)
    return np.asarray(random & agreeing & (abs(mean) > bound))


def _ratio_drifts(sums: Floats, counts: Floats, half_width: Floats) -> NDArray[np.bool_]:
    """Compares the first quarter of each replication with the last half.

    The arrays run over the replications, their quarters and the queues.
    """
    total = np.maximum(counts.sum(axis=(0, 1)), 1)
    value = sums.sum(axis=(0, 1)) / total
    residuals = (sums - value * counts) / total
    late = residuals[:, 2:]
    drifts = residuals[:, 0] - late.mean(axis=1)
    noise = late.std(axis=(0, 1), ddof=1) * np.sqrt(1.5)
    matters = abs(drifts.sum(axis=0)) > np.maximum(
        SHARE_OF_HALF_WIDTH * half_width, SHARE_OF_VALUE * value
    )
    return np.asarray(matters & _is_significant(drifts, noise, 2 * len(sums) - 1))


def _work_piles_up(m: Moments, batches: Batches, precision: Floats) -> NDArray[np.bool_]:
    """Where the shortest go first, long services replace short ones in a backlog of one size."""
    rises = batches.flows["work_change"].sum(axis=1)
    served = batches.total("customers") * m.service_mean
    allowed = np.maximum(SHARE_OF_HALF_WIDTH * precision, SHARE_OF_VALUE) * served
    significant = _is_significant(rises, rises.std(axis=0, ddof=1), len(rises) - 1)
    significant &= [queue.order == "shortest" for queue in m.model.queues]
    return np.asarray(significant & (abs(rises.sum(axis=0)) > allowed))


def find_drift(m: Moments, batches: Batches, means: Estimate, outputs: Outputs) -> str | None:
    """What is still drifting, in words, or None if nothing is."""
    if batches.per_replication < 4:
        return None
    quarters = batches.joined(4)
    queues, sums = quarters.queues, quarters.flows
    shed_width = outputs.loss_half_width + outputs.abandonment_half_width
    with np.errstate(all="ignore"):
        of_throughput = outputs.throughput_half_width / outputs.throughput
        precision = np.where(m.has_losses, of_throughput, means.half_width / means.mean)
        tests = {
            "mean wait": _ratio_drifts(queues["wait"], queues["customers"], means.half_width),
            "share of unserved customers": _ratio_drifts(
                sums["lost"] + sums["abandoned"], sums["arrivals"], shed_width
            ),
            "waiting work": _work_piles_up(m, quarters, precision),
        }
    for figure, drifting in tests.items():
        if drifting.any():
            return f"the {figure} at {m.who(int(drifting.argmax()))}"
    return None
