"""Time and memory of the larger jobs, each in a process of its own.

python -m bench.scaling
"""

from __future__ import annotations

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import pollsys as ps
from oracles.systems import symmetric, uneven

Job = Callable[[], Any]


def build(load: float, switchover: float) -> ps.Model:
    """Every part is built anew for every queue, as a user's function would."""
    return ps.Model(
        ps.Queue(
            arrivals=ps.Poisson(rate=load / 5),
            service=ps.Exponential(mean=1),
            switchover=ps.Exponential(mean=switchover),
        )
        for _ in range(5)
    )


def sweep(points: int) -> Job:
    grid = {"load": np.linspace(0.1, 0.9, points // 100), "switchover": np.linspace(0, 1, 100)}
    return partial(ps.sweep, build, grid, progress=False)


def sweep_by_name(points: int) -> Job:
    loads, switchovers = np.linspace(0.1, 0.9, points // 100), np.linspace(0, 1, 100)
    grid = {"load": loads, "switchover_mean": switchovers}
    return partial(ps.sweep, build(0.5, 1), grid, progress=False)


def building(points: int) -> Job:
    return lambda: all(build(0.5, 1.0) for _ in range(points))


def mean_waits(models: int) -> Job:
    rate = np.random.default_rng(1).uniform(0.02, 0.19, (models, 5))
    return partial(ps.mean_waits, rate=rate, service_mean=1, switchover_mean=1)


def simulate(customers: int) -> Job:
    return partial(
        ps.simulate, symmetric(5, 0.7), customers, seed=1, replications=8, progress=False
    )


def percentile(load: float) -> Job:
    return lambda: ps.waiting_time(uneven(10, load))[0].ppf(0.99)


def mva(queues: int) -> Job:
    return partial(ps.solve, uneven(queues, 0.9), "mva")


def batch_sizes(queues: int) -> Job:
    return partial(ps.optimize_batch_sizes, uneven(queues, 5.0))


# What is measured, how to prepare it, a small size to warm up on, and the sizes.
JOBS: list[tuple[str, Callable[[Any], Job], float, list[float]]] = [
    ("sweep of named parameters, points of 5 queues", sweep_by_name, 1000, [10**5, 10**6]),
    ("sweep with a `build` function, points of 5 queues", sweep, 1000, [10**5, 10**6]),
    ("building those models alone", building, 1000, [10**5]),
    ("mean_waits, models of 5 queues", mean_waits, 1000, [10**6, 10**7]),
    ("simulate, customers", simulate, 10**5, [10**7, 10**9]),
    ("exact 99th percentile, 10 queues, load", percentile, 0.5, [0.9, 0.99, 0.999999]),
    ("solve by MVA, queues", mva, 5, [100, 500]),
    ("numerical batch sizes, queues", batch_sizes, 5, [100]),
]


def measure(prepare: Callable[[Any], Job], small: float, size: float) -> tuple[float, float]:
    """The seconds, and the megabytes by which the peak of memory rose (on Linux)."""
    prepare(small)()
    job = prepare(size)
    memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    job()
    seconds = time.perf_counter() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024


if __name__ == "__main__":
    print("| Work | Size | Time | Added memory |\n|---|---|---|---|")
    for name, prepare, small, sizes in JOBS:
        for size in sizes:
            with ProcessPoolExecutor(1) as process:
                seconds, memory = process.submit(measure, prepare, small, size).result()
            print(f"| {name} | {size:,} | {seconds:.3g} s | {memory:.0f} MB |", flush=True)
