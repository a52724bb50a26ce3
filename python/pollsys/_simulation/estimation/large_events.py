"""The long times and large bursts that a model can have, and what bounds their effect.

A run's own variation says nothing of an event that has not occurred in it. But the model tells how
often its times and bursts are how large. From that follows the effect of the largest events, of
which the run expects just one in all. rare_events.py computes that effect for the steady state, and
transient_rare_events.py for a transient. This module has what the two share.
"""

from __future__ import annotations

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
    """The share of each class of events that belongs to the one largest event expected in a run.

    The last axis of `counts` has the expected number of events in each class, largest events first.
    The classes are taken in full until their counts add up to 1.
    """
    remaining = np.maximum(1 - (counts.cumsum(axis=-1) - counts), 0)
    return np.asarray(remaining / np.maximum(np.maximum(counts, remaining), 1e-300))


class Bursts(NamedTuple):
    """The batches and bursts of arrivals at one queue, in classes of like size, largest first."""

    queue: int
    sizes: Floats  # in customers
    rates: Floats


class LargeEvents:
    """The sources of a model's large events, and the limits of its queues that bound their effect.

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
        For each random minimum visit time, how often it is drawn in a pass of the route.
    times : list of Time
        The service times, the switch-over times of the route, and the random minimum visit times.
    """

    def __init__(self, m: Moments) -> None:
        self._m, queues = m, m.model.queues
        self.servers = np.array([min(queue.max_servers, m.model.servers) for queue in queues])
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

    def long_times(
        self, services: Floats, switchovers: Floats, stays: Floats
    ) -> tuple[Floats, Floats]:
        """The lengths of the times that hold a server up, longest first, and the number of each.

        The arguments say how often each service time, each switch-over time of the route and each
        random minimum visit time is drawn.
        """
        return discretised_mixture(self.times, np.concatenate([services, switchovers, stays]))

    def bursts(self, queues: Iterable[int], lulls: bool = False) -> list[Bursts]:
        """The bursts at those of the given queues that have any of more than one customer.

        With `lulls`, the sizes are instead the numbers who fail to come in a long gap.
        """
        m, sign, found = self._m, -1 if lulls else 1, []
        for i in queues:
            sizes, rates = m.streams[i].bursts_and_lulls()
            if (joint := m.model.joint_arrivals) is not None:
                sizes, rates = np.append(sizes, joint.sizes[:, i]), np.append(rates, m.joint_rates)
            if len(sizes) and (sign * sizes).max() > 1:
                found.append(Bursts(i, *pool(sign * sizes, rates)))
        return [bursts for bursts in found if len(bursts.sizes)]
