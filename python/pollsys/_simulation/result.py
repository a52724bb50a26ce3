"""What a simulation measured."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, UnsupportedError
from pollsys._model.disciplines import has_gate
from pollsys._model.model import Model
from pollsys._model.route import Route
from pollsys._results import Columns, Label, Result
from pollsys._simulation import estimate
from pollsys._simulation.histogram import Histogram

if TYPE_CHECKING:
    import pandas as pd


class Run(NamedTuple):
    """The raw outcome of a simulation."""

    sums: Floats  # of all batches
    summary: dict[str, Any]  # from the kernel
    floor: float
    finite: bool
    rests: bool
    record: tuple[Floats, Floats] | None


def _ratio(numerator: Floats, count: Floats) -> Floats:
    return numerator / np.where(count > 0, count, np.nan)


class SimulationResult(Result):
    """Estimates by queue. Those of a queue that saw no customers are NaN, with a warning."""

    method = "simulation"

    def __init__(
        self,
        model: Model,
        run: Run,
        means: estimate.Estimate,
        *,
        seed: int,
        warmup: int,
        replications: int,
        confidence: float,
        warnings: tuple[str, ...],
    ) -> None:
        self._model, self._run = model, run
        self.mean_wait = means.mean
        self.half_width = means.half_width
        self.control_variates = means.controlled
        self.seed = seed
        self.warmup = warmup
        self.replications = replications
        self.confidence = confidence
        self.warnings = warnings
        self._counts: Floats = run.sums[estimate.CUSTOMERS]
        self.customers = np.where(np.array(model._rates) > 0, self._counts, 0).astype(np.int64)

    @property
    def std_wait(self) -> Floats:
        mean = _ratio(self._run.sums[estimate.WAITS], self._counts)
        return np.sqrt(np.maximum(_ratio(self._totals[0], self._counts) - mean**2, 0))

    @property
    def mean_gathering(self) -> Floats:
        """With batch service, the part of the mean wait that is spent filling the batch."""
        return _ratio(self._run.sums[estimate.GATHERING], self._counts)

    @property
    def mean_queueing(self) -> Floats:
        """The rest of the mean wait."""
        return np.maximum(self.mean_wait - self.mean_gathering, 0)

    @property
    def mean_sojourn(self) -> Floats:
        return self.mean_wait + self._model._service_means()

    @property
    def std_sojourn(self) -> Floats:
        """A customer's wait and own service time are independent, so their variances add."""
        return np.sqrt(self.std_wait**2 + [q._service.variance for q in self._model._queues])

    @property
    def mean_queue_length(self) -> Floats:
        """The time-average number waiting, by Little's law."""
        rates: Floats = np.array(self._model._rates)
        if self._run.finite:
            rates = self.customers / (self._run.sums[estimate.DURATION] or 1.0)
        return self.mean_wait * rates

    @property
    def mean_cycle(self) -> float:
        """The mean time of a cycle or table; with Markov routing, between visits to queue 0."""
        if self._route.matrix is not None:
            return float(self.mean_return[0])
        if self._run.rests:
            return self._route.switching / self._idle_share
        passes = self._run.summary["passes"] + self._skipped
        return float(self._run.sums[estimate.DURATION] / passes)

    @property
    def mean_visit(self) -> Floats:
        """The mean time that the server spends at a queue in one visit."""
        return self._visit_moments[0]

    @property
    def visit_variance(self) -> Floats:
        return self._visit_moments[1]

    @property
    def mean_return(self) -> Floats:
        """The mean time between successive arrivals of the server at a queue."""
        return self._return_moments[0]

    @property
    def cycle_variance(self) -> Floats:
        """The variance of that time, which with cyclic routing is the cycle time."""
        return self._return_moments[1]

    @property
    def visit_covariance(self) -> Floats:
        """[i, k] estimates Cov[θ_i, θ_(i+k)], as `visit_covariance` defines it."""
        summary, n, route = self._run.summary, len(self._counts), self._route
        if len(summary["period_sums"]) == 0:
            raise UnsupportedError("simulate gives visit_covariance for cycles of up to 128 queues")
        if self._run.rests:
            return np.zeros((n, n))
        if summary["period_passes"] == 0:
            raise ModelError("the run had too few cycles for visit_covariance; use more customers")
        # In a skipped cycle, each period is just its switch-over.
        leg = np.arange(2 * n) - np.tile(
            [not has_gate(q._discipline) for q in self._model._queues], 2
        )
        later = np.arange(n)[:, None] + np.arange(n)
        own, means = leg[:n, None], route.means[leg % n]
        empty = means[:n, None] * means[later] + (own == leg[later]) * route.variances[own]
        skipped = self._skipped / (self._skipped + summary["passes"])
        played = (1 - skipped) / summary["period_passes"]
        mean = played * summary["period_sums"] + skipped * means[:n]
        products = played * summary["period_products"].reshape(n, n) + skipped * empty
        return np.asarray(products - mean[:, None] * mean[later % n])

    def quantile(self, q: ArrayLike) -> Floats:
        """Quantiles of the wait, to 0.4%. The last axis of the result runs over the queues."""
        return np.stack([h.quantile(check.levels(q, "q")) for h in self._histograms], axis=-1)

    def quantile_interval(self, q: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and upper ends of confidence intervals for `quantile(q)`.

        The upper end is infinite where the run holds too few waits above the quantile.
        """
        levels = check.levels(q, "q")
        factor = estimate.student(self.replications - 1, self.confidence)
        lower, upper = [], []
        for histogram in self._histograms:
            reach = factor * histogram.cdf_error(histogram.quantile(levels))
            lower.append(histogram.quantile(np.maximum(levels - reach, 0)))
            top = histogram.quantile(np.minimum(levels + reach, 1))
            known = (levels + reach < 1) & ((1 - levels) * histogram.counts.sum() >= 3)
            upper.append(np.where(known, top, np.inf))
        return np.stack(lower, axis=-1), np.stack(upper, axis=-1)

    def tail(self, x: ArrayLike) -> Floats:
        """P(wait > x). The last axis of the result runs over the queues."""
        points = check.points(x, "x")
        return np.stack([histogram.tail(points) for histogram in self._histograms], axis=-1)

    def histogram(self, queue: int | str) -> tuple[Floats, Floats]:
        """The counts of one queue's waits, and the edges of the bins, which close on the right."""
        histogram = self._histograms[self._model._index(queue)]
        used = len(np.trim_zeros(histogram.counts, "b"))
        return histogram.counts[:used].copy(), np.append(0.0, histogram.edges[:used])

    @property
    def customer_record(self) -> pd.DataFrame:
        """With `record=`: queue, arrival, start, end and wait of the first customers measured."""
        queue, arrival, start, service = self._record(0)
        return self._frame(
            queue, arrival=arrival, start=start, end=start + service, wait=start - arrival
        )

    @property
    def visit_record(self) -> pd.DataFrame:
        """With `record=`: queue, start and end of the first visits measured."""
        queue, start, end = self._record(1)
        return self._frame(queue, start=start, end=end)

    def _record(self, part: int) -> Floats:
        if self._run.record is None:
            raise ModelError("nothing was recorded; pass record=1000, say, to simulate")
        return self._run.record[part].T

    def _frame(self, queue: Floats, **columns: Floats) -> pd.DataFrame:
        import pandas as pd

        labels = self._labels()
        return pd.DataFrame({"queue": [labels[int(i)] for i in queue], **columns})

    @cached_property
    def _histograms(self) -> list[Histogram]:
        run, whole = self._run, self._model._slotted
        parts = zip(run.summary["histograms"], run.summary["sections"], strict=True)
        return [Histogram(counts, sections, run.floor, whole) for counts, sections in parts]

    @cached_property
    def _route(self) -> Route:
        return Route(self._model)

    @property
    def _totals(self) -> Floats:
        return np.asarray(self._run.summary["queues"].reshape(-1, 7).T)

    @property
    def _idle_share(self) -> float:
        return float(self._run.summary["skipped"] / (self._run.sums[estimate.DURATION] or 1)) or 1.0

    @property
    def _skipped(self) -> float:
        """How many empty passes were not played out."""
        if self._route.switching == 0:
            return 0.0
        return float(self._run.summary["skipped"] / self._route.switching)

    def _moments(
        self, sums: Floats, empty_mean: Floats, empty_square: Floats
    ) -> tuple[Floats, Floats]:
        """A mean and variance over all visits: those played out, and those of skipped passes."""
        if self._route.switching == 0:  # The limit, in which nearly all visits are empty.
            return np.zeros(len(self._counts)), np.zeros(len(self._counts))
        skipped = self._skipped * self._route.visits
        mean = _ratio(sums[1] + skipped * empty_mean, sums[0] + skipped)
        square = _ratio(sums[2] + skipped * empty_square, sums[0] + skipped)
        return mean, np.maximum(square - mean**2, 0)

    @property
    def _visit_moments(self) -> tuple[Floats, Floats]:
        return self._moments(self._totals[1:4], np.zeros(1), np.zeros(1))

    @property
    def _return_moments(self) -> tuple[Floats, Floats]:
        return self._moments(self._totals[4:7], *self._route.empty_returns())

    def _labels(self) -> list[Label]:
        return self._model._labels()

    def _columns(self) -> Columns:
        columns: Columns = {"mean_wait": self.mean_wait, "half_width": self.half_width}
        if any(queue._batch_size > 1 for queue in self._model._queues):
            columns |= {"mean_gathering": self.mean_gathering, "mean_queueing": self.mean_queueing}
        return columns | {
            "std_wait": self.std_wait,
            "mean_sojourn": self.mean_sojourn,
            "mean_queue_length": self.mean_queue_length,
            "customers": self.customers,
        }

    def _title(self) -> str:
        controls = " with control variates" if self.control_variates else ""
        return "\nwarning: ".join(
            [
                f"simulation{controls}, {100 * self.confidence:g}% intervals, seed {self.seed}, "
                f"{self.replications} replications, warm-up {self.warmup:,} customers each",
                *self.warnings,
            ]
        )
