"""The result of `transient`: how a system develops from a given start."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.views import labels
from pollsys._results import Columns, Result
from pollsys._simulation.running.transient import TransientRun
from pollsys._tables import DisplayTable

COLUMNS = "mean_queue_length half_width served lost abandoned mean_wait wait_half_width"


class TransientResult(Result):
    """The result of `transient`: mean queue lengths, waits and counts of customers at given times.

    The means are taken over independent replications that start at time 0. Each array of means or
    half-widths has a row for each time and a column for each queue.

    Attributes
    ----------
    times : ndarray
        The times at which the system was observed.
    mean_queue_length, mean_queue_length_half_width : ndarray
        The mean number waiting, and half the width of its confidence interval.
    served, lost, abandoned : ndarray
        The mean numbers of customers so far whose service has ended, who found the buffer full, and
        who gave up.
    mean_wait, mean_wait_half_width : ndarray
        The mean wait of the customers who came since the previous time and were served, however
        much later, and half the width of its confidence interval. Both are NaN if there were none.
    half_width, wait_half_width : ndarray
        Other names for `mean_queue_length_half_width` and `mean_wait_half_width`.
    seed : int
        The seed that repeats this run.
    replications : int
        The number of independent replications.
    confidence : float
        The level of the confidence intervals.
    warnings : tuple of str
        The warnings that the run gave.

    Examples
    --------
    >>> model = ps.Model([ps.Queue(service=2)])
    >>> ps.transient(model, [1, 5], initial=4).served
    array([[0.],
           [2.]])
    """

    method = "transient"

    def __init__(self, run: TransientRun) -> None:
        self.model, self.times, self.warnings = run.model, run.times, run.warnings
        self.seed, self.replications, self.confidence = run.seed, run.replications, run.confidence
        self.mean_queue_length, self.mean_wait = run.queue_length.value, run.wait.value
        self.mean_queue_length_half_width = self.half_width = run.queue_length.half_width
        self.mean_wait_half_width = self.wait_half_width = run.wait.half_width
        self.served: Floats = run.sums["served"] / run.replications
        self.lost: Floats = run.sums["lost"] / run.replications
        self.abandoned: Floats = run.sums["abandoned"] / run.replications

    def _columns(self) -> Columns:
        columns = {name: getattr(self, name).ravel() for name in COLUMNS.split()}
        if all(queue.patience is None for queue in self.model.queues):
            del columns["abandoned"]
        return {"time": np.repeat(self.times, len(self.model.queues))} | columns

    def _display_table(self) -> DisplayTable:
        level = f"{100 * self.confidence:g}% intervals"
        title = f"transient, {level}, seed {self.seed}, {self.replications:,} replications"
        rows = labels(self.model) * len(self.times)
        return DisplayTable(title, rows, self._columns(), self.warnings)
