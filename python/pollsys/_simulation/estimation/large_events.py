"""The unusually long times and large bursts of arrivals that a simulation may happen to miss.

The variation within a run says nothing of an event that has not occurred in it. But the model's
distributions say how often a service, switch-over or burst of each size occurs. So one can take the
largest events, down to the size at which their expected number in the run is 1, and widen the
confidence intervals by their effect. rare_events.py computes that effect for the steady state, and
transient_rare_events.py for a simulation over a finite time. This module has the code that both
use.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import TimeLimited
from pollsys._model.moments import Moments
from pollsys._model.times.base import discretised_mixture
from pollsys._model.times.discretisation import pool
from pollsys._simulation.estimation.parameters import RARE_EVENTS


def share_in_largest_event(counts: Floats) -> Floats:
    """Selects the largest events, as many as have a total expected number of 1 in a run.

    The events, such as long services, are grouped in classes by size. The last axis of `counts` has
    the expected number of events in each class, largest events first. The result is the share of
    each class that is selected. For example, counts of [0.2, 0.3, 2, 9] give [1, 1, 0.25, 0], since
    0.2 + 0.3 + 0.25 * 2 = 1.
    """
    remaining = np.maximum(1 - (counts.cumsum(axis=-1) - counts), 0)
    return np.asarray(remaining / np.maximum(np.maximum(counts, remaining), 1e-300))


class Bursts(NamedTuple):
    """The sizes of the batches and bursts of arrivals at one queue, and how often each occurs.

    Bursts of similar size are grouped into one class, and the largest class comes first.
    """

    queue: int
    sizes: Floats  # in customers
    rates: Floats


class LargeEvents:
    """Lists a model's random times and bursts of arrivals, whose rare large values a run may miss.

    It also holds the properties of the queues, such as the buffer sizes, that limit how much delay
    a long time or a large burst can cause.

    Attributes
    ----------
    servers : ndarray
        By queue, the number of servers that can work there at once.
    capacities, max_waits : ndarray
        By queue, the size of the buffer and the wait beyond which hardly anybody stays to be
        served. Each is infinite if the queue has no such limit.
    batch_sizes : ndarray
        By queue, the number of customers in one service.
    stays_per_pass : ndarray
        For each random minimum visit time, how often it is drawn in one cycle of the server, or in
        one run through the polling table.
    times : list of Time
        The service times, the switch-over times of the route, the random minimum visit times, and
        any times of closing down, restarting and repair.
    """

    def __init__(self, m: Moments) -> None:
        self._m, queues = m, m.model.queues
        self.servers = np.array([min(q.max_servers, m.model.servers) * q.channels for q in queues])
        self.capacities = np.array([queue.capacity or np.inf for queue in queues])
        patiences = [np.inf if queue.patience is None else queue.patience.mean for queue in queues]
        self.max_waits = RARE_EVENTS.patience_multiple * np.array(patiences)
        self.batch_sizes = np.array([queue.batch_size for queue in queues])
        stays = {
            i: queue.discipline.minimum
            for i, queue in enumerate(queues)
            if isinstance(queue.discipline, TimeLimited) and queue.discipline.minimum.scv
        }
        self.stays_per_pass = m.route.visits[list(stays)]
        self.times = [*(queue.service for queue in queues), *m.route.times, *stays.values()]
        if (idle := m.model.idle) is not None:
            self.times += [idle.close_down, idle.restart]
        if m.model.breakdowns is not None:
            self.times.append(m.model.breakdowns.repair)

    def _pauses(self, services: Floats, duration: float) -> list[float]:
        """Roughly how often a server closes down, restarts and is repaired, if the model has these.

        `services` has the number of services at each queue in a time of this `duration`.
        """
        m, counts = self._m, []
        if (idle := m.model.idle) is not None:
            outlasting = math.exp(-float(m.rate.sum()) * idle.linger.mean / (1 + idle.linger.scv))
            counts += [float(services.sum()) * max(1 - m.load, 0) * outlasting] * 2
        if (breakdowns := m.model.breakdowns) is not None:
            in_use = (
                services @ m.service_mean if breakdowns.while_busy else duration * m.model.servers
            )
            counts.append(float(in_use) / breakdowns.between.mean)
        return counts

    def long_times(
        self, services: Floats, switchovers: Floats, stays: Floats, duration: float = 1
    ) -> tuple[Floats, Floats]:
        """Returns how often services, switch-overs and minimum visits of each length occur.

        The three arguments say how often each of the model's service times, switch-over times and
        random minimum visit times is drawn. The distributions of all those times are mixed with
        those weights, and the mixture is cut into classes of similar length. The result has the
        length of each class, longest first, and how often a time in that class is drawn.
        """
        counts = services, switchovers, stays, self._pauses(services, duration)
        return discretised_mixture(self.times, np.concatenate(counts))

    def bursts(self, queues: Iterable[int], lulls: bool = False) -> list[Bursts]:
        """Returns the sizes and rates of the bursts of arrivals, as a Bursts for each of `queues`.

        A queue is left out if no burst there has more than one customer. With `lulls`, the result
        describes long gaps between arrivals instead, and the size of a gap is the number of
        customers who would normally have come during it.
        """
        m, sign, found = self._m, -1 if lulls else 1, []
        for i in queues:
            sizes, rates = m.streams[i].bursts_and_lulls()
            if (joint := m.model.joint_arrivals) is not None:
                sizes, rates = np.append(sizes, joint.sizes[:, i]), np.append(rates, m.joint_rates)
            if len(sizes) and (sign * sizes).max() > 1:
                found.append(Bursts(i, *pool(sign * sizes, rates)))
        return [bursts for bursts in found if len(bursts.sizes)]
