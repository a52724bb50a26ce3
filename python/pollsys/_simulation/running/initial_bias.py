"""Tests of whether a run is still drifting away from its empty start, after its warm-up.

The pilot run watches only the numbers waiting. These tests watch the measured run itself: its waits
and losses, and the work that waits.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.estimate import Estimate
from pollsys._simulation.estimation.intervals import student
from pollsys._simulation.estimation.outputs import Outputs
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.running.parameters import DRIFT


def _is_significant(drifts: Floats, std: Floats, degrees: int) -> NDArray[np.bool_]:
    """Whether nearly all replications drift the same way at each queue, by more than chance.

    `drifts` has a row for each replication. `std` is the standard deviation of a row, and has
    `degrees` degrees of freedom.
    """
    mean = drifts.mean(axis=0)
    agreeing = (drifts * mean > 0).mean(axis=0) >= DRIFT.agreeing_share
    bound = student(degrees, 1 - DRIFT.false_alarm) * std / np.sqrt(len(drifts))
    # Where nothing is random, all replications cut the same periodic pattern at the same places.
    random = drifts.std(axis=0) > 1e-6 * abs(mean)
    return np.asarray(random & agreeing & (abs(mean) > bound))


def _harmless_bias(half_width: Floats, value: Floats | float) -> Floats:
    """The largest bias that does not matter in a figure with this half-width and value."""
    return np.maximum(DRIFT.share_of_half_width * half_width, DRIFT.share_of_value * value)


def _ratio_drifts(sums: Floats, counts: Floats, half_width: Floats) -> NDArray[np.bool_]:
    """Whether a ratio at each queue differs between the replications' first quarter and last half.

    The axes of `sums` and `counts` are the replications, their quarters and the queues.
    """
    total = np.maximum(counts.sum(axis=(0, 1)), 1)
    value = sums.sum(axis=(0, 1)) / total
    residuals = (sums - value * counts) / total
    late = residuals[:, 2:]
    drifts = residuals[:, 0] - late.mean(axis=1)
    std = late.std(axis=(0, 1), ddof=1) * np.sqrt(1.5)  # of one quarter less the mean of two
    matters = abs(drifts.sum(axis=0)) > _harmless_bias(half_width, value)
    return np.asarray(matters & _is_significant(drifts, std, 2 * len(sums) - 1))


def _work_drifts(m: ReducedModel, batches: Batches, precision: Floats) -> NDArray[np.bool_]:
    """Whether the waiting work drifts at each queue that serves its shortest customers first.

    There long services can replace short ones while the number waiting stays the same. `precision`
    is the relative half-width that the run has reached.
    """
    rises = batches.flows["work_change"].sum(axis=1)
    work_done = batches.total("customers") * m.service_mean
    matters = abs(rises.sum(axis=0)) > _harmless_bias(precision, 1) * work_done
    matters &= [queue.order == "shortest" for queue in m.model.queues]
    return np.asarray(matters & _is_significant(rises, rises.std(axis=0, ddof=1), len(rises) - 1))


def find_drift(m: ReducedModel, batches: Batches, means: Estimate, outputs: Outputs) -> str | None:
    """The name of a figure that is still drifting, with its queue, or None if none is."""
    if batches.per_replication < 4:
        return None
    quarters = batches.joined(4)
    queues, sums = quarters.queues, quarters.flows
    unserved_half_width = outputs.loss_half_width + outputs.abandonment_half_width
    with np.errstate(all="ignore"):
        throughput_precision = outputs.throughput_half_width / outputs.throughput
        precision = np.where(m.has_losses, throughput_precision, means.half_width / means.mean)
        tests = {
            "mean wait": _ratio_drifts(queues["wait"], queues["customers"], means.half_width),
            "share of unserved customers": _ratio_drifts(
                sums["lost"] + sums["abandoned"], sums["arrivals"], unserved_half_width
            ),
            "waiting work": _work_drifts(m, quarters, precision),
        }
    for figure, drifting in tests.items():
        if drifting.any():
            return f"the {figure} at {m.who(int(drifting.argmax()))}"
    return None
