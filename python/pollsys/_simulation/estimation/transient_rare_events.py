"""The rare events that the replications of a transient may all have missed.

As in rare.py, these are the largest services, switch-overs and bursts of which the replications
together expect just one. Here an event counts at a time if it has begun by then, and the backlog
that it caused has not yet been cleared.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._model.times.base import discretised_mixture
from pollsys._model.times.discretisation import pool
from pollsys._simulation.estimation.rare_events import (
    PATIENT,
    UNUSUAL,
    bursts_of,
    long_visits,
    share_of_first_event,
)

MOST_TIMES = 32  # at which the effects are worked out; between them they are interpolated


class UnseenEffects(NamedTuple):
    """By time and queue, what the missed events would add."""

    wait: Floats
    queue_length: Floats
    unusual_wait: Floats  # the parts that come from events far larger than the usual ones
    unusual_queue_length: Floats


class _Events:
    def __init__(self, m: Moments, replications: int) -> None:
        self._m, self._replications, queues = m, replications, m.model.queues
        self._servers = np.array([[min(q.max_servers, m.model.servers)] for q in queues])
        self._places = np.array([[q.capacity or np.inf] for q in queues])
        patiences = [np.inf if q.patience is None else PATIENT * q.patience.mean for q in queues]
        self._patiences = np.array(patiences)[:, None]
        self._batch_sizes = np.array([q.batch_size for q in queues])
        self._drawn = [i not in m.traces or m.traces[i].service is None for i in range(m.n)]
        self._jumps = {i: x for i in range(m.n) if len((x := bursts_of(m, i))[0])}
        self._slack = max(1 - m.load, 1e-9)

    def _chances(self, counts: Floats, delays: Floats, time: float) -> Floats:
        """Of the missed events of each size being in effect. `counts` are those expected so far."""
        in_effect = counts * np.minimum(delays / self._slack / max(time, 1e-200), 1)
        return np.asarray(in_effect * share_of_first_event(self._replications * in_effect))

    def _long_times(self, time: float, customers: Floats) -> tuple[Floats, Floats]:
        """The lengths of services, switch-overs and stays, and how many are expected so far."""
        m, route = self._m, self._m.route
        services = customers / self._batch_sizes
        passes = m.model.servers * (time / route.empty_pass + 1) if route.empty_pass else 0.0
        passes = min(passes, services.sum() / m.n) if route.on_demand else passes
        stays, visits = long_visits(m)
        times = [*(queue.service for queue in m.model.queues), *route.times, *stays]
        counts = [services * self._drawn, passes * route.frequency, passes * visits]
        return discretised_mixture(times, np.concatenate(counts))

    def _bursts(self, i: int, time: float) -> tuple[Floats, Floats]:
        """The sizes of the bursts at one queue, and how many are expected so far."""
        (sizes, rates), peak = self._jumps[i], self._m.streams[i].peak_rate()
        counts = rates * time
        if peak < np.inf:  # A burst takes time, and may be under way at the start.
            counts, sizes = counts + rates * sizes / peak, np.minimum(sizes, peak * time)
        return np.minimum(sizes, self._places[i]), counts

    def _of_delays(self, delays: Floats, time: float, customers: Floats) -> Floats:
        """By queue and delay, what one such delay adds to the wait and to the queue length."""
        waits = np.minimum(delays / self._servers, self._patiences)
        held_up = customers[:, None] * np.minimum(waits / max(time, 1e-200), time > 0)
        return np.array([waits, np.minimum(held_up, self._places)])

    def effects(self, time: float, customers: Floats) -> Floats:
        """The fields of UnseenEffects, by queue, once so many customers have come."""
        m, services = self._m, customers / self._batch_sizes
        usual = max(services @ m.service_mean / (services.sum() or 1), m.route.empty_pass / m.n)
        own, delays = np.zeros((4, m.n)), [self._long_times(time, customers)]

        def total(harm: Floats, delays: Floats, counts: Floats) -> Floats:
            chances = self._chances(counts, delays, time)
            return np.concatenate([harm @ chances, harm @ (chances * (delays > UNUSUAL * usual))])

        for i in self._jumps:
            sizes, counts = self._bursts(i, time)
            work = sizes * m.service_mean[i] / self._batch_sizes[i]
            # A burst delays everybody by its work, and its own customers wait for each other.
            among_own = np.minimum(work / self._servers[i] / 2, self._patiences[i])
            harm = np.array([among_own * sizes / max(customers[i], 1e-100), sizes])
            own[:, i] = total(harm, work, counts)
            delays.append((work, counts))
        lengths, counts = pool(*map(np.concatenate, zip(*delays, strict=True)))
        return own + total(self._of_delays(lengths, time, customers), lengths, counts)


def unseen_effects(m: Moments, times: Floats, arrived: Floats, replications: int) -> UnseenEffects:
    """`arrived` has the mean number of customers who came by each time, by queue."""
    spread = np.geomspace(times[min(1, len(times) - 1)] or 1, times[-1] or 1, MOST_TIMES)
    picked = np.unique(np.append(0, np.searchsorted(times, spread).clip(max=len(times) - 1)))
    picked = picked if len(times) > MOST_TIMES else np.arange(len(times))
    # A rare stream may have brought no customer in any replication.
    rates, events = (
        m.customer_flow * [i not in m.traces for i in range(m.n)],
        _Events(m, replications),
    )
    rows = np.array(
        [events.effects(float(times[k]), np.maximum(arrived[k], rates * times[k])) for k in picked]
    )
    columns = [np.interp(times, times[picked], x) for x in rows.reshape(len(picked), -1).T]
    return UnseenEffects(*np.reshape(columns, (4, m.n, len(times))).transpose(0, 2, 1))
