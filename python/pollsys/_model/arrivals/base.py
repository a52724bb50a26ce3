"""Arrival processes without hidden states."""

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
    # The long-run variance of the number of arrivals over its mean, less 1. For Poisson batches
    # that is the mean number of others in a customer's batch.
    _excess_dispersion: float
    _poisson: bool = False  # whether the customers, or their batches, form a Poisson process
    customer_rate = ReadOnly[float]("The mean number of customers in a unit of time.")

    def _faster(self, factor: float) -> Arrivals:
        """The process with `factor` times the customers; factor > 0."""
        raise NotImplementedError

    def _in_unit(self, ticks: int) -> Arrivals:
        """The same process, where a unit of time has so many ticks."""
        return self._faster(1 / ticks)

    def _brings_any(self) -> bool:
        return self._customer_rate > 0

    def _source(self) -> SourcePlan:
        raise NotImplementedError

    def _relaxation_time(self) -> float:
        """How long its hidden state takes to be forgotten."""
        return 0.0

    def _comes_together(self) -> bool:
        """Whether customers come in batches, in continuous time."""
        return False

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        """Bursts and lulls: by how many each changes the customers to be expected; their rates."""
        return np.zeros(0), np.zeros(0)

    def _instants(self) -> Floats | None:
        """The times, or the gaps, of arrivals that come at fixed instants."""
        return None

    def _moves_per_draw(self) -> float:
        """The steps that the simulator takes for a customer, where those may be many."""
        return 0.0

    def _min_gap(self) -> float:
        """Between two customers."""
        return 0.0

    def _peak_rate(self) -> float:
        """At which the customers of a burst come."""
        return math.inf

    def _jitter(self) -> float:
        """Over how long a time an arrival's instant is smoothly spread."""
        return 0.0


class InBatches(Arrivals):
    """A process whose customers may come in batches of independent sizes."""

    __slots__ = ("_batch",)
    batch = ReadOnly[Time | None]()

    def _set_batch(self, batch: Any, rate: float, scv: float) -> None:
        """From the rate of the batches, and the SCV of the gaps between them."""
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
