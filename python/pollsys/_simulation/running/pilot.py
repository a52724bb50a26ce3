"""The pilot run: a preliminary simulation that finds a model's relaxation time and tests stability.

It is made for the models whose relaxation time has no formula. Its batches (of the method of batch
means) are doubled in length until the mean numbers waiting in neighbouring batches are no longer
much correlated. The relaxation time is then estimated as a fixed fraction of a batch's length.

A system can look stationary long before it is. So further replications start with long queues, and
the doubling goes on until they give the same mean numbers waiting as the replications that started
empty.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnknownStabilityError, UnstableError
from pollsys._progress import Progress
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.planning.compiled_plan import CompiledPlan
from pollsys._simulation.planning.parameters import RUN_LENGTH
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.run_length import RoughEstimates
from pollsys._simulation.running.engine import Engine, report
from pollsys._simulation.running.errors import check_policy_serves
from pollsys._simulation.running.instability import check_backlogs, is_running_away
from pollsys._simulation.running.parameters import INSTABILITY, PILOT


class _Replications:
    """The replications of a pilot run that share one initial state, with their batch sums.

    When the replications are lengthened, their batches grow longer and the number of batches stays
    the same.
    """

    def __init__(self, engine: Engine, advance: Callable[[Engine, int], Batches]) -> None:
        self._engine, self._advance = engine, advance
        self.batches = advance(engine, PILOT.batches)

    def double(self) -> None:
        """Doubles the length of the replications, and keeps their number of batches the same.

        Each replication consists of n batches, as in the method of batch means. These are joined in
        pairs to give n / 2 batches of twice the size, and n / 2 more of that size are then
        simulated. The caller must already have doubled the size at which new batches are simulated.
        """
        later = self._advance(self._engine, PILOT.batches // 2)
        self.batches = self.batches.joined(PILOT.batches // 2).followed_by(later)

    @property
    def late_backlogs(self) -> Floats:
        """The mean number waiting in each batch, leaving out the first third of each replication.

        The axes are the replications, the batches and the queues. The last axis has one more entry,
        for the total over all queues.
        """
        backlogs = self.batches.mean_backlogs()[:, PILOT.batches // 3 :]
        return np.dstack([backlogs, backlogs.sum(axis=2)])


def _batches_span_the_waits(m: ReducedModel, batches: Batches) -> bool:
    """Whether a batch of the pilot run lasts, on average, several times as long as any mean wait.

    The means of shorter batches can look independent when they are not. If hardly any customer is
    lost, a batch must also last for W / (1 - load), where W is the average of the queues' mean
    waits, weighted by their loads. In heavy traffic, that is about the relaxation time.
    """
    served, abandoned = batches.total("customers"), batches.total("abandoned")
    unserved = batches.total("lost") + abandoned
    queue_time = batches.total("queue_time")
    waits = np.where(served > 0, queue_time / np.maximum(served + abandoned, 1), 0)
    counts = PILOT.batch_waits / np.where(unserved > PILOT.notable_loss * served, 2, 1)
    needed = float((waits * counts).max())
    if m.load < 1 and unserved.sum() < 0.1 * (1 - m.load) * served.sum():
        work = m.flow * m.service_mean
        needed = max(needed, float(work @ waits / (work.sum() or 1)) / (1 - m.load))
    return bool(batches.system["duration"].mean() >= needed)


def _autocorrelation(backlogs: Floats) -> Floats:
    """Returns, for each queue, the lag-1 autocorrelation of the batch means of the number waiting.

    The axes of `backlogs` are the replications, the batches and the queues. Deviations are taken
    from the mean of all replications, so a trend, or a replication that differs from the rest, also
    raises the result. The square of 0.1% of that mean is added to the variance in the denominator,
    so an almost constant number waiting gives a result near 0.
    """
    mean = backlogs.mean(axis=(0, 1))
    deviations = backlogs - mean
    variance = np.square(deviations).mean(axis=(0, 1))
    products = (deviations[:, 1:] * deviations[:, :-1]).mean(axis=(0, 1))
    return np.asarray(products / (variance + (1e-3 * mean + 1e-9) ** 2))


def _batches_until_settled(backlogs: Floats) -> int:
    """Returns how many batches of a pilot run passed before the queues filled to their usual level.

    `backlogs` has the mean number waiting, by replication, batch and queue. An early batch counts
    as still filling if, at some queue, its mean lies significantly below the mean of the last two
    thirds of the run. The warm-up of the simulation that follows must cover this filling time as
    well as the model's relaxation time, because a finite buffer takes far longer to fill from empty
    than to relax once it is full.
    """
    early, late = np.split(backlogs, [PILOT.batches // 3], axis=1)
    mean = late.mean(axis=(0, 1))
    bound = PILOT.settling_errors * late.std(axis=(0, 1)) / np.sqrt(len(late)) + 1e-4 * mean
    too_low = (mean - early.mean(axis=0) > bound).any(axis=1)
    return int(np.flatnonzero(np.append(True, too_low))[-1])


def _min_batch_size(m: ReducedModel) -> int:
    return max(PILOT.min_batch_size, 4 * m.n)


def _congested_backlogs(m: ReducedModel, mean_backlogs: Floats) -> Floats:
    """Returns, for each queue, the number of customers with which a congested pilot run starts.

    The numbers are far above `mean_backlogs`, the mean numbers waiting after an empty start, so
    that comparing the two starts shows whether the initial state still matters. Each number is a
    multiple of the size of the queue's service batches and arrival batches. Otherwise a few
    customers who never fill a batch could stay in the queue for ever.
    """
    queues, shares = m.model.queues, m.customer_flow / m.customer_flow.sum()
    wanted = PILOT.congestion * mean_backlogs + 2 * m.thresholds + _min_batch_size(m) * shares
    wanted *= min(PILOT.max_initial / wanted.sum(), 1)
    sizes = np.lcm([queue.batch_size for queue in queues], [x.lattice() for x in m.streams])
    if (joint := m.model.joint_arrivals) is not None:
        sizes = np.lcm(sizes, np.maximum(np.gcd.reduce(joint.sizes.astype(np.int64)), 1))
    capacities = np.minimum(m.most_customers, PILOT.max_initial)
    batches = np.minimum(np.ceil(wanted / sizes), capacities // sizes)
    return np.asarray(batches * sizes * (shares > 0))


def _disagreement(first: Floats, second: Floats) -> Floats:
    """Returns, for each queue, how much two simulations differ in their mean number waiting.

    `first` and `second` have batch means, by replication, batch and queue. The difference is
    divided by a tolerance that allows for sampling error, so a result above 1 means that the
    simulations disagree.
    """
    means = [x.mean(axis=(0, 1)) for x in (first, second)]
    # Only `first` gives the error: the queues of `second` may still be draining, and that trend
    # must not be taken for random variation.
    error = first.std(axis=(0, 1)) * np.sqrt(1 / first[..., 0].size + 1 / second[..., 0].size)
    allowed = np.maximum(
        PILOT.disagreement_errors * error, PILOT.disagreement_share * np.maximum(*means)
    )
    return np.asarray(abs(means[0] - means[1]) / np.maximum(allowed, 0.01))


class PilotRun:
    """A preliminary simulation that estimates a model's relaxation time, and detects instability.

    Its main replications start from an empty system, and may simulate up to `budget` customers in
    all. Further replications start with long queues as a check, and are not counted in that budget.
    `min_relaxation` is a known lower bound on the relaxation time, in customers. Creating the
    object simulates the first batches, and the method `run` does the rest.
    """

    def __init__(
        self,
        m: ReducedModel,
        plan: CompiledPlan,
        min_relaxation: float,
        budget: float,
        workers: int,
        progress: Progress,
    ) -> None:
        self._m, self._plan, self._min_relaxation = m, plan, min_relaxation
        self._budget, self._workers, self._progress = budget, workers, progress
        affordable = max(budget / (PILOT.replications * PILOT.batches), PILOT.min_batch_size)
        self._batch_size = min(max(min_relaxation, _min_batch_size(m)), affordable)
        self._empty = self._start(plan)

    @property
    def _customers(self) -> float:
        """The number of customers in all those replications of the pilot run that started empty."""
        return PILOT.replications * PILOT.batches * self._batch_size

    @property
    def _is_at_budget(self) -> bool:
        return 2 * self._customers > self._budget

    def _advance(self, engine: Engine, count: int) -> Batches:
        size, total = self._batch_size, self._customers
        before = int(total - PILOT.replications * count * size)
        return engine.advance(
            count, size, self._workers, lambda done: report(self._progress, before + done, total)
        )

    def _start(self, plan: CompiledPlan) -> _Replications:
        return _Replications(Engine(plan, PILOT.seed, PILOT.replications, 0), self._advance)

    def _run_from(self, customers: Floats) -> Batches:
        """Simulates new replications that start with `customers[i]` customers at queue i.

        Each has the current length of the pilot run's replications. The result has the sums, such
        as the total wait, in each of their batches.
        """
        return self._start(
            self._plan.starting_with(np.minimum(customers, self._m.most_customers))
        ).batches

    def _double(self) -> None:
        self._batch_size *= 2
        self._empty.double()

    def _is_stationary(self) -> bool:
        uncorrelated = _autocorrelation(self._empty.late_backlogs).max() < PILOT.max_correlation
        return uncorrelated and _batches_span_the_waits(self._m, self._empty.batches)

    def _estimates(self) -> RoughEstimates:
        """Returns the estimates so far of the relaxation time, settling time and numbers waiting.

        They come from those replications of the pilot run that started with an empty system. The
        settling time is the number of customers until the queues first reached their usual size. If
        the replications are not yet stationary, the result has a warning.
        """
        late, size = self._empty.late_backlogs, self._batch_size
        backlogs = late[..., :-1].mean(axis=(0, 1))
        if self._is_stationary():
            relaxation = max(size / PILOT.batch_relaxations, self._min_relaxation)
            settling = size * _batches_until_settled(self._empty.batches.mean_backlogs())
            return RoughEstimates(relaxation, settling, backlogs)
        warning = (
            f"the backlog of {self._m.who(int(_autocorrelation(late)[:-1].argmax()))} did not "
            f"settle in a pilot run of {self._customers:.2g} customers, so the model may be "
            "unstable, or the waits too low"
        )
        # This relaxation time makes the warm-up as long as a replication of the pilot run.
        relaxation = max(PILOT.batches * size / RUN_LENGTH.warmup_relaxations, self._min_relaxation)
        return RoughEstimates(relaxation, 0, backlogs, (warning,))

    def _run_until_stationary(self) -> None:
        """Doubles the pilot run's length until it looks stationary or has spent its budget.

        The budget is a maximum number of customers. An exception is raised if the model appears
        unstable, or if a user's routing function serves nobody.
        """
        while True:
            check_policy_serves(self._m, self._empty.batches, whole_run=False)
            if self._is_stationary():
                return
            if self._batch_size >= INSTABILITY.min_batch_relaxations * self._min_relaxation:
                check_backlogs(self._m, self._empty.batches, self._is_at_budget, self._run_from)
            if self._is_at_budget:
                return
            self._double()

    def _confirm(self, first: RoughEstimates) -> RoughEstimates:
        """Checks the pilot run's `first` estimates, from an empty start, against a congested start.

        The estimates are of the relaxation time and the mean numbers waiting, among others. For the
        congested start, new replications begin with long queues, and with all servers at one queue.
        These and the replications that started empty are doubled in length until their mean numbers
        waiting agree. The result is `first`, or new estimates if the longer run changed the mean
        numbers waiting after the empty start. It has a warning if the two starts never agreed.
        """
        m, first_backlogs = self._m, self._empty.late_backlogs
        start = _congested_backlogs(m, first_backlogs[..., :-1].mean(axis=(0, 1)))
        plan = self._plan.starting_with(start, servers_together=True)
        engine = Engine(plan, PILOT.seed + 1, PILOT.congested_replications, 0)
        congested = _Replications(engine, self._advance)
        while True:
            backlogs = self._empty.late_backlogs, congested.late_backlogs
            # If the congested start was only slow to drain, the first estimates stand.
            moved = _disagreement(first_backlogs, backlogs[0]).max() > 1
            estimates = self._estimates() if moved else first
            disagreement = _disagreement(*backlogs)
            confirmed = disagreement.max() <= 1 and not estimates.warnings
            if confirmed or self._is_at_budget or is_running_away(m, congested.batches):
                break
            self._double()
            congested.double()
        if disagreement.max() <= 1:
            return estimates
        i = int(disagreement[:-1].argmax())
        means = [x[..., i].mean() for x in backlogs]
        warning = (
            f"{m.who(i)} did not settle in a pilot run of {self._customers:.2g} customers: "
            f"{means[0]:.4g} wait there on average after an empty start, but {means[1]:.4g} after "
            "a start with long queues and all servers together. These results are for the empty "
            "start, and may be far from the long run"
        )
        return estimates._replace(warnings=(warning,))

    def run(self) -> RoughEstimates:
        """Completes the pilot run, and returns its estimates, such as that of the relaxation time.

        It raises if the model appears unstable.
        """
        self._run_until_stationary()
        first = self._estimates()
        try:
            return first if first.warnings else self._confirm(first)
        except (UnstableError, UnknownStabilityError) as error:  # The backlog outgrew the memory.
            return first._replace(warnings=(f"a start with long queues did not settle: {error}",))
