"""ReducedModel: a model together with the derived figures that the simulator needs, each cached."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.features import has_operating_rule
from pollsys._model.markov_chains import reached
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.routing.controller import Controller
from pollsys._model.routing.on_demand import Policy
from pollsys._model.stability.conditions import (
    lasting_load,
    lasting_rates,
    may_be_unstable,
    utilisation,
    with_overtime,
)
from pollsys._model.stability.limited_queue import LimitedQueue
from pollsys._model.ticks import in_ticks, ticks_per_unit
from pollsys._model.times.base import Time
from pollsys._model.views import signal_cycle, times_of, visit_capacity
from pollsys._simulation.planning.idle import IdlePlan, idle_plan
from pollsys._simulation.planning.parameters import PHASES


class ReducedModel(Moments):
    """A model's rates and moments, with the further derived facts that the simulator needs.

    Each fact is computed when it is first asked for, and then kept. `limited_queues` lists the
    queues that can serve only a limited number in a visit, each with the share of that capacity
    which it uses. That list is empty unless the model's stability has been checked. The simulator
    may work in a finer unit of time than the user, and `ticks` says how many of this object's units
    make one of the user's.
    """

    def __init__(
        self, model: Model, limited_queues: Iterable[LimitedQueue] = (), ticks: int = 1
    ) -> None:
        super().__init__(model)
        self.limited_queues, self.ticks = list(limited_queues), ticks
        self.has_policy = isinstance(model.routing, Policy | Controller)  # a user's function
        self.has_operating_rule = self.is_event_driven and has_operating_rule(model)
        if self.has_operating_rule:
            self._take_effective_rates()

    def _take_effective_rates(self) -> None:
        """Replaces the nominal arrival rates and load by those that a run can be sized by.

        A finite source gets the rate that it would have if its members never waited, up to what the
        servers can serve. The load becomes the share of the servers' true capacity that is needed.
        """
        model, table = self.model, self.table.copy()
        for i in np.flatnonzero(self.has_finite_source).tolist():
            queue, source = model.queues[i], self.streams[i].process
            assert isinstance(source, FiniteSource)
            rate = source.population / (source.think.mean + queue.service.mean)
            if queue.service.mean and not self.has_losses[i]:
                places = min(queue.max_servers, model.servers) * queue.channels * queue.batch_size
                rate = min(rate, places / queue.service.mean)
            self.customer_rate[i] = self.customer_flow[i] = rate
            table["rate"][i] = rate / queue.batch_size
        sizes = [queue.batch_size * queue.channels for queue in model.queues]
        work = (self.customer_flow * self.service_mean / sizes).tolist()
        self._take(table, with_overtime(model, utilisation(model, work)))

    def in_ticks(self) -> ReducedModel:
        """Returns this model in ticks, a time unit in which its fixed times are whole numbers.

        The simulator works in ticks so that rounding does not decide which of two simultaneous
        events comes first. The model itself is returned if no finer unit is needed or would help.
        """
        if (ticks := ticks_per_unit(self.model)) == 1:
            return self
        return ReducedModel(in_ticks(self.model, ticks), self.limited_queues, ticks)

    @cached_property
    def times(self) -> list[tuple[int | None, str, Time]]:
        """All service, switch-over and set-up times, each as (queue, name, distribution).

        The name is that of the argument by which the user gave the distribution, such as "service".
        """
        return list(times_of(self.model))

    @cached_property
    def lasting_load(self) -> float:
        """The total load of the queues whose arrivals go on for ever and are never lost.

        It leaves out traces (recorded arrivals, which end), and queues that may lose customers. The
        servers must be able to carry this load for the model to be stable.
        """
        return with_overtime(self.model, lasting_load(self.model))

    @cached_property
    def lasting_rate(self) -> float:
        """The total rate of services at queues whose arrivals go on for ever and are never lost.

        It leaves out traces (recorded arrivals, which end), and queues that may lose customers.
        """
        return sum(lasting_rates(self.model))

    @cached_property
    def may_be_unstable(self) -> NDArray[np.bool_]:
        """For each queue, whether it could grow without bound although the total load is below 1.

        That takes a queue that loses no customers, and either a limited discipline or routing by a
        user's function.
        """
        return np.array([may_be_unstable(self.model, i) for i in range(self.n)])

    @cached_property
    def most_customers(self) -> Floats:
        """By queue, the most customers that its buffer and its finite source allow, or infinity."""
        queues = self.model.queues
        populations = [getattr(queue.arrivals, "population", math.inf) for queue in queues]
        return np.minimum([queue.capacity or math.inf for queue in queues], populations)

    @cached_property
    def has_parallel_service(self) -> bool:
        """Whether several servers or channels can serve at once, so that few may have to wait."""
        return self.model.servers > 1 or any(queue.channels > 1 for queue in self.model.queues)

    @cached_property
    def overall_service_mean(self) -> float:
        """The average of the queues' mean service times, weighted by their rates of services.

        If no queue has any arrivals, the weights are equal.
        """
        total = self.flow.sum()
        return float(self.flow @ self.service_mean / total if total else self.service_mean.mean())

    @cached_property
    def idle(self) -> IdlePlan:
        """The settings for simulating the server while the system is empty.

        They say whether the server rests until the next arrival. If it keeps moving instead, they
        say how the simulator saves time by skipping its rounds of the empty queues.
        """
        return idle_plan(self, self.overall_service_mean)

    @cached_property
    def joint_batches(self) -> tuple[Floats, Floats]:
        """The batches that arrive jointly at several queues: a matrix of sizes, and their rates.

        Row k of the matrix has the customers that a batch of kind k brings to each queue. Kinds
        that are empty or have rate 0 are left out.
        """
        if (joint := self.model.joint_arrivals) is None:
            return np.zeros((0, self.n)), np.zeros(0)
        used = (self.joint_rates > 0) & joint.sizes.any(axis=1)
        return joint.sizes[used], self.joint_rates[used]

    @cached_property
    def trace_customers(self) -> int:
        """The total number of customers in the model's traces (recorded arrival times)."""
        return sum(len(trace.times) for trace in self.traces.values())

    @cached_property
    def trace_span(self) -> float:
        """Roughly the time by which all customers of the traces (recorded arrivals) are served."""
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
        """For each queue, whether virtual customers (probes needing no service) measure its wait.

        A queue without arrivals gets them, unless a probe would not wait as long as a real
        customer. That rules out three kinds of queue: one with batch service; one to which a served
        customer could come back by transfers between queues; and any queue if the server goes only
        where customers wait (on-demand routing), because a probe would then change the server's
        route.
        """
        virtual = (self.flow == 0) & [queue.batch_size == 1 for queue in self.model.queues]
        if self.transfers is not None:
            for i in np.flatnonzero(virtual):
                virtual[i] = not reached(self.transfers, self.transfers[i] > 0)[i]
        return np.asarray(virtual & (not self.route.on_demand and not self.has_operating_rule))

    @cached_property
    def has_no_wait(self) -> NDArray[np.bool_]:
        """For each queue, whether the simulation has no waiting time to measure there.

        That is so if it has no arrivals, and cannot be given virtual customers (probes that need no
        service) either.
        """
        return np.asarray((self.flow == 0) & ~self.has_virtual_customers)

    @cached_property
    def rule_periods(self) -> list[float]:
        """The period of the model's calendar and the cycle of its fixed-time signal, if any."""
        calendar = self.model.calendar
        return [x for x in (calendar and calendar.period, signal_cycle(self.model)) if x]

    @cached_property
    def periods(self) -> list[float]:
        """The distinct periods of the arrival rates, calendar and signal, in rising order."""
        processes = (stream.process for stream in self.streams if stream.rate)
        varying = {x.period for x in processes if isinstance(x, VaryingPoisson) and x.period}
        return sorted(varying.union(self.rule_periods))

    @cached_property
    def common_period(self) -> float:
        """The time after which arrival rates, calendar and signal all repeat, or 0 if none does.

        If that time is too long or does not exist, the longest single period stands in for it.
        """
        *others, longest = self.periods or [0.0]
        multiple = 1
        for period in others:
            ratio = Fraction(longest / period).limit_denominator(PHASES.max_common_period)
            if math.isclose(ratio, longest / period, rel_tol=1e-12):
                multiple = math.lcm(multiple, ratio.denominator)
        return longest * (multiple if multiple <= PHASES.max_common_period else 1)
