"""The event-driven engine beside Cimba, and each of its rules beside the first, on one core.

    python -m bench.events [--rounds 5] [--only WORD]

The times are for each customer who comes, with all outputs. The load is 0.7, all times are
exponential with mean 1, and each queue has room for 10.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

import pollsys as ps
from bench import peers
from bench.compare import Row, Timer, agree, measure, simulating, timer
from oracles.systems import symmetric

CUSTOMERS, CAPACITY = 4_000_000, 10


@numba.njit
def longest(waiting: np.ndarray, oldest: np.ndarray, here: int) -> int:
    best, most, queue = -1, 0, here
    for _ in range(len(waiting)):
        queue = queue + 1 if queue + 1 < len(waiting) else 0
        if waiting[queue] > most:
            best, most = queue, waiting[queue]
    return best


@numba.njit
def exhaustive_cycle(view: Any, state: np.ndarray) -> tuple[int, int]:
    if view.waiting[view.here] > 0:
        return ps.SERVE, 0
    return ps.MOVE, view.here + 1 if view.here + 1 < len(view.waiting) else 0


def finite(n: int = 5, routing: Any = None, **changes: Any) -> ps.Model:
    return symmetric(n, 0.7, capacity=CAPACITY, **changes).replace(routing=routing)


def signal(green: float, **options: float) -> ps.Model:
    """A signal whose lanes are busy for 0.7 of their green, if it is fixed."""
    phases = [ps.Phase(lanes, green, clearance=2, **options) for lanes in ([0, 1], [2, 3, 4])]
    return finite(switchover=0, arrivals=ps.Poisson(0.7 * 10 / 24)).replace(
        routing=ps.Signal(phases)
    )


def rules_of_operation() -> dict[str, ps.Model]:
    failures = ps.Exponential(100), ps.Exponential(5)
    idle = ps.Idle(linger=2, close_down=1, restart=ps.Exponential(1))
    return {
        "Deficit": finite(discipline=ps.Deficit(9)),
        "Binomial": finite(discipline=ps.Binomial(0.8)),
        "Bernoulli": finite(discipline=ps.Bernoulli(0.9)),
        "a fixed-time signal": signal(10),
        "an actuated signal": signal(4, max_green=20, gap=1),
        "Idle": finite(5, ps.NextNonEmpty()).replace(idle=idle),
        "Calendar": finite().replace(calendar=ps.Calendar([0, 95], [1, 0], 100)),
        "Breakdowns": finite().replace(breakdowns=ps.Breakdowns(*failures)),
        "channels": finite(channels=3).with_load(0.5),
        "FiniteSource": finite(arrivals=ps.FiniteSource(10, ps.Exponential(55))),
        "preemption": finite(5, ps.Priority(preempt=True), switchover=ps.Exponential(0.1)),
        "a compiled controller": finite(5, ps.Controller(exhaustive_cycle)),
    }


def cimba() -> Timer:
    run = peers.cimba(5, 0.7, 1.0, 10**6, CAPACITY)
    ours = ps.simulate(finite(), 30 * 10**6, seed=1, control_variates=False)
    tolerance = 2.5 * ours.half_width[0] * 30**0.5
    return timer(lambda seed: agree("Cimba", run(seed), ours.mean_wait[0], tolerance), 10**6)


def rows() -> Iterator[Row]:
    first = simulating(finite(), CUSTOMERS)
    yield Row("finite buffers, 5 queues", first, "Cimba", cimba())
    rules = {
        rule.__name__: rule()
        for rule in (ps.NextNonEmpty, ps.LongestQueue, ps.OldestFirst, ps.Priority)
    }
    variants = {name: finite(5, rule) for name, rule in rules.items()} | {
        "patience": finite(patience=ps.Exponential(30)),
        "last come, first served": finite(order="lcfs"),
        "random order": finite(order="random"),
        "shortest first": finite(order="shortest"),
        "partial batches": finite(batch_size=3, min_batch=1),
        "a minimum visit": finite(discipline=ps.TimeLimited(9, 1)),
        "WorkLimited": finite(discipline=ps.WorkLimited(9)),
        "VaryingPoisson": finite(arrivals=ps.VaryingPoisson([0, 50], [0.18, 0.1], 100)),
        "two servers": finite().replace(servers=2).with_load(0.7),
        "transfers": finite().replace(transfers=np.eye(5, k=1) / 2).with_load(0.7),
    }
    for name, model in (variants | rules_of_operation()).items():
        yield Row(name, simulating(model, CUSTOMERS), "the first row", first, slower=True)
    built_in = simulating(variants["LongestQueue"], CUSTOMERS)
    for name, function, customers in (
        ("compiled", longest, CUSTOMERS),
        ("Python", longest.py_func, 10**5),
    ):
        policy = simulating(finite(5, ps.Policy(function)), customers)
        yield Row(f"a {name} policy", policy, "LongestQueue", built_in, slower=True)
    by_hand = simulating(finite(5, ps.Controller(exhaustive_cycle.py_func)), 10**5)
    yield Row("a Python controller", by_hand, "the first row", first, slower=True)
    for name, rule in {"a cycle": None, **rules}.items():
        # With long switch-overs, the last of 100 priorities would starve.
        changes = {"switchover": ps.Exponential(0.1)} if name == "Priority" else {}
        large, small = (simulating(finite(n, rule, **changes), 2 * CUSTOMERS) for n in (100, 5))
        yield Row(f"100 queues, {name}", large, "5 queues", small, slower=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="only the rows that have this word")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    ps.show_config()
    print("\n| Model | A customer | Beside | Ratio |\n|---|---|---|---|")
    for row in rows():
        if arguments.only in row.work:
            print(measure(row, arguments.rounds), flush=True)
