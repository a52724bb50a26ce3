"""Choosing the length of the simulations by which designs are compared or optimised.

The user gives either a number of `customers` or a relative `precision`. Designs share their random
numbers only if their runs are equally long, so a precision is not handed to each simulation. The
whole comparison or search is made with one run length, and is repeated with a greater length until
the cost or load that it reports is precise enough.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from pollsys import _checks as check
from pollsys._errors import warned
from pollsys._simulation.planning.settings import PRECISION, Settings
from pollsys._simulation.running.run import Run

DEFAULT_CUSTOMERS = 1_000_000  # For each design of a search, without customers or precision.
FIRST_CUSTOMERS = 100_000  # For each design, in the first attempt to reach a precision.
MAX_SEARCH_CUSTOMERS = 10**8  # For each design, in any attempt of a search to reach a precision.
MIN_GROWTH, MAX_GROWTH = 1.5, 64  # The factors by which an attempt is longer than the one before.
FINAL_RUN_FACTOR = 4  # The run of the chosen design is this many times as long as the others.
REPLICATIONS = 16  # The confidence interval of a cost comes from the spread of the replications.


class _HasWarnings(Protocol):
    warnings: tuple[str, ...]


ResultT = TypeVar("ResultT", bound=_HasWarnings)


class Attempt(NamedTuple, Generic[ResultT]):
    """The result of a comparison or search of designs, made with simulations of one length.

    It also holds the estimates that must reach the user's precision, such as the designs' costs,
    and the half-widths of their confidence intervals. If those are too wide, the comparison or
    search is repeated with longer simulations.
    """

    result: ResultT
    values: Any  # The figure that the precision applies to, or an array of such figures.
    half_widths: Any
    runs: Sequence[Run]  # The simulations behind those figures.


def search_settings(
    customers: Any,
    precision: Any,
    seed: Any,
    workers: Any,
    confidence: Any,
    default_customers: int = DEFAULT_CUSTOMERS,
) -> Settings:
    """Checks an optimiser's simulation arguments, and returns them as Settings.

    If neither `customers` nor `precision` is given, the run length is `default_customers`.
    """
    if customers is not None:
        customers = check.whole(customers, "customers", 1, 10**12)
    elif precision is None:
        customers = default_customers
    return Settings(
        customers, precision, seed=seed, workers=workers, confidence=confidence, outputs="means"
    ).checked()


def final_run_settings(settings: Settings) -> Settings:
    """Returns the settings for simulating a search's winning design again: longer, with a new seed.

    The least of many simulated costs is biased low, so a search must not report the estimate by
    which it chose the winner.
    """
    return settings._replace(
        customers=FINAL_RUN_FACTOR * (settings.customers or 0),
        seed=(settings.seed or 0) ^ 1 << 63,
        replications=REPLICATIONS,
    )


def decide(
    attempt: Callable[[Settings], Attempt[ResultT]],
    settings: Settings,
    budget: int = MAX_SEARCH_CUSTOMERS,
    advice: str = "give customers instead, for longer runs",
) -> ResultT:
    """Runs a comparison or search of designs, with ever longer simulations until it is precise.

    `attempt(settings)` does the whole comparison or search with a fixed number of customers. It is
    called once if `settings` gives that number, and otherwise with growing numbers until the
    precision in `settings` is reached. The last result is returned, and its warnings are issued. If
    `budget` customers for each design do not reach the precision, a warning that ends in `advice`
    is added.
    """
    if settings.customers is not None:
        return warned(attempt(settings).result)
    precision, customers = settings.precision or PRECISION, min(FIRST_CUSTOMERS, budget)
    while True:
        fixed_length = settings._replace(customers=customers, precision=None)
        result, values, half_widths, runs = attempt(fixed_length)
        with np.errstate(invalid="ignore", over="ignore"):  # A short run may have missed a queue.
            ratios = np.square(half_widths / np.maximum(precision * values, 1e-300))
            growth_needed = np.nan_to_num(ratios.max(), nan=MAX_GROWTH)
            # Aiming beyond the need keeps the next attempt from just falling short.
            growth = min(max(1.3 * growth_needed, MIN_GROWTH), MAX_GROWTH)
        min_customers = max([run.min_customers for run in runs], default=0)
        if growth_needed <= 1 and customers >= min_customers:
            return warned(result)
        if customers >= budget or all(run.is_at_max_length for run in runs):
            result.warnings += (
                f"the budget of {customers:,} customers ended before precision {precision:g} was "
                f"reached; {advice}",
            )
            return warned(result)
        customers = int(min(max(customers * growth, min_customers), budget))
