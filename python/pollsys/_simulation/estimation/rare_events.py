"""What a run may not have seen yet.

An interval rests on the variation within the run, and knows nothing of an event that has not
occurred. But the model tells how often its times and bursts are how large. From that follows the
effect of the largest events: those of which the run expects just one in all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import TimeLimited
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import LimitedQueue, lasting_load
from pollsys._model.times.base import Time, discretised_mixture
from pollsys._model.times.discretisation import pool
from pollsys._simulation.planning.plan import has_virtual_customers, trace_span

UNUSUAL = 10  # mean times
OFTEN = 20  # times in a run
PATIENT = 3  # mean patiences, beyond which few are served
FAR_BEYOND = 4  # times the longest wait


class RareEventEffects(NamedTuple):
    """By queue, the effect of the largest events."""

    wait: Floats  # on the mean wait
    share: Floats  # the share of the customers whom they delay
    lull: Floats  # on a controlled mean, if they are long gaps between arrivals
    shed: Floats  # the share of the customers who are lost or give up for them


class FarTailEffects(NamedTuple):
    """By queue, the effect of events that would cause waits far beyond the longest of a run."""

    share: Floats  # of the customers, whom they delay
    square: Floats  # what they add to the second moment of the wait


def share_of_first_event(counts: Floats) -> Floats:
    """The part of each class of events, largest first, that makes up one expected event."""
    left = np.maximum(1 - (counts.cumsum(axis=-1) - counts), 0)
    return np.asarray(left / np.maximum(np.maximum(counts, left), 1e-300))


def long_visits(m: Moments) -> tuple[list[Time], Floats]:
    """The random times for which a server stays even at an empty queue, and their visits a pass."""
    rules = [queue.discipline for queue in m.model.queues]
    stays = {
        i: x.minimum for i, x in enumerate(rules) if isinstance(x, TimeLimited) and x.minimum.scv
    }
    return list(stays.values()), m.route.visits[list(stays)]


def bursts_of(m: Moments, i: int, sign: int = 1) -> tuple[Floats, Floats]:
    """The sizes of a queue's batches and bursts, largest first, and their rates.

    With a negative `sign`, they are its lulls: the customers who fail to come in a long gap.
    """
    sizes, rates = m.streams[i].jumps()
    if (joint := m.model.joint_arrivals) is not None:
        sizes, rates = np.append(sizes, joint.sizes[:, i]), np.append(rates, m.joint_rates)
    if not len(sizes) or (sign * sizes).max() <= 1:
        return np.zeros(0), np.zeros(0)
    return pool(sign * sizes, rates)


class Surges(NamedTuple):
    """Of the arrivals at one queue, in services, largest first."""

    queue: int
    sizes: Floats
    rates: Floats


class RareEvents:
    def __init__(self, m: Moments, limited_queues: list[LimitedQueue], rates: Floats) -> None:
        """`rates` are those of the services at each queue, or of its probes."""
        self._m = m
        model, route, slack, frequencies = m.model, m.route, 1 - m.load, m.flow.copy()
        if m.is_event_driven:
            slack = max(slack, min(0.1, 1 - lasting_load(model)))
            frequencies /= max(m.load, 1)
        self._rho = m.flow * m.service_mean / (model.servers * max(m.load, 1))
        self._span = trace_span(m) if m.traces else math.inf
        for i, trace in m.traces.items():
            slack = max(slack, 0.1)  # A trace may overload the server, but it ends.
            services = len(trace.times) / model.queues[i].batch_size
            frequencies[i] = services / (self._span or 1) if trace.service is None else 0
        # A service or switch-over delays all who come during it, and while their work is cleared.
        times = [queue.service for queue in model.queues]
        if route.switching:
            times += route.times
            moves = route.frequency * (slack * model.servers / route.switching)
            frequencies = np.append(
                frequencies, np.minimum(moves, m.flow) if route.on_demand else moves
            )
        if (stays := long_visits(m))[0]:
            times += stays[0]
            frequencies = np.append(frequencies, stays[1] * model.servers / route.empty_pass)
        self._delays, self._frequencies = discretised_mixture(times, frequencies)
        if m.traces:  # Its arrivals are the same in every replay, and meet all usual times.
            usual = max(time.mean for time in times)
            self._frequencies = self._frequencies * (self._delays > UNUSUAL * usual)
        self._stretch = np.full(m.n, 1 / slack)
        self._drain = slack / np.maximum(m.service_mean, 1e-100)  # services in a unit of time
        for i, utilisation, _, _ in limited_queues:
            self._stretch[i] /= 1 - utilisation
            spare = m.rate[i] * (1 - utilisation) / max(utilisation, 1e-100)
            self._drain[i] = min(self._drain[i], spare)
        # By queue and size of delay: how often one meets a customer, and the share that it delays.
        reach = np.outer(self._stretch, self._delays)
        self._met = self._frequencies * np.minimum(rates[:, None] * reach, 1)
        self._delayed = self._frequencies * np.minimum(reach, self._span)
        self._waits: Floats = self._delays  # that those customers meet
        self._room = np.full(m.n, np.inf)  # in services
        self.can_wait = np.ones(m.n, bool)
        if m.is_event_driven:
            self._bound_by_rooms()

        self._bursts: list[Surges] = []
        self._lulls: list[Surges] = []
        self._least_gap = math.inf if model.joint_arrivals is None and m.rate.all() else 0.0
        for i in np.flatnonzero(m.rate).tolist():
            for found, sign in ((self._bursts, 1), (self._lulls, -1)):
                sizes, frequencies = bursts_of(m, i, sign)
                if len(sizes):
                    found.append(Surges(i, sizes / model.queues[i].batch_size, frequencies))
            self._least_gap = min(self._least_gap, m.streams[i].least_gap())

    def _bound_by_rooms(self) -> None:
        """Other servers step in, and those who find no room or give up do not wait."""
        m, queues = self._m, self._m.model.queues
        servers = np.array([min(queue.max_servers, m.model.servers) for queue in queues])
        # A time d at one of c servers leaves work that all of them clear as if it were d / c.
        pooled = self._delays / servers[:, None]
        reach = np.minimum(self._delays + (self._stretch[:, None] - 1) * pooled, self._span)
        all_busy = np.power(min(m.load, 1), servers - 1)[:, None]
        self._delayed = unbounded = self._frequencies * reach * all_busy
        places = np.array([math.inf if q.capacity is None else q.capacity for q in queues])
        patience = [math.inf if q.patience is None else PATIENT * q.patience.mean for q in queues]
        shared = m.n > 1 and m.model.servers < sum(queue.max_servers for queue in queues)
        self.can_wait = can_wait = (places > servers) | shared | (m.route.switching > 0)
        can_wait &= np.greater(patience, 0) & ((m.flow > 0) | has_virtual_customers(m))
        self._room = np.where(can_wait, places, 0) / [q.batch_size for q in queues]
        with np.errstate(all="ignore"):  # An endless room sets no bound.
            filling = np.fmin(self._room / np.maximum(m.flow, 1e-5 * m.flow.max()), patience)
            self._delayed = np.fmin(self._delayed, np.outer(filling, self._frequencies))
        self._waits = np.minimum(pooled, np.array(patience)[:, None])
        # No more are lost than the server could have served in that time.
        displaced = self._frequencies * pooled * all_busy / max(m.load, 1)
        self._shed = np.minimum(unbounded - self._delayed, displaced)

    def unseen(self, duration: float, waits: Floats) -> RareEventEffects:
        """For a run of this length, with these mean waits."""
        m, delays = self._m, self._delays
        first = share_of_first_event(duration * self._met)
        if not waits.all():
            # Where nobody has waited, regular arrivals may never meet a time below their gaps.
            first[waits == 0] *= delays > self._least_gap * (1 + 1e-9)
        delayed = first * self._delayed
        wait, share = (delayed * self._waits).sum(axis=1) / 2, delayed.sum(axis=1)
        shed = (first * self._shed).sum(axis=1) if m.is_event_driven else share
        if not self._bursts and not self._lulls:
            return RareEventEffects(wait, share, np.zeros(m.n), shed)

        own, lull = np.zeros((2, m.n)), np.zeros(m.n)
        for i, sizes, rates in self._bursts:
            rate, drain, queue = m.rate[i], self._drain[i], m.model.queues[i]
            admitted = np.minimum(sizes, self._room[i])
            if queue.patience is not None:
                admitted = np.minimum(admitted, PATIENT * queue.patience.mean * drain)
            harm = admitted * admitted / (2 * drain)  # the waiting that a burst adds in all
            spare = drain + rate - m.streams[i].peak_rate() / queue.batch_size
            if spare > 0 and m.model.joint_arrivals is None:  # The server keeps up with it.
                harm = np.minimum(harm, sizes * waits[i] * (drain + rate) / spare)
            first = share_of_first_event(duration * rates) * rates / rate
            own[:, i] = first @ harm, first @ admitted * (1 + rate / drain)
            shed = shed + (np.arange(m.n) == i) * (first @ (sizes - admitted))
        for i, sizes, rates in self._lulls:
            first = share_of_first_event(duration * rates) * rates / m.rate[i]
            lull[i] = waits[i] * (first @ sizes**2) / (2 + m.excess_dispersion[i])

        def at_any_queue(effects: Floats) -> Floats:
            passed_on = effects * self._rho / np.maximum(1 - self._rho, self._rho)
            return np.maximum(effects, float(passed_on.max()))

        wait, share = wait + at_any_queue(own[0]), share + at_any_queue(own[1])
        return RareEventEffects(wait * self.can_wait, share, at_any_queue(lull), shed)

    def unmet(self, longest: Floats, waits: Floats, duration: float) -> FarTailEffects:
        m, delays = self._m, self._waits
        far = (
            delays
            > np.maximum(FAR_BEYOND * longest, (waits == 0) * min(self._least_gap, 1e100))[:, None]
        )
        if m.is_event_driven:  # A time that occurred often has shown what it does.
            far &= duration * self._frequencies < OFTEN
        delayed = far * self._delayed
        share, square = delayed.sum(axis=1), (delayed * delays**2).sum(axis=1) / 3
        for i, sizes, rates in self._bursts:
            if m.has_losses[i]:
                continue
            queue, delays = m.model.queues[i], sizes * m.service_mean[i] / m.model.servers
            if m.streams[i].peak_rate() / queue.batch_size > self._drain[i] + m.rate[i]:
                delayed = (delays > FAR_BEYOND * longest[i]) * rates * sizes / m.rate[i]
                share[i] += delayed.sum()
                square[i] += delayed @ delays**2 / 3
        return FarTailEffects(share, square)
