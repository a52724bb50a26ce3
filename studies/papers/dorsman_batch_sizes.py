"""Dorsman (2010), table 3.2a: what the two methods for batch sizes cost, on 1,260 systems.

The optimum is searched by simulation. Then it and the methods' designs are simulated afresh, with
common random numbers, so that the luck of the search is not counted as a gain.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

import pollsys as ps
from studies.papers import study

GRID = {
    "bed": ["symmetric", "asymmetric"],
    "queues": [2, 5],
    "rate": [0.5, 2],
    "switchover": [0, 0.2, 1, 10],
    "switchover_scv": [0, 1],
    "arrival_scv": [0.25, 1, 2],
    "service_scv": [0, 1, 4],
}


def build(
    bed: str,
    queues: int,
    rate: float,
    switchover: float,
    switchover_scv: float,
    arrival_scv: float,
    service_scv: float,
) -> ps.Model:
    parts = np.ones(queues) if bed == "symmetric" else 2 * np.arange(1, queues + 1) / (queues + 1)
    return ps.Model(
        ps.Queue(
            arrivals=ps.Renewal(ps.fit(queues / (rate * part), arrival_scv)),
            service=ps.fit(part, service_scv),
            switchover=ps.fit(switchover * reverse, switchover_scv),
        )
        for part, reverse in zip(parts, parts[::-1], strict=True)
    )


def excess_costs(model: ps.Model, seed: int, customers: int) -> dict[str, float]:
    """In percent, for each method and each of the paper's weight vectors."""
    rates = np.array([queue.arrivals.customer_rate for queue in model.queues])
    weights = {"ones": np.ones(len(rates)), "falling": 5.0 - np.arange(len(rates))}
    if np.ptp(rates) > 0:
        weights["rates"] = rates
    waits, found = {}, {}
    for name, costs in weights.items():
        cost = {}
        for method in ("simulation", "numerical", "closed-form"):
            design = ps.optimize_batch_sizes(
                model, costs, method, customers=customers, seed=seed, workers=1
            ).model
            if design not in waits:
                waits[design] = ps.simulate(
                    design, 4 * customers, seed=seed + 1, workers=1
                ).mean_wait
            cost[method] = costs @ waits[design]
            found[f"{method}/{name}"] = 100 * (cost[method] / cost["simulation"] - 1)
    return {key: value for key, value in found.items() if not key.startswith("simulation")}


def systems() -> pd.DataFrame:
    grid = pd.MultiIndex.from_product(GRID.values(), names=list(GRID)).to_frame(index=False)
    return grid.query("switchover > 0 or switchover_scv == 0")


def main(quick: bool) -> dict[str, pd.DataFrame]:
    grid = systems()
    if quick:
        grid = grid.sample(8, random_state=1)
    table = ps.sweep(build, grid, excess_costs, seed=1, customers=100_000 if quick else 500_000)
    columns = [name for name in table if "/" in name]
    rows = table.query("queue == 0").melt(list(GRID), columns, "case", "excess").dropna()
    rows["method"] = rows.case.str.split("/").str[0]
    return {
        "Table 3.2a: mean excess cost, %": rows.pivot_table(
            "excess", "bed", "method", ["mean", "max", "count"]
        ),
        "By mean switch-over time": rows.pivot_table("excess", ["bed", "method"], "switchover"),
    }


if __name__ == "__main__":
    study.run(main, __doc__)
