"""Estimates and their intervals, from the sums of batches."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.batches import Batches, group_starts
from pollsys._simulation.estimation.controls import design
from pollsys._simulation.estimation.rare_events import RareEventEffects
from pollsys._simulation.estimation.regression import Ratios, Regression, plain_ratios

# The least length, in relaxations, of a stretch of the run whose error counts as independent.
PLAIN_RELAXATIONS, CONTROLLED_RELAXATIONS = 30, 8
BATCHES_PER_CONTROL = 3
CUSTOMERS_PER_BATCH = 10  # that the regression needs at a queue
# The skewness of a mean wait over its relative standard error: for independent exponential waits,
# and for the time average of reflected Brownian motion, the limit in heavy traffic.
LIGHT_SKEWNESS, HEAVY_SKEWNESS = 2, 7.5
UNEXPLAINED = 0.15  # the least part of an unseen event's effect that the controls are taken to miss


class Estimate(NamedTuple):
    """By queue."""

    mean: Floats
    half_width: Floats
    gathering: Floats
    controlled: NDArray[np.bool_]
    plain_error: Floats  # the standard error without controls, from the variation within the run
    unseen: RareEventEffects
    parts: Floats  # then by replication: its part in the error
    allowance: Floats  # what the half-width has for skewness and rare events


@lru_cache(maxsize=256)
def student(degrees: int, confidence: float) -> Floats:
    from scipy.special import stdtrit

    return np.asarray(stdtrit(degrees, (1 + confidence) / 2))


def standard_error(parts: Floats, axis: int = 0) -> Floats:
    """From the independent parts of an error, which sum to 0 along the axis."""
    count = parts.shape[axis]
    return np.asarray(np.sqrt(np.square(parts).sum(axis=axis) * count / (count - 1)))


def for_skewness(factor: Floats, skewness: Floats) -> Floats:
    """What a symmetric interval must add to its number of standard errors.

    It is the second term of the Edgeworth expansion of Student's t, as long as that is small.
    """
    z = np.minimum(factor, 3)
    return np.asarray(np.minimum(z * (z**4 + 2 * z * z - 3) / 18 * skewness**2, skewness))


def for_unseen(error: Floats, unseen: Floats) -> Floats:
    """What a half-width must add for events that the run may have missed.

    That is their whole effect if it is well beyond the standard error. A smaller one is as likely
    to be exceeded as missed, and counts only in the second order.
    """
    return np.asarray(unseen * np.minimum(unseen / np.maximum(2.5 * error, 1e-200), 1))


def unexplained(error: Floats, plain_error: Floats) -> Floats:
    """The part of an unseen event's effect that the control variates would not make up for."""
    return np.where(plain_error > 0, error / np.maximum(plain_error, 1e-100), 1).clip(
        UNEXPLAINED, 1
    )


class Estimator:
    def __init__(self, batches: Batches, relaxation: float, confidence: float) -> None:
        """`relaxation` is in customers, and 0 if all batches are independent."""
        self.batches, self.confidence = batches, confidence
        self.counts = batches.by_queue("customers")
        self._customers = np.maximum(self.counts.sum(axis=1), 1)
        self.plain_means = batches.total("wait") / self._customers
        self._square = batches.total("squared_wait") / self._customers
        served = float(self._customers.sum())
        self.queue_departures = (
            float(batches.flows["arrivals"].sum()) if batches.flows.size else served
        )
        self._relaxations = self.queue_departures / relaxation if relaxation else 1e18

    def sums(self, *fields: str) -> Floats:
        return np.array([self.batches.by_queue(field) for field in fields]).transpose(1, 2, 0)

    def _deflation(self, rank: Floats) -> Floats:
        """The jackknife overrates the error of a regression on many controls."""
        return (1 - rank[:, None] / (self.batches.replications * self.batches.each)) ** 0.4

    def error(self, ratios: Ratios, rank: Floats | None = None) -> tuple[Floats, Floats]:
        """The standard errors, and how many of them make a half-width.

        `rank` is that of the controls, if the ratios have any. The parts of neighbouring batches
        are summed, until those sums are all but independent.
        """
        replications, each = self.batches.replications, self.batches.each
        length = PLAIN_RELAXATIONS if rank is None else CONTROLLED_RELAXATIONS
        groups = int(min(max(self._relaxations / length // replications, 1), each))
        parts, n = ratios.influence, replications * groups
        if groups < each:
            parts = np.add.reduceat(parts, group_starts(replications * each, n), axis=1)
        error = standard_error(parts, axis=1)
        if rank is not None:
            error *= self._deflation(rank)
        return error, student(n - 1, self.confidence)

    def regression(self, controls: Floats, counts: Floats) -> Regression | None:
        """It is `sound` only at the queues with enough customers."""
        _, n, kinds = controls.shape
        enough = counts.sum(axis=1) >= CUSTOMERS_PER_BATCH * n
        if n < BATCHES_PER_CONTROL * kinds or not enough.any():
            return None
        regression = Regression(controls)
        regression.sound &= enough
        return regression

    def half_width(
        self,
        mean: Floats,
        error: Floats,
        plain_error: Floats,
        factor: Floats,
        skewness: Floats | float = HEAVY_SKEWNESS,
    ) -> Floats:
        """Of a mean time, whose skewness is the given multiple of its relative error."""
        # What the controls leave unexplained still grows with the level, which swings more widely.
        skewness = skewness * error**0.75 * plain_error**0.25 / np.maximum(mean, 1e-100)
        return np.asarray(error * (factor + for_skewness(factor, np.asarray(skewness))))

    def _half_width(
        self, mean: Floats, error: Floats, plain_error: Floats, factor: Floats, unseen: Floats
    ) -> Floats:
        variance = np.maximum(self._square - mean**2, 0) / self._customers
        independent = variance / np.maximum(np.maximum(error**2, variance), 1e-300)
        ratio = HEAVY_SKEWNESS + (LIGHT_SKEWNESS - HEAVY_SKEWNESS) * independent
        return self.half_width(mean, error, plain_error, factor, ratio) + for_unseen(error, unseen)

    @cached_property
    def _fit(self) -> Regression | None:
        """On the controls for means."""
        return self.regression(design(self.batches, 2), self.counts)

    def ratio(
        self, sums: Floats, counts: Floats, controlled: NDArray[np.bool_]
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """By queue: its value, its error with and without controls, and errors in a half-width.

        Controls are used only where nearly all batches have something to count.
        """
        plain = plain_ratios(sums[..., None], counts)
        value, (errors, factor) = plain.value[:, 0], self.error(plain)
        error = errors[:, 0]
        if not controlled.any() or self._fit is None:
            return value, error, error, factor
        better = self._fit.ratios(sums[..., None], counts)
        errors, other = self.error(better, self._fit.rank)
        used = controlled & ((sums > 0).mean(axis=1) > 0.9) & (better.value[:, 0] > 0)
        value, factor = np.where(used, better.value[:, 0], value), np.where(used, other, factor)
        return value, np.where(used, errors[:, 0], error), error, factor

    def means(self, control: bool, unseen: RareEventEffects) -> Estimate:
        sums = self.sums("wait", "gathering")
        plain = plain_ratios(sums, self.counts)
        values, (errors, factor) = plain.value, self.error(plain)
        error = errors[:, 0]
        width = self._half_width(values[:, 0], error, error, factor, unseen.wait)
        if not self.counts.all():
            width[np.count_nonzero(self.counts, axis=1) < 2] = np.inf
        used, parts = np.zeros(len(width), dtype=bool), plain.influence[..., 0]
        bare = error * factor
        regression = self._fit if control else None
        if regression is not None:
            better = regression.ratios(sums, self.counts)
            errors, factor = self.error(better, regression.rank)
            missed = np.maximum(unexplained(errors[:, 0], error) * unseen.wait, unseen.lull)
            narrower = self._half_width(better.value[:, 0], errors[:, 0], error, factor, missed)
            used = regression.sound & (better.value >= 0).all(axis=1) & (narrower < 1.5 * width)
            values = np.where(used[:, None], better.value, values)
            width, bare = np.where(used, [narrower, errors[:, 0] * factor], [width, bare])
            deflated = better.influence[..., 0] * self._deflation(regression.rank)
            parts = np.where(used[:, None], deflated, parts)
        parts = parts.reshape(len(width), self.batches.replications, -1).sum(axis=2)
        return Estimate(values[:, 0], width, values[:, 1], used, error, unseen, parts, width - bare)

    def deviations(self, controlled: NDArray[np.bool_]) -> Floats:
        """The standard deviations of the waits, with controls where the means have them."""
        sums = self.sums("wait", "squared_wait")
        mean, square = plain_ratios(sums, self.counts).value.T
        variance = np.maximum(square - mean**2, 0)
        if controlled.any() and (fit := self.regression(design(self.batches, 3), self.counts)):
            mean, square = fit.ratios(sums, self.counts).value.T
            better = square - mean**2
            variance = np.where(controlled & fit.sound & (better > 0), better, variance)
        return np.asarray(np.sqrt(variance))
