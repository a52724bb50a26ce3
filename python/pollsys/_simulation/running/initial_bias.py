"""Tests whether a simulation's results still drift after the warm-up, because it started empty.

The warm-up is chosen by a preliminary simulation, which watches only the number waiting at each
queue. The tests here watch the simulation proper: its mean waits, its shares of unserved customers,
and the total service time of the customers who wait.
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

    `drifts` has, by replication and queue, the change during the run in a statistic such as the
    mean wait. A t-test checks whether the mean change differs from 0. For that test, `std` is the
    estimated standard deviation of one replication's change at each queue, and has `degrees`
    degrees of freedom.
    """
    mean = drifts.mean(axis=0)
    agreeing = (drifts * mean > 0).mean(axis=0) >= DRIFT.agreeing_share
    bound = student(degrees, 1 - DRIFT.false_alarm) * std / np.sqrt(len(drifts))
    # Where nothing is random, all replications cut the same periodic pattern at the same places.
    random = drifts.std(axis=0) > 1e-6 * abs(mean)
    return np.asarray(random & agreeing & (abs(mean) > bound))


def _harmless_bias(half_width: Floats, value: Floats | float) -> Floats:
    """Returns the largest bias from a simulation's empty start that may be ignored in an estimate.

    That is a fixed share of `half_width`, the half-width of the estimate's confidence interval, or
    a far smaller share of the estimate's `value`, whichever is more. Both shares are set in
    parameters.py.
    """
    return np.maximum(DRIFT.share_of_half_width * half_width, DRIFT.share_of_value * value)


def _ratio_drifts(sums: Floats, counts: Floats, half_width: Floats) -> NDArray[np.bool_]:
    """For each queue, whether a ratio estimate such as the mean wait still drifts during the run.

    The ratio is `sums` over `counts`, whose axes are the replications, their four quarters and the
    queues. It drifts if two things hold. The ratio in the first quarter differs significantly from
    that in the last half. And the bias that this gives to the ratio of the whole run is not
    negligible beside `half_width`, the half-width of its confidence interval.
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
    of short ones while the number waiting stays the same. The change in that total during the run
    is divided by the work that the queue has served, and is ignored if this ratio is small beside
    `precision`. That is the relative half-width of the confidence interval of the queue's mean
    wait, or of its throughput if the queue loses customers.
    """
    rises = batches.flows["work_change"].sum(axis=1)
    work_done = batches.total("customers") * m.service_mean
    matters = abs(rises.sum(axis=0)) > _harmless_bias(precision, 1) * work_done
    matters &= [queue.order == "shortest" for queue in m.model.queues]
    return np.asarray(matters & _is_significant(rises, rises.std(axis=0, ddof=1), len(rises) - 1))


def find_drift(m: ReducedModel, batches: Batches, means: Estimate, outputs: Outputs) -> str | None:
    """Looks for a result that still has a trend after the warm-up, and returns its name, or None.

    Three results are tested at each queue: the mean wait, the share of customers who leave
    unserved, and the total service time of the waiting customers. The name is a phrase for use in a
    warning, such as "the mean wait at queue 2".
    """
    if batches.per_replication < 4:
        return None
    quarters = batches.joined(4)
    queues, sums = quarters.queues, quarters.flows
    unserved_half_width = outputs.loss_half_width + outputs.abandonment_half_width
    with np.errstate(all="ignore"):
        throughput_precision = outputs.throughput_half_width / outputs.throughput
        precision = np.where(m.is_bounded, throughput_precision, means.half_width / means.mean)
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
