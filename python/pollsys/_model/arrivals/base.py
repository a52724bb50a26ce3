"""The base classes of the arrival processes of one queue."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan
from pollsys._errors import ModelError
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly, Value

MAX_BATCH_SIZE = 10**9


class Arrivals(Value):
    """The base of the arrival processes of one queue, for annotations and `isinstance`.

    Attributes
    ----------
    customer_rate : float
        The mean number of customers in a unit of time.

    Examples
    --------
    >>> arrivals: ps.Arrivals = ps.Poisson(0.5, batch=3)
    >>> arrivals.customer_rate
    1.5
    """

    __slots__ = ("_customer_rate", "_excess_dispersion")
    _customer_rate: float
    # The index of dispersion (the long-run variance of the number of arrivals over its mean) minus
    # 1. For Poisson batches, this is the mean number of other customers in a customer's batch.
    _excess_dispersion: float
    _poisson: bool = False  # whether the customers, or their batches, form a Poisson process
    customer_rate = ReadOnly[float]("The mean number of customers in a unit of time.")

    def _faster(self, factor: float) -> Arrivals:
        """The same kind of process with `factor` times the customer rate; `factor` is positive."""
        raise NotImplementedError

    def _in_unit(self, ticks: int) -> Arrivals:
        """The same process on a finer clock, on which one unit of time lasts `ticks` ticks."""
        return self._faster(1 / ticks)

    def _brings_any(self) -> bool:
        """Whether any customer ever arrives, even if the long-run rate is 0."""
        return self._customer_rate > 0

    def _source(self) -> SourcePlan:
        """The description from which the simulator draws these arrivals."""
        raise NotImplementedError

    def _relaxation_time(self) -> float:
        """About how long the process takes to forget its hidden state."""
        return 0.0

    def _comes_together(self) -> bool:
        """Whether customers can arrive in batches of more than one, in continuous time."""
        return False

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        """The sizes and the rates of the events that disturb the flow of customers.

        A size is the change in the expected number of customers. It is positive for a batch or a
        burst, and negative for a long gap.
        """
        return np.zeros(0), np.zeros(0)

    def _instants(self) -> Floats | None:
        """The arrival times, or the possible gaps, if these are finitely many fixed numbers."""
        return None

    def _moves_per_draw(self) -> float:
        """The mean number of steps that the simulator takes for a customer; 0 if always few."""
        return 0.0

    def _min_gap(self) -> float:
        """A lower bound on the time between two successive customers."""
        return 0.0

    def _peak_rate(self) -> float:
        """The highest rate at which customers arrive; infinite if there is no known bound."""
        return math.inf

    def _jitter(self) -> float:
        """The length of time over which the instant of an arrival is smoothly spread.

        It is 0 for arrivals at fixed instants, and infinite for Poisson arrivals.
        """
        return 0.0


class InBatches(Arrivals):
    """A process whose customers may come in batches of independent sizes."""

    __slots__ = ("_batch",)
    batch = ReadOnly[Time | None]()

    def _set_batch(self, batch: Any, rate: float, scv: float) -> None:
        """Checks the batch size, and sets the customer rate and the excess dispersion.

        `rate` is the rate of the batches, and `scv` is the SCV of the gaps between them.
        """
        self._batch, self._customer_rate, self._excess_dispersion = None, rate, scv - 1
        if batch is None:
            return
        name = f"{type(self).__name__} batch"
        self._batch = size = as_time(batch, name)
        if not size._is_whole() or size._mean == 0:
            raise ModelError(
                f"{name} must be a Discrete distribution of whole numbers, "
                f"not all 0; not {check.show(batch)}"
            )
        check.counts(self._sizes()[0], f"{name} values", MAX_BATCH_SIZE)
        self._customer_rate *= size._mean
        self._excess_dispersion = size._mean * (scv + size._scv) - 1

    def _sizes(self) -> tuple[Floats, Floats]:
        """The batch sizes and their probabilities."""
        return (self._batch and self._batch._points()) or (np.ones(1), np.ones(1))

    def _comes_together(self) -> bool:
        return self._batch is not None and self._sizes()[0][-1] > 1

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        if self._batch is None:
            return super()._bursts_and_lulls()
        sizes, masses = self._sizes()
        return sizes, masses * (self._customer_rate / self._batch._mean)
