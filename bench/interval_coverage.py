"""How often the 95% intervals of `simulate` hold the exact mean wait.

    python bench/interval_coverage.py

Five symmetric exhaustive queues, service SCV 4, 1,000 seeds. Only the first queue is counted, so
that the trials are independent; the standard error of each figure is 0.7 points.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

import pollsys as ps
from systems import symmetric

CUSTOMERS = {0.3: 100_000, 0.9: 1_000_000, 0.98: 10_000_000}
PRECISION = {0.3: 0.01, 0.9: 0.02, 0.98: 0.05}


def coverage(
    load: float, length: str, controls: bool, runs: int, quick: bool = False
) -> tuple[float, float]:
    """The share of intervals that cover, and the mean number of customers in a run."""
    model = symmetric(5, load, service=ps.fit(1, 4))
    exact = ps.solve(model).mean_wait[0]
    size = CUSTOMERS[load] // 2**quick if length == "customers" else PRECISION[load] * 3**quick

    def run(seed: int) -> tuple[bool, int]:
        result = ps.simulate(
            model, seed=seed, control_variates=controls, workers=1, **{length: size}
        )
        return abs(result.mean_wait[0] - exact) <= result.half_width[0], result.customers.sum()

    with ThreadPoolExecutor(2) as pool:
        share, customers = np.mean(list(pool.map(run, range(runs))), axis=0)
    return share, customers


if __name__ == "__main__":
    print("| Load | Length | Control variates | Customers | Coverage |\n|---|---|---|---|---|")
    for load, length, controls in product(CUSTOMERS, ("customers", "precision"), (True, False)):
        share, customers = coverage(load, length, controls, 1000)
        size = "customers" if length == "customers" else f"precision={PRECISION[load]}"
        print(f"| {load} | {size} | {controls} | {customers:.2g} | {share:.1%} |", flush=True)
