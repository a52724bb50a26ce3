"""Simulates a model's transient behaviour from time 0, and chooses the number of replications."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._model.model import Model
from pollsys._model.unused import unused_arguments
from pollsys._model.views import who
from pollsys._simulation.estimation.transient_means import TransientMean, transient_means
from pollsys._simulation.planning import limits
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.planning.warnings import coarse_tables, heavy_tails
from pollsys._simulation.running.engine import transient_sums
from pollsys._simulation.running.parameters import TRANSIENT

MAX_REPLICATIONS = 10**9


class TransientRun(NamedTuple):
    """A finished simulation of transient behaviour: the mean waits and queue lengths over time."""

    model: Model
    times: Floats
    seed: int
    replications: int
    confidence: float
    sums: NDArray[Any]  # the TransientSums of cpp/events/transient.hpp, by time and queue
    wait: TransientMean
    queue_length: TransientMean
    warnings: tuple[str, ...] = ()

    @property
    def customers(self) -> float:
        """About how many customers arrived by the last time of observation, in all replications."""
        sums, unserved = self.sums, self.sums["lost"][-1] + self.sums["abandoned"][-1]
        return float(sums["customers"].sum() + sums["unfinished"].sum() + unserved.sum())


def _unfinished_customers(run: TransientRun) -> Iterator[str]:
    """Yields a warning if a transient simulation's replications ended with customers still waiting.

    Those customers are left out of the mean waits.
    """
    if (unfinished := run.sums["unfinished"].sum(axis=0)).any():
        i = int(unfinished.argmax())
        yield (
            f"{who(run.model, i)}: {unfinished[i] / run.replications:.3g} customers in each "
            "replication are never served, or only long after the last time, and are left "
            "out of mean_wait"
        )


def _missed_events(run: TransientRun) -> Iterator[str]:
    """Yields a warning if a transient simulation has too few replications to see rare events.

    The rare events are very long services, switch-overs or minimum visits, or bursts of arrivals.
    The warning comes if the events that were missed could bias some mean wait or mean queue length
    by more than two standard errors, and by more than a negligible share of that mean.
    """
    for mean in (run.wait, run.queue_length):
        if (excess := mean.missed_excess()).max() > 1:
            k, i = np.unravel_index(excess.argmax(), excess.shape)
            yield (
                f"{run.replications:,} replications are too few to see this model's rare long "
                f"times or bursts, which may add {mean.missed[k, i]:.2g} to the {mean.label} at "
                f"{who(run.model, int(i))} at time {run.times[k]:g}; pass more replications"
            )
            return


def _run_for_customers(replicate: Callable[[int], TransientRun], customers: int) -> TransientRun:
    """Returns a transient simulation whose replications together have about `customers` arrivals.

    `replicate(count)` simulates `count` replications. Small trial runs first measure the mean
    number of arrivals in one replication, and `customers` divided by that mean is the number of
    replications.
    """
    for count in TRANSIENT.pilot_replications:
        if (pilot := replicate(count)).customers >= TRANSIENT.pilot_customers:
            break
    if pilot.customers == 0:
        note = f"no customer came in {count:,} replications, so customers= has no effect"
        return pilot._replace(warnings=(note,))
    needed = max(math.ceil(customers * count / pilot.customers), 2)
    return pilot if needed == count else replicate(needed)


def _run_to_precision(
    replicate: Callable[[int], TransientRun], precision: float, max_customers: int
) -> TransientRun:
    """Returns a transient simulation with enough replications to reach the relative `precision`.

    `replicate(count)` simulates `count` replications, and is called with growing counts until all
    mean waits and mean queue lengths are precise enough. If the replications reach `max_customers`
    customers in all, or a fixed maximum number of replications, before that, the result has a
    warning.
    """
    run = replicate(TRANSIENT.replications)
    affordable = int(max_customers * run.replications / (run.customers or 1))
    budget = min(TRANSIENT.replication_budget, affordable)
    while True:
        worst = max(run.wait, run.queue_length, key=lambda mean: mean.shortfall(precision).max())
        if (shortfall := worst.shortfall(precision)).max() <= 1:
            return run
        if run.replications >= budget:
            break
        growth = min(TRANSIENT.growth_margin * shortfall.max(), TRANSIENT.max_growth)
        run = replicate(min(math.ceil(growth * run.replications), budget))
    k, i = np.unravel_index(shortfall.argmax(), shortfall.shape)
    note = (
        f"the budget ended at {run.replications:,} replications, before precision {precision:g} "
        f"was reached: {who(run.model, int(i))} has {worst.label} {worst.value[k, i]:.4g} ± "
        f"{worst.half_width[k, i]:.2g} at time {run.times[k]:g}; pass replications= for more"
    )
    return run._replace(warnings=(note,))


def run_transient(
    m: ReducedModel, times: Floats, initial: Floats, settings: Settings, progress: bool | None
) -> TransientRun:
    """Simulates a model from time 0, and returns its mean waits and queue lengths at `times`.

    `initial` has the number of customers at each queue at time 0. `settings` must already be
    validated. If it asks for a total number of customers or for a precision, trial runs find the
    number of replications that this takes. Each trial starts afresh, so the result is the same as
    if the final number of replications had been asked for directly.
    """

    def replicate(count: int) -> TransientRun:
        reason = limits.transient_obstacle(m, times[-1], count)
        if reason is None and count > MAX_REPLICATIONS:
            reason = f"it would need {count:.2g} replications, but allows {MAX_REPLICATIONS:g}"
        if reason is not None:
            raise UnsupportedError(f"transient does not apply: {reason}")
        sized = settings._replace(replications=count)
        sums, ticks = transient_sums(m, times, initial, sized, progress)
        means = transient_means(m, times, sums, ticks, count, sized.confidence)
        return TransientRun(m.model, times, sized.seed or 0, count, sized.confidence, sums, *means)

    if settings.customers is not None:
        run = _run_for_customers(replicate, settings.customers)
    elif settings.precision is not None:
        run = _run_to_precision(replicate, settings.precision, settings.max_customers)
    else:
        run = replicate(settings.replications or TRANSIENT.replications)
    notes = *run.warnings, *_unfinished_customers(run), *heavy_tails(m), *coarse_tables(m)
    return run._replace(warnings=(*notes, *unused_arguments(m.model), *_missed_events(run)))
