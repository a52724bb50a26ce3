"""How often the 95% intervals of `simulate` hold the exact answer.

    python -m studies.accuracy.interval_coverage [--seeds 1000] [part of a row's name ...]

Runs that warn are counted apart. A run scores the share of its queues whose intervals cover, and
the standard error is that of the mean score. Rows with long runs take half of the seeds.
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import pollsys as ps
from oracles.known_answers import ROWS, figure_of

SLOW = 900_000  # customers in a run, from which a row takes half of the seeds


class Coverage(NamedTuple):
    share: float
    error: float
    warned: int
    customers: float


def trial(name: str, controls: bool, truth: np.ndarray, seed: int) -> tuple[float, bool, int]:
    row = ROWS[name]
    length = row.length if controls else row.plain_length or row.length
    length = length | ({} if row.quantile else {"outputs": "means"})
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        result = ps.simulate(row.model, seed=seed, control_variates=controls, workers=1, **length)
    value, width = figure_of(result, row.field), figure_of(result, row.field, "_half_width")
    low, high = value - width, value + width
    if row.quantile is not None:
        low, high = result.quantile_interval(row.quantile)
    covers = ((low <= truth) & (truth <= high))[truth > 0]  # A share that must be 0 is no test.
    return covers.mean(), bool(result.warnings), result.customers.sum()


def coverage(name: str, controls: bool, seeds: int, mapper=map) -> Coverage:
    run = partial(trial, name, controls, ROWS[name].truth())
    seeds //= 2 if run(0)[2] > SLOW else 1
    scores, warned, customers = np.array(list(mapper(run, range(seeds)))).T
    scores = scores[warned == 0]
    error = scores.std() / np.sqrt(len(scores))
    return Coverage(scores.mean(), error, int(warned.sum()), customers.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("| Model | Customers | With controls | Customers | Without |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name in dict.fromkeys(
            name for part in arguments.names for name in ROWS if part in name
        ):
            cells = [name]
            for controls in (True, False):
                found = coverage(name, controls, arguments.seeds, partial(pool.map, chunksize=10))
                warned = f" ({found.warned} warned)" if found.warned else ""
                cells += [
                    f"{found.customers:.1e}".replace("e+0", "e"),
                    f"{100 * found.share:.1f} ± {100 * found.error:.1f}{warned}",
                ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
