"""Tail probabilities and quantiles of the simulated waits, with their confidence intervals."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.controls import design_matrix
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.histogram import Histogram, Scale
from pollsys._simulation.estimation.intervals import rare_event_allowance, student
from pollsys._simulation.estimation.parameters import CONTROLS, INTERVALS
from pollsys._simulation.estimation.regression import plain_ratios


class Tails(NamedTuple):
    """Estimates of P(W > x) for the wait W at one queue, on a grid of x, with standard errors.

    The bins of the histogram of the waits are grouped into sections, and x runs over the right
    edges of the sections. The simulator counts the waits in each section for each batch of the run,
    which gives the standard errors by the method of batch means.
    """

    value: Floats
    error: Floats  # the standard error
    factor: Floats  # the number of standard errors in Student's half-width


class QueueDistribution:
    """The distribution of one queue's wait, as estimated by a simulation.

    Its quantiles and tail probabilities are NaN if nobody was served at the queue.
    """

    def __init__(self, histogram: Histogram, tails: Tails, rare_share: float) -> None:
        """Stores the histogram of one queue's waits, and its tail probabilities with their errors.

        `rare_share` is the share of the customers who would be delayed by rare long service or
        switch-over times or bursts of arrivals that the run may have missed. The confidence
        intervals of tail probabilities and quantiles are widened to allow for that share.
        """
        self.histogram, self._tails = histogram, tails
        self._customers, self._rare_share = histogram.counts.sum(), np.array(rare_share)

    def quantile(self, q: Floats) -> Floats:
        return self.histogram.quantile(q) if self._customers else np.full(q.shape, np.nan)

    def tail(self, x: Floats) -> Floats:
        return self.histogram.tail(x) if self._customers else np.where(x < 0, 1.0, np.nan)

    def _error(self, tail: Floats) -> tuple[Floats, Floats]:
        """Returns the standard error of an estimated tail probability, and Student's t quantile.

        The product of the two is the half-width of a confidence interval for `tail`, an estimate of
        P(wait > x). Batch means give standard errors only on a coarse grid of x. Let a and b be the
        tail probabilities at the grid points on either side of x, and let s be the standard error
        interpolated between those points. For n customers, the standard error returned is sqrt(s² +
        (a - tail) * (tail - b) / ((a - b) * n)). The term added to s² is the binomial variance of
        how many of the waits between the two grid points exceed x.
        """
        values, errors, factors = (np.append(x[::-1], x[0]) for x in self._tails)
        values[-1], errors[-1] = 1, 0
        above = np.searchsorted(values, tail).clip(1, len(values) - 1)
        low, high = values[above - 1], values[above]
        within = (tail - low) * (high - tail) / np.maximum(high - low, 1e-300) / self._customers
        error = np.sqrt(np.interp(tail, values, errors) ** 2 + np.maximum(within, 0))
        return error, np.interp(tail, values, factors)

    def tail_with_half_width(self, x: Floats) -> tuple[float, float]:
        """Returns P(wait > x) for a single x, and the half-width of its confidence interval.

        Both are 0 if nobody was served at the queue.
        """
        if self._customers == 0:
            return 0.0, 0.0
        tail = self.tail(x)
        error, factor = self._error(tail)
        allowance = rare_event_allowance(error, self._rare_share) + self.histogram.tail_error(x)
        return float(tail), float(error * factor + allowance)

    def interval(self, q: Floats) -> tuple[Floats, Floats]:
        """The lower and upper ends of the confidence intervals of the wait's `q`-quantiles.

        The probability of exceeding a quantile is p = 1 - q. It first gets a confidence interval
        that is symmetric in log(p / (1 - p)). Each end of that interval is then converted to the
        wait that is exceeded with that probability, according to the simulated histogram.
        """
        if self._customers == 0:
            return np.full(q.shape, np.nan), np.full(q.shape, np.inf)
        tail = 1 - q
        error, factor = self._error(tail)
        with np.errstate(all="ignore"):
            odds_ratio = np.exp(np.minimum(factor * error / np.maximum(tail * q, 1e-300), 300))
        max_tail = tail * odds_ratio / (q + tail * odds_ratio)
        min_tail = tail / (tail + q * odds_ratio) - rare_event_allowance(error, self._rare_share)
        low, high = self.histogram.widened(
            self.quantile(1 - max_tail), self.quantile(np.minimum(1 - min_tail, 1))
        )
        bounded = (min_tail > 0) & (tail * self._customers >= INTERVALS.min_waits_above_quantile)
        return low, np.where(bounded, high, np.inf)


class Distributions:
    """The estimated distributions of the waits at all queues, which are computed on first use."""

    def __init__(
        self, estimator: Estimator, means: Estimate, summary: dict[str, Any], scale: Scale
    ) -> None:
        self._estimator, self._means, self._scale = estimator, means, scale
        self._counts: list[Floats] = summary["histograms"]
        self._atoms: list[NDArray[Any]] = summary["atoms"]

    def _controls(self) -> Floats | None:
        """The control variates for the tail probabilities of the waits, by queue and batch.

        Returns None if the run uses no control variates for the mean wait of any queue.
        """
        batches, means = self._estimator.batches, self._means
        if not means.controlled.any():
            return None
        plain_width = student(100, self._estimator.confidence) * means.plain_error
        with_bands = (means.half_width < plain_width / CONTROLS.min_gain_for_bands).any()
        max_controls = batches.system.size // CONTROLS.min_batches_per_control
        return design_matrix(batches, degree=3, max_controls=max_controls if with_bands else 0)

    def _tails(self, queue: int, controls: Floats | None) -> Tails:
        """Estimates P(wait > x) at one queue, with standard errors, on a coarse grid of x.

        The bins of the histogram of the waits are grouped into sections, and x runs over the right
        edges of the sections. `controls` has the control variates, if there are any. They correct
        the probability at each x where the regression on them is reliable.
        """
        estimator = self._estimator
        counts = estimator.counts[queue, None]
        sections = estimator.batches.sections[:, :, queue].reshape(1, counts.size, -1)
        above = np.cumsum(sections[..., ::-1], axis=2)[..., ::-1] - sections
        # The simulator reports 0 waits in section 1, so the first tail comes from the total.
        above[..., 0] = counts - sections[..., 0]
        plain = plain_ratios(above, counts)
        values, (errors, factor) = plain.value, estimator.error(plain)
        if controls is not None and (fit := estimator.regression(controls[queue, None], counts)):
            corrected = fit.ratios(above, counts)
            corrected_errors, corrected_factor = estimator.error(corrected, fit)
            straddling = ((above > 0) & (above < counts[..., None])).mean(axis=1)
            used = (straddling >= CONTROLS.min_share_of_straddling_batches) & fit.reliable
            used &= self._means.controlled[queue] & (corrected.value > 0) & (corrected.value < 1)
            values = np.where(used, corrected.value, values)
            errors = np.where(used, corrected_errors, errors)
            factor = np.where(used, corrected_factor, factor)
        values = np.minimum.accumulate(np.nan_to_num(values[0]))
        return Tails(values, errors[0], np.broadcast_to(factor, errors.shape)[0])

    @cached_property
    def by_queue(self) -> list[QueueDistribution]:
        controls, rare_shares = self._controls(), self._means.rare_effects.delayed_share
        distributions = []
        for queue, (counts, atoms) in enumerate(zip(self._counts, self._atoms, strict=True)):
            tails = self._tails(queue, controls)
            histogram = Histogram(counts, atoms, self._scale, tails.value)
            distributions.append(QueueDistribution(histogram, tails, rare_shares[queue]))
        return distributions

    def interval(self, q: Floats) -> tuple[Floats, Floats]:
        """The lower and upper ends of the confidence intervals of the waits' `q`-quantiles.

        The last axis of both arrays runs over the queues.
        """
        lower, upper = zip(*(waits.interval(q) for waits in self.by_queue), strict=True)
        return np.stack(lower, axis=-1), np.stack(upper, axis=-1)

    def with_half_width(self, level: float) -> tuple[Floats, Floats]:
        """Returns each queue's quantile of the wait at probability `level`, and its half-width.

        The confidence interval is not symmetric, so its longer side is taken as the half-width.
        """
        value = np.array([waits.quantile(np.array(level)) for waits in self.by_queue])
        low, high = self.interval(np.array(level))
        return value, np.maximum(high - value, value - low)

    def tails_with_half_width(self, bounds: Floats) -> tuple[Floats, Floats]:
        """Returns P(wait > bounds[i]) for each queue i, and the half-widths of the estimates.

        Both are 0 at a queue where nobody was served.
        """
        pairs = zip(self.by_queue, bounds, strict=True)
        found = [waits.tail_with_half_width(np.array(x)) for waits, x in pairs]
        tails, half_widths = np.nan_to_num(found).T
        return tails, half_widths
