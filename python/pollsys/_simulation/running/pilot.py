"""The pilot run, for models with no formula for their stability or their relaxation time.

Its batches are doubled in length until the mean backlogs of neighbouring batches are no longer
much correlated. For a backlog that forgets its past exponentially, a batch is then 1.6 relaxation
times or more. A system can look stationary long before it is, so further replications start from a
congested state, and the doubling goes on until both starts give the same backlogs. The seed is
fixed, so the outcome rests on the model alone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnknownStabilityError, UnstableError
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.running import growth
from pollsys._simulation.running.engine import CompiledPlan, Engine
from pollsys._simulation.running.warnings import check_served

SEED, REPLICATIONS, CONGESTED_REPLICATIONS, BATCHES = 0x5EED, 4, 2, 48
MOST_CORRELATION = 0.4  # between the mean backlogs of neighbouring batches
# A congested start has so many times the mean backlogs, which drain within a third of the run.
CONGESTION = 10
# Two starts disagree if their mean backlogs differ by so many standard errors, and by this share.
DISAGREEMENT_ERRORS, DISAGREEMENT_SHARE = 4.5, 0.02


class Pilot(NamedTuple):
    relaxation: float
    settling: float  # the customers until the start no longer showed
    backlogs: Floats  # the mean number waiting, by queue
    notes: tuple[str, ...]


class _Replications:
    """Replications from one starting state, kept as BATCHES batches however long they grow."""

    def __init__(
        self, advance: Callable[[Engine, int], Batches], design: CompiledPlan, seed: int, count: int
    ) -> None:
        self._advance, self._engine = advance, Engine(design, seed, count, 0)
        self.batches = advance(self._engine, BATCHES)

    def double(self) -> None:
        later = self._advance(self._engine, BATCHES // 2)
        self.batches = self.batches.joined(BATCHES // 2).followed_by(later)

    @property
    def late_backlogs(self) -> Floats:
        """The batch means of the last two thirds, by queue and then for all queues together."""
        backlogs = self.batches.mean_backlogs()[:, BATCHES // 3 :]
        return np.dstack([backlogs, backlogs.sum(axis=2)])


def _spans_the_waits(m: Moments, batches: Batches) -> bool:
    """Batches shorter than a cycle may be unalike just because the backlogs swing with it.

    And where nobody is lost, heavy traffic relaxes in some W / (1 - load), for a mean wait W.
    """
    served, areas = batches.total("customers"), batches.total("queue_time")
    shed = batches.total("lost") + (gone := batches.total("abandoned"))
    waits = np.where(served > 0, areas / np.maximum(served + gone, 1), 0)
    needed = float((waits * np.where(shed > 0.01 * served, 2, 4)).max())
    if m.load < 1 and shed.sum() < 0.1 * (1 - m.load) * served.sum():
        work = m.flow * m.service_mean
        needed = max(needed, float(work @ waits / (work.sum() or 1)) / (1 - m.load))
    return bool(batches.system["duration"].mean() >= needed)


def _autocorrelation(backlogs: Floats) -> Floats:
    """Between neighbouring batches. A trend, or a replication that stays apart, raises it too."""
    mean = backlogs.mean(axis=(0, 1))
    deviations = backlogs - mean
    variance = np.square(deviations).mean(axis=(0, 1))
    products = (deviations[:, 1:] * deviations[:, :-1]).mean(axis=(0, 1))
    return np.asarray(products / (variance + (1e-3 * mean + 1e-9) ** 2))


def _batches_until_settled(backlogs: Floats) -> int:
    """How many batches it took for the backlogs to come near those of the later batches.

    Filling a finite buffer takes far longer than the full buffer takes to relax.
    """
    early, late = np.split(backlogs, [BATCHES // 3], axis=1)
    mean = late.mean(axis=(0, 1))
    bound = 4 * late.std(axis=(0, 1)) / np.sqrt(REPLICATIONS) + 1e-4 * mean
    apart = (mean - early.mean(axis=0) > bound).any(axis=1)
    return int(np.flatnonzero(np.append(True, apart))[-1])


def _congested_start(m: Moments, design: CompiledPlan, backlogs: Floats) -> CompiledPlan:
    """Long queues, and all servers in one place: as far from the usual start as is useful.

    Each queue gets whole batches, of arrivals and of service, as a remainder could stay for ever.
    """
    shares = m.customer_flow / m.customer_flow.sum()
    wanted = CONGESTION * backlogs + 2 * m.thresholds + max(64, 4 * m.n) * shares
    wanted *= min(growth.MOST_INITIAL / wanted.sum(), 1)
    sizes = np.lcm([queue.batch_size for queue in m.model.queues], [x.lattice() for x in m.streams])
    if (joint := m.model.joint_arrivals) is not None:
        sizes = np.lcm(sizes, np.maximum(np.gcd.reduce(joint.sizes.astype(np.int64)), 1))
    places = np.array([queue.capacity or np.inf for queue in m.model.queues])
    customers = np.minimum(
        np.ceil(wanted / sizes), np.minimum(places, growth.MOST_INITIAL) // sizes
    )
    return design.starting_with(customers * sizes * (shares > 0), servers_together=True)


def _disagreement(first: Floats, second: Floats) -> Floats:
    """The difference between two sets of batch means, over what chance could explain."""
    means = [x.mean(axis=(0, 1)) for x in (first, second)]
    # The second may still be draining, which must not pass for noise.
    error = first.std(axis=(0, 1)) * np.sqrt(1 / first[..., 0].size + 1 / second[..., 0].size)
    allowed = np.maximum(DISAGREEMENT_ERRORS * error, DISAGREEMENT_SHARE * np.maximum(*means))
    return np.asarray(abs(means[0] - means[1]) / np.maximum(allowed, 0.01))


class PilotRun:
    def __init__(
        self,
        m: Moments,
        design: CompiledPlan,
        least: float,
        most: float,
        workers: int,
        poll: Callable[[int, float], None],
    ) -> None:
        """`least` is a bound on the relaxation, and `most` the customers that it may take."""
        self._m, self._design, self._least, self._most = m, design, least, most
        self._workers, self._poll = workers, poll
        self._size = min(max(least, 64, 4 * m.n), max(most / (REPLICATIONS * BATCHES), 64))
        self._empty = _Replications(self._advance, design, SEED, REPLICATIONS)

    @property
    def _customers(self) -> float:
        return REPLICATIONS * BATCHES * self._size

    def _advance(self, engine: Engine, count: int) -> Batches:
        before = int(self._customers - REPLICATIONS * count * self._size)
        return engine.advance(
            count, self._size, self._workers, lambda n: self._poll(before + n, self._customers)
        )

    def _run_from(self, customers: Floats) -> Batches:
        """Replications as long as those from the empty start, with these customers at time 0."""
        start = self._design.starting_with(customers)
        return self._advance(Engine(start, SEED, REPLICATIONS, 0), BATCHES)

    def _double(self) -> bool:
        """Doubles the replications from the empty start, unless that would exceed the budget."""
        if 2 * self._customers > self._most:
            return False
        self._size *= 2
        self._empty.double()
        return True

    def _is_stationary(self) -> bool:
        correlation = _autocorrelation(self._empty.late_backlogs).max()
        return correlation < MOST_CORRELATION and _spans_the_waits(self._m, self._empty.batches)

    def _outcome(self) -> Pilot:
        late = self._empty.late_backlogs
        means = late[..., :-1].mean(axis=(0, 1))
        if self._is_stationary():
            settling = self._size * _batches_until_settled(self._empty.batches.mean_backlogs())
            return Pilot(max(self._size / 1.6, self._least), settling, means, ())
        note = (
            f"the backlog of {self._m.who(int(_autocorrelation(late)[:-1].argmax()))} did not "
            f"settle in a pilot run of {self._customers:.2g} customers, so the model may be "
            "unstable, or the waits too low"
        )
        return Pilot(max(BATCHES * self._size / 6, self._least), 0, means, (note,))

    def _run_until_stationary(self) -> None:
        while True:
            check_served(self._m, self._empty.batches)
            if self._is_stationary():
                return
            if self._size >= 4 * self._least:
                at_budget = 2 * self._customers > self._most
                growth.check(self._m, self._empty.batches, at_budget, self._run_from)
            if not self._double():
                return

    def _compared_with_a_congested_start(self, first: Pilot) -> Pilot:
        first_backlogs = self._empty.late_backlogs
        start = _congested_start(self._m, self._design, first.backlogs)
        congested = _Replications(self._advance, start, SEED + 1, CONGESTED_REPLICATIONS)
        while True:
            backlogs = self._empty.late_backlogs, congested.late_backlogs
            # If the congested start was only slow to drain, the first outcome stands.
            moved = _disagreement(first_backlogs, backlogs[0]).max() > 1
            outcome = self._outcome() if moved else first
            disagreement = _disagreement(*backlogs)
            if disagreement.max() <= 1 and not outcome.notes:
                return outcome
            if growth.is_running_away(self._m, congested.batches) or not self._double():
                break
            congested.double()
        if disagreement.max() <= 1:
            return outcome
        i = int(disagreement[:-1].argmax())
        means = [x[..., i].mean() for x in backlogs]
        note = (
            f"{self._m.who(i)} did not settle in a pilot run of {self._customers:.2g} customers: "
            f"{means[0]:.4g} wait there on average after an empty start, but {means[1]:.4g} after "
            "a start with long queues and all servers together. These results are for the empty "
            "start, and may be far from the long run"
        )
        return outcome._replace(notes=(note,))

    def run(self) -> Pilot:
        self._run_until_stationary()
        first = self._outcome()
        if first.notes:
            return first
        try:
            return self._compared_with_a_congested_start(first)
        except (UnstableError, UnknownStabilityError) as error:  # The backlog outgrew the memory.
            return first._replace(notes=(f"a start with long queues did not settle: {error}",))
