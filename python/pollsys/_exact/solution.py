"""The result that holds a model's mean waits and queue lengths, exact or approximate."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.batch_sojourn import mean_batch_sojourn
from pollsys._exact.occupancy import Occupancy
from pollsys._exact.total_sojourn import total_sojourns
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.routing.route import Route
from pollsys._model.stability.availability import repair_stretch
from pollsys._model.views import customer_rates, who
from pollsys._results import Columns, Result, server_line
from pollsys._tables import DisplayTable


def _passes_per_cycle(route: Route) -> float:
    """The mean number of passes in a cycle, which differs from 1 only under Markov routing.

    There a pass is as many visits as there are queues, and a cycle runs between visits to queue 0.
    """
    return 1 if route.matrix is None else 1 / float(route.visits[0])


class Solution(Result):
    """The mean waits and related means of each queue, as `solve` and `approximate` return them.

    Attributes
    ----------
    mean_wait, mean_sojourn, mean_queue_length : ndarray
        The queue length counts only the customers who wait, not any in service. A customer whose
        service a breakdown has interrupted counts as waiting during the repair.
    throughput, loss_probability, abandonment, mean_total_sojourn : ndarray
        These have the same meanings as in a SimulationResult.
    mean_cycle : float
        The mean time of a cycle, or of a run through the polling table.
    overall_wait : float
        The mean wait of all customers who are served, at whichever queue.
    mean_batch_sojourn : float
        The mean time from the arrival of a batch of `joint_arrivals` until its last customer
        leaves.
    server_time : dict
        The shares of its time that the server spends "serving", "switching" and "idle", and in
        "repair" if the model has breakdowns.
    switch_rate : ndarray
        For each queue, the moves into it from another queue, per unit of time.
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
    >>> solution.server_time
    {'serving': 0.5, 'switching': 0.5, 'idle': 0.0}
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
        UnsupportedError unless every queue is exhaustive or gated, and serves in order of arrival.
        """
        for i, queue in enumerate(self.model.queues):
            if queue.order != "fcfs":
                raise UnsupportedError(
                    f'{who(self.model, i)} has order "{queue.order}", and the total sojourn is '
                    "known only for service in order of arrival; use simulate(model)"
                )
        m = Moments(self.model).with_completion_times()
        for i in m.binomial:
            raise UnsupportedError(
                f"{m.who(i)} has binomial service, and the total sojourn is known only for "
                "exhaustive and gated service; use simulate(model)"
            )
        return total_sojourns(Occupancy(m))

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
        route, stretch = Route(self.model), repair_stretch(self.model)
        return _passes_per_cycle(route) * route.switching / (1 - self.model.load * stretch)

    @property
    def overall_wait(self) -> float:
        """The mean wait of all who are served: the queues' mean waits, weighted by throughput.

        It is NaN if nobody is served.
        """
        throughput = self.throughput
        return (
            float(throughput / throughput.sum() @ self.mean_wait) if throughput.any() else math.nan
        )

    @cached_property
    def mean_batch_sojourn(self) -> float:
        """The mean time from the arrival of a joint batch until its last customer leaves.

        Batches that bring no customer do not count. The mean is known for a cycle of exhaustive and
        gated queues, or of globally gated queues, with Poisson arrivals and service in order of
        arrival. For another model, or one without `joint_arrivals`, an UnsupportedError is raised.
        """
        return mean_batch_sojourn(Moments(self.model).with_completion_times())

    @property
    def server_time(self) -> dict[str, float]:
        """The shares of its time that the server spends "serving", "switching" and "idle".

        A server that follows a cycle, a polling table or Markov routing is never idle, unless all
        its switch-overs take no time. A model with breakdowns also has the share "repair".
        """
        serving = self._serving_share()
        held = min(serving * repair_stretch(self.model), 1.0)
        idle = (1 - held) * self._idle_fraction()
        shares = {"serving": serving, "switching": 1 - held - idle, "idle": idle}
        return shares if self.model.breakdowns is None else shares | {"repair": held - serving}

    def _serving_share(self) -> float:
        """The share of the time during which the server serves."""
        return float(self.model.load)

    def _idle_fraction(self) -> float:
        """The fraction of the time without service or repair during which the server is idle."""
        return float(self.mean_cycle == 0)

    @property
    def switch_rate(self) -> Floats:
        """For each queue, the server's moves into it from another queue, per unit of time.

        If the server follows a cycle, a polling table or Markov routing, and all its switch-overs
        take no time, the rate is infinite at each queue that it enters from another.
        """
        route, cycle = Route(self.model), self.mean_cycle
        entries = route.entries() * _passes_per_cycle(route)
        return entries / cycle if cycle else np.where(entries > 0, math.inf, 0.0)

    def _display_table(self) -> DisplayTable:
        table = super()._display_table()
        with suppress(UnsupportedError):
            table = table._replace(title=f"{table.title}\n{server_line(self.server_time)}")
        return table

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
