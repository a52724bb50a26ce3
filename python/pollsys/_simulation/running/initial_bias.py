"""Tests whether a simulation's results still drift after the warm-up, because it started empty.

The pilot run that chose the warm-up watches only the numbers waiting. The tests here watch the main
run: its mean waits, its shares of unserved customers, and the total service time of the customers
who wait.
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
    """For each queue, whether nearly all replications drift the same way, and by more than chance.

    `drifts` has the change in some figure during the run, by replication and queue. `std` is the
    estimated standard deviation of one replication's change at each queue, with `degrees` degrees
    of freedom for the t-test.
    """
    mean = drifts.mean(axis=0)
    agreeing = (drifts * mean > 0).mean(axis=0) >= DRIFT.agreeing_share
    bound = student(degrees, 1 - DRIFT.false_alarm) * std / np.sqrt(len(drifts))
    # Where nothing is random, all replications cut the same periodic pattern at the same places.
    random = drifts.std(axis=0) > 1e-6 * abs(mean)
    return np.asarray(random & agreeing & (abs(mean) > bound))


def _harmless_bias(half_width: Floats, value: Floats | float) -> Floats:
    """Returns the largest initial bias that may be ignored in an estimate.

    It is a share of the half-width of the estimate's confidence interval, or a far smaller share of
    its value, whichever is more.
    """
    return np.maximum(DRIFT.share_of_half_width * half_width, DRIFT.share_of_value * value)


def _ratio_drifts(sums: Floats, counts: Floats, half_width: Floats) -> NDArray[np.bool_]:
    """For each queue, whether a ratio estimate such as the mean wait still drifts during the run.

    The ratio is `sums` over `counts`, whose axes are the replications, their four quarters and the
    queues. It drifts if the first quarter differs significantly from the last half, and by enough
    to matter beside `half_width`, the half-width of the ratio's confidence interval.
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
    """For each queue, whether the total service time of its waiting customers has a trend.

    Only queues that serve the shortest job first are tested. There long jobs can pile up in place
    of short ones while the number waiting stays the same. `precision` is the relative half-width
    that the run has reached, and a trend that is small beside it is ignored.
    """
    rises = batches.flows["work_change"].sum(axis=1)
    work_done = batches.total("customers") * m.service_mean
    matters = abs(rises.sum(axis=0)) > _harmless_bias(precision, 1) * work_done
    matters &= [queue.order == "shortest" for queue in m.model.queues]
    return np.asarray(matters & _is_significant(rises, rises.std(axis=0, ddof=1), len(rises) - 1))


def find_drift(m: ReducedModel, batches: Batches, means: Estimate, outputs: Outputs) -> str | None:
    """Looks for a result that still has a trend after the warm-up, and returns its name, or None.

    The name is a phrase for a warning, such as "the mean wait at" followed by the queue. The mean
    wait, the share of unserved customers and the waiting work are tested at each queue.
    """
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
