"""Running a simulation for as long as was asked."""

from __future__ import annotations

import math

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._errors import ModelError, UnstableError
from pollsys._model.arrivals import Renewal, Trace
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.route import Route
from pollsys._model.stability import check_stable
from pollsys._progress import Progress, check_stop
from pollsys._simulation import length
from pollsys._simulation.estimate import CUSTOMERS, Estimate, drifts, estimate, regroup
from pollsys._simulation.plan import make_plan
from pollsys._simulation.result import Run, SimulationResult
from pollsys._simulation.settings import Settings

MOST_REPLAYS = 4096  # of a trace, in each replication
FEW_CUSTOMERS = 100
SHORT_RUN = 50  # relaxations


class Experiment:
    def __init__(self, model: Model, settings: Settings, progress: Progress) -> None:
        self.model, self.settings, self.progress = model, settings, progress
        self.notes: list[str] = []
        self.pressures = check_stable(model)
        moments, route = Moments(model), Route(model)
        self.plan = make_plan(model, moments, route)
        visits = length.visits_per_customer(model, route, self.plan)
        self.budget = max(settings.budget / max(visits / length.VISITS_IN_BUDGET, 1), 1)
        self.precision = settings.precision or 0.01
        self.replications = settings.replications or length.default_replications(
            settings.customers or min(100 / self.precision / self.precision, settings.budget)
        )
        self.warmup = settings.warmup or 0
        self.relaxation = 0.0
        if self.plan.finite:
            if self.warmup:
                raise ModelError(f"a Trace is played whole, so warmup must be 0, not {self.warmup}")
        else:
            self.relaxation = length.relaxation(model, moments, route, self.pressures)
            if settings.warmup is None:
                self.warmup = self._default_warmup()
        length.check_size(
            model, route, self.replications, settings.customers or 0, self.plan.finite
        )
        noisy = (
            moments.variability > 1e-12 * moments.service_variability or route.switching_variance
        )
        self.control = (
            self._light_tails()
            and settings.control_variates
            and bool(noisy)
            and not self.plan.finite
        )
        self.kernel = _core.Simulation(self.plan, settings.seed, self.replications, self.warmup)
        self.rows: Floats | None = None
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

    def _light_tails(self) -> bool:
        """Whether all times have the four moments that the controls rest on.

        The intervals need as many of services and switch-overs, and two of interarrival times.
        """
        model = self.model
        times = [(i, name, time, 4) for i, name, time in model._times()]
        for i, queue in enumerate(model._queues):
            if isinstance(queue._arrivals, Renewal):
                times.append((i, "interarrival time", queue._arrivals.time, 2))
        for i, name, time, order in times:
            if not time._has_moment(order):
                self.notes.append(
                    f"{model._who(i)}: {name} {time!r} has an infinite "
                    f"{'variance' if order == 2 else 'fourth moment'}, so the mean waits converge "
                    "slowly and their intervals may be too narrow"
                )
                break
        return all(time._has_moment(4) for _, _, time, _ in times)

    def _advance(self, batches: int, size: float) -> Estimate:
        """Adds batches of `size` customers to each replication."""
        before = self.done
        self.done += self.replications * (batches * size + (self.warmup if before == 0 else 0))

        def poll(served: int) -> None:
            check_stop()
            self.progress.show(before + served, self.done)

        rows = self.kernel.advance(batches, size, self.settings.workers, poll)
        poll(int(self.done - before))
        self.rows = rows if self.rows is None else np.concatenate([self.rows, rows], axis=1)
        for pressure in self.pressures:
            if not (pressure.certain or self.plan.finite) and drifts(self.rows, pressure.queue):
                raise UnstableError(
                    f"{self.model._who(pressure.queue)} appears unstable: its waits drift upwards "
                    f"throughout the run (no exact stability condition is known for "
                    f"{self.model._queues[pressure.queue]._discipline} with this service time)"
                )
        return estimate(self.rows, self.relaxation, self.settings.confidence, self.control)

    def _shortfall(self, means: Estimate) -> Floats:
        """For each queue, by what factor the run must grow to reach the precision."""
        assert self.rows is not None
        counts = self.rows[:, :, CUSTOMERS].sum(axis=(0, 1))
        with np.errstate(all="ignore"):
            factor = np.square(means.half_width / (self.precision * means.mean))
        factor = np.where(
            means.half_width == 0, 0, np.nan_to_num(factor, nan=np.inf, posinf=np.inf)
        )
        if self.plan.finite:
            return factor
        return np.asarray(np.maximum(factor, FEW_CUSTOMERS / np.maximum(counts, 1)))

    def _run_to_precision(self, batches: int, size: float, budget: float) -> Estimate:
        means = self._advance(batches, size)
        while (shortfall := self._shortfall(means)).max() > 1:
            assert self.rows is not None
            have = self.rows.shape[1]
            # Aiming a little beyond the need avoids stopping just when the error is underrated.
            growth = min(1.1 * shortfall.max(), 8 if shortfall.max() < 64 else 32)
            most = budget / (self.replications * size)
            if min(growth * have, most) > 2 * batches and not self.plan.finite:
                # Longer batches from here on, and the old ones joined to match.
                join = math.ceil(min(growth * have, most) / (2 * batches))
                groups = max(round(have / join), 1)
                self.rows = regroup(self.rows, groups * self.replications).reshape(
                    self.replications, groups, -1
                )
                size, most, have = size * have / groups, most * groups / have, groups
            more = min(math.ceil(growth * have), math.floor(most + 1e-9)) - have
            if more <= 0:
                worst = int(shortfall.argmax())
                self.notes.append(
                    f"the budget of {budget:,.0f} customers ended before precision "
                    f"{self.precision:g} was reached: {self.model._who(worst)} has mean wait "
                    f"{means.mean[worst]:.4g} ± {means.half_width[worst]:.2g}; raise max_customers"
                )
                break
            means = self._advance(more, size)
        return means

    def _run(self) -> Estimate:
        settings, count = self.settings, self.replications
        if self.plan.finite:
            arrivals = (queue._arrivals for queue in self.model._queues)
            size = sum(len(a.times) for a in arrivals if isinstance(a, Trace))
            if settings.precision is None:
                replays = math.ceil((settings.customers or 1) / (size * count))
                return self._advance(min(replays, MOST_REPLAYS), size)
            return self._run_to_precision(4, size, min(self.budget, MOST_REPLAYS * count * size))
        batches = max(math.ceil(length.BATCHES / count), 4)
        if settings.customers is not None:
            return self._advance(batches, math.ceil(settings.customers / (count * batches)))
        relaxations = length.FIRST_CONTROLLED if self.control else length.FIRST_PLAIN
        first = min(max(relaxations * self.relaxation, 50_000), self.budget)
        return self._run_to_precision(batches, first / (count * batches), self.budget)

    def _note_shortages(self, counts: Floats) -> None:
        for i, queue in enumerate(self.model._queues):
            if isinstance(queue._arrivals, Trace) and (
                left := len(queue._arrivals.times) % queue._batch_size
            ):
                self.notes.append(
                    f"{self.model._who(i)}: the last {left} of its Trace never fill a batch, "
                    "and are left out of the waits"
                )
        few = np.flatnonzero(counts < (1 if self.plan.finite else FEW_CUSTOMERS))
        if len(few):
            others = f" (and so did {len(few) - 1} more queues)" if len(few) > 1 else ""
            self.notes.append(
                f"{self.model._who(int(few[0]))} saw too few customers for a reliable estimate: "
                f"{counts[few[0]]:.0f}{others}; simulate more customers"
            )
        elif counts.sum() < SHORT_RUN * self.relaxation:
            self.notes.append(
                f"{counts.sum():,.0f} customers are few for this model, so the intervals may be "
                f"too narrow; simulate {SHORT_RUN * self.relaxation:.2g} or more"
            )

    def _record(self) -> tuple[Floats, Floats] | None:
        cap = self.settings.record
        if cap == 0:
            return None
        customers, visits = self.kernel.record(cap)
        customers = customers.reshape(-1, 4)
        order = np.argsort(customers[:, 2], kind="stable")
        return customers[order[:cap]], visits.reshape(-1, 3)

    def run(self) -> SimulationResult:
        means = self._run()
        assert self.rows is not None
        sums, plan = self.rows.sum(axis=(0, 1)), self.plan
        self._note_shortages(sums[CUSTOMERS])
        summary = self.kernel.summary()
        run = Run(
            sums, summary, plan.histogram_floor, plan.finite, not plan.idle_pass, self._record()
        )
        return SimulationResult(
            self.model,
            run,
            means,
            seed=self.settings.seed,
            warmup=self.warmup,
            replications=self.replications,
            confidence=self.settings.confidence,
            warnings=tuple(self.notes),
        )
