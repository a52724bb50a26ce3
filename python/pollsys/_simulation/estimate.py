"""Mean waits and their intervals, from the sums of batches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats

# The columns of a batch: BatchField and QueueField in cpp/simulation/totals.hpp.
DURATION, CONTROLS = 0, slice(1, 6)
CUSTOMERS, WAITS, GATHERING = slice(6, None, 3), slice(7, None, 3), slice(8, None, 3)

PLAIN_RELAXATIONS = 30  # the least length of a batch whose mean counts as independent
LEAST_CONTROLLED = 32  # batches that the regression needs


class Estimate(NamedTuple):
    mean: Floats
    half_width: Floats
    controlled: bool


def student(degrees: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, (1 + confidence) / 2))


def regroup(rows: Floats, most: float) -> Floats:
    """Joins neighbouring batches of each replication, until there are at most `most` in all.

    Replications are never joined. Returns one row for each batch.
    """
    replications, batches, width = rows.shape
    groups = int(min(max(most // replications, 1), batches))
    if groups < batches:
        rows = np.add.reduceat(rows, np.arange(groups) * batches // groups, axis=1)
    return rows.reshape(-1, width)


def _plain(batches: Floats, confidence: float) -> Estimate:
    counts, waits, n = batches[:, CUSTOMERS], batches[:, WAITS], len(batches)
    total = counts.sum(axis=0)
    seen = np.where(total > 0, total, np.nan)
    mean = waits.sum(axis=0) / seen
    error = np.sqrt(np.square(waits - mean * counts).sum(axis=0) * n / (n - 1)) / seen
    measurable = np.count_nonzero(counts, axis=0) > 1
    return Estimate(mean, np.where(measurable, student(n - 1, confidence) * error, np.inf), False)


def _controlled(batches: Floats, confidence: float) -> Estimate | None:
    """Regresses the waits and the counts on the controls, and takes the ratio of the intercepts.

    The jackknife removes the bias of the ratio and the regression, and gives a standard error that
    allows for busy batches being the noisy ones.
    """
    n, controls = len(batches), batches[:, CONTROLS]
    centre = controls.sum(axis=0) / n
    size = abs(controls - centre).max(axis=0)
    if not (size > 1e-9 * abs(centre)).all():
        return None
    basis, singular, rotation = np.linalg.svd((controls - centre) / size, full_matrices=False)
    keep = singular > 1e-7 * singular[0]
    basis, offset = basis[:, keep], (rotation @ (centre / size))[keep] / singular[keep]
    leverage = 1 / n + np.square(basis).sum(axis=1)
    # Controls far from their mean of zero show that the run has missed some rare, large event.
    if n * n * (offset @ offset) > 4 * n or leverage.max() > 1 - 1e-6:
        return None
    weights = 1 / n - basis @ offset

    def intercepts(values: Floats) -> tuple[Floats, Floats]:
        """With all batches, and with each left out."""
        centred = values - values.sum(axis=0) / n
        residuals = centred - basis @ (basis.T @ centred)
        whole = weights @ values
        return whole, whole - (weights / (1 - leverage))[:, None] * residuals

    waits, waits_without = intercepts(batches[:, WAITS])
    counts, counts_without = intercepts(batches[:, CUSTOMERS])
    with np.errstate(divide="ignore", invalid="ignore"):  # The caller leaves out empty queues.
        without = waits_without / counts_without
        average = without.sum(axis=0) / n
        mean = n * waits / counts - (n - 1) * average
        error = np.sqrt((n - 1) / n * np.square(without - average).sum(axis=0))
    return Estimate(mean, student(n - 1 - len(offset), confidence) * error, True)


def estimate(rows: Floats, relaxation: float, confidence: float, control: bool) -> Estimate:
    """From rows by replication and batch. `relaxation` is 0 if all batches are independent."""
    counts = rows[:, :, CUSTOMERS].sum(axis=(0, 1))
    independent = counts.sum() / (PLAIN_RELAXATIONS * relaxation) if relaxation else 1e18
    controlled = None
    if control:
        batches = regroup(rows, max(30 * independent, 4 * LEAST_CONTROLLED))
        controlled = _controlled(batches, confidence) if len(batches) >= LEAST_CONTROLLED else None
    if controlled is None:
        return _plain(regroup(rows, independent), confidence)
    usable = (counts >= 10 * len(batches)) & (controlled.mean >= 0)
    if usable.all():
        return controlled
    plain = _plain(regroup(rows, independent), confidence)
    return Estimate(
        np.where(usable, controlled.mean, plain.mean),
        np.where(usable, controlled.half_width, plain.half_width),
        bool(usable.any()),
    )


def drifts(rows: Floats, queue: int) -> bool:
    """Whether a queue's waits climb steadily through all replications, as unstable ones do."""
    replications, batches, _ = rows.shape
    if batches < 4:
        return False
    quarters = regroup(rows, 4 * replications).reshape(replications, 4, -1)
    counts = quarters[:, :, CUSTOMERS][:, :, queue]
    if counts.min() == 0:
        return False
    means = quarters[:, :, WAITS][:, :, queue] / counts
    # In a steady state each of these holds less than half the time.
    rising = (np.diff(means, axis=1) > 0).mean()
    rise = means[:, -1] - means[:, 0]
    steady_climb = rise.mean() > 6 * rise.std(ddof=1) / np.sqrt(replications)
    return bool(rising >= 0.85 and steady_climb)
