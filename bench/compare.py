"""pollsys beside its peers: checks that the answers agree, and prints the ratios of their speeds.

    python -m bench.compare [--rounds 5] [--only WORD]

A shared machine changes speed from second to second. So the two sides take turns, and each figure
is the median over the rounds. POLLSYS_SIMD chooses the instruction set.
"""

from __future__ import annotations

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"  # The peers get one core, as we do.

import argparse
import contextlib
import io
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pollsys as ps
from bench import peers
from oracles.systems import nearly_empty, symmetric, uneven, variants

Timer = Callable[[int], float]  # from the number of a round to the seconds for one unit of work


class Row(NamedTuple):
    work: str
    ours: Timer
    peer: str = ""
    theirs: Timer | None = None
    slower: bool = False  # Show our time over theirs, not theirs over ours.


def timer(run: Callable[[int], Any], units: float = 1, repeats: int = 1) -> Timer:
    def seconds(number: int) -> float:
        start = time.perf_counter()
        for k in range(repeats):
            run(number * repeats + k)
        return (time.perf_counter() - start) / (units * repeats)

    return seconds


def agree(what: str, got: Any, expected: Any, tolerance: Any) -> None:
    if not np.all(abs(np.asarray(got) - expected) <= tolerance):
        raise SystemExit(f"{what} disagrees: {got} against {expected}")


def solving(model: ps.Model, repeats: int) -> Timer:
    return timer(lambda _: ps.solve(model, workers=1), repeats=repeats)


def line(model: ps.Model, repeats: int) -> Timer:
    run, exact = peers.line_solve(model), ps.solve(model).mean_wait
    agree("LINE", run(), exact, 1e-8 * exact)
    return timer(lambda _: run(), repeats=repeats)


def arrays(workers: int) -> Timer:
    rates = np.random.default_rng(1).uniform(0.02, 0.19, (10**6, 5))
    times = {"service_mean": 1, "switchover_mean": 1, "switchover_scv": 1}
    queue = symmetric(1, 0.5).queues[0]
    first = ps.Model(queue.replace(arrivals=ps.Poisson(rate)) for rate in rates[0])
    agree("mean_waits", ps.mean_waits(rate=rates[0], **times), peers.line_solve(first)(), 1e-8)
    return timer(lambda _: ps.mean_waits(rate=rates, **times, workers=workers), len(rates))


def exact_rows() -> Iterator[Row]:
    small, medium = uneven(5, 0.7), uneven(40, 0.7)
    gated = ps.Model(queue.replace(discipline="gated") for queue in small.queues)
    yield Row("solve, 5 queues", solving(small, 5000), "LINE", line(small, 30))
    yield Row("solve, 5 gated queues", solving(gated, 5000), "LINE", line(gated, 30))
    yield Row("solve, 40 queues", solving(medium, 3000), "LINE", line(medium, 1))
    large = solving(uneven(1000, 0.9), 20)
    yield Row("solve, 1,000 queues, load 0.9", large)
    heavy = solving(uneven(1000, 0.999999), 20)
    yield Row("solve, 1,000 queues, load 0.999999", heavy, "load 0.9", large, slower=True)
    yield Row("solve, 10,000 queues, load 0.9", solving(uneven(10_000, 0.9), 1))
    yield Row("mean_waits, a model of 10⁶", arrays(1), "LINE", line(small, 60))


def simulating(model: ps.Model, customers: int, workers: int = 1, **options: Any) -> Timer:
    run = partial(ps.simulate, model, customers, workers=workers, **options)
    return timer(lambda seed: run(seed=seed), customers)


def simulated_by(
    peer: Callable[..., Any], system: tuple[int, float, float], customers: int
) -> Timer | None:
    """A peer's timer. Each of its runs, and one of ours, must be within five errors of exact."""
    run = peer(*system, customers)
    if run is None:
        return None
    model = symmetric(*system)
    exact = ps.solve(model).mean_wait[0]
    ours = ps.simulate(model, 30 * customers, seed=1, control_variates=False)
    error = ours.half_width[0] / 2
    agree("simulate", ours.mean_wait, exact, 5 * error)

    def checked(seed: int) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            wait = run(seed)
        agree(peer.__name__, wait, exact, 5 * error * 30**0.5)

    return timer(checked, customers)


def simulation_rows() -> Iterator[Row]:
    first, work = (5, 0.7, 1.0), "a customer, 5 queues, load 0.7"
    plain = simulating(symmetric(*first), 30_000_000)
    yield Row(work, plain, "Cimba", simulated_by(peers.cimba, first, 10**6))
    means = simulating(symmetric(*first), 30_000_000, outputs="means")
    yield Row(f"{work}, means alone", means, "Cimba", simulated_by(peers.cimba, first, 10**6))
    yield Row(work, plain, "LDES", simulated_by(peers.ldes, first, 10**6))
    yield Row(work, plain, "SimPy", simulated_by(peers.simpy_model, first, 10**5))
    generator, block = np.random.default_rng(1), np.empty(10**4)
    numpy = timer(lambda _: generator.standard_exponential(out=block), len(block) / 2.43, 4000)
    yield Row(work, plain, "NumPy's 2.43 variates", numpy)
    for system, scale in ((10, 0.9, 1.0), 1), ((20, 0.5, 0.2), 4):
        ours = simulating(symmetric(*system), 40_000_000 // scale)
        work = f"a customer, {system[0]} queues, load {system[1]}"
        yield Row(work, ours, "Cimba", simulated_by(peers.cimba, system, 10**6 // scale))
    for name, model in variants().items():
        ours = simulating(model, 20_000_000)
        yield Row(f"a customer, {name}", ours, "the plain case", plain, slower=True)
    for name, model in nearly_empty().items():
        ours = simulating(model, 10_000_000 if len(model.queues) > 100 else 10**6, warmup=0)
        yield Row(f"a customer, {name}", ours, "the plain case", plain, slower=True)
    short = timer(lambda seed: ps.simulate(symmetric(*first), 1000, seed=seed, workers=1), 1, 100)
    yield Row("a whole call for 1,000 customers, new model", short)
    again = partial(ps.simulate, symmetric(*first), 1000, workers=1)
    yield Row(
        "a whole call for 1,000 customers, same model", timer(lambda k: again(seed=k), 1, 100)
    )


def precision_row() -> Row:
    """Cimba's time is its time for a customer, times the customers that a plain mean needs."""
    system = 5, 0.95, 1.0
    model, customers = symmetric(*system), 400_000_000
    plain = ps.simulate(model, customers, seed=1, control_variates=False)
    needed = customers * np.mean(plain.half_width / plain.mean_wait / 0.01) ** 2
    cimba = simulated_by(peers.cimba, system, 10**6)
    assert cimba is not None
    ours = timer(lambda seed: ps.simulate(model, precision=0.01, seed=seed, workers=1), repeats=60)
    return Row("±1% interval, load 0.95", ours, "Cimba", lambda k: needed * cimba(k))


def importing(module: str) -> Timer:
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    return lambda _: min(
        float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)
    )


def other_rows() -> Iterator[Row]:
    yield precision_row()
    on = partial(simulating, symmetric(5, 0.7), 40_000_000)
    yield Row("a customer, two cores", on(2), "one core", on(1))
    yield Row("mean_waits, two cores", arrays(2), "one core", arrays(1))
    yield Row("import pollsys", importing("pollsys"), "NumPy", importing("numpy"), slower=True)


def duration(seconds: float) -> str:
    unit, scale = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if seconds * s >= 1
    )
    return f"{seconds * scale:.3g} {unit}"


def measure(row: Row, rounds: int) -> str:
    row.ours(rounds)  # Warms the caches, and imports what is needed.
    if row.theirs is None:
        ours = duration(float(np.median([row.ours(k) for k in range(rounds)])))
        return f"| {row.work} | {ours} | {row.peer and row.peer + ' is missing'} | |"
    times = np.array([(row.ours(k), row.theirs(k)) for k in range(rounds)])
    ours, theirs = map(duration, np.median(times, axis=0))
    ratio = np.median((times[:, 1] / times[:, 0]) ** (-1 if row.slower else 1))
    shown = f"{float(f'{ratio:.3g}'):,g}× {'the time' if row.slower else 'faster'}"
    return f"| {row.work} | {ours} | {row.peer} {theirs} | {shown} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="only the rows whose work has this word")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.AccuracyWarning)  # Short runs are timed too.
    ps.show_config()
    print("\n| Work | pollsys | Peer | Ratio |\n|---|---|---|---|")
    for rows in (exact_rows, simulation_rows, other_rows):
        for row in rows():
            if arguments.only in row.work:
                print(measure(row, arguments.rounds), flush=True)


if __name__ == "__main__":
    main()
