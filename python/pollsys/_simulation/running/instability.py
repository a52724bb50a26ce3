"""Tests whether a simulated backlog (number waiting) or wait grows because the model is unstable.

The backlog of a stable model can grow for a long time too, while its cycles lengthen or until a
queue is long enough to attract the server. So growth in a pilot run (a preliminary simulation)
counts as instability only at queues where a visit may leave customers behind, as under a limited
discipline, and only if the growth goes on after a restart from a far larger backlog.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import UnknownStabilityError, UnstableError
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.running.parameters import INSTABILITY, PILOT


def _is_clearly_positive(values: Floats, errors: float) -> bool:
    """Whether the mean of independent values lies more than `errors` standard errors above 0."""
    return bool(values.mean() > errors * values.std(ddof=1) / np.sqrt(values.size))


def _backlog_climbs(batches: Batches, queues: NDArray[np.bool_], min_backlog: float = 0) -> bool:
    """Whether the total number waiting at `queues` rises steadily in all replications of a run.

    Its mean must rise from each quarter of each replication to the next, and the average rise must
    be statistically significant. The last of the three rises must on average exceed a fixed share
    of the first, which is set in parameters.py. The mean in the last quarter must also be at least
    `min_backlog`.
    """
    quarters = batches.joined(4).mean_backlogs()[..., queues].sum(axis=2)
    rises = np.diff(quarters, axis=1)
    return bool(
        quarters[:, -1].mean() >= min_backlog
        and rises.min() > 0
        and rises[:, -1].mean() > INSTABILITY.min_kept_rise * rises[:, 0].mean()
        and _is_clearly_positive(rises, INSTABILITY.climb_errors)
    )


def is_running_away(m: ReducedModel, batches: Batches, at_budget: bool = False) -> bool:
    """Whether the total number waiting has climbed steadily through the run, and is now large.

    Queues that can lose customers are left out of the total. "Large" means at least a threshold
    that is set in parameters.py, and is higher if a user's function routes the server. A tenth of
    that threshold is enough if `at_budget` is true, which says that the run has used up its
    allowance of customers and cannot be made longer.
    """
    large = INSTABILITY.large_backlog_with_policy if m.has_policy else INSTABILITY.large_backlog
    return _backlog_climbs(batches, ~m.is_bounded, large / (10 if at_budget else 1))


def _cycle_growth_time(m: ReducedModel) -> float:
    """Estimates for how long the server's cycles keep lengthening when a stable model starts empty.

    A growing backlog within that time is no sign of instability.
    """
    slack = 1 - (m.load if m.load < 1 else m.lasting_load)
    longest = max(time.mean for _, name, time in m.times if name != "service")
    return max(m.route.switching, longest) * (m.n > 1 or not m.route.on_demand) / slack**2


def _never_empties(m: ReducedModel, i: int) -> bool:
    """Whether queue `i` is so overloaded that, once busy, it practically never becomes empty again.

    The queue is one that loses customers, to a finite buffer or to impatience. Its length therefore
    stays bounded even at a load above 1, and it empties now and then by chance. The result is true
    if, by a diffusion approximation, a busy period lasts for more services than any simulation
    could reach (a threshold set in parameters.py).
    """
    queue = m.model.queues[i]
    rate = m.streams[i].rate / queue.batch_size if m.has_finite_source[i] else m.flow[i]
    load = rate * m.service_mean[i] / min(queue.max_servers, m.model.servers) / queue.channels
    if load <= 1:
        return False
    depth = m.most_customers[i] / queue.batch_size
    if queue.patience is not None:
        depth = min(depth, (1 - 1 / load) * m.flow[i] * queue.patience.mean / 2)
    variance = load * (1 + m.excess_dispersion[i]) + queue.service.scv
    return bool(2 * (load - 1) * depth >= variance * math.log(INSTABILITY.endless_busy_period))


def check_backlogs(
    m: ReducedModel, batches: Batches, at_budget: bool, run_from: Callable[[Floats], Batches]
) -> None:
    """Raises UnstableError if a pilot run shows that the number waiting grows without bound.

    The number waiting must have climbed steadily through the run, and one of two things must
    confirm the growth. Either it climbs in a second run too, which starts from far longer queues,
    or an overloaded queue keeps the server for ever. `run_from(customers)` simulates that second
    run, from the given number of customers at each queue.

    `at_budget` says that the pilot run cannot be made longer. In that case, a steady climb that is
    not confirmed raises UnknownStabilityError.
    """
    too_early = batches.replications * INSTABILITY.min_cycle_growths * _cycle_growth_time(m)
    if batches.duration <= too_early:
        return
    quarters = batches.joined(4)
    _, second, _, last = quarters.mean_backlogs().mean(axis=0)
    # While a finite buffer is still filling, it may hold up other queues that will recover.
    filling = m.is_bounded & (last > 1.2 * second + 100)
    if filling.any() or not is_running_away(m, quarters, at_budget):
        return
    if _backlog_climbs(quarters, suspects := m.may_be_unstable):
        factor = max(min(INSTABILITY.saturation, PILOT.max_initial / last[suspects].sum()), 1)
        if _backlog_climbs(run_from(last * np.where(suspects, factor, m.is_bounded)), suspects):
            worst = int(np.argmax(last * suspects))
            raise UnstableError(
                f"{m.who(worst)} appears unstable: its backlog climbs steadily in a pilot run, to "
                f"{last[worst]:,.0f} customers, and goes on climbing from "
                f"{factor * last[worst]:,.0f} (no exact stability condition is known for this "
                "model)"
            )
    worst = int(np.argmax(last * ~m.is_bounded))
    if not quarters.queues["customers"][:, 2:, worst].any():
        for i in (i for i in np.flatnonzero(m.is_bounded).tolist() if _never_empties(m, i)):
            raise UnstableError(
                f"{m.who(worst)} appears unstable: its backlog climbs steadily, as the overloaded "
                f"{m.who(i)} almost never empties, and keeps the server"
            )
    if at_budget:
        raise UnknownStabilityError(
            f"the backlog of {m.who(worst)} did not settle in a pilot run, but climbed steadily to "
            f"{last[worst]:,.0f} customers. The run cannot tell whether the model is unstable or "
            "has very long cycles; transient shows how it develops"
        )


def _wait_climbs(batches: Batches, queue: int) -> bool:
    """Whether the mean wait at `queue` rises steadily during a simulation.

    Each replication is cut into quarters. Nearly all changes in the mean wait from one quarter to
    the next must be rises, and the last quarter's mean must be significantly above the first's.
    """
    quarters = batches.joined(4).queues[:, :, queue]
    if batches.per_replication < 4 or quarters["customers"].min() == 0:
        return False
    waits = quarters["wait"] / quarters["customers"]
    rising = bool((np.diff(waits, axis=1) > 0).mean() >= INSTABILITY.rising_share)
    return rising and _is_clearly_positive(waits[:, -1] - waits[:, 0], INSTABILITY.wait_rise_errors)


def check_waits(m: ReducedModel, batches: Batches) -> None:
    """Raises UnstableError if the simulated waits climb steadily at a queue of doubtful stability.

    That is a queue with a limited discipline, such as time-limited service, for which no formula
    could decide in advance whether it is stable.
    """
    for limited in m.limited_queues:
        if not limited.certain and _wait_climbs(batches, i := limited.queue):
            raise UnstableError(
                f"{m.who(i)} appears unstable: its waits drift upwards throughout the run (no "
                f"exact stability condition is known for {m.model.queues[i].discipline} with this "
                "service time)"
            )
