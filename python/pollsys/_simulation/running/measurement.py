"""The main part of a simulation, after any pilot run. It is extended until it is precise enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._progress import Progress
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.distribution import Distributions
from pollsys._simulation.estimation.estimate import Estimator
from pollsys._simulation.estimation.outputs import Outputs, precision_targets
from pollsys._simulation.planning.compiled_plan import CompiledPlan
from pollsys._simulation.planning.run_length import RunLength, replication_count
from pollsys._simulation.planning.settings import PRECISION, Settings
from pollsys._simulation.running.engine import Engine, report
from pollsys._simulation.running.parameters import STOPPING
from pollsys._simulation.running.run_kinds import RunKind
from pollsys._simulation.running.warnings import rare_event_excess, reference_waits


class _Shortfall(NamedTuple):
    """Estimates of one output, such as the mean wait, and how much longer a run they need.

    `value`, `half_width` (of the confidence interval) and `growth` have an entry for each queue.
    `growth` is the factor by which the run must be lengthened for the estimate to reach the
    requested precision.
    """

    name: str
    value: Floats
    half_width: Floats
    growth: Floats


class Measurement:
    """The main part of a simulation, after any pilot run, with the estimates that it gives.

    Creating the object simulates the warm-up and the first batches that `length` prescribes. If
    `length` has a budget, batches are then added until the requested precision is reached.

    Attributes
    ----------
    engine : Engine
        The replications, at the end of their last batch.
    batches, estimator, means, outputs
        The sums of each batch, their batch-means estimator, the estimated mean waits, and the
        estimates of the remaining outputs, such as the throughputs.
    customers : float
        The customers of all replications together, with those of the warm-up.
    warnings : tuple of str
        A warning if the budget ended before the precision was reached.
    """

    def __init__(
        self,
        kind: RunKind,
        plan: CompiledPlan,
        settings: Settings,
        length: RunLength,
        relaxation: float,
        progress: Progress,
    ) -> None:
        self._kind, self._settings, self._length = kind, settings, length
        self._relaxation, self._progress = relaxation, progress
        self._controlled, self._replications = (
            plan.plan.controls.enabled,
            replication_count(settings),
        )
        self._precision = settings.precision or PRECISION
        self.engine = Engine(plan, settings.seed or 0, self._replications, length.warmup)
        self.customers = 0.0
        self._advance(length.batches, length.batch_size)
        self.warnings = () if length.budget is None else self._grow_to_precision(length.budget)

    def _advance(self, count: int, size: float) -> None:
        """Simulates `count` more batches in each replication, and recomputes all estimates.

        A batch has `size` customers, or `size` whole replays if the arrivals come from recorded
        traces.
        """
        kind, settings, before = self._kind, self._settings, self.customers
        warmup = 0 if before else self._length.warmup
        self.customers += self._replications * (count * size * kind.unit + warmup)

        def poll(done: int) -> None:
            report(self._progress, before + done, self.customers)

        batches = self.engine.advance(count, size, settings.workers or 1, poll)
        poll(int(self.customers - before))
        self.batches: Batches = self.batches.followed_by(batches) if before else batches
        kind.check(self.batches)
        self.estimator = Estimator(self.batches, self._relaxation, settings.confidence)
        self.means = kind.mean_waits(self.estimator, self._controlled)
        self.outputs = Outputs(kind.m, self.estimator, self.means)

    def _wait_shortfall(self) -> _Shortfall:
        """Returns each queue's estimated wait, and the factor by which the run must still grow.

        The estimate is the mean wait, or the quantile of the wait if the user asked for one. The
        factor is the square of the estimate's relative half-width over the requested precision. A
        larger factor is returned if the queue needs one to serve a minimum number of customers, or
        for the run to see the rare long service or switch-over times and bursts of arrivals that
        affect the mean wait.
        """
        m, means = self._kind.m, self.means
        name, value, half_width = "mean wait", means.mean, means.half_width
        if (level := self._settings.quantile) is not None:
            waits = Distributions(self.estimator, means, self.engine.summary(), self.engine.scale)
            name, (value, half_width) = f"{level:g} quantile", waits.with_half_width(level)
        with np.errstate(all="ignore"):
            growth = np.square(half_width / (self._precision * reference_waits(m, value)))
        growth = np.where(half_width == 0, 0, np.nan_to_num(growth, nan=np.inf, posinf=np.inf))
        served = self.batches.total("customers")
        for_customers = self._kind.min_customers_per_queue / np.maximum(served, 1)
        growth = np.maximum.reduce([growth, for_customers, rare_event_excess(m, means)])
        if self.batches.has("arrivals"):  # No run would give a wait at a starved or unused queue.
            starved = self.batches.total("arrivals") > STOPPING.starved_arrivals
            growth[(served == 0) & (starved | m.has_no_wait)] = 0
        return _Shortfall(name, value, half_width, growth)

    def _shortfalls(self) -> Iterator[_Shortfall]:
        """Yields, for each output that must reach the requested precision, how far it is from that.

        Each item has the output's estimate at each queue, and the factor by which the run must be
        lengthened for that estimate to be precise enough. The waits come first, and then any
        further outputs, such as the loss probability.
        """
        yield self._wait_shortfall()
        for name, figure, scale in precision_targets(self._kind.m, self.batches, self.outputs):
            growth = np.square(figure.half_width / (self._precision * scale))
            yield _Shortfall(name, *figure, growth)

    def _grow_to_precision(self, budget: float) -> tuple[str, ...]:
        """Lengthens the run, up to `budget` customers, until it has the requested precision.

        Returns a tuple with one warning if the budget runs out first, and otherwise an empty tuple.
        """
        kind, size = self._kind, self._length.batch_size
        while True:
            worst = max(self._shortfalls(), key=lambda shortfall: shortfall.growth.max())
            if (needed := worst.growth.max()) <= 1:
                return ()
            far = needed >= STOPPING.far_growth
            max_growth = STOPPING.max_growth_if_far if far else STOPPING.max_growth
            growth = min(STOPPING.growth_margin * needed, max_growth)
            # The batches that one replication has so far, and that the budget allows it in all.
            have, affordable = (
                self.batches.per_replication,
                budget / (self._replications * size * kind.unit),
            )
            # Beyond twice their first number, batches grow longer, and the old ones are joined.
            join = math.ceil(min(growth * have, affordable) / (2 * self._length.batches))
            if join > 1:
                groups = max(round(have / join), 1)
                longer = kind.round_batch_size(size * have / groups)
                self.batches = self.batches.joined(groups)
                size, affordable, have = longer, affordable * size / longer, groups
            more = min(math.ceil(growth * have), math.floor(affordable + 1e-9)) - have
            if more <= 0:
                i = int(worst.growth.argmax())
                return (
                    f"the budget of {budget:,.0f} customers ended before precision "
                    f"{self._precision:g} was reached: {kind.m.who(i)} has {worst.name} "
                    f"{worst.value[i]:.4g} ± {worst.half_width[i]:.2g}; raise max_customers",
                )
            self._advance(more, size)
