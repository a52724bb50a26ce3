"""Whether a backlog that grows in the pilot run shows the model to be unstable.

A stable model can grow for a long time too, while its cycles lengthen or until a queue is long
enough to get the server's attention. So growth counts as instability only at queues whose visits
are limited, and only if it goes on from a far larger backlog.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import UnknownStabilityError, UnstableError
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import Policy
from pollsys._model.stability.conditions import lasting_load, may_be_unstable
from pollsys._model.views import times_of
from pollsys._simulation.estimation.batches import Batches

# Growth is looked into once the backlog is so large. A policy may hide a threshold.
LARGE, LARGE_FOR_POLICY = 2_000, 20_000
SATURATION = 200  # times the backlog that was reached, from which the growth must go on
MOST_INITIAL = 500_000  # customers with whom a replication starts, for the sake of memory
ENDLESS = 1e12  # services in a busy period that no simulation and no real system sees the end of


def _climbs(quarters: Floats) -> bool:
    """Whether a backlog rises at one pace through all replications, where noise would slow."""
    rises = np.diff(quarters, axis=1)
    steady = rises.mean() > 8 * rises.std(ddof=1) / np.sqrt(rises.size)
    return bool(steady and rises.min() > 0 and rises[:, -1].mean() > 0.7 * rises[:, 0].mean())


def _queues_climb(batches: Batches, queues: NDArray[np.bool_], beyond: float = 0) -> bool:
    total = batches.joined(4).mean_backlogs()[..., queues].sum(axis=2)
    return bool(total[:, -1].mean() >= beyond) and _climbs(total)


def _large_backlog(m: Moments) -> float:
    return LARGE_FOR_POLICY if isinstance(m.model.routing, Policy) else LARGE


def is_running_away(m: Moments, batches: Batches) -> bool:
    """Whether the queues with unlimited room have climbed steadily to a large backlog."""
    return _queues_climb(batches, ~m.has_losses, _large_backlog(m))


def _time_for_cycles_to_grow(m: Moments) -> float:
    """The cycles of a stable model grow at one pace too at first, for about so long."""
    slack = 1 - (m.load if m.load < 1 else lasting_load(m.model))
    longest = max(time.mean for _, name, time in times_of(m.model) if name != "service")
    return max(m.route.switching, longest) * (m.n > 1 or not m.route.on_demand) / slack**2


def _never_empties(m: Moments, i: int) -> bool:
    """Whether an overloaded queue's busy period is endless, by the diffusion approximation."""
    queue = m.model.queues[i]
    load = m.flow[i] * m.service_mean[i] / min(queue.max_servers, m.model.servers)
    if load <= 1:
        return False
    depth = (queue.capacity or math.inf) / queue.batch_size
    if queue.patience is not None:
        depth = min(depth, (1 - 1 / load) * m.flow[i] * queue.patience.mean / 2)
    variance = load * (1 + m.excess_dispersion[i]) + queue.service.scv
    return bool(2 * (load - 1) * depth >= variance * math.log(ENDLESS))


def check(
    m: Moments, batches: Batches, at_budget: bool, run_from: Callable[[Floats], Batches]
) -> None:
    """Raises if the backlog climbs steadily and that is sure to go on, or the budget has ended.

    `run_from` simulates as long again, from given numbers of customers at the queues.
    """
    if batches.duration <= batches.replications * 20 * _time_for_cycles_to_grow(m):
        return
    quarters = batches.joined(4)
    _, early, _, last = quarters.mean_backlogs().mean(axis=0)
    # While a finite buffer is still filling, it may hold up other queues that will recover.
    filling = m.has_losses & (last > 1.2 * early + 100)
    large = _large_backlog(m) / (10 if at_budget else 1)
    if filling.any() or not _queues_climb(quarters, ~m.has_losses, large):
        return
    suspects = np.array([may_be_unstable(m.model, i) for i in range(m.n)])
    if _queues_climb(quarters, suspects):
        factor = max(min(SATURATION, MOST_INITIAL / last[suspects].sum()), 1)
        if _queues_climb(run_from(last * np.where(suspects, factor, m.has_losses)), suspects):
            worst = int(np.argmax(last * suspects))
            raise UnstableError(
                f"{m.who(worst)} appears unstable: its backlog climbs steadily in a pilot run, to "
                f"{last[worst]:,.0f} customers, and goes on climbing from "
                f"{factor * last[worst]:,.0f} (no exact stability condition is known for this "
                "model)"
            )
    worst = int(np.argmax(last * ~m.has_losses))
    if not quarters.queues["customers"][:, 2:, worst].any():
        for i in (i for i in np.flatnonzero(m.has_losses).tolist() if _never_empties(m, i)):
            raise UnstableError(
                f"{m.who(worst)} appears unstable: its backlog climbs steadily, as the overloaded "
                f"{m.who(i)} all but never empties, and keeps the server"
            )
    if at_budget:
        raise UnknownStabilityError(
            f"the backlog of {m.who(worst)} did not settle in a pilot run, but climbed steadily to "
            f"{last[worst]:,.0f} customers. The run cannot tell whether the model is unstable or "
            "has very long cycles; transient shows how it develops"
        )
