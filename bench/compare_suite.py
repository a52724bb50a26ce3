"""The systems of oracles/suite.py, beside Cimba, on one core.

    python -m bench.compare_suite [--rounds 3]

The sides take turns, and each figure is the median over the rounds. Cimba's time to ±1% is its time
for a customer, times the customers that a plain mean needs at the noisiest queue.
"""

from __future__ import annotations

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import time
import warnings

import numpy as np

import pollsys as ps
from oracles.suite import SUITE

CUSTOMERS, PEER_CUSTOMERS, REFERENCE_CUSTOMERS = 10_000_000, 300_000, 30_000_000


def seconds(name: str, to_precision: bool, seed: int) -> float:
    """For ±1% at every queue, or else for one customer."""
    length = {"precision": 0.01} if to_precision else {"customers": CUSTOMERS, "warmup": 0}
    start = time.perf_counter()
    ps.simulate(SUITE[name], seed=seed, workers=1, **length)
    return (time.perf_counter() - start) / (1 if to_precision else CUSTOMERS)


def measure(name: str, rounds: int) -> np.ndarray:
    """Our time to ±1% and its ratio to Cimba's, and then the same two figures for a customer."""
    from bench.suite_in_cimba import prepare

    model, times = SUITE[name], []
    peer = prepare(model, PEER_CUSTOMERS)
    plain = ps.simulate(model, REFERENCE_CUSTOMERS, seed=1, control_variates=False, outputs="means")
    needed = REFERENCE_CUSTOMERS * (plain.half_width / plain.mean_wait / 0.01).max() ** 2
    mean, width = (
        np.array([plain.mean_wait, plain.half_width]) @ plain.customers / plain.customers.sum()
    )
    seconds(name, False, 0)  # This warms the caches, and imports what is needed.
    for seed in range(rounds):
        start = time.perf_counter()
        wait = peer(seed)
        cimba = (time.perf_counter() - start) / PEER_CUSTOMERS
        if abs(wait - mean) > 2.5 * width * (REFERENCE_CUSTOMERS / PEER_CUSTOMERS) ** 0.5:
            raise SystemExit(f"Cimba disagrees on {name}: {wait} against {mean}")
        row = []
        for to_precision, theirs in ((True, needed * cimba), (False, cimba)):
            ours = seconds(name, to_precision, seed)
            row += [ours, theirs / ours]
        times.append(row)
    return np.median(times, axis=0)


def show(name: str, row: np.ndarray) -> None:
    texts = [f"{float(f'{x:.2g}'):,g}" for x in row * [1e3, 1, 1e9, 1]]
    print("| {} | {} ms | {}× | {} ns | {}× |".format(name, *texts), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    ps.show_config()
    rows = []
    print("\n| System | ±1% | Cimba | A customer | Cimba |\n" + "|---" * 5 + "|")
    for name in SUITE:
        rows.append(measure(name, arguments.rounds))
        show(name, rows[-1])
    show("geometric mean", np.exp(np.log(rows).mean(axis=0)))


if __name__ == "__main__":
    main()
