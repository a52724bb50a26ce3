"""Tails and quantiles of the simulated waits, with their errors."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.controls import design
from pollsys._simulation.estimation.estimate import (
    BATCHES_PER_CONTROL,
    Estimate,
    Estimator,
    for_unseen,
    student,
)
from pollsys._simulation.estimation.histogram import Histogram, Scale
from pollsys._simulation.estimation.regression import plain_ratios

VARIED_SHARE = 0.5  # of the batches must have waits on both sides of x, for controls to apply there
FEW_BEYOND = 10  # waits above a quantile, below which its interval has no upper end


class Tails(NamedTuple):
    """At the end of each section of the histogram."""

    value: Floats  # P(W > x)
    error: Floats
    factor: Floats  # standard errors in a half-width


class Distribution:
    """Of one queue's wait."""

    def __init__(self, histogram: Histogram, tails: Tails, count: float, unseen: float) -> None:
        self.histogram, self._tails = histogram, tails
        self._count, self._unseen = count, unseen

    def quantile(self, q: Floats) -> Floats:
        return self.histogram.quantile(q) if self._count else np.full(q.shape, np.nan)

    def tail(self, x: Floats) -> Floats:
        return self.histogram.tail(x) if self._count else np.where(x < 0, 1.0, np.nan)

    def _error(self, tail: Floats) -> tuple[Floats, Floats]:
        """Between the ends of its section, and with the noise of where in it the waits fall."""
        values, errors, factors = (np.append(x[::-1], x[0]) for x in self._tails)
        values[-1], errors[-1] = 1, 0
        above = np.searchsorted(values, tail).clip(1, len(values) - 1)
        low, high = values[above - 1], values[above]
        within = (tail - low) * (high - tail) / np.maximum(high - low, 1e-300) / self._count
        error = np.sqrt(np.interp(tail, values, errors) ** 2 + np.maximum(within, 0))
        return error, np.interp(tail, values, factors)

    def tail_with_half_width(self, wait: float) -> tuple[float, float]:
        if self._count == 0:
            return np.nan, np.nan
        tail = self.tail(np.array(wait))
        error, factor = self._error(tail)
        allowance = for_unseen(error, np.array(self._unseen)) + self.histogram.tail_error(
            np.array(wait)
        )
        return float(tail), float(error * factor + allowance)

    def interval(self, q: Floats) -> tuple[Floats, Floats]:
        """It inverts an interval for the tail probability, taken on the scale of its log odds."""
        if self._count == 0:
            return np.full(q.shape, np.nan), np.full(q.shape, np.inf)
        tail = 1 - q
        error, factor = self._error(tail)
        with np.errstate(all="ignore"):
            odds = np.exp(np.minimum(factor * error / np.maximum(tail * q, 1e-300), 300))
        further = for_unseen(error, np.array(self._unseen))
        most, least = tail * odds / (q + tail * odds), tail / (tail + q * odds) - further
        low, high = self.histogram.widened(
            self.quantile(1 - most), self.quantile(np.minimum(1 - least, 1))
        )
        return low, np.where((least > 0) & (tail * self._count >= FEW_BEYOND), high, np.inf)


class Distributions:
    """Those of all queues. Each is worked out on first use."""

    def __init__(
        self, estimator: Estimator, means: Estimate, summary: dict[str, Any], scale: Scale
    ) -> None:
        self._estimator, self._means, self._scale = estimator, means, scale
        self._counts: list[Floats] = summary["histograms"]
        self._atoms: list[NDArray[Any]] = summary["atoms"]

    def counts(self, queue: int) -> Floats:
        return self._counts[queue]

    def _tails(self, queue: int, controls: Floats | None) -> Tails:
        estimator = self._estimator
        counts, sections = estimator.counts[queue, None], estimator.batches.sections[:, :, queue]
        sections = sections.reshape(1, counts.size, -1)
        above = np.cumsum(sections[..., ::-1], axis=2)[..., ::-1] - sections
        above[..., 0] = counts - sections[..., 0]  # The kernel does not count section 1.
        plain = plain_ratios(above, counts)
        values, (errors, factor) = plain.value, estimator.error(plain)
        if controls is not None and (fit := estimator.regression(controls[queue, None], counts)):
            better = fit.ratios(above, counts)
            smaller, other = estimator.error(better, fit.rank)
            varied = ((above > 0) & (above < counts[..., None])).mean(axis=1) >= VARIED_SHARE
            used = varied & fit.sound & self._means.controlled[queue]
            used &= (better.value > 0) & (better.value < 1)
            values, errors = np.where(used, better.value, values), np.where(used, smaller, errors)
            factor = np.where(used, other, factor)
        values = np.minimum.accumulate(np.nan_to_num(values[0]))
        return Tails(values, errors[0], np.broadcast_to(factor, errors.shape)[0])

    @cached_property
    def by_queue(self) -> list[Distribution]:
        estimator, means = self._estimator, self._means
        # Every control costs some precision. Bands repay that only where the means gain much.
        bands = (
            means.half_width < student(100, estimator.confidence) * means.plain_error / 2
        ).any()
        most = int(bands) * estimator.batches.system.size // BATCHES_PER_CONTROL
        controls = design(estimator.batches, 3, most) if means.controlled.any() else None
        found = []
        for queue, (counts, atoms) in enumerate(zip(self._counts, self._atoms, strict=True)):
            tails = self._tails(queue, controls)
            histogram = Histogram(counts, atoms, self._scale, tails.value)
            found.append(Distribution(histogram, tails, counts.sum(), means.unseen.share[queue]))
        return found

    def quantile(self, q: Floats) -> Floats:
        return np.stack([each.quantile(q) for each in self.by_queue], axis=-1)

    def interval(self, q: Floats) -> tuple[Floats, Floats]:
        lower, upper = zip(*(each.interval(q) for each in self.by_queue), strict=True)
        return np.stack(lower, axis=-1), np.stack(upper, axis=-1)

    def with_half_width(self, level: float) -> tuple[Floats, Floats]:
        """A quantile by queue, and the longer side of its interval."""
        value, (low, high) = self.quantile(np.array(level)), self.interval(np.array(level))
        return value, np.maximum(high - value, value - low)

    def tails_with_half_width(self, waits: Floats) -> tuple[Floats, Floats]:
        """P(W > x) at each queue's own x, and its half-width. Both are 0 without customers."""
        found = [x.tail_with_half_width(wait) for x, wait in zip(self.by_queue, waits, strict=True)]
        tails, half_widths = np.nan_to_num(found).T
        return tails, half_widths
