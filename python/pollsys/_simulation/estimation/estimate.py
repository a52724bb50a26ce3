"""Estimates mean waits and other ratios from a simulation, by the method of batch means."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.batches import Batches, group_starts
from pollsys._simulation.estimation.controls import design_matrix
from pollsys._simulation.estimation.intervals import (
    rare_event_allowance,
    skewed_half_width,
    standard_error,
    student,
)
from pollsys._simulation.estimation.parameters import CONTROLS, INTERVALS
from pollsys._simulation.estimation.rare_events import RareEventEffects
from pollsys._simulation.estimation.regression import Ratios, Regression, plain_ratios


class Estimate(NamedTuple):
    """A simulation's estimate of each queue's mean wait, with its half-width and related errors."""

    mean: Floats
    half_width: Floats
    gathering: Floats  # the part of the mean that is spent filling a service batch
    controlled: NDArray[np.bool_]  # whether the estimate uses control variates
    plain_error: Floats  # the standard error without control variates
    rare_effects: RareEventEffects  # of the events that the run may have missed
    influence: Floats  # each replication's contribution to the error, by queue and replication
    allowance: Floats  # the part of the half-width that is for skewness and rare events
    batch_influence: Floats  # each batch's contribution to the error, by queue and batch


class RatioEstimate(NamedTuple):
    """For each queue, a simulated ratio such as the loss probability, with its standard error."""

    value: Floats
    error: Floats  # its standard error
    plain_error: Floats  # the standard error that it would have without control variates
    factor: Floats  # the number of standard errors in Student's half-width

    def half_width(self, skewness: Floats | float = INTERVALS.heavy_traffic_skewness) -> Floats:
        """The half-width of the ratio's confidence interval, widened for a skewed estimate.

        The estimate's skewness is not measured, but taken to be `skewness` * s / estimate, where s
        is the standard error. With control variates, s is a weighted geometric mean of the standard
        errors with and without them.
        """
        weight = INTERVALS.plain_error_weight
        scaled = skewness * self.error ** (1 - weight) * self.plain_error**weight
        return skewed_half_width(self.error, self.factor, scaled / np.maximum(self.value, 1e-100))

    def unexplained_share(self) -> Floats:
        """The share of the bias from a missed rare event that remains despite control variates.

        A run that happens to miss a rare event, such as a very long service, gives a biased
        estimate. Control variates are assumed to shrink that bias as much as they shrink the
        standard error. So the share is min(s / s0, 1), where s and s0 are the standard errors with
        and without control variates.
        """
        share = self.error / np.maximum(self.plain_error, 1e-100)
        return np.where(self.plain_error > 0, np.minimum(share, 1), 1)


class Estimator:
    """Estimates ratios from the batches of a run, with control variates where they help.

    Attributes
    ----------
    counts : ndarray
        The customers who were served, by queue and batch.
    plain_means : ndarray
        The mean waits without control variates, or 0 where nobody was served.
    total_customers : float
        The length of the run, including the customers who were lost or gave up.
    """

    def __init__(self, batches: Batches, relaxation: float, confidence: float) -> None:
        """Prepares to estimate from `batches`, with intervals at the level `confidence`.

        `relaxation` is the system's relaxation time, counted in customers: about how many arrive
        before the system forgets its state. It is 0 if the batches are known to be independent.
        """
        self.batches, self.confidence = batches, confidence
        self.counts = batches.by_queue("customers")
        self._served = np.maximum(self.counts.sum(axis=1), 1)
        self.plain_means = batches.total("wait") / self._served
        customers = batches.field("arrivals") if batches.has("arrivals") else self._served
        self.total_customers = float(customers.sum())
        self._relaxation_times = self.total_customers / relaxation if relaxation else 1e18

    def _numerators(self, *fields: str) -> Floats:
        """Stacks the named batch sums, such as "wait", in an array by queue, batch and name."""
        return np.array([self.batches.by_queue(field) for field in fields]).transpose(1, 2, 0)

    def _deflation(self, regression: Regression) -> Floats:
        """By queue, the factor of at most 1 by which to multiply a jackknife standard error.

        The jackknife repeats `regression`, a regression on control variates, with each batch of a
        simulation left out in turn. It overestimates the standard error if there are many control
        variates for the number of batches, and the factor corrects that.
        """
        spare_batches = 1 - regression.rank[:, None] / self.batches.system.size
        return np.asarray(spare_batches**CONTROLS.deflation_exponent)

    def error(self, ratios: Ratios, regression: Regression | None = None) -> tuple[Floats, Floats]:
        """Returns the standard errors of estimated ratios, and the quantile of Student's t.

        The product of the two is the half-width of a confidence interval. If the ratios were
        corrected by control variates, `regression` must be the regression that corrected them. The
        standard errors come from the method of batch means, after neighbouring batches have been
        merged into groups that are long enough to be nearly independent.
        """
        replications, batches = self.batches.replications, self.batches.per_replication
        length = (
            INTERVALS.controlled_relaxation_times
            if regression
            else INTERVALS.plain_relaxation_times
        )
        groups = int(min(max(self._relaxation_times / length // replications, 1), batches))
        influence, n = ratios.influence, replications * groups
        if groups < batches:
            influence = np.add.reduceat(influence, group_starts(replications * batches, n), axis=1)
        error = standard_error(influence, axis=1)
        if regression:
            error *= self._deflation(regression)
        return error, student(n - 1, self.confidence)

    def regression(self, controls: Floats, counts: Floats) -> Regression | None:
        """Returns a Regression on the control variates `controls`, or None if the run is too short.

        A run is too short if it has too few batches (of the method of batch means) for the number
        of control variates, or too few customers at every queue. `counts` has the customers served,
        by queue and batch. The regression is marked as unreliable at each queue that has too few
        customers.
        """
        _, n, control_count = controls.shape
        enough = counts.sum(axis=1) >= CONTROLS.min_customers_per_batch * n
        if n < CONTROLS.min_batches_per_control * control_count or not enough.any():
            return None
        regression = Regression(controls)
        regression.reliable &= enough
        return regression

    @cached_property
    def _regression_for_means(self) -> Regression | None:
        return self.regression(design_matrix(self.batches, degree=2), self.counts)

    def _first_ratio(self, ratios: Ratios, plain: RatioEstimate | None = None) -> RatioEstimate:
        """Picks the first of several estimated ratios at each queue, and adds its standard error.

        `ratios` might hold, say, the mean wait and the mean time spent filling a batch, and the
        result is then for the mean wait. If `ratios` was corrected by control variates, `plain`
        must be the uncorrected estimate of the first ratio, and the result also keeps the standard
        error of that uncorrected estimate. Otherwise `plain` must be None.
        """
        errors, factor = self.error(ratios, self._regression_for_means if plain else None)
        error = errors[:, 0]
        return RatioEstimate(ratios.value[:, 0], error, plain.error if plain else error, factor)

    def ratio(
        self, numerators: Floats, denominators: Floats, controlled: NDArray[np.bool_]
    ) -> RatioEstimate:
        """Estimates each queue's ratio of two totals, such as customers lost over arrivals.

        The numerators and denominators are sums by queue and batch. Control variates correct the
        ratio at the queues where `controlled` is true and nearly all batches have a positive
        numerator.
        """
        plain = self._first_ratio(plain_ratios(numerators[..., None], denominators))
        if not controlled.any() or (regression := self._regression_for_means) is None:
            return plain
        corrected = self._first_ratio(regression.ratios(numerators[..., None], denominators), plain)
        common = (numerators > 0).mean(axis=1) > CONTROLS.min_share_of_nonzero_batches
        used = controlled & common & (corrected.value > 0)
        return RatioEstimate(
            *(np.where(used, *pair) for pair in zip(corrected, plain, strict=True))
        )

    def _wait_half_width(self, wait: RatioEstimate, rare_effect: Floats) -> Floats:
        """The half-width of each mean wait's interval, widened for skewness and missed rare events.

        `rare_effect` is what long service or switch-over times or bursts of arrivals that the run
        may have missed would add to the mean wait.

        The skewness of the estimate is not measured, but taken to be c times its relative standard
        error. The multiple is c = w * light + (1 - w) * heavy, where light and heavy are its known
        values in light and heavy traffic. The weight is w = min(v0 / v, 1), where v is the variance
        of the estimate, and v0 is the variance that it would have if successive waits were
        independent.
        """
        mean_square = self.batches.total("squared_wait") / self._served
        if_independent = np.maximum(mean_square - wait.value**2, 0) / self._served
        lightness = if_independent / np.maximum(np.maximum(wait.error**2, if_independent), 1e-300)
        light, heavy = INTERVALS.light_traffic_skewness, INTERVALS.heavy_traffic_skewness
        skewness = heavy + (light - heavy) * lightness
        return wait.half_width(skewness) + rare_event_allowance(wait.error, rare_effect)

    def means(self, use_controls: bool, rare: RareEventEffects) -> Estimate:
        """Estimates each queue's mean wait, with a confidence interval.

        If `use_controls` is true, control variates correct the mean at each queue where they prove
        reliable. The result marks those queues, and the run's other estimates use control variates
        only there. `rare` has the effects of rare events, such as very long services, that the run
        may have missed. The intervals are widened to allow for them.
        """
        sums = self._numerators("wait", "gathering")
        values, influence = ratios = plain_ratios(sums, self.counts)
        plain = self._first_ratio(ratios)
        half_width = self._wait_half_width(plain, rare.wait)
        if not self.counts.all():
            half_width[np.count_nonzero(self.counts, axis=1) < 2] = np.inf
        used, influence = np.zeros(len(values), dtype=bool), influence[..., 0]
        student_width = plain.error * plain.factor
        if use_controls and (regression := self._regression_for_means):
            ratios = regression.ratios(sums, self.counts)
            corrected = self._first_ratio(ratios, plain)
            rare_effect = np.maximum(corrected.unexplained_share() * rare.wait, rare.lull)
            corrected_width = self._wait_half_width(corrected, rare_effect)
            used = regression.reliable & (ratios.value >= 0).all(axis=1)
            used &= corrected_width < CONTROLS.max_widening * half_width
            values = np.where(used[:, None], ratios.value, values)
            half_width = np.where(used, corrected_width, half_width)
            student_width = np.where(used, corrected.error * corrected.factor, student_width)
            deflated = ratios.influence[..., 0] * self._deflation(regression)
            influence = np.where(used[:, None], deflated, influence)
        pooled = influence.reshape(len(values), self.batches.replications, -1).sum(axis=2)
        mean, gathering, allowance = values[:, 0], values[:, 1], half_width - student_width
        return Estimate(
            mean, half_width, gathering, used, plain.error, rare, pooled, allowance, influence
        )

    def std_waits(self, controlled: NDArray[np.bool_]) -> Floats:
        """Estimates the standard deviation of the wait at each queue.

        Control variates correct the estimate at the queues where the array `controlled` is true,
        provided that a regression on those control variates is reliable and gives a positive
        variance.
        """
        sums = self._numerators("wait", "squared_wait")
        mean, square = plain_ratios(sums, self.counts).value.T
        variance = np.maximum(square - mean**2, 0)
        if controlled.any() and (
            regression := self.regression(design_matrix(self.batches, degree=3), self.counts)
        ):
            mean, square = regression.ratios(sums, self.counts).value.T
            corrected = square - mean**2
            used = controlled & regression.reliable & (corrected > 0)
            variance = np.where(used, corrected, variance)
        return np.asarray(np.sqrt(variance))
