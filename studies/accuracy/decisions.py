"""The optimisers beside exhaustive search, and how often paired intervals cover.

python -m studies.accuracy.decisions routes|limits|coverage [--cases N]
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np

import pollsys as ps
from oracles.systems import symmetric


def spread(rng: np.random.Generator, ratio: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(0, math.log(ratio), size))


def random_queues(rng: np.random.Generator, n: int, load: float, **changes: Any) -> ps.Model:
    return ps.Model(
        ps.Queue(
            arrivals=ps.Poisson(rate),
            service=ps.Gamma(mean, rng.choice([0, 0.5, 1])),
            discipline=rng.choice(["exhaustive", "gated"]),
            switchover=0.1 * spread(rng, 10),
        ).replace(**changes)
        for rate, mean in zip(spread(rng, 10, n), spread(rng, 4, n) / 2, strict=True)
    ).with_load(load)


def route_case(seed: int, n: int = 0) -> tuple[ps.Model, np.ndarray, int | None]:
    """One in three is a cycle of 6 to 10 queues; the others are tables of 3 to 5."""
    rng = np.random.default_rng(seed)
    n = n or rng.integers(*((3, 6) if seed % 3 else (6, 11)))
    times = 0.05 * spread(rng, 5) * spread(rng, 20, (n, n))
    pairs = [[ps.Gamma(mean, rng.choice([0, 1, 3])) for mean in row] for row in times]
    model = random_queues(rng, n, rng.uniform(0.3, 0.9))
    longest = int(rng.integers(n + 1, {3: 10, 4: 9}.get(n, 8))) if seed % 3 and n < 6 else None
    return model.replace(routing=ps.Table(range(n), pairs)), spread(rng, 30, n), longest


def tables(n: int, longest: int) -> Iterator[tuple[int, ...]]:
    """Each once, however it is turned."""
    for length in range(n, longest + 1):
        for rest in product(range(n), repeat=length - 1):
            x = (0, *rest)
            if len(set(x)) == n and all(x <= x[k:] + x[:k] for k in range(length)):
                yield x


def best_cycle(model: ps.Model, costs: np.ndarray) -> float:
    n, pairs = len(costs), model.routing.switchover
    orders = np.array([(0, *rest) for rest in permutations(range(1, n))])
    own = np.array([(q.arrivals.rate, q.service.mean, q.service.scv) for q in model.queues])
    legs = np.array([[(pairs[i, j].mean, pairs[i, j].scv) for j in range(n)] for i in range(n)])
    names = "rate", "service_mean", "service_scv", "switchover_mean", "switchover_scv"
    columns = np.dstack([own[orders], legs[orders, np.roll(orders, -1, 1)]]).transpose(2, 0, 1)
    gated = np.array([queue.discipline == "gated" for queue in model.queues])[orders]
    waits = ps.mean_waits(**dict(zip(names, columns, strict=True)), gated=gated)
    return float((waits * costs[orders]).sum(axis=1).min())


def route_excess(seed: int) -> float:
    model, costs, longest = route_case(seed)
    found = ps.optimize_route(model, costs, max_visits=longest)
    if longest is None:
        return found.cost / best_cycle(model, costs) - 1
    pairs = model.routing.switchover
    every = (model.replace(routing=ps.Table(x, pairs)) for x in tables(len(costs), longest))
    return found.cost / min(costs @ ps.solve(other).mean_wait for other in every) - 1


LIMIT_CASES = {  # queues, highest load, room
    "two queues": (2, 0.65, None),
    "three with room for four": (3, 0.65, 4),
    "three with unlimited room": (3, 0.5, None),
    "two or three, by simulation": (0, 0.65, None),
}


def least_cost(designs: list[ps.Model], costs: np.ndarray) -> float:
    """By the chain, among those that a simulation puts within 20% of the best."""

    def rough(model: ps.Model) -> float:
        try:
            run = ps.simulate(model, 200_000, seed=1, warmup=2000, outputs="means")
        except ps.UnstableError:
            return math.inf
        return float(costs @ run.mean_wait)

    guesses = np.array(list(map(rough, designs)))
    return min(chain_cost(designs[k], costs) for k in np.flatnonzero(guesses < 1.2 * guesses.min()))


def chain_cost(model: ps.Model, costs: np.ndarray) -> float:
    return float(costs @ ps.solve(model, "chain", 1e-4).mean_wait)


def limits_excess(seed: int, case: str) -> float:
    rng, (n, load, room) = np.random.default_rng(seed), LIMIT_CASES[case]
    given = model = random_queues(rng, n or 2 + seed % 2, rng.uniform(0.3, load), capacity=room)
    if not n:  # The same arrivals, in a form that the chain does not take.
        gaps = (ps.PhaseType([0.5, 0.5], -q.arrivals.rate * np.eye(2)) for q in model.queues)
        given = ps.Model(q.replace(arrivals=ps.Renewal(next(gaps))) for q in model.queues)
    costs, total = spread(rng, 30, len(model.queues)), int(rng.integers(6, 11))

    def limited(limits: Any) -> ps.Model:
        parts = zip(model.queues, limits, strict=True)
        return ps.Model(
            q.replace(discipline=ps.Limited(k, q.discipline == "gated")) for q, k in parts
        )

    found = ps.optimize_limits(given, costs, max_total=total, seed=seed)
    assert n or found.method == "simulation"
    every = [limited(x) for x in product(range(1, total), repeat=len(costs)) if sum(x) <= total]
    return chain_cost(limited(found.limits), costs) / least_cost(every, costs) - 1


def pairs_of_designs() -> dict[str, dict[str, ps.Model]]:
    plain, rooms = symmetric(3, 0.8), symmetric(3, 0.9, capacity=6)
    limited = symmetric(2, 0.6, switchover=0.2, discipline=ps.Limited(2))
    others = {
        "gated for exhaustive": (plain, symmetric(3, 0.8, discipline="gated")),
        "1% more demand, load 0.95": (plain.with_load(0.95), plain.with_load(0.9595)),
        "a table, load 0.3": (
            plain.with_load(0.3),
            plain.with_load(0.3).replace(routing=ps.Table([0, 1, 0, 2])),
        ),
        "a limit of 3 for 2": (
            limited,
            symmetric(2, 0.6, switchover=0.2, discipline=ps.Limited(3)),
        ),
        "LongestQueue for a cycle, finite buffers": (
            rooms,
            rooms.replace(routing=ps.LongestQueue()),
        ),
    }
    return {name: dict(zip("ab", pair, strict=True)) for name, pair in others.items()}


def coverage(designs: dict[str, ps.Model], runs: int, precision: float = 0.02) -> np.ndarray:
    """Of the two costs and their difference."""
    a, b = (ps.solve(model, "auto", 1e-6).mean_wait.sum() for model in designs.values())
    hits = []
    for seed in range(runs):
        x = ps.compare_designs(designs, seed=seed, precision=precision, method="simulation")
        errors = abs(np.append(x.cost, x.difference[1]) - [a, b, b - a])
        hits.append(errors <= np.append(x.half_width, x.difference_half_width[1]))
    return np.mean(hits, axis=0)


def report(name: str, excess: list[float]) -> None:
    worst = f"worst {max(excess):.3%} (case {np.argmax(excess)})"
    print(f"{name}: mean excess cost {np.mean(excess):.3%}, {worst}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["routes", "limits", "coverage"])
    parser.add_argument("--cases", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    if arguments.study == "coverage":
        for name, designs in pairs_of_designs().items():
            print(name, coverage(designs, arguments.cases or 2000), flush=True)
    elif arguments.study == "routes":
        report("routes", [route_excess(seed) for seed in range(arguments.cases or 200)])
    else:
        for case in LIMIT_CASES:
            report(case, [limits_excess(seed, case) for seed in range(arguments.cases or 20)])


if __name__ == "__main__":
    main()
