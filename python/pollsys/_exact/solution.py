"""The result that holds a model's mean waits and queue lengths, exact or approximate."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.occupancy import Occupancy
from pollsys._exact.total_sojourn import total_sojourns
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.routing.route import Route
from pollsys._model.views import customer_rates, who
from pollsys._results import Columns, Result


class Solution(Result):
    """The mean waits and related means of each queue, as `solve` and `approximate` return them.

    Attributes
    ----------
    mean_wait, mean_sojourn, mean_queue_length : ndarray
        The queue length counts only the customers who wait, not any in service.
    throughput, loss_probability, abandonment, mean_total_sojourn : ndarray
        These have the same meanings as in a SimulationResult.
    mean_cycle : float
        The mean time of a cycle, or of a run through the polling table.
    exact : bool
        False for an approximation.
    warnings : tuple of str
        The warnings that the call issued.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> solution = ps.solve(model)
    >>> solution.exact, solution.mean_cycle
    (True, 2.0)
    """

    def __init__(
        self,
        model: Model,
        mean_wait: Floats,
        method: str,
        exact: bool = True,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self.model = model
        self.mean_wait = mean_wait
        self.method = method
        self.exact = exact
        self.warnings = warnings

    @property
    def mean_sojourn(self) -> Floats:
        """The mean wait plus the mean service time."""
        return self.mean_wait + [queue.service.mean for queue in self.model.queues]

    @property
    def mean_queue_length(self) -> Floats:
        """The mean number waiting, not counting any in service."""
        return self.mean_wait * self.throughput

    @cached_property
    def mean_total_sojourn(self) -> Floats:
        """The mean time in the whole system, by the queue at which a customer enters it.

        The time runs from arrival until the customer leaves for good, and so includes the waits and
        services at any queues to which the customer is transferred.
        """
        return self.mean_sojourn if self.model.transfers is None else self._total_sojourns()

    def _total_sojourns(self) -> Floats:
        """The mean time from entry at each queue to the final departure, if customers move on.

        It is for models that transfer customers between queues after service. Raises an
        UnsupportedError unless every queue serves in order of arrival.
        """
        for i, queue in enumerate(self.model.queues):
            if queue.order != "fcfs":
                raise UnsupportedError(
                    f'{who(self.model, i)} has order "{queue.order}", and the total sojourn is '
                    "known only for service in order of arrival; use simulate(model)"
                )
        return total_sojourns(Occupancy(Moments(self.model)))

    @property
    def throughput(self) -> Floats:
        """For each queue, the mean number of customers whose service ends in a unit of time."""
        return np.array(customer_rates(self.model))

    @property
    def loss_probability(self) -> Floats:
        """The share of each queue's customers who are lost because its buffer is full."""
        return np.zeros(len(self.mean_wait))

    @property
    def abandonment(self) -> Floats:
        """The share of each queue's customers who give up waiting, which is always 0 here.

        The exact and approximate methods take no models with impatient customers.
        """
        return np.zeros(len(self.mean_wait))

    @property
    def mean_cycle(self) -> float:
        """The mean cycle time: the time that the server takes to go once round its route.

        With a polling table, a cycle is one run through the whole table. With Markov routing, it is
        the time from the start of one visit to queue 0 to the start of the next.
        """
        route = Route(self.model)
        passes = 1 if route.matrix is None else 1 / float(route.visits[0])
        return passes * route.switching / (1 - self.model.load)

    def _columns(self) -> Columns:
        names = "mean_wait", "mean_sojourn", "mean_queue_length"
        columns = {name: getattr(self, name) for name in names}
        if self.model.transfers is not None:
            with suppress(UnsupportedError):
                columns["mean_total_sojourn"] = self.mean_total_sojourn
        return columns

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        how = f"{'exact' if self.exact else 'approximation'} ({self.method})"
        return f"{how}, load {self.model.load:.6g}, mean cycle {self.mean_cycle:.6g}"
