"""Running a simulation for as long as was asked."""

from __future__ import annotations

import math

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.route import Route
from pollsys._model.stability import check_stable
from pollsys._model.trace import Trace
from pollsys._progress import Progress, check_stop
from pollsys._simulation import diagnostics, length
from pollsys._simulation.batches import Batches
from pollsys._simulation.distribution import Distributions
from pollsys._simulation.engine import Engine
from pollsys._simulation.estimate import Estimate, Estimator
from pollsys._simulation.rare import RareEvents, Unseen
from pollsys._simulation.result import Run, SimulationResult
from pollsys._simulation.settings import Settings

MOST_REPLAYS = 4096  # of a trace, in each replication


class Experiment:
    batches: Batches
    estimator: Estimator
    means: Estimate

    def __init__(self, model: Model, settings: Settings, progress: Progress) -> None:
        self.model, self.settings, self.progress = model, settings, progress
        self.notes = list(diagnostics.before_the_run(model))
        self.pressures = check_stable(model)
        m, route = Moments(model), Route(model)
        arrivals = [queue._arrivals for queue in model._queues]
        self.replay = sum(len(a.times) for a in arrivals if isinstance(a, Trace))  # 0 without one
        noisy = m.variability > 1e-12 * m.service_variability or route.switching_variance > 0
        self.control = settings.control_variates and not self.replay
        self.control &= (noisy or route.matrix is not None) and diagnostics.has_light_tails(model)
        self.engine = Engine(m, route, self.pressures, self.control)

        visits = length.visits_per_customer(route, self.engine.plan)
        self.budget = max(settings.budget / max(visits / length.VISITS_IN_BUDGET, 1), 1)
        self.precision = settings.precision or 0.01
        self.replications = settings.replications or length.default_replications(
            settings.customers or min(100 / self.precision / self.precision, settings.budget)
        )
        self.warmup, self.relaxation = settings.warmup or 0, 0.0
        self.rare = RareEvents(m, route, self.pressures, self.engine.rates)
        if self.replay and self.warmup:
            raise ModelError(f"a Trace is played whole, so warmup must be 0, not {self.warmup}")
        if not self.replay:
            self.relaxation = length.relaxation(m, route, self.pressures)
            if settings.warmup is None:
                self.warmup = self._default_warmup()
        length.check_size(m, route, self.replications, settings.customers or 0, bool(self.replay))
        self.engine.start(settings.seed, self.replications, self.warmup)
        self.done = 0.0  # customers asked for so far, warm-up included

    def _default_warmup(self) -> int:
        wanted = 100 + length.WARMUP_RELAXATIONS * self.relaxation
        most = max(self.settings.customers or self.budget, 10**8) // self.replications
        if wanted > most:
            self.notes.append(
                f"this model needs a warm-up of about {wanted:.2g} customers, but had {most:.2g}, "
                "so the waits may be too low; pass warmup= or more customers"
            )
        return int(min(wanted, most))

    def _unseen(self) -> Unseen:
        waits = self.batches.total("wait") / np.maximum(self.batches.total("customers"), 1)
        return self.rare.unseen(self.batches.duration, waits)

    def _advance(self, count: int, size: float) -> None:
        """Adds batches to each replication, of `size` customers or replays of the trace."""
        before = self.done
        customers = count * size * (self.replay or 1) + (self.warmup if before == 0 else 0)
        self.done += self.replications * customers

        def poll(served: int) -> None:
            check_stop()
            self.progress.show(before + served, self.done)

        batches = self.engine.advance(count, size, self.settings.workers, poll)
        poll(int(self.done - before))
        self.batches = self.batches.followed_by(batches) if before else batches
        if not self.replay:
            diagnostics.check_drift(self.model, self.pressures, self.batches)
        self.estimator = Estimator(self.batches, self.relaxation, self.settings.confidence)
        self.means = self.estimator.means(self.control, self._unseen())

    def _goal(self) -> tuple[str, Floats, Floats]:
        """What is to be precise: its name, and by queue its value and half-width."""
        if self.settings.quantile is None:
            return "mean wait", self.means.mean, self.means.half_width
        level = np.array(self.settings.quantile)
        waits = Distributions(self.estimator, self.means, self.engine.summary(), self.engine.scale)
        value, (low, high) = waits.quantile(level), waits.interval(level)
        return f"{level:g} quantile", value, np.maximum(high - value, value - low)

    def _shortfall(self, value: Floats, half_width: Floats) -> Floats:
        """For each queue, by what factor the run must grow to reach the precision."""
        with np.errstate(all="ignore"):
            factor = np.square(half_width / (self.precision * value))
        factor = np.where(half_width == 0, 0, np.nan_to_num(factor, nan=np.inf, posinf=np.inf))
        enough = 1 if self.replay else diagnostics.FEW_CUSTOMERS
        few = enough / np.maximum(self.batches.total("customers"), 1)
        return np.asarray(np.maximum.reduce([factor, few, diagnostics.unseen_excess(self.means)]))

    def _run_to_precision(self, count: int, size: float, budget: float) -> None:
        self._advance(count, size)
        while True:
            name, value, half_width = self._goal()
            shortfall = self._shortfall(value, half_width)
            if shortfall.max() <= 1:
                return
            have = self.batches.each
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
                    f"{self.precision:g} was reached: {self.model._who(worst)} has {name} "
                    f"{value[worst]:.4g} ± {half_width[worst]:.2g}; raise max_customers"
                )
                return
            self._advance(more, size)

    def _run(self) -> None:
        settings, replications = self.settings, self.replications
        count = max(math.ceil(length.BATCHES / replications), 4)
        if self.replay and settings.precision is None and settings.quantile is None:
            replays = math.ceil((settings.customers or 1) / (self.replay * replications))
            size = math.ceil(min(replays, MOST_REPLAYS) / count)
            self._advance(math.ceil(min(replays, MOST_REPLAYS) / size), size)
        elif self.replay:
            self._run_to_precision(
                count // 4, 1, min(self.budget, MOST_REPLAYS * replications * self.replay)
            )
        elif settings.customers is not None:
            self._advance(count, math.ceil(settings.customers / (replications * count)))
        else:
            relaxations = length.FIRST_CONTROLLED if self.control else length.FIRST_PLAIN
            first = min(max(relaxations * self.relaxation, 50_000), self.budget)
            self._run_to_precision(count, first / (replications * count), self.budget)

    def run(self) -> SimulationResult:
        self._run()
        model, engine, cap = self.model, self.engine, self.settings.record
        counts = self.estimator.counts.sum(axis=1)
        self.notes += diagnostics.shortages(model, counts, self.means, self.relaxation)
        longest = engine.scale.longest(self.batches.sections.sum(axis=(0, 1)))
        run = Run(
            self.estimator,
            self.means,
            self.rare.unmet(longest, self.means.mean),
            engine.summary(),
            engine.scale,
            engine.plan.finite,
            not engine.plan.idle.mean,
            engine.record(cap) if cap else None,
        )
        return SimulationResult(
            model, run, seed=self.settings.seed, warmup=self.warmup, warnings=tuple(self.notes)
        )
