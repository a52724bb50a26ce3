"""Running a simulation for as long as was asked."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._progress import Progress, check_stop
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.distribution import Distributions
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.intervals import max_missed_events
from pollsys._simulation.estimation.outputs import Outputs, precision_targets
from pollsys._simulation.estimation.rare_events import RareEventEffects
from pollsys._simulation.planning.plan import PlanOptions, has_virtual_customers
from pollsys._simulation.planning.run_length import RunLength
from pollsys._simulation.planning.settings import PRECISION, Settings
from pollsys._simulation.running import warnings as diagnostics
from pollsys._simulation.running.engine import Engine
from pollsys._simulation.running.initial_bias import find_drift
from pollsys._simulation.running.preparation import Preparation
from pollsys._simulation.running.run import Run

MOST_REPLAYS = 4096  # of a trace, in each replication
STARVED = 10**5  # customers who came to a queue, and none was served


class CommonRandomNumbers(NamedTuple):
    """What keeps the runs of several designs under one seed in step."""

    warmup: int = 0  # the least one
    streams: tuple[int, ...] = ()  # as in `PlanOptions`


INDEPENDENT_RUN = CommonRandomNumbers()


class Shortfall(NamedTuple):
    """A figure at each queue, and the factor by which the run must grow to make it precise."""

    name: str
    value: Floats
    half_width: Floats
    factor: Floats


class Experiment:
    batches: Batches
    estimator: Estimator
    means: Estimate
    outputs: Outputs

    def __init__(
        self,
        prepared: Preparation,
        settings: Settings,
        progress: Progress,
        lengths: bool,
        common: CommonRandomNumbers,
    ) -> None:
        self.model, self.m, self.limited_queues = (
            prepared.model,
            prepared.m,
            prepared.limited_queues,
        )
        self.settings, self.progress = settings, progress
        pilot, pace = prepared.pilot(settings, self._poll), prepared.pace
        pace = (
            pace
            if pilot is None
            else pace._replace(relaxation=pilot.relaxation, settling=pilot.settling)
        )
        self.length = length = RunLength(pace, settings)
        length.warmup = max(length.warmup, 0 if length.replay else common.warmup)
        self.replications, self.replay = length.replications, length.replay
        self.precision = settings.precision or PRECISION
        self.notes = [*prepared.notes, *(pilot.notes if pilot else ()), *length.notes]
        self.control = settings.control_variates and not length.short and prepared.can_control
        self.design = prepared.design(
            PlanOptions(self.control, settings.outputs == "all", lengths, streams=common.streams),
            pilot,
        )
        self.rare = prepared.rare

    def _start(self) -> None:
        seed = self.settings.seed or 0
        self.engine = Engine(self.design, seed, self.replications, self.length.warmup)
        self.done = 0.0  # customers asked for so far, warm-up included

    def _poll(self, done: float, total: float) -> None:
        check_stop()
        self.progress.show(done, total)

    def _unseen(self) -> RareEventEffects:
        return self.rare.effects(self.batches.duration, self.estimator.plain_means)

    def _advance(self, count: int, size: float) -> None:
        """Adds batches to each replication, of `size` customers or replays of the trace."""
        before = self.done
        customers = count * size * (self.replay or 1) + (self.length.warmup if before == 0 else 0)
        self.done += self.replications * customers

        def poll(served: int) -> None:
            self._poll(before + served, self.done)

        batches = self.engine.advance(count, size, self.settings.workers or 1, poll)
        poll(int(self.done - before))
        self.batches = self.batches.followed_by(batches) if before else batches
        if self.m.is_event_driven:
            diagnostics.check_served(self.m, self.batches)
        elif not self.replay:
            diagnostics.check_drift(self.m, self.limited_queues, self.batches)
        self.estimator = Estimator(self.batches, self.length.relaxation, self.settings.confidence)
        self.means = self.estimator.means(self.control, self._unseen())
        if self.m.model.servers > 1 and not self.replay:
            self.means = self.means._replace(
                half_width=np.fmax(self.means.half_width, self._rare_waits())
            )
        self.outputs = Outputs(self.m, self.estimator, self.means)

    def _rare_waits(self) -> Floats:
        """With servers to spare hardly anybody waits, and a run may see nobody do so."""
        m, counts = self.m, np.maximum(self.estimator.counts.sum(axis=1), 1)
        none_seen = max_missed_events(self.settings.confidence) * m.service_mean / counts
        return np.asarray(none_seen * self.rare.can_wait)

    def _goal(self) -> tuple[str, Floats, Floats]:
        """What is to be precise: its name, and by queue its value and half-width."""
        if self.settings.quantile is None:
            return "mean wait", self.means.mean, self.means.half_width
        level = self.settings.quantile
        return f"{level:g} quantile", *self.distributions().with_half_width(level)

    def distributions(self) -> Distributions:
        return Distributions(self.estimator, self.means, self.engine.summary(), self.design.scale)

    def _shortfalls(self) -> list[Shortfall]:
        """How far each figure is from the precision, the waits first."""
        name, value, half_width = self._goal()
        with np.errstate(all="ignore"):
            goal = self.precision * diagnostics.at_least_negligible(self.m, value)
            factor = np.square(half_width / goal)
        factor = np.where(half_width == 0, 0, np.nan_to_num(factor, nan=np.inf, posinf=np.inf))
        enough, served = (
            1 if self.replay else diagnostics.FEW_CUSTOMERS,
            self.batches.total("customers"),
        )
        few = enough / np.maximum(served, 1)
        factor = np.maximum.reduce([factor, few, diagnostics.unseen_excess(self.m, self.means)])
        found = [Shortfall(name, value, half_width, factor)]
        if self.m.is_event_driven:
            unused = (self.m.flow == 0) & ~has_virtual_customers(self.m)
            factor[(served == 0) & ((self.batches.total("arrivals") > STARVED) | unused)] = 0
        for name, figure, scale in precision_targets(self.m, self.batches, self.outputs):
            factor = np.square(figure.half_width / (self.precision * scale))
            found.append(Shortfall(name, *figure, factor))
        return found

    def _run_to_precision(self, count: int, size: float, budget: float) -> None:
        self._advance(count, size)
        while True:
            name, value, half_width, shortfall = max(
                self._shortfalls(), key=lambda x: x.factor.max()
            )
            if shortfall.max() <= 1:
                return
            have = self.batches.per_replication
            # Aiming a little beyond the need avoids stopping just when the error is underrated.
            growth = min(1.1 * shortfall.max(), 8 if shortfall.max() < 64 else 32)
            most = budget / (self.replications * size * (self.replay or 1))
            join = math.ceil(min(growth * have, most) / (2 * count))
            if join > 1:  # Longer batches from here on, and the old ones joined to match.
                groups = max(round(have / join), 1)
                longer = size * have / groups
                longer = math.ceil(longer) if self.replay else longer
                self.batches = self.batches.joined(groups)
                size, most, have = longer, most * size / longer, groups
            more = min(math.ceil(growth * have), math.floor(most + 1e-9)) - have
            if more <= 0:
                worst = int(shortfall.argmax())
                self.notes.append(
                    f"the budget of {budget:,.0f} customers ended before precision "
                    f"{self.precision:g} was reached: {self.m.who(worst)} has {name} "
                    f"{value[worst]:.4g} ± {half_width[worst]:.2g}; raise max_customers"
                )
                return
            self._advance(more, size)

    def _run(self) -> None:
        settings, replications, length = self.settings, self.replications, self.length
        count = length.batches
        if self.replay and settings.precision is None and settings.quantile is None:
            replays = math.ceil((settings.customers or 1) / (self.replay * replications))
            size = math.ceil(min(replays, MOST_REPLAYS) / count)
            self._advance(math.ceil(min(replays, MOST_REPLAYS) / size), size)
        elif self.replay:
            most = MOST_REPLAYS * replications * self.replay
            self._run_to_precision(count // 4, 1, min(length.budget, most))
        elif settings.customers is not None:
            self._advance(count, math.ceil(settings.customers / (replications * count)))
        else:
            first = length.first_stage(self.control)
            self._run_to_precision(count, first / (replications * count), length.budget)

    def least_customers(self) -> float:
        """That a run to a precision would take before it trusted its intervals."""
        few = diagnostics.FEW_CUSTOMERS * self.m.flow.sum() / self.m.flow[self.m.flow > 0].min()
        wanted = max(self.length.first_stage(self.control), 1.2 * few)
        return 0 if self.replay else float(min(wanted, self.length.budget))

    def is_at_its_longest(self) -> bool:
        """Whether a trace has been replayed as often as it may be."""
        return (self.settings.customers or 0) >= MOST_REPLAYS * self.replications * (
            self.replay or math.inf
        )

    def _run_until_settled(self) -> None:
        """A run that is still drifting is made again, after a longer warm-up."""
        notes = list(self.notes)
        while True:
            self._start()
            self._run()
            if self.replay or not self.m.is_event_driven:
                return
            if (drift := find_drift(self.m, self.batches, self.means, self.outputs)) is None:
                return
            if not self.length.extend_warmup(self.done / self.replications):
                break
            self.notes = list(notes)
        self.notes.append(
            f"{drift} has not settled after a warm-up of {self.length.warmup:,} customers, but "
            "drifts the same way in the replications, so the intervals may miss the long-run "
            "values; pass a longer warmup="
        )

    def run(self) -> Run:
        self._run_until_settled()
        if self.replay and self.m.is_event_driven:
            self.notes += diagnostics.left_waiting(self.m, self.batches, self.done / self.replay)
        elif self.m.is_event_driven:
            self.notes += diagnostics.overtaking(self.m, self.batches)
        engine, cap = self.engine, self.settings.record
        self.notes += diagnostics.shortages(
            self.m, self.estimator, self.means, self.length.relaxation
        )
        summary = engine.summary()
        kinds = ("waiting", "present", "found") if self.design.plan.events.lengths else ()
        return Run(
            model=self.model,
            m=self.m,
            lengths={kind: engine.lengths(kind) for kind in kinds},
            min_customers=self.least_customers(),
            is_at_max_length=self.is_at_its_longest(),
            estimator=self.estimator,
            means=self.means,
            outputs=self.outputs,
            rare=self.rare,
            summary=summary,
            all_outputs=self.design.plan.all_outputs,
            scale=self.design.scale,
            rests=not self.design.plan.idle.mean,
            record=engine.record(cap) if cap else None,
            seed=self.settings.seed or 0,
            warmup=self.length.warmup,
            warnings=tuple(self.notes),
            level=self.settings.quantile,
        )


def run_experiment(
    prepared: Preparation,
    settings: Settings,
    progress: bool | None,
    lengths: bool = False,
    common: CommonRandomNumbers = INDEPENDENT_RUN,
) -> Run:
    """With checked settings, for a stable model within the simulator's limits."""
    with Progress(progress, "customers") as bar:
        return Experiment(prepared, settings, bar, lengths, common).run()
