"""Estimates how far a steady-state simulation may be off for having missed rare, large events.

The events are unusually long services, switch-overs or minimum visits, and large bursts of
arrivals. The model's distributions say how often they occur (see large_events.py). Their effects
are rough fluid estimates: an event builds up a backlog, which the spare capacity of the servers
then clears at a constant rate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.large_events import Bursts, LargeEvents, share_in_largest_event
from pollsys._simulation.estimation.parameters import RARE_EVENTS
from pollsys._simulation.planning.reduced_model import ReducedModel


class RareEventEffects(NamedTuple):
    """By queue, what the rare events that a run may have missed would add to its estimates.

    The events are very long services, switch-overs or minimum visits, and very large bursts and
    gaps of arrivals. Of each kind, they are those above a size that the run is expected to exceed
    just once.
    """

    wait: Floats  # what they add to the mean wait
    delayed_share: Floats  # the share of the customers whom they delay
    lull: Floats  # how far long gaps between arrivals move a mean wait with control variates
    lost_share: Floats  # the share of the customers who are lost or give up because of them


class FarTailEffects(NamedTuple):
    """By queue, the effect of rare events that would cause far longer waits than a run has seen.

    The events are very long services, switch-overs or minimum visits, and very large bursts of
    arrivals.
    """

    delayed_share: Floats  # the share of the customers whom they delay
    second_moment: Floats  # what they add to the second moment of the wait


class LongTimes(NamedTuple):
    """The possible lengths of a model's services, switch-overs and minimum visits, with rates.

    Times of similar length are grouped into one class, and the longest class comes first.
    """

    lengths: Floats
    rates: Floats  # how many occur in a unit of time
    horizon: float  # the length of a replay of the traces, or infinity without traces


class Delays(NamedTuple):
    """The delays and losses of customers that a model's long services and other times cause.

    The times are the service times, the switch-over times and the minimum visit times, and they are
    grouped into classes of similar length. The two-dimensional arrays have a row for each queue and
    a column for each class.
    """

    delayed_share: Floats  # the share of the customers whom they delay
    lost_share: Floats  # the share of the customers who are lost or give up because of them
    waits: Floats  # the longest wait that one of them causes
    can_wait: NDArray[np.bool_]  # by queue alone: whether any customer can ever have to wait
    # A class has shown its effect once a run expects this many of its times. With one server and
    # unlimited buffers, a long time always causes long waits, so the waits themselves show that.
    well_observed: float


def _long_times(m: ReducedModel, events: LargeEvents, spare: float) -> LongTimes:
    """Returns how often services, switch-overs and minimum visits of each length occur in a model.

    `spare` is the fraction of time in which the model's servers are not serving. It sets how often
    they switch over.
    """
    route, servers = m.route, m.model.servers
    horizon, min_length = math.inf, 0.0
    # An overloaded server gives fewer services than are asked for, if customers can be lost.
    services = m.flow / (max(m.load, 1) if m.is_event_driven else 1)
    if m.traces:  # The arrivals are the same in every replay, and meet all the usual times.
        horizon = m.trace_span
        min_length = RARE_EVENTS.unusual_multiple * max(time.mean for time in events.times)
        for i, trace in m.traces.items():
            drawn = len(trace.times) / events.batch_sizes[i] if trace.service is None else 0
            services[i] = drawn / (horizon or 1)
    switchovers = route.frequency * (spare * servers / route.switching if route.switching else 0)
    if route.on_demand and route.switching:
        switchovers = np.minimum(switchovers, m.flow)
    stays = events.stays_per_pass * servers / route.empty_pass
    lengths, rates = events.long_times(services, switchovers, stays)
    return LongTimes(lengths, rates * (lengths > min_length), horizon)


def _single_server_delays(times: LongTimes, stretch: Floats) -> Delays:
    """Returns the share of the customers delayed by long times, for one server and no losses.

    `times` has the possible lengths of the services, switch-overs and minimum visits, and how often
    each length occurs. One of length d delays all who arrive during it, or while the backlog that
    it leaves is cleared. At queue i that whole period lasts stretch[i] * d. The result has a share
    for each queue and length.
    """
    delayed = times.rates * np.minimum(np.outer(stretch, times.lengths), times.horizon)
    return Delays(delayed, 0 * delayed, times.lengths, np.ones(len(stretch), bool), math.inf)


def _general_delays(
    m: ReducedModel, events: LargeEvents, times: LongTimes, stretch: Floats
) -> Delays:
    """Returns the shares of customers who are delayed, and who are lost, because of long times.

    `times` has the possible lengths of the services, switch-overs and minimum visits, and how often
    each length occurs. The result has shares for each queue and length. It allows for several
    servers, for finite buffers, and for customers who give up. With a single server, queue i would
    be back to normal stretch[i] * d after the start of a time of length d.
    """
    model, servers = m.model, events.servers
    # A time d at one of c servers leaves work that all of them clear as if it were d / c.
    pooled = times.lengths / servers[:, None]
    disturbed = np.minimum(times.lengths + (stretch[:, None] - 1) * pooled, times.horizon)
    others_busy = np.power(min(m.load, 1), servers - 1)[:, None]
    affected = times.rates * disturbed * others_busy

    shared = m.n > 1 and model.servers < sum(queue.max_servers for queue in model.queues)
    can_wait = (events.capacities > servers) | shared | (m.route.switching > 0)
    can_wait |= m.has_operating_rule and not m.has_parallel_service
    can_wait &= (events.max_waits > 0) & ~m.has_no_wait
    buffers = np.where(can_wait, events.capacities, 0) / events.batch_sizes
    with np.errstate(all="ignore"):  # An unlimited buffer sets no bound.
        time_to_fill = np.fmin(buffers / np.maximum(m.flow, 1e-5 * m.flow.max()), events.max_waits)
        delayed = np.fmin(affected, np.outer(time_to_fill, times.rates))
    # No more are lost than the server could have served during the long time.
    lost = np.minimum(affected - delayed, times.rates * pooled * others_busy / max(m.load, 1))
    waits = np.minimum(pooled, events.max_waits[:, None])
    return Delays(delayed, lost, waits, can_wait, RARE_EVENTS.well_observed_events)


class RareEvents:
    """Estimates the bias in a steady-state simulation that happens to miss rare, large events.

    The events are unusually long services, switch-overs and minimum visit times, and large bursts
    and gaps of arrivals. The length of the run is an argument of the methods, so one instance
    serves a run as it grows.

    Attributes
    ----------
    can_wait : ndarray of bool
        By queue, whether any customer can ever have to wait.
    """

    def __init__(self, m: ReducedModel, rates: Floats) -> None:
        """Works out how often model `m` has long times and large bursts, and whom they delay.

        The times are services, switch-overs and minimum visits, and the bursts are of arrivals.
        `rates` has each queue's number of services in a unit of time. For a queue without arrivals,
        it has the arrival rate of virtual customers, who need no service and are simulated only to
        measure the wait there.
        """
        self._m, self._events = m, LargeEvents(m)
        floor = RARE_EVENTS.min_spare_capacity
        spare = max(1 - m.load, floor if m.traces else min(floor, 1 - m.lasting_load))
        self._times = times = _long_times(m, self._events, spare)

        # A queue is back to normal after `stretch` times the length of a long time, and its backlog
        # shrinks by `drain_rate` services in a unit of time. Limited visits slow both.
        stretch = np.full(m.n, 1 / spare)
        self._drain_rates = spare / np.maximum(m.service_mean, 1e-100)
        for limited in m.limited_queues:
            i, utilisation = limited.queue, limited.utilisation
            stretch[i] /= 1 - utilisation
            unused_visits = m.rate[i] * (1 - utilisation) / max(utilisation, 1e-100)
            self._drain_rates[i] = min(self._drain_rates[i], unused_visits)
        # A long time shows in the waits at a queue only if a customer comes while it has an effect.
        customers_met = rates[:, None] * np.outer(stretch, times.lengths)
        self._visible_rates = times.rates * np.minimum(customers_met, 1)
        if m.is_event_driven:
            self._delays = _general_delays(m, self._events, times, stretch)
        else:
            self._delays = _single_server_delays(times, stretch)
        self.can_wait = self._delays.can_wait

        active = np.flatnonzero(m.rate).tolist()
        self._bursts = self._in_services(self._events.bursts(active))
        self._lulls = self._in_services(self._events.bursts(active, lulls=True))
        self._min_gap = 0.0  # between two arrivals at any queue
        if m.model.joint_arrivals is None and m.rate.all():
            self._min_gap = min(stream.min_gap() for stream in m.streams)

    def _in_services(self, found: list[Bursts]) -> list[Bursts]:
        """Returns the bursts of arrivals in `found`, with sizes in services instead of customers.

        The two units differ only at a queue that serves its customers in batches.
        """
        return [x._replace(sizes=x.sizes / self._events.batch_sizes[x.queue]) for x in found]

    def _spare_rate_at_peak(self, i: int) -> float:
        """The rate at which queue `i` can be served, minus its arrival rate during a burst.

        Both rates count services in a unit of time. The result is negative if a burst builds up a
        backlog.
        """
        peak_rate = self._m.streams[i].peak_rate() / self._events.batch_sizes[i]
        return float(self._drain_rates[i] + self._m.rate[i] - peak_rate)

    def _burst_effects(self, bursts: Bursts, duration: float, mean_wait: float) -> Floats:
        """The effect on one queue of the largest bursts of arrivals, which a run may have missed.

        The bursts that count are those above a size that a run of this `duration` is expected to
        exceed just once. The result has three numbers: what those bursts add to the queue's mean
        wait, the share of its customers whom they delay, and the share who are lost because of
        them.
        """
        (i, sizes, rates), events = bursts, self._events
        rate, drain_rate = self._m.rate[i], self._drain_rates[i]
        buffer = events.capacities[i] / events.batch_sizes[i] if self.can_wait[i] else 0
        admitted = np.minimum(sizes, min(buffer, events.max_waits[i] * drain_rate))
        total_wait = admitted * admitted / (2 * drain_rate)
        spare_rate = self._spare_rate_at_peak(i)
        if spare_rate > 0 and self._m.model.joint_arrivals is None:  # The server keeps up with it.
            total_wait = np.minimum(
                total_wait, sizes * mean_wait * (drain_rate + rate) / spare_rate
            )
        per_service = share_in_largest_event(duration * rates) * rates / rate
        delayed = per_service @ admitted * (1 + rate / drain_rate)
        return np.array([per_service @ total_wait, delayed, per_service @ (sizes - admitted)])

    def _with_other_queues(self, effects: Floats) -> Floats:
        """Raises each queue's entry in `effects` to allow for rare events at the other queues.

        `effects[j]` is what rare bursts or gaps in the arrivals at queue j do to queue j itself,
        such as the rise in its mean wait. The queues share the servers, so queue j is taken to pass
        on effects[j] * min(ρ / (1 - ρ), 1) to every queue, where ρ is queue j's load per server.
        Entry i of the result is the larger of effects[i] and the most that any queue passes on.
        """
        m = self._m
        loads = m.flow * m.service_mean / (m.model.servers * max(m.load, 1))
        passed_on = effects * loads / np.maximum(1 - loads, loads)
        return np.maximum(effects, float(passed_on.max()))

    def effects(self, duration: float, mean_waits: Floats) -> RareEventEffects:
        """Returns what the rare events that a run may have missed would add to its estimates.

        The run simulated `duration` units of time and measured `mean_waits`. The events are very
        long services, switch-overs or minimum visits, and very large bursts and gaps of arrivals.
        Of each kind, they are those above a size that the run is expected to exceed just once.
        """
        m, delays = self._m, self._delays
        largest = share_in_largest_event(duration * self._visible_rates)
        # Where nobody has waited, regular arrivals may never meet a time below their gaps.
        largest[mean_waits == 0] *= self._times.lengths > self._min_gap * (1 + 1e-9)
        delayed = largest * delays.delayed_share
        wait, delayed_share = (delayed * delays.waits).sum(axis=1) / 2, delayed.sum(axis=1)
        lost_share, lull = (largest * delays.lost_share).sum(axis=1), np.zeros(m.n)
        if not self._bursts and not self._lulls:
            return RareEventEffects(wait, delayed_share, lull, lost_share)

        own = np.zeros((3, m.n))
        for bursts in self._bursts:
            own[:, bursts.queue] = self._burst_effects(bursts, duration, mean_waits[bursts.queue])
        for i, sizes, rates in self._lulls:
            per_service = share_in_largest_event(duration * rates) * rates / m.rate[i]
            lull[i] = mean_waits[i] * (per_service @ sizes**2) / (2 + m.excess_dispersion[i])
        return RareEventEffects(
            wait=(wait + self._with_other_queues(own[0])) * self.can_wait,
            delayed_share=delayed_share + self._with_other_queues(own[1]),
            lull=self._with_other_queues(lull),
            lost_share=lost_share + own[2],
        )

    def far_tail_effects(
        self, duration: float, mean_waits: Floats, longest_waits: Floats
    ) -> FarTailEffects:
        """Estimates how the waits would change with rare events larger than any that a run has met.

        The events are long services, switch-overs or minimum visits, and bursts of arrivals. An
        event is taken to be absent from the run if it would cause waits several times as long as
        `longest_waits`, the longest wait observed at each queue. The result has, by queue, the
        share of the customers whom the absent events would delay, and what they would add to the
        second moment of the wait.
        """
        m, delays = self._m, self._delays
        far_waits = RARE_EVENTS.far_tail_multiple * longest_waits
        harmless = (mean_waits == 0) * min(self._min_gap, 1e100)
        missed = delays.waits > np.maximum(far_waits, harmless)[:, None]
        missed &= duration * self._times.rates < delays.well_observed
        # The waits of the delayed customers are uniform from 0 to the longest.
        delayed = missed * delays.delayed_share
        share, second_moment = delayed.sum(axis=1), (delayed * delays.waits**2).sum(axis=1) / 3
        for i, sizes, rates in self._bursts:
            if not m.has_losses[i] and self._spare_rate_at_peak(i) < 0:
                waits = sizes * m.service_mean[i] / m.model.servers
                delayed = (waits > far_waits[i]) * rates * sizes / m.rate[i]
                share[i] += delayed.sum()
                second_moment[i] += delayed @ waits**2 / 3
        return FarTailEffects(share, second_moment)
