"""SimulationResult, which holds the steady-state estimates that `simulate` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import warn
from pollsys._model.views import index_of
from pollsys._results import Columns, Result, server_line
from pollsys._simulation.estimation.outputs import Outputs, table_columns
from pollsys._simulation.estimation.system_outputs import Scalar, overall_wait, server_time
from pollsys._simulation.results.records import Records
from pollsys._simulation.results.visits import Visits
from pollsys._simulation.results.waits import Waits
from pollsys._simulation.running.batch_sojourn import batch_sojourn
from pollsys._simulation.running.run import Run

if TYPE_CHECKING:
    import pandas as pd


class SimulationResult(Outputs, Result):
    """The estimates that `simulate` gives for each queue.

    A figure with a confidence interval has its half-width in ``<figure>_half_width``, such as
    `mean_wait_half_width`, which is also called `half_width`. Waits are those of the customers who
    are served. The estimates for a queue that saw no customers are NaN, with a warning.

    Attributes
    ----------
    customers : ndarray
        The number of customers who were served and measured at each queue.
    seed : int
        The seed that repeats this run.
    warmup : int
        The number of customers that each replication discarded at its start.
    replications : int
        The number of independent replications that shared the customers.
    confidence : float
        The level of the confidence intervals.
    control_variates : bool
        Whether the estimates of any queue use control variates.
    warnings : tuple of str
        The warnings that the run gave.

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
        vars(self).update(vars(run.outputs))  # This keeps the figures that the run has estimated.
        self.model, self._run = run.model, run
        self.customers = self._served.astype(np.int64)
        self.seed = run.seed
        self.warmup = run.warmup
        self.replications = run.estimator.batches.replications
        self.confidence = run.estimator.confidence
        self.control_variates = bool(run.means.controlled.any())
        self.warnings = run.warnings
        self._waits, self._records = Waits(run), Records(run.m.model, run.record)

    @property
    def std_wait(self) -> Floats:
        """The standard deviation of the wait."""
        for message in self._waits.std_warnings():
            warn(message)
        return self._waits.std

    @property
    def mean_gathering(self) -> Floats:
        """With batch service, the part of the mean wait that is spent filling the batch."""
        return self._means.gathering

    @property
    def mean_queueing(self) -> Floats:
        """The mean wait without the time spent filling a batch of customers for service.

        It is the mean time from when a customer's batch is full until its service starts. At a
        queue without batch service it equals `mean_wait`.
        """
        return np.maximum(self.mean_wait - self.mean_gathering, 0)

    @property
    def std_sojourn(self) -> Floats:
        """The standard deviation of the sojourn time, which is the wait plus the service."""
        variance = self.std_wait**2 + self._services.variance + 2 * self._services.covariance
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    @cached_property
    def _overall_wait(self) -> Scalar:
        rates = (
            self.throughput if self._is_steady and not self.throughput_half_width.any() else None
        )
        return overall_wait(self._estimator, self._means, self._served, rates)

    @property
    def overall_wait(self) -> float:
        """The mean wait of all customers who are served, at whichever queue."""
        return self._overall_wait.value

    @property
    def overall_wait_half_width(self) -> float:
        """Half the width of the confidence interval of `overall_wait`."""
        return self._overall_wait.half_width

    overall_half_width = overall_wait_half_width

    @cached_property
    def _batch_sojourn(self) -> Scalar:
        return batch_sojourn(self._run)

    @property
    def mean_batch_sojourn(self) -> float:
        """The mean time from the arrival of a joint batch until its last customer leaves.

        Batches that lose a customer do not count. Reading this for the first time repeats the
        simulation, with the same seed, to follow each batch.
        """
        return self._batch_sojourn.value

    @property
    def mean_batch_sojourn_half_width(self) -> float:
        """Half the width of the confidence interval of `mean_batch_sojourn`."""
        return self._batch_sojourn.half_width

    @cached_property
    def _server_time(self) -> dict[str, Scalar]:
        return server_time(self._m, self._estimator)

    @property
    def server_time(self) -> dict[str, float]:
        """The shares of their time that the servers spend on each activity, which sum to 1.

        The keys are "serving", "switching" and "idle", and where the model has them, "closing",
        "off", "restarting", "off_duty" and "repair". A server is serving if at least one of its
        services runs. At a signal, a clearance without any service counts as switching.
        """
        return {name: share.value for name, share in self._server_time.items()}

    @property
    def server_time_half_width(self) -> dict[str, float]:
        """Half the width of the confidence interval of each share in `server_time`."""
        return {name: share.half_width for name, share in self._server_time.items()}

    @cached_property
    def _visits(self) -> Visits:
        return Visits(self._run)

    @property
    def mean_cycle(self) -> float:
        """The mean time that the server takes for one cycle, or one run through the polling table.

        If the route is not fixed, as with Markov or on-demand routing, it is the mean time between
        successive visits to queue 0. At a signal, it is the mean time to go through the phases.
        """
        return self._visits.mean_cycle()

    @property
    def mean_visit(self) -> Floats:
        """The mean time that the server spends at a queue in one visit."""
        return self._visits.visit_times().mean

    @property
    def visit_variance(self) -> Floats:
        """The variance of the time that the server spends at a queue in one visit."""
        return self._visits.visit_times().variance

    @property
    def mean_return(self) -> Floats:
        """The mean time between successive arrivals of the server at a queue."""
        return self._visits.return_times().mean

    @property
    def cycle_variance(self) -> Floats:
        """The variance of the time between successive arrivals of the server at a queue."""
        return self._visits.return_times().variance

    @property
    def visit_covariance(self) -> Floats:
        """The covariances of the visit periods: entry [i, k] is Cov[θ_i, θ_(i+k)].

        θ_i is the length of a visit to queue i plus one switch-over: the one after the visit if the
        queue is gated, and otherwise the one before. θ_(i+k) is the period k visits later. The
        function `visit_covariance` gives the exact values in the same layout.
        """
        return self._visits.covariance()

    def quantile(self, q: ArrayLike) -> Floats:
        """The quantiles of each queue's wait at the probabilities `q`.

        They are read from a histogram whose bins resolve a wait to 0.4%. The last axis of the
        result runs over the queues.
        """
        return self._waits.quantile(check.levels(q, "q"), range(self._m.n))

    def ppf(self, q: ArrayLike) -> Floats:
        """Quantiles of the wait: the same as `quantile`, under the name that SciPy uses."""
        return self.quantile(q)

    def quantile_interval(self, q: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and upper ends of confidence intervals for `quantile(q)`.

        The upper end is infinite where the run holds too few waits above the quantile.
        """
        return self._waits.distributions.interval(check.levels(q, "q"))

    def tail(self, x: ArrayLike) -> Floats:
        """P(wait > x). The last axis of the result runs over the queues."""
        return self._waits.tail(check.points(x, "x"), range(self._m.n))

    def sf(self, x: ArrayLike) -> Floats:
        """P(wait > x): the same as `tail`, under the name that SciPy uses."""
        return self.tail(x)

    def cdf(self, x: ArrayLike) -> Floats:
        """P(wait <= x). The last axis of the result runs over the queues."""
        return 1 - self.tail(x)

    def histogram(self, queue: int | str) -> tuple[Floats, Floats]:
        """Returns the histogram of one queue's waits, as the counts and the edges of the bins.

        Each bin includes its right edge.
        """
        histogram = self._waits.distributions.by_queue[index_of(self.model, queue)].histogram
        counts = np.trim_zeros(histogram.counts, "b").copy()
        return counts, np.append(0.0, histogram.edges[: len(counts)])

    @property
    def customer_record(self) -> pd.DataFrame:
        """A DataFrame of the first customers served, if `simulate` was called with `record=n`.

        It has each customer's queue, arrival time, start and end of service, and wait.
        """
        return self._records.customers()

    @property
    def visit_record(self) -> pd.DataFrame:
        """A DataFrame of the server's first visits, if `simulate` was called with `record=n`.

        It has the queue, start time and end time of each visit. Visits in the warm-up are left out.
        """
        return self._records.visits()

    @property
    def unserved_record(self) -> pd.DataFrame:
        """A DataFrame of customers left unserved, if `simulate` was called with `record=n`.

        That option makes the simulator record the first n customers served after the warm-up. The
        DataFrame has the queue, arrival time and end of the wait of each customer who gave up
        during that recording. Customers who still waited when the recording ended have an infinite
        end.
        """
        return self._records.unserved()

    def _notes(self) -> tuple[str, ...]:
        return self.warnings + self._waits.std_warnings()

    def _columns(self) -> Columns:
        """The columns of the result's printed table, by name, each with a value for each queue.

        The statistics of the wait come first. Then come the mean sojourn and queue length, any
        further estimates that apply to the model, such as losses, and the number of customers.
        """
        columns: Columns = {"mean_wait": self.mean_wait, "half_width": self.half_width}
        if self._run.level is not None:
            value, half_width = self._waits.distributions.with_half_width(self._run.level)
            columns |= {"wait_quantile": value, "quantile_half_width": half_width}
        if any(queue.batch_size > 1 for queue in self.model.queues):
            columns |= {"mean_gathering": self.mean_gathering, "mean_queueing": self.mean_queueing}
        columns["std_wait"] = self._waits.std
        declared = table_columns(self._m, self._batches)
        names = ["mean_sojourn", "mean_queue_length", *declared, "customers"]
        return columns | {name: getattr(self, name) for name in names}

    def _title(self) -> str:
        controls = " with control variates" if self.control_variates else ""
        return (
            f"simulation{controls}, {100 * self.confidence:g}% intervals, seed {self.seed}, "
            f"{self.replications} replications, warm-up {self.warmup:,} customers each\n"
            + server_line(self.server_time)
        )
