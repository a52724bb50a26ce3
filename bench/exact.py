"""The chain beside Storm and LINE, and the other exact methods that take long, on one core.

    python -m bench.exact [--only WORD]

Storm takes a minute or two.
"""

from __future__ import annotations

import argparse
import resource
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pollsys as ps
from bench import peers
from oracles.chains import CASES, chain_model, single_buffers
from oracles.systems import symmetric
from studies.accuracy.mixed_arrivals import random_model


class Job(NamedTuple):
    work: str
    ours: Callable[[], Any]
    rounds: int = 5
    peer: tuple[str, Callable[[], Any]] | None = None  # It must give the same answer.


def timed(call: Callable[[], Any], rounds: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(rounds):
        began, answer = time.perf_counter(), call()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), answer


def buffers(n: int) -> float:
    return float(ps.solve(single_buffers(n), "chain").mean_queue_length[0])


def present(model: ps.Model) -> np.ndarray:
    solution = ps.solve(model, "chain")
    return solution.throughput * solution.mean_sojourn


def percentile(service: ps.Time) -> float:
    return float(ps.waiting_time(symmetric(3, 0.7, service=service))[0].ppf(0.99))


def lane(headways: int, saturation: float) -> ps.Model:
    """One lane of a fixed-time signal, with this many headways in its green and in its red."""
    signal = ps.Signal([ps.Phase(0, headways, clearance=headways)])
    return ps.Model([ps.Queue(arrivals=ps.Poisson(saturation / 2), service=1)], routing=signal)


def jobs() -> Iterator[Job]:
    rng = np.random.default_rng(1)
    yield Job("20 single buffers", lambda: buffers(20), 1)
    storm = "Storm", lambda: peers.storm_single_buffers(13)
    yield Job("13 single buffers", lambda: buffers(13), peer=storm)
    limited = symmetric(
        2, 0.5, switchover=ps.Exponential(0.2), discipline=ps.Limited(2), capacity=10
    )
    line = "LINE", lambda: peers.line_chain(limited)
    yield Job("two 2-limited queues with room for 10", lambda: present(limited), peer=line)
    three = next(
        chain_model(x) for x in CASES if "1-limited" in x and len(CASES[x]["mean_wait"]) == 3
    )
    yield Job("three 1-limited queues, to 1e-6", lambda: ps.solve(three, "chain", 1e-6))
    full = symmetric(2, 0.6, 0.6, discipline=ps.Limited(1))
    yield Job("two 1-limited queues at 90% of capacity", lambda: ps.solve(full, "chain"), 1)
    for headways, saturation in (15, 0.8), (15, 0.999), (100, 0.8), (100, 0.999), (500, 0.999):
        model, name = lane(headways, saturation), f"{headways} headways at {saturation:.1%}"
        yield Job(f"a signal's lane, {name}", partial(ps.solve, model), 21)
        yield Job(f"a signal's queue length, {name}", partial(ps.queue_length, model), 21)
    markov = symmetric(30, 0.95).replace(routing=ps.MarkovRouting(rng.dirichlet(np.ones(30), 30)))
    yield Job("Markov routing, 30 queues", lambda: ps.solve(markov))
    moving = symmetric(30, 0.4).replace(transfers=rng.dirichlet(np.ones(30), 30) / 2)
    yield Job("transfers, 30 queues", lambda: ps.solve(moving))
    yield Job("their total sojourns", lambda: ps.solve(moving).mean_total_sojourn)
    samples, mixed = rng.gamma(2, 0.5, 10**5), iter([random_model(seed) for seed in range(101)])
    yield Job(
        "a percentile, with 10⁵ samples as services", lambda: percentile(ps.Empirical(samples))
    )
    yield Job(
        "a percentile, with Pareto services of shape 2.5", lambda: percentile(ps.Pareto(1, 2.5))
    )
    yield Job(
        '"windows", a random model of mixed_arrivals.py', lambda: ps.approximate(next(mixed)), 101
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the rows that have this word")
    only = parser.parse_args().only
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    buffers(3), percentile(ps.Empirical([0, 0.5, 1]))  # They load SciPy.
    print("| Work | Time | Peer | Ratio | Peak memory so far |\n|---|---|---|---|---|")
    for job in (job for job in jobs() if only in job.work):
        (seconds, answer), beside = timed(job.ours, job.rounds), "|"
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        if job.peer:
            theirs, other = timed(job.peer[1], 1)
            np.testing.assert_allclose(other, answer, rtol=1e-5)
            beside = f"{job.peer[0]} {theirs:.3g} s | {theirs / seconds:,.0f}× faster"
        print(f"| {job.work} | {seconds:.2g} s | {beside} | {peak:,.0f} MB |", flush=True)
