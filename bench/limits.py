"""Each limit of docs/reference/limits.md, under a cap on memory and time. It needs Linux.

    python -m bench.limits [--only PATTERN]

At the limit a call must give finite figures. Just beyond it, it must be refused. The limits that
stand for hours of work are tried from further below.
"""

from __future__ import annotations

import argparse
import multiprocessing
import re
import resource
import signal
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np
import pandas as pd

import pollsys as ps
from oracles.chains import single_buffers
from oracles.systems import symmetric, uneven
from studies.accuracy.decisions import route_case

MEMORY, SECONDS = 12 * 2**30, 900
PAIR = symmetric(2, 0.5)
GAPS = ps.Renewal(ps.fit(1, 2))


def solved(model: ps.Model, method: str = "auto") -> Any:
    return ps.solve(model, method).mean_wait


def simulated(model: ps.Model, customers: int = 10**5, **options: Any) -> Any:
    """The mean wait over all queues, as a short run may miss some."""
    return np.nanmean(ps.simulate(model, customers, seed=1, **options).mean_wait)


def followed(model: ps.Model, times: Any, **options: Any) -> Any:
    return ps.transient(model, times, seed=1, replications=2, **options).mean_queue_length


def one(**parts: Any) -> ps.Model:
    return symmetric(1, 0.5, **parts)


def ring(states: int, rate: float = 1) -> np.ndarray:
    return rate * (np.roll(np.eye(states), 1, axis=1) - np.eye(states))


def table(entries: int) -> ps.Model:
    return symmetric(10, 0.5).replace(routing=ps.Table(np.arange(entries) % 10))


def anywhere(n: int) -> ps.Model:
    return symmetric(n, 0.5).replace(routing=ps.MarkovRouting(np.full((n, n), 1 / n)))


def transfers(n: int) -> ps.Model:
    return symmetric(n, 0.3).replace(transfers=np.full((n, n), 0.5 / n))


def phases(count: int) -> ps.Model:
    generator = np.triu(ring(count, count))
    return one(service=ps.PhaseType(np.eye(count)[0], generator))


def crew(servers: int) -> ps.Model:
    return symmetric(2, 0.5, max_servers=servers).replace(servers=servers).with_load(0.5)


def minimum_visits(visits: float) -> ps.Model:
    """With so many empty visits for each customer."""
    return symmetric(2, 0.5 / visits, discipline=ps.TimeLimited(1, minimum=1))


def often_failing(failures: float) -> ps.Model:
    """With so many failures for each customer."""
    breakdowns = ps.Breakdowns(ps.Exponential(9), 1, while_busy=False)
    return one(arrivals=ps.Poisson(0.1 / failures)).replace(breakdowns=breakdowns)


def crossing(phases: int, cycles: float = 1) -> ps.Model:
    """A signal with so many phases, and so many cycles for each customer at a lane."""
    lane = ps.Queue(arrivals=ps.Poisson(1 / (4 * phases * cycles)), service=1)
    return ps.Model([lane] * phases, routing=ps.Signal([ps.Phase(i, 4) for i in range(phases)]))


def near_capacity(share: float) -> ps.Model:
    return symmetric(2, share / 1.5, 0.6, discipline=ps.Limited(1))


def renewal(n: int) -> ps.Model:
    return ps.Model(q.replace(arrivals=GAPS) for q in uneven(n, 0.5).queues).with_load(0.5)


def seldom_visited(times: float) -> ps.Model:
    moves = [[1 - 1 / times, 1 / times], [1, 0]]
    return symmetric(2, 0.5, 1e-6).replace(routing=ps.MarkovRouting(moves))


def seldom_in_a_batch(times: float) -> ps.Model:
    joint = ps.JointBatches(0.1, [[1, 0], [1, 1]], [1 - 1 / times, 1 / times])
    return PAIR.replace(joint_arrivals=joint)


def long_queue(length: int) -> Any:
    model = one(switchover=0).with_load(1 - 10 / length)
    return ps.queue_length(model, "transform")[0].sf(length - 1)


def logged(n: int) -> Any:
    model = symmetric(n, 0.5, 0.1).replace(routing=ps.NextNonEmpty())
    arrivals = np.arange(100.0 * n)
    log = {"queue": arrivals.astype(int) % n, "arrival": arrivals, "start": arrivals}
    if n <= 500:
        log = ps.simulate(model, 10**6, seed=1, record=100 * n).customer_record
    return ps.from_log(pd.DataFrame({"end": arrivals + 0.5} | dict(log)), seed=1).model_wait


def swept(points: int) -> Any:
    grid = {"row": np.arange(1000), "column": np.arange(-(-points // 1000))}
    model = one()
    return ps.sweep(lambda row, column: model, grid).mean_wait


def many_waits(count: int) -> Any:
    rates = np.full((-(-count // 10**5), 1, 1), 0.1)
    return ps.mean_waits(rate=rates, service_mean=1, switchover_mean=np.ones((10**5, 1))).max()


def routed(n: int, visits: int | None = None) -> Any:
    return ps.optimize_route(*route_case(0, n)[:2], max_visits=visits).cost


# What is limited: a size at the limit, one beyond it, and a call of that size.
LIMITS: dict[str, tuple[float, float, Callable[[Any], Any]]] = {
    "a time": (1e50, 1e51, lambda x: solved(one(switchover=x))),
    "a rate": (1e50, 1e51, lambda x: solved(one(arrivals=ps.Poisson(x), service=1e-51))),
    "an SCV": (1e50, 1e51, lambda x: solved(one(service=ps.Gamma(1, x)))),
    "values in an array": (
        10**8,
        10**8 + 1,
        lambda n: solved(one(service=ps.Empirical(np.linspace(0, 2, n)))),
    ),
    "queues": (10**5, 10**5 + 1, lambda n: solved(uneven(n, 0.5))),
    "entries in a table": (10**5, 10**5 + 1, lambda n: simulated(table(n), 10**7)),
    "phases": (500, 501, lambda n: simulated(phases(n))),
    "modulating states": (
        500,
        501,
        lambda n: simulated(one(arrivals=ps.MMPP(np.linspace(0, 1, n), ring(n)))),
    ),
    "queues with Markov routing": (500, 501, lambda n: simulated(anywhere(n))),
    "queues with transfers": (500, 501, lambda n: simulated(transfers(n))),
    "queues on demand, with pairs": (
        500,
        501,
        lambda n: simulated(symmetric(n, 0.5).replace(routing=ps.NextNonEmpty(np.ones((n, n))))),
    ),
    "servers": (1000, 1001, lambda n: simulated(crew(n))),
    "transient: times by queues": (200_000, 200_002, lambda n: followed(PAIR, range(n // 2))),
    "transient: initial": (10**6, 10**6 + 1, lambda n: followed(PAIR, [1], initial=n)),
    "transient: customers": (10**9, 1.01e12, lambda n: followed(PAIR, [n])),
    "batch_size": (10**6, 10**6 + 1, lambda n: ps.approximate(one(batch_size=n)).mean_wait),
    "an arriving batch": (
        10**9,
        10**9 + 1,
        lambda n: solved(one(arrivals=ps.Poisson(0.5 / n, ps.Discrete([n], [1])))),
    ),
    "MVA": (500, 501, lambda n: solved(uneven(n, 0.9), "mva")),
    "cycle_variance": (500, 501, lambda n: ps.cycle_variance(uneven(n, 0.9))),
    "covariances": (
        25 * 10**6,
        25 * 10**6 + 500,
        lambda n: ps.visit_covariance(uneven(500, 0.9), lags=n // 500),
    ),
    "solve with a table": (2000, 2001, lambda n: solved(table(n))),
    "solve with Markov routing": (51, 52, lambda n: solved(anywhere(n))),
    "solve with transfers": (51, 52, lambda n: solved(transfers(n))),
    "the chain: single buffers": (23, 24, lambda n: solved(single_buffers(n), "chain")),
    "the chain: time": (0.9, 0.9999, lambda x: solved(near_capacity(x), "chain")),
    "exact distributions": (
        2000,
        2001,
        lambda n: ps.waiting_time(uneven(n, 0.5), "exact")[0].ppf(0.99),
    ),
    "exact lengths": (2**19, 2**19 + 2, long_queue),
    '"windows"': (200, 201, lambda n: ps.approximate(renewal(n), "windows").mean_wait),
    "optimize_batch_sizes": (1000, 1001, lambda n: ps.optimize_batch_sizes(uneven(n, 5)).cost),
    "optimize_route: queues": (200, 201, routed),
    "optimize_route: visits": (400, 401, lambda n: routed(200, n)),
    "optimize_limits": (
        100,
        101,
        lambda n: ps.optimize_limits(uneven(n, 0.5), max_total=4 * n, seed=1).cost,
    ),
    "from_log": (500, 501, logged),
    "mean_waits": (10**9, 10**9 + 1, many_waits),
    "sweep": (2 * 10**7, 2 * 10**7 + 1, swept),
    "simulate: memory, by queues": (5900, 6000, lambda n: simulated(symmetric(n, 0.5), 10**7)),
    "simulate: record": (10**7, 10**7 + 1, lambda n: simulated(PAIR, 10**8, record=n)),
    "simulate: replications": (1024, 1025, lambda n: simulated(PAIR, 10**7, replications=n)),
    "simulate: visits for one": (9e5, 2e6, lambda x: simulated(seldom_visited(x), 1000)),
    "simulate: batches for one": (9e5, 2e6, lambda x: simulated(seldom_in_a_batch(x))),
    "simulate: empty visits": (9e5, 2e6, lambda x: simulated(minimum_visits(x), 100)),
    "simulate: failures": (1.9e4, 3e4, lambda x: simulated(often_failing(x), 100)),
    "simulate: cycles of a signal": (9e9, 3e10, lambda x: simulated(crossing(1, x), 1000)),
    "simulate: phases of a signal": (1000, 1001, lambda n: simulated(crossing(n))),
    "simulate: channels": (10**6, 10**6 + 1, lambda n: simulated(one(channels=n))),
    "simulate: population": (
        10**6,
        10**6 + 1,
        lambda n: simulated(one(arrivals=ps.FiniteSource(n, ps.Exponential(3 * n)))),
    ),
    "simulate: changes of state": (
        9e4,
        2e5,
        lambda x: simulated(one(arrivals=ps.MMPP([0, 1], ring(2, x / 2))), 1000),
    ),
}


def attempt(name: str, size: float) -> tuple[str, str]:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.alarm(SECONDS)
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    began = time.perf_counter()
    try:
        outcome = "works" if np.isfinite(LIMITS[name][2](size)).all() else "is not finite"
    except ps.ModelError:
        outcome = "is refused"
    except MemoryError:
        outcome = "is out of memory"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return outcome, f"{time.perf_counter() - began:.1f} s, {peak:,.0f} MB"


def apart(name: str, size: float) -> tuple[str, str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        try:
            return process.submit(attempt, name, size).result()
        except BrokenProcessPool:
            return "crashes or is out of time", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the limits that match this pattern")
    only, failed = parser.parse_args().only, []
    print("| Limit | At it | Beyond it |\n|---|---|---|")
    for name in (name for name in LIMITS if re.search(only, name)):
        at, beyond = (apart(name, size) for size in LIMITS[name][:2])
        print(f"| {name} | {' '.join(at)} | {' '.join(beyond)} |", flush=True)
        failed += [name] * ((at[0], beyond[0]) != ("works", "is refused"))
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
