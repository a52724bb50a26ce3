"""The method of batch means: ratios of the sums of a run, with their standard errors."""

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
    """The estimate of each queue's mean wait."""

    mean: Floats
    half_width: Floats
    gathering: Floats  # the part of the mean that is spent filling a service batch
    controlled: NDArray[np.bool_]  # whether the estimate uses control variates
    plain_error: Floats  # the standard error without control variates
    rare_effects: RareEventEffects  # of the events that the run may have missed
    influence: Floats  # each replication's contribution to the error, by queue and replication
    allowance: Floats  # the part of the half-width that is for skewness and rare events


class RatioEstimate(NamedTuple):
    """The estimate of one ratio at each queue."""

    value: Floats
    error: Floats  # its standard error
    plain_error: Floats  # the standard error that it would have without control variates
    factor: Floats  # the number of standard errors in Student's half-width

    def half_width(self, skewness: Floats | float = INTERVALS.heavy_traffic_skewness) -> Floats:
        """The half-width, if the skewness is the given multiple of the relative standard error."""
        weight = INTERVALS.plain_error_weight
        scaled = skewness * self.error ** (1 - weight) * self.plain_error**weight
        return skewed_half_width(self.error, self.factor, scaled / np.maximum(self.value, 1e-100))

    def unexplained_share(self) -> Floats:
        """The share of a missed event's effect that the control variates would not make up for.

        They are taken to make up for the event as far as they reduce the standard error.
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
        """`relaxation` is the relaxation time in customers, or 0 if the batches are independent."""
        self.batches, self.confidence = batches, confidence
        self.counts = batches.by_queue("customers")
        self._served = np.maximum(self.counts.sum(axis=1), 1)
        self.plain_means = batches.total("wait") / self._served
        customers = batches.field("arrivals") if batches.has("arrivals") else self._served
        self.total_customers = float(customers.sum())
        self._relaxation_times = self.total_customers / relaxation if relaxation else 1e18

    def _numerators(self, *fields: str) -> Floats:
        """The sums with these names, by queue, batch and name."""
        return np.array([self.batches.by_queue(field) for field in fields]).transpose(1, 2, 0)

    def _deflation(self, regression: Regression) -> Floats:
        """The factor that corrects the jackknife's error for the number of control variates."""
        spare_batches = 1 - regression.rank[:, None] / self.batches.system.size
        return np.asarray(spare_batches**CONTROLS.deflation_exponent)

    def error(self, ratios: Ratios, regression: Regression | None = None) -> tuple[Floats, Floats]:
        """The standard errors of ratios, and the number of them in Student's half-width.

        `regression` is the one that gave the ratios, if they have control variates. Neighbouring
        batches are summed in groups that are long enough to be nearly independent.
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
        """The regression on `controls`, or None if the run has too few batches or customers.

        The regression is reliable only at the queues whose `counts` of customers are large enough.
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
        """The first of the ratios with its errors. Ratios with control variates need `plain`."""
        errors, factor = self.error(ratios, self._regression_for_means if plain else None)
        error = errors[:, 0]
        return RatioEstimate(ratios.value[:, 0], error, plain.error if plain else error, factor)

    def ratio(
        self, numerators: Floats, denominators: Floats, controlled: NDArray[np.bool_]
    ) -> RatioEstimate:
        """The ratio of two sums, which are given by queue and batch.

        It has control variates at the `controlled` queues, if nearly all batches count something.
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
        """The half-width of a mean wait, with the allowances for skewness and rare events.

        The skewness is that of light traffic as far as independent waits would explain the error.
        """
        mean_square = self.batches.total("squared_wait") / self._served
        if_independent = np.maximum(mean_square - wait.value**2, 0) / self._served
        lightness = if_independent / np.maximum(np.maximum(wait.error**2, if_independent), 1e-300)
        light, heavy = INTERVALS.light_traffic_skewness, INTERVALS.heavy_traffic_skewness
        skewness = heavy + (light - heavy) * lightness
        return wait.half_width(skewness) + rare_event_allowance(wait.error, rare_effect)

    def means(self, use_controls: bool, rare: RareEventEffects) -> Estimate:
        """The mean waits. This also decides at which queues the run uses control variates."""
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
        influence = influence.reshape(len(values), self.batches.replications, -1).sum(axis=2)
        mean, gathering, allowance = values[:, 0], values[:, 1], half_width - student_width
        return Estimate(mean, half_width, gathering, used, plain.error, rare, influence, allowance)

    def std_waits(self, controlled: NDArray[np.bool_]) -> Floats:
        """The standard deviations of the waits, with control variates at `controlled` queues."""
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
