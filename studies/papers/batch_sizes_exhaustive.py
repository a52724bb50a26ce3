"""What the methods for batch sizes cost beside exhaustive search, on a sample of Dorsman's systems.

The search simulates every stable design in a box, with common random numbers, and then the best
of them for longer. It and the methods' designs are compared in fresh runs.
"""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np
import pandas as pd

import pollsys as ps
from studies.papers import study
from studies.papers.dorsman_batch_sizes import build, systems

METHODS = "simulation", "numerical", "closed-form"
MOST_LOAD = 0.95
STAGES = (5_000, 40), (100_000, 8), (1_000_000, 1)  # customers, and the designs that go on


def with_sizes(model: ps.Model, sizes: tuple[int, ...]) -> ps.Model:
    return ps.Model(q.replace(batch_size=int(k)) for q, k in zip(model.queues, sizes, strict=True))


def cost_of(model: ps.Model, customers: int, seed: int) -> float:
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        run = ps.simulate(
            model, customers, seed=seed, workers=1, outputs="means", warmup=customers // 50
        )
    return float(np.nan_to_num(run.mean_wait.sum(), nan=np.inf))


def candidates(model: ps.Model, ceiling: float) -> list[tuple[int, ...]]:
    """All for which the gathering, and half the wait of a fluid, cost less than `ceiling`."""
    rates = np.array([queue.arrivals.customer_rate for queue in model.queues])
    work = rates * [queue.service.mean for queue in model.queues]
    sizes = np.array(list(product(*(range(1, int(2 * rate * ceiling) + 2) for rate in rates))))
    rho, switching = work / sizes, sum(queue.switchover.mean for queue in model.queues)
    spare = 1 - rho.sum(axis=1)
    least = ((sizes - 1) / (2 * rates)).sum(axis=1)
    least += switching * (1 - rho).sum(axis=1) / (4 * np.maximum(spare, 1e-9))
    return list(map(tuple, sizes[(spare > 1 - MOST_LOAD) & (least < ceiling)]))


def excess_costs(model: ps.Model, seed: int) -> dict[str, float]:
    found = {
        x: ps.optimize_batch_sizes(model, method=x, customers=500_000, seed=seed, workers=1)
        for x in METHODS
    }
    left = candidates(model, 1.02 * found["simulation"].cost)
    count = len(left)
    for stage, (customers, kept) in enumerate(STAGES):
        costs = [cost_of(with_sizes(model, sizes), customers, seed + stage) for sizes in left]
        left = [left[k] for k in np.argsort(costs)[:kept]]
    designs = {name: design.model for name, design in found.items()}
    best = with_sizes(model, left[0])
    fresh = {x: cost_of(x, 4_000_000, seed + 9) for x in {best, *designs.values()}}
    return {"designs": count} | {k: 100 * (fresh[x] / fresh[best] - 1) for k, x in designs.items()}


def main(quick: bool) -> dict[str, pd.DataFrame]:
    grid = systems()
    # With five queues, only the boxes of short switch-overs are small enough.
    grid = grid.query("queues == 2 or (switchover <= 1 and rate < 1)")
    grid = grid.query("rate < 1").head(1) if quick else grid.sample(60, random_state=1)
    table = ps.sweep(build, grid, excess_costs, seed=1).query("queue == 0")
    return {"Excess cost, %": table[["designs", *METHODS]].agg(["mean", "max"])}


if __name__ == "__main__":
    study.run(main, __doc__)
