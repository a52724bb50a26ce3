"""A trial run, for models with no formula for their stability or their relaxation.

Its batches are doubled in length until the mean backlogs of neighbouring ones are no longer much
alike. For a backlog that forgets its past exponentially, a batch is then 1.6 relaxations or more.
The seed is fixed, so the outcome rests on the model alone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnstableError
from pollsys._model.moments import Moments
from pollsys._model.on_demand import Policy
from pollsys._model.stability import lasting_load
from pollsys._model.views import times_of
from pollsys._simulation.batches import Batches
from pollsys._simulation.diagnostics import check_served
from pollsys._simulation.engine import Design, Engine

SEED, REPLICATIONS, BATCHES = 0x5EED, 4, 48
ALIKE = 0.4  # a correlation
# A steady climb shows instability once the backlog is so large. A policy may hide a threshold.
LARGE, LARGE_FOR_POLICY = 2_000, 20_000


class Pilot(NamedTuple):
    relaxation: float
    settling: float  # the customers until the start no longer showed
    backlogs: Floats  # the mean number waiting, by queue
    notes: tuple[str, ...]


def _backlogs(batches: Batches) -> Floats:
    """A batch that took hardly any time gets the mean of all."""
    durations, areas = batches.system["duration"][..., None], batches.flows["queue_time"]
    usual = durations.mean() or 1.0
    return np.asarray((areas + 1e-6 * areas.mean(axis=(0, 1))) / (durations + 1e-6 * usual))


def _spans_the_waits(m: Moments, batches: Batches) -> bool:
    """Batches shorter than a cycle may be unalike just because the backlogs swing with it.

    And where nobody is lost, heavy traffic relaxes in some W / (1 - load), for a mean wait W.
    """
    served, areas = batches.total("customers"), batches.total("queue_time", flows=True)
    shed = batches.total("lost", flows=True) + (gone := batches.total("abandoned", flows=True))
    waits = np.where(served > 0, areas / np.maximum(served + gone, 1), 0)
    needed = float((waits * np.where(shed > 0.01 * served, 2, 4)).max())
    if m.load < 1 and shed.sum() < 0.1 * (1 - m.load) * served.sum():
        work = m.flow * m.service_mean
        needed = max(needed, float(work @ waits / (work.sum() or 1)) / (1 - m.load))
    return bool(batches.system["duration"].mean() >= needed)


def _time_to_grow(m: Moments) -> float:
    """Stable cycles grow at one pace too at first, for about so long."""
    slack = 1 - (m.load if m.load < 1 else lasting_load(m.model))
    longest = max(time.mean for _, name, time in times_of(m.model) if name != "service")
    return max(m.route.switching, longest) * (m.n > 1 or not m.route.on_demand) / slack**2


def _likeness(backlogs: Floats) -> Floats:
    """Of neighbouring batches, by queue. A trend, or a replication that stays apart, counts too."""
    late = backlogs[:, BATCHES // 3 :]
    mean = late.mean(axis=(0, 1))
    late = late - mean
    variance = np.square(late).mean(axis=(0, 1))
    products = (late[:, 1:] * late[:, :-1]).mean(axis=(0, 1))
    return np.asarray(products / (variance + (1e-3 * mean + 1e-9) ** 2))


def _unsettled(backlogs: Floats) -> int:
    """How many batches it took to come near the later ones. Filling a room takes far longer than
    the full room takes to relax.
    """
    early, late = np.split(backlogs, [BATCHES // 3], axis=1)
    mean = late.mean(axis=(0, 1))
    bound = 4 * late.std(axis=(0, 1)) / np.sqrt(REPLICATIONS) + 1e-4 * mean
    apart = (mean - early.mean(axis=0) > bound).any(axis=1)
    return int(np.flatnonzero(np.append(True, apart))[-1])


def _climbs(quarters: Floats) -> bool:
    """Whether a backlog rises at one pace through all replications, where noise would slow."""
    rises = np.diff(quarters, axis=1)
    steady = rises.mean() > 8 * rises.std(ddof=1) / np.sqrt(rises.size)
    return bool(steady and rises.min() > 0 and rises[:, -1].mean() > 0.7 * rises[:, 0].mean())


def _check_growth(m: Moments, batches: Batches, large: float) -> None:
    quarters = _backlogs(batches.joined(4))
    last = quarters[:, -1].mean(axis=0)
    # While a queue with a limit is still filling, it may hold up others that will recover.
    filling = m.sheds & (last > 1.2 * quarters[:, 1].mean(axis=0) + 100)
    unlimited = quarters[..., ~m.sheds].sum(axis=2)
    if filling.any() or unlimited[:, -1].mean() < large or not _climbs(unlimited):
        return
    worst = int(np.argmax(last * ~m.sheds))
    raise UnstableError(
        f"{m.who(worst)} appears unstable: its backlog climbs steadily, to {last[worst]:,.0f} "
        "customers in a trial run (no exact stability condition is known for this model)"
    )


def run_pilot(
    m: Moments,
    design: Design,
    least: float,
    most: float,
    workers: int,
    poll: Callable[[int, float], None],
) -> Pilot:
    """`least` is a bound on the relaxation, and `most` the customers that it may take in all."""
    engine, size = Engine(design, SEED, REPLICATIONS, 0), max(least, 64, 4 * m.n)
    size = min(size, max(most / (REPLICATIONS * BATCHES), 64))
    large = LARGE_FOR_POLICY if isinstance(m.model.routing, Policy) else LARGE

    def advance(count: int) -> Batches:
        total = REPLICATIONS * BATCHES * size
        before = total - REPLICATIONS * count * size
        return engine.advance(count, size, workers, lambda done: poll(int(before) + done, total))

    batches = advance(BATCHES)
    while True:
        check_served(m, batches)
        backlogs = _backlogs(batches)
        means = backlogs[:, BATCHES // 3 :].mean(axis=(0, 1))
        likeness = _likeness(np.dstack([backlogs, backlogs.sum(axis=2)]))
        if likeness.max() < ALIKE and _spans_the_waits(m, batches):
            return Pilot(max(size / 1.6, least), size * _unsettled(backlogs), means, ())
        last_chance = 2 * REPLICATIONS * BATCHES * size > most
        if size >= 4 * least and batches.duration > REPLICATIONS * 20 * _time_to_grow(m):
            _check_growth(m, batches, large / 10 if last_chance else large)
        if last_chance:
            note = (
                f"the backlog of {m.who(int(likeness[:-1].argmax()))} did not settle in a trial of "
                f"{REPLICATIONS * BATCHES * size:.2g} customers, so the model may be unstable, or "
                "the waits too low"
            )
            return Pilot(max(BATCHES * size / 6, least), 0, means, (note,))
        size *= 2
        batches = batches.joined(BATCHES // 2).followed_by(advance(BATCHES // 2))
