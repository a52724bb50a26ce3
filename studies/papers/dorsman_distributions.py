"""Dorsman (2010), tables 2.2-2.6: his approximation against simulation on 10,368 systems."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import numpy as np
import pandas as pd

import pollsys as ps
from studies.papers import study

GRID = {
    "queues": [5, 10, 20],
    "service_scv": [0, 1, 4],
    "switchover_scv": [0, 1],
    "load": [0.5, 0.6, 0.7, 0.8, 0.9, 0.95],
    "switchover": [0.2, 1, 10],
    "arrival_scv": [0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2],
    "p1": [0.5, 1, 2, 5],
}
PERCENTILES = [40, 50, 60, 70, 80, 90, 95]


def build(
    queues: int,
    service_scv: float,
    switchover_scv: float,
    load: float,
    switchover: float,
    arrival_scv: float,
    p1: float,
) -> ps.Model:
    """The first queue has p1 times the load of each other one."""
    gap = (queues - 1 + p1) / load
    other = ps.Queue(
        arrivals=ps.Renewal(ps.fit(gap, arrival_scv)),
        service=ps.fit(1, service_scv),
        switchover=ps.fit(switchover, switchover_scv),
    )
    first = other.replace(arrivals=ps.Renewal(ps.fit(gap / p1, arrival_scv)))
    return ps.Model([first] + [other] * (queues - 1))


def errors(model: ps.Model, seed: int, customers: int) -> dict[str, float]:
    """In percent, at the first queue. Runs are longer above load 0.8, where they are noisier."""
    customers = round(customers * max(1, 0.2 / (1 - model.load)))
    result = ps.simulate(model, customers, seed=seed, workers=1)
    law, levels = ps.waiting_time(model, "dorsman")[0], np.divide(PERCENTILES, 100)
    ratios = [law.std() / result.std_wait[0], *law.ppf(levels) / result.quantile(levels)[:, 0]]
    return dict(zip(["std", *map(str, PERCENTILES)], 100 * abs(np.array(ratios) - 1), strict=True))


def main(quick: bool) -> dict[str, pd.DataFrame]:
    grid = pd.MultiIndex.from_product(GRID.values(), names=list(GRID)).to_frame(index=False)
    if quick:
        grid = grid.query("load <= 0.8").sample(40, random_state=1)
    customers = 300_000 if quick else 1_000_000
    with nullcontext() if quick else ProcessPoolExecutor() as pool:
        table = ps.sweep(build, grid, errors, seed=1, executor=pool, customers=customers)
    table = table.query("queue == 0")
    spread = table.assign(error=table["std"])
    percentiles = table.drop(columns="error").melt(
        list(GRID), list(map(str, PERCENTILES)), "percentile", "error"
    )

    def binned(rows: pd.DataFrame) -> pd.DataFrame:
        bins = pd.cut(rows.error, [0, 5, 10, 15, 20, np.inf], right=False)
        return 100 * pd.crosstab(rows.p1, bins, normalize="index")

    def by_parameter(rows: pd.DataFrame) -> pd.DataFrame:
        return pd.concat({k: rows.pivot_table("error", k, "p1") for k in GRID if k != "p1"})

    return {
        "Table 2.2: share of systems by error in the standard deviation": binned(spread),
        "Table 2.3: share of percentiles by error": binned(percentiles),
        "Table 2.4: mean error in the standard deviation": by_parameter(spread),
        "Table 2.5: mean error in the percentiles": by_parameter(percentiles),
        "Table 2.6: mean error by percentile": percentiles.pivot_table("error", "p1", "percentile"),
    }


if __name__ == "__main__":
    study.run(main, __doc__)
