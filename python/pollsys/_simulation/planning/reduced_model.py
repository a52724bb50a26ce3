"""A model, reduced once to what the simulator needs to know of it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.markov_chains import reached
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import Policy
from pollsys._model.stability.conditions import (
    LimitedQueue,
    lasting_load,
    lasting_rates,
    may_be_unstable,
)
from pollsys._model.ticks import in_ticks, ticks_per_unit
from pollsys._model.times.base import Time
from pollsys._model.views import times_of, visit_capacity
from pollsys._simulation.planning.idle import IdlePlan, idle_plan
from pollsys._simulation.planning.parameters import PHASES


class ReducedModel(Moments):
    """The moments of a model, with the further facts that planning, running and estimation share.

    Each fact is computed when it is first asked for, and then kept. `limited_queues` comes from the
    stability check, and is empty where none is made. `ticks` says how many of this model's units of
    time make one of the user's.
    """

    def __init__(
        self, model: Model, limited_queues: Iterable[LimitedQueue] = (), ticks: int = 1
    ) -> None:
        super().__init__(model)
        self.limited_queues, self.ticks = list(limited_queues), ticks
        self.has_policy = isinstance(model.routing, Policy)

    def in_ticks(self) -> ReducedModel:
        """The same model in the unit of time that the engines use, in which ties are exact."""
        if (ticks := ticks_per_unit(self.model)) == 1:
            return self
        return ReducedModel(in_ticks(self.model, ticks), self.limited_queues, ticks)

    @cached_property
    def times(self) -> list[tuple[int, str, Time]]:
        """Every service and switch-over time, with its queue and the name of its argument."""
        return list(times_of(self.model))

    @cached_property
    def lasting_load(self) -> float:
        """The load that must be served in the long run, without traces and queues with losses."""
        return lasting_load(self.model)

    @cached_property
    def lasting_rate(self) -> float:
        """The rate of the services that make up `lasting_load`, at all queues together."""
        return sum(lasting_rates(self.model))

    @cached_property
    def may_be_unstable(self) -> NDArray[np.bool_]:
        """Whether each queue could grow without bound although the load is below 1."""
        return np.array([may_be_unstable(self.model, i) for i in range(self.n)])

    @cached_property
    def overall_service_mean(self) -> float:
        """The mean service time over all queues, weighted by their flows if they have any."""
        total = self.flow.sum()
        return float(self.flow @ self.service_mean / total if total else self.service_mean.mean())

    @cached_property
    def idle(self) -> IdlePlan:
        """How the server passes the time while the system is empty."""
        return idle_plan(self, self.overall_service_mean)

    @cached_property
    def joint_batches(self) -> tuple[Floats, Floats]:
        """The sizes by queue, and the rate, of each kind of joint batch that brings customers."""
        if (joint := self.model.joint_arrivals) is None:
            return np.zeros((0, self.n)), np.zeros(0)
        used = (self.joint_rates > 0) & joint.sizes.any(axis=1)
        return joint.sizes[used], self.joint_rates[used]

    @cached_property
    def trace_customers(self) -> int:
        """The number of customers in all traces together."""
        return sum(len(trace.times) for trace in self.traces.values())

    @cached_property
    def trace_span(self) -> float:
        """About how long it takes until the last customer of any trace has been served."""
        last_arrival, work, passes = 0.0, 0.0, 1.0
        for i, trace in self.traces.items():
            queue = self.model.queues[i]
            services = len(trace.times) / queue.batch_size
            last_arrival = max(last_arrival, trace.times[-1])
            work += services * queue.service.mean
            visit = visit_capacity(queue)
            visits = services / (visit.mean if visit else services)
            passes = max(passes, visits / self.route.visits[i])
        return max(last_arrival, (work + passes * self.route.switching) / (1 - self.lasting_load))

    @cached_property
    def has_virtual_customers(self) -> NDArray[np.bool_]:
        """Whether each queue's wait is measured by virtual customers, who need no service.

        A queue without arrivals gets them, unless they would behave unlike a real customer: they
        cannot fill a batch or return by transfers, and they must not draw a server on demand.
        """
        virtual = (self.flow == 0) & [queue.batch_size == 1 for queue in self.model.queues]
        if self.transfers is not None:
            for i in np.flatnonzero(virtual):
                virtual[i] = not reached(self.transfers, self.transfers[i] > 0)[i]
        return np.asarray(virtual & (not self.route.on_demand))

    @cached_property
    def has_no_wait(self) -> NDArray[np.bool_]:
        """Whether each queue has neither real nor virtual customers, and so no wait to measure."""
        return np.asarray((self.flow == 0) & ~self.has_virtual_customers)

    @cached_property
    def periods(self) -> list[float]:
        """The distinct periods of the varying arrival rates, in rising order."""
        processes = (stream.process for stream in self.streams if stream.rate)
        return sorted({x.period for x in processes if isinstance(x, VaryingPoisson) and x.period})

    @cached_property
    def common_period(self) -> float:
        """The time after which all varying arrival rates repeat together, or 0 if no rate varies.

        If that time is too long or does not exist, the longest single period stands in for it.
        """
        *others, longest = self.periods or [0.0]
        multiple = 1
        for period in others:
            ratio = Fraction(longest / period).limit_denominator(PHASES.max_common_period)
            if math.isclose(ratio, longest / period, rel_tol=1e-12):
                multiple = math.lcm(multiple, ratio.denominator)
        return longest * (multiple if multiple <= PHASES.max_common_period else 1)
