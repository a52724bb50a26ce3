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
    """The base class of the processes by which customers arrive at one queue.

    Use it in type annotations and with `isinstance`.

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

    def _feature(self) -> str | None:
        """The name by which solution methods accept this process; None for Poisson arrivals."""
        return None if self._poisson else f"{type(self).__name__} arrivals"

    def _faster(self, factor: float) -> Arrivals:
        """Returns a copy of this arrival process with its rate multiplied by `factor` > 0."""
        raise NotImplementedError

    def _in_unit(self, ticks: int) -> Arrivals:
        """Returns this arrival process expressed in a unit of time that is `ticks` times shorter.

        With `ticks` = 60, for example, a process in minutes becomes the same process in seconds.
        """
        return self._faster(1 / ticks)

    def _brings_any(self) -> bool:
        """Whether this arrival process ever brings a customer.

        That can be so even if its long-run rate is 0, as when the arrivals stop after some time.
        """
        return self._customer_rate > 0

    def _source(self) -> SourcePlan:
        """Returns the kind and the parameters of this arrival process, for the C++ simulator."""
        raise NotImplementedError

    def _relaxation_time(self) -> float:
        """Roughly how long the Markov chain that modulates the arrivals takes to forget its state.

        It is 0 for an arrival process that no Markov chain modulates.
        """
        return 0.0

    def _comes_together(self) -> bool:
        """Whether this process has a batch size that can exceed one customer.

        Slotted arrivals, in discrete time, do not count as batches even if a slot brings several.
        """
        return False

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        """Returns the sizes and the rates of the batches, bursts and long gaps in the arrivals.

        An event here is a batch, a burst or a long gap, and the two arrays have an entry for each
        kind of event. The size of an event is the expected number of customers who arrive during
        it, less the number that the mean arrival rate would bring in that time. It is positive for
        a batch or a burst, and negative for a long gap. The rate of an event is the mean number of
        times that it occurs in a unit of time.
        """
        return np.zeros(0), np.zeros(0)

    def _instants(self) -> Floats | None:
        """Returns the finitely many arrival times or interarrival times of this process, or None.

        A trace gives its recorded arrival times. A renewal process with a discrete interarrival
        time gives the possible values of that time. Every other process gives None. The simulator
        uses these numbers to tell whether an arrival can coincide with another event.
        """
        return None

    def _moves_per_draw(self) -> float:
        """The simulator's cost of generating one arrival, as a mean number of elementary steps.

        A step is a transition of a modulating Markov chain, a change of a time-varying arrival
        rate, or the draw of one interarrival time. The result is 0 for a process that never needs
        many steps.
        """
        return 0.0

    def _min_gap(self) -> float:
        """A lower bound on the time between the arrivals of two successive customers."""
        return 0.0

    def _peak_rate(self) -> float:
        """The highest rate at which customers arrive; infinite if there is no known bound."""
        return math.inf

    def _jitter(self) -> float:
        """A rough measure of how unpredictable the instant of an arrival is, as a length of time.

        For a continuous interarrival time, the measure is about the standard deviation of that
        time. The measure is 0 for arrivals at fixed instants, and infinite for Poisson arrivals. If
        the measure far exceeds the time in which the server goes round all the empty queues, an
        arrival to an empty system can be taken to find the server at a random point of that round.
        """
        return 0.0


class InBatches(Arrivals):
    """The base class of the arrival processes that can bring batches of i.i.d. sizes."""

    __slots__ = ("_batch",)
    batch = ReadOnly[Time | None]()

    def _set_batch(self, batch: Any, rate: float, scv: float) -> None:
        """Checks and stores the batch size, and computes the rate and the variability of arrivals.

        `batch` is the distribution of the batch size, or None for single arrivals. `rate` is the
        rate of the batches, and `scv` is the squared coefficient of variation of the times between
        them. The variability is stored as the limit of Var[N] / E[N] - 1, where N is the number of
        customers who arrive in a long interval.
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
        """The possible batch sizes and their probabilities. Without batches, the size is 1."""
        return (self._batch and self._batch._points()) or (np.ones(1), np.ones(1))

    def _comes_together(self) -> bool:
        return self._batch is not None and self._sizes()[0][-1] > 1

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        if self._batch is None:
            return super()._bursts_and_lulls()
        sizes, masses = self._sizes()
        return sizes, masses * (self._customer_rate / self._batch._mean)
