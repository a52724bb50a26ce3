"""Estimates how far a transient simulation may be off if all replications miss a rare event.

The events are unusually long services, switch-overs or minimum visits, and large bursts of
arrivals. The model's distributions say how often they occur (see large_events.py). An event affects
the means at a given time if it has begun by then, and the backlog that it caused has not yet been
cleared.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._model.times.discretisation import pool
from pollsys._simulation.estimation.large_events import Bursts, LargeEvents, share_in_largest_event
from pollsys._simulation.estimation.parameters import RARE_EVENTS


class TransientRareEvents:
    """Estimates the bias in a transient simulation's means if all replications miss a rare event.

    The events are unusually long services, switch-overs and minimum visits, and large bursts of
    arrivals.
    """

    def __init__(self, m: Moments, replications: int) -> None:
        self._m, self._replications, self._events = m, replications, LargeEvents(m)
        self._bursts = self._events.bursts(range(m.n))
        # The arrivals of a trace are not random, and nor are its service times if it gives them.
        self._arrival_rates, self._draws_services = m.customer_flow.copy(), np.ones(m.n, bool)
        for i, trace in m.traces.items():
            self._arrival_rates[i], self._draws_services[i] = 0, trace.service is None

    def _long_times(self, time: float, services: Floats) -> tuple[Floats, Floats]:
        """Returns the possible lengths of services, switch-overs and minimum visits, with counts.

        A count is how many times of that length one replication expects up to `time`. `services`
        has the number of services at each queue up to then.
        """
        m, route = self._m, self._m.route
        passes = m.model.servers * (time / route.empty_pass + 1) if route.empty_pass else 0.0
        passes = min(passes, services.sum() / m.n) if route.on_demand else passes
        switchovers, stays = passes * route.frequency, passes * self._events.stays_per_pass
        return self._events.long_times(services * self._draws_services, switchovers, stays, time)

    def _bursts_by(self, time: float, bursts: Bursts) -> tuple[Floats, Floats]:
        """Returns the sizes that one queue's bursts of arrivals can reach by `time`, with counts.

        A count is how many bursts of that size one replication expects up to `time`.
        """
        i, sizes, rates = bursts
        counts, peak_rate = rates * time, self._m.streams[i].peak_rate()
        if peak_rate < np.inf:  # A burst takes time, and may be under way at the start.
            counts, sizes = counts + rates * sizes / peak_rate, np.minimum(sizes, peak_rate * time)
        return np.minimum(sizes, self._events.capacities[i]), counts

    def _effects_at(self, time: float, customers: Floats) -> Floats:
        """What rare events that all replications may have missed would add to the means at `time`.

        The events are very long services, switch-overs or minimum visits, and bursts of arrivals.
        `customers` has the mean number who have come to each queue by `time`. The result has a
        column for each queue. Rows 0 and 1 are the additions to the mean wait and to the mean queue
        length. Rows 2 and 3 are the same additions, counting only events that occupy a server for
        many times as long as a usual service or switch-over.
        """
        m, events = self._m, self._events
        services, spare = customers / events.batch_sizes, max(1 - m.load, 1e-9)
        usual = max(services @ m.service_mean / (services.sum() or 1), m.route.empty_pass / m.n)

        def expected(effects: Floats, delays: Floats, counts: Floats) -> Floats:
            """The bias in a mean wait and queue length from events that no replication met.

            The events are very long services, switch-overs or minimum visits, or bursts of
            arrivals. They are grouped into classes by size, largest first. For each class,
            `effects` has what one event adds to the wait and to the queue length, `delays` has how
            long it occupies a server, and `counts` has the number expected in one replication.

            The bias is the sum of effect * p over the largest classes, which are rare enough to be
            missed. Here p is the chance that, in one replication, customers who piled up during an
            event of the class still wait at the time for which the means are estimated. The result
            has four entries: the biases in the mean wait and in the mean queue length, and then
            these two biases counting only events that last many times as long as a usual service or
            switch-over.
            """
            in_effect = counts * np.minimum(delays / spare / max(time, 1e-200), 1)
            in_all = self._replications * in_effect
            chances = in_effect * share_in_largest_event(in_all)
            several = in_effect * share_in_largest_event(in_all / RARE_EVENTS.missed_in_transient)
            unusual = delays > RARE_EVENTS.unusual_multiple * usual
            allowed_for = np.where(unusual, several, chances)
            return np.concatenate([effects @ allowed_for, effects @ (chances * unusual)])

        # The customers of a burst wait for each other, and their work delays everybody else.
        within_bursts, all_delays = np.zeros((4, m.n)), [self._long_times(time, services)]
        for bursts in self._bursts:
            i, (sizes, counts) = bursts.queue, self._bursts_by(time, bursts)
            work = sizes * m.service_mean[i] / events.batch_sizes[i]
            own_wait = np.minimum(work / events.servers[i] / 2, events.max_waits[i])
            effects = np.array([own_wait * sizes / max(customers[i], 1e-100), sizes])
            within_bursts[:, i] = expected(effects, work, counts)
            all_delays.append((work, counts))

        delays, counts = pool(*map(np.concatenate, zip(*all_delays, strict=True)))
        waits = np.minimum(delays / events.servers[:, None], events.max_waits[:, None])
        held_up = customers[:, None] * np.minimum(waits / max(time, 1e-200), time > 0)
        effects = np.array([waits, np.minimum(held_up, events.capacities[:, None])])
        return within_bursts + expected(effects, delays, counts)

    def effects(self, times: Floats, arrived: Floats) -> Floats:
        """What rare events that all replications may have missed would add to the means at `times`.

        The events are very long services, switch-overs or minimum visits, and bursts of arrivals.
        `arrived` has the mean number of customers who have come, by time and queue. Entry [a, b, t,
        i] of the result is for time t and queue i. It is the addition to the mean wait if b = 0,
        and to the mean queue length if b = 1. With a = 1, only events that occupy a server for many
        times as long as a usual service or switch-over are counted; with a = 0 there is no such
        condition.
        """
        picked = np.arange(len(times))
        if len(times) > RARE_EVENTS.max_transient_times:
            grid = np.geomspace(times[1], times[-1], RARE_EVENTS.max_transient_times)
            picked = np.unique(np.append(0, np.searchsorted(times, grid).clip(max=len(times) - 1)))
        # A rare stream may have brought no customer in any replication.
        customers = np.maximum(arrived, self._arrival_rates * times[:, None])
        rows = np.array([self._effects_at(float(times[k]), customers[k]).ravel() for k in picked])
        columns = [np.interp(times, times[picked], column) for column in rows.T]
        return np.reshape(columns, (2, 2, self._m.n, -1)).swapaxes(2, 3)
