"""The errors of the two MMPP approximations against simulation.

    python -m studies.accuracy.modulated

Sources have two states of equal mean sojourn, and no state of the system overloads the server:
when all are high at once, they use up 50% or 90% of its spare capacity.
"""

from __future__ import annotations

import pandas as pd

import pollsys as ps

GRID = {
    "load": [0.3, 0.5, 0.7, 0.9],
    "queues": [2, 5, 10],
    "sojourn": [0.1, 1, 10, 100, 1000],
    "swing": [0.5, 0.9],
    "sources": ["one", "all"],
    "switchover": [0.2, 2],
}


def build(
    load: float, queues: int, sojourn: float, swing: float, sources: str, switchover: float
) -> ps.Model:
    modulated = 1 if sources == "one" else queues
    rate = load / queues
    step = min(swing * (1 - load) / modulated, swing * rate)
    flip = 1 / sojourn
    source = ps.MMPP([rate - step, rate + step], [[-flip, flip], [flip, -flip]])
    return ps.Model(
        ps.Queue(
            arrivals=source if i < modulated else ps.Poisson(rate),
            service=ps.Exponential(1),
            switchover=ps.Exponential(switchover),
        )
        for i in range(queues)
    )


def errors(grid: dict[str, list[object]], precision: float) -> pd.DataFrame:
    """In percent, at the first queue, which is always modulated."""
    table = ps.sweep(build, grid, "simulate", precision=precision, seed=1)
    for method in ("dispersion", "kim"):
        table[method] = 100 * abs(ps.sweep(build, grid, method).mean_wait / table.mean_wait - 1)
    return table[table.queue == 0]


if __name__ == "__main__":
    found = errors(GRID, 0.01)
    print(f"{len(found)} systems")
    print(found.groupby("sojourn")[["dispersion", "kim"]].agg(["mean", "max"]).round(1))
    print(found[["dispersion", "kim"]].agg(["mean", "max"]).round(1))
