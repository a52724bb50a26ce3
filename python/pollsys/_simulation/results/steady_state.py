"""What a simulation measured."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, warn
from pollsys._model.views import index_of, who
from pollsys._results import Columns, Result
from pollsys._simulation.estimation.distribution import Distributions
from pollsys._simulation.estimation.rare_events import FarTailEffects
from pollsys._simulation.results.records import Records
from pollsys._simulation.results.visits import Visits
from pollsys._simulation.running.run import Run

if TYPE_CHECKING:
    import pandas as pd

DOUBT = 0.1  # a relative error from events not met that is worth a warning
COARSE_TAIL = 0.01  # an error from the width of the bins that is worth a warning


class SimulationResult(Result):
    """Estimates by queue, from `simulate`.

    Those of a queue that saw no customers are NaN, with a warning.

    Attributes
    ----------
    mean_wait, half_width : ndarray
        The estimate, and half the width of its confidence interval.
    customers : ndarray
        How many were served and measured. Waits are those of customers who are served.
    throughput, throughput_half_width : ndarray
        The customers whose service ends in a unit of time.
    loss_probability, loss_half_width, abandonment, abandonment_half_width : ndarray
        The shares of all who come, transfers included, who find no room or who give up.
    mean_total_sojourn, total_sojourn_half_width : ndarray
        By queue of entry, the time until a customer leaves after its last service.
    seed, warmup, replications : int
        As the run had them. The warm-up is in customers for each replication.
    confidence : float
        The level of the intervals.
    control_variates : bool
        Whether any queue's estimate has them.
    warnings : tuple of str
        Those that the run gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> result = ps.simulate(model, precision=0.005, seed=1)
    >>> result.tail([1, 5]).shape
    (2, 2)
    """

    method = "simulation"

    def __init__(self, run: Run) -> None:
        model, m = run.model, run.m
        self.model, self._m, self._run = model, m, run
        self.mean_wait = run.means.mean
        self.half_width = run.means.half_width
        self.control_variates = bool(run.means.controlled.any())
        self.seed = run.seed
        self.warmup = run.warmup
        self.replications = run.estimator.batches.replications
        self.confidence = run.estimator.confidence
        self.warnings = run.warnings
        counts = run.estimator.counts.sum(axis=1)
        self.customers = np.where(m.flow > 0, counts, 0).astype(np.int64)
        self._records = Records(m.model, run.record)

    @cached_property
    def _deviations(self) -> Floats:
        return self._run.estimator.deviations(self._run.means.controlled)

    @cached_property
    def _unmet(self) -> FarTailEffects:
        run = self._run
        return run.rare.unmet(
            run.summary["longest"], self.mean_wait, run.estimator.batches.duration
        )

    def _doubt(self, what: str, doubtful: NDArray[np.bool_]) -> tuple[str, ...]:
        """About a figure that the model's rare events would change, at the queues marked."""
        share = self._unmet.share
        doubtful = doubtful & (share * self.customers > 0.01)
        if self.warnings or not doubtful.any():
            return ()
        i = int(np.argwhere(doubtful)[0, -1])
        return (
            f"{who(self.model, i)}: {what} is too low, as the run has not met the rare long times "
            f"or bursts that delay about {share[i]:.1g} of the customers; simulate more customers",
        )

    def _notes(self) -> tuple[str, ...]:
        """All that a reader of the table should know."""
        doubtful = self._unmet.square > 2 * DOUBT * self._deviations**2
        return self.warnings + self._doubt("std_wait", doubtful)

    @property
    def std_wait(self) -> Floats:
        for message in self._notes()[len(self.warnings) :]:
            warn(message)
        return self._deviations

    @property
    def mean_gathering(self) -> Floats:
        """With batch service, the part of the mean wait that is spent filling the batch."""
        return self._run.means.gathering

    @property
    def mean_queueing(self) -> Floats:
        """The rest of the mean wait."""
        return np.maximum(self.mean_wait - self.mean_gathering, 0)

    @property
    def mean_sojourn(self) -> Floats:
        return self.mean_wait + self._run.flows.services()[0]

    @property
    def std_sojourn(self) -> Floats:
        _, variance, covariance = self._run.flows.services()
        return np.asarray(np.sqrt(np.maximum(self.std_wait**2 + variance + 2 * covariance, 0)))

    @property
    def mean_queue_length(self) -> Floats:
        """The time-average number waiting."""
        return self._run.flows.queue_length

    @property
    def throughput(self) -> Floats:
        return self._run.flows.throughput.value

    @property
    def throughput_half_width(self) -> Floats:
        return self._run.flows.throughput.half_width

    @property
    def loss_probability(self) -> Floats:
        return self._run.flows.loss.value

    @property
    def loss_half_width(self) -> Floats:
        return self._run.flows.loss.half_width

    @property
    def abandonment(self) -> Floats:
        return self._run.flows.abandonment.value

    @property
    def abandonment_half_width(self) -> Floats:
        return self._run.flows.abandonment.half_width

    @property
    def mean_total_sojourn(self) -> Floats:
        """NaN for a queue at which nobody entered who came through."""
        return (
            self.mean_sojourn if self._m.transfers is None else self._run.flows.total_sojourn.value
        )

    @property
    def total_sojourn_half_width(self) -> Floats:
        flows = self._run.flows
        return self.half_width if self._m.transfers is None else flows.total_sojourn.half_width

    @property
    def mean_cycle(self) -> float:
        """The mean time of a cycle or table; with other routing, between visits to queue 0."""
        return self._cycles.mean_cycle()

    @property
    def mean_visit(self) -> Floats:
        """The mean time that the server spends at a queue in one visit."""
        return self._visits.lengths()[0]

    @property
    def visit_variance(self) -> Floats:
        return self._visits.lengths()[1]

    @property
    def mean_return(self) -> Floats:
        """The mean time between successive arrivals of the server at a queue."""
        return self._visits.returns()[0]

    @property
    def cycle_variance(self) -> Floats:
        """The variance of that time, which with cyclic routing is the cycle time."""
        return self._visits.returns()[1]

    @property
    def visit_covariance(self) -> Floats:
        """[i, k] estimates Cov[θ_i, θ_(i+k)], as `visit_covariance` defines it."""
        return self._visits.covariance()

    def quantile(self, q: ArrayLike) -> Floats:
        """Quantiles of the wait, to 0.4%. The last axis of the result runs over the queues."""
        levels = check.levels(q, "q")
        for message in self._doubt(
            "a quantile", self._unmet.share > DOUBT * (1 - levels[..., None])
        ):
            warn(message)
        return self._waits.quantile(levels)

    def quantile_interval(self, q: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and upper ends of confidence intervals for `quantile(q)`.

        The upper end is infinite where the run holds too few waits above the quantile.
        """
        return self._waits.interval(check.levels(q, "q"))

    def tail(self, x: ArrayLike) -> Floats:
        """P(wait > x). The last axis of the result runs over the queues."""
        points = check.points(x, "x")
        for i, waits in enumerate(self._waits.by_queue):
            errors = waits.histogram.tail_error(points)
            if errors.size and errors.max() > COARSE_TAIL:
                warn(
                    f"{who(self.model, i)}: many waits lie within 0.4% of "
                    f"{points.flat[errors.argmax()]:g}, which the histogram cannot resolve, so the "
                    f"tail there may be off by {errors.max():.2g}"
                )
                break
        tails = np.stack([waits.tail(points) for waits in self._waits.by_queue], axis=-1)
        share, square = self._unmet
        within = points[..., None] < np.sqrt(3 * square / np.maximum(share, 1e-300))
        for message in self._doubt("a tail", within & (share > DOUBT * tails)):
            warn(message)
        return tails

    def histogram(self, queue: int | str) -> tuple[Floats, Floats]:
        """The counts of one queue's waits, and the edges of the bins, which close on the right."""
        i = index_of(self.model, queue)
        counts = np.trim_zeros(self._waits.counts(i), "b").copy()
        return counts, np.append(0.0, self._waits.by_queue[i].histogram.edges[: len(counts)])

    @property
    def customer_record(self) -> pd.DataFrame:
        """With `record=`, the queue, arrival, start, end and wait of the first customers."""
        return self._records.customers()

    @property
    def visit_record(self) -> pd.DataFrame:
        """With `record=`, the queue, start and end of the first visits measured."""
        return self._records.visits()

    @property
    def unserved_record(self) -> pd.DataFrame:
        """With `record=`, the queue, arrival and end of those who gave up, or still wait."""
        return self._records.unserved()

    def _check_gathered(self) -> None:
        if not self._run.all_outputs:
            raise ModelError('this run gathered the means alone; pass outputs="all" to simulate')

    @cached_property
    def _waits(self) -> Distributions:
        self._check_gathered()
        return self._run.distributions()

    @property
    def _visits(self) -> Visits:
        self._check_gathered()
        return self._cycles

    @cached_property
    def _cycles(self) -> Visits:
        run = self._run
        return Visits(self._m, run.summary, run.estimator.batches.duration, run.rests)

    def _columns(self) -> Columns:
        columns: Columns = {"mean_wait": self.mean_wait, "half_width": self.half_width}
        if self._run.level is not None:
            value, width = self._waits.with_half_width(self._run.level)
            columns |= {"wait_quantile": value, "quantile_half_width": width}
        if any(queue.batch_size > 1 for queue in self.model.queues):
            columns |= {"mean_gathering": self.mean_gathering, "mean_queueing": self.mean_queueing}
        columns |= {
            "std_wait": self._deviations,
            "mean_sojourn": self.mean_sojourn,
            "mean_queue_length": self.mean_queue_length,
        }
        queues, names = self.model.queues, ["throughput"] * bool(self._m.has_losses.any())
        if any(queue.capacity is not None for queue in queues):
            names += ["loss_probability", "loss_half_width"]
        if any(queue.patience is not None for queue in queues):
            names += ["abandonment", "abandonment_half_width"]
        if self._m.transfers is not None:
            names += ["mean_total_sojourn"]
        return columns | {name: getattr(self, name) for name in [*names, "customers"]}

    def _title(self) -> str:
        controls = " with control variates" if self.control_variates else ""
        return (
            f"simulation{controls}, {100 * self.confidence:g}% intervals, seed {self.seed}, "
            f"{self.replications} replications, warm-up {self.warmup:,} customers each"
        )
