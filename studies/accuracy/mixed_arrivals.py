"""The errors of approximate and waiting_time on random models, against simulation.

python -m studies.accuracy.mixed_arrivals [--family mixed|other|limited|deliveries] [--models 1000]

The models mix all kinds of arrivals. Loads are 0.1 to 0.95, and queues differ up to 100-fold in
their rates and in their service times.
"""

from __future__ import annotations

import argparse
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

import pollsys as ps

LEVEL = 0.95
FIRST_SEED = 50_000  # The bounds for the warnings were set with seeds below 30,000.
SIZES = ps.Discrete([1, 2, 5], [0.5, 0.3, 0.2])


def random_model(seed: int) -> ps.Model:
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float, size: int | None = None) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    def arrivals(kind: str, rate: float) -> ps.Arrivals:
        if kind in ("Poisson", "batches"):
            return ps.Poisson(rate / SIZES.mean, SIZES) if kind == "batches" else ps.Poisson(rate)
        if kind == "renewal":
            shape = [ps.Gamma, ps.fit, ps.Lognormal][rng.integers(3)]
            batch = SIZES if rng.random() < 0.15 else None
            scv = rng.choice([0, 0.1, 0.25, 0.5, 0.5, 2, 2, 4])
            return ps.Renewal(shape((SIZES.mean if batch else 1) / rate, scv), batch)
        ratio, share = spread(1.5, 20), rng.uniform(0.1, 0.9)
        rates = np.array([1, ratio]) * rate / (1 - share + share * ratio)
        moves = np.array([[-share, share], [1 - share, share - 1]]) / (spread(0.1, 1000) * service)
        if kind == "MMPP":
            return ps.MMPP(rates, moves)
        # Erlang-2 gaps, at a modulated rate.
        d0 = np.kron(moves, np.eye(2)) + np.kron(np.diag(rates), [[-2, 2], [0, -2]])
        return ps.MAP(d0, np.kron(np.diag(rates), [[0, 0], [2, 0]]))

    n, load = rng.integers(2, 9), rng.uniform(0.1, 0.95)
    rates, means = (spread(1, rng.choice([3, 10, 100]), n) for _ in range(2))
    rates *= load / (rates @ means)
    service = load / rates.sum()
    switching = service * spread(0.01, 10) * (rng.random() < 0.9)
    kinds = rng.choice(
        ["Poisson", "batches", "renewal", "MMPP", "MAP"], n, p=[0.3, 0.1, 0.35, 0.2, 0.05]
    )
    kinds[rng.integers(n)] = rng.choice(["renewal", "MMPP"])
    return ps.Model(
        ps.Queue(
            arrivals=arrivals(kind, rate),
            service=ps.Gamma(mean, rng.choice([0, 0.25, 0.5, 1, 1, 2, 4])),
            switchover=ps.Gamma(switching * spread(0.5, 2), rng.choice([0, 0.5, 1])),
            discipline=rng.choice(["exhaustive", "gated"]),
        )
        for kind, rate, mean in zip(kinds, rates, means, strict=True)
    )


def other_model(seed: int) -> ps.Model:
    """With a table, a global gate, joint batches or batch service."""
    model, rng = random_model(seed), np.random.default_rng([seed, 1])
    n, queues = len(model.queues), model.queues
    if seed % 4 == 0:
        return model.replace(routing=ps.Table(rng.permutation([*range(n), *rng.integers(0, n, 3)])))
    if seed % 4 == 1:
        return model.replace(queues=[q.replace(discipline="globally-gated") for q in queues])
    if seed % 4 == 2:
        rate = min(q.arrivals.customer_rate for q in queues)
        joint = ps.JointBatches(rate, rng.integers(0, 3, (2, n)), [0.5, 0.5])
        return model.replace(joint_arrivals=joint).with_load(model.load)
    single = [
        isinstance(q.arrivals, ps.Poisson | ps.Renewal) and not q.arrivals.batch for q in queues
    ]
    sizes = np.where(single, rng.integers(1, 7, n), 1)
    batched = [q.replace(batch_size=size) for q, size in zip(queues, sizes, strict=True)]
    return model.replace(queues=batched).with_load(model.load)


def limited_model(seed: int) -> ps.Model:
    """Poisson arrivals at 1-limited queues, of which the busiest is at 10% to 95% of capacity."""
    model = random_model(seed)
    queues = [
        q.replace(arrivals=ps.Poisson(q.arrivals.customer_rate), discipline=ps.Limited(1))
        for q in model.queues
    ]
    most = max(q.arrivals.rate for q in queues) * sum(q.switchover.mean for q in queues)
    return ps.Model(queues).with_load(model.load**2 / (model.load + most))


def delivery_model(seed: int) -> ps.Model:
    """One or two queues get batches of up to 50 at fairly regular times; the others are Poisson."""
    model, rng = random_model(seed), np.random.default_rng([seed, 2])
    queues = [q.replace(arrivals=ps.Poisson(q.arrivals.customer_rate)) for q in model.queues[:4]]
    for i in rng.integers(len(queues), size=2):
        size = int(rng.choice([2, 5, 10, 20, 50]))
        gap = ps.Gamma(size / queues[i].arrivals.customer_rate, rng.choice([0, 0, 0.1, 0.5, 2]))
        queues[i] = queues[i].replace(arrivals=ps.Renewal(gap, size))
    return ps.Model(queues).with_load(model.load)


FAMILIES = {
    "mixed": random_model,
    "other": other_model,
    "limited": limited_model,
    "deliveries": delivery_model,
}


def simulated(model: ps.Model, seed: int) -> np.ndarray:
    """By queue: the mean wait, the percentile, and the half-width of the mean."""
    run = ps.simulate(model, precision=0.015, max_customers=4 * 10**7, seed=seed)
    return np.array([run.mean_wait, run.quantile(LEVEL), run.half_width])


def approximated(model: ps.Model) -> list[tuple[np.ndarray, bool]]:
    """The means, and the percentiles if there are any; and whether each call warned."""
    means = ps.approximate(model)
    found = [(means.mean_wait, bool(means.warnings))]
    with suppress(ps.UnsupportedError):
        laws = ps.waiting_time(model)
        found.append((np.array([law.ppf(LEVEL) for law in laws]), bool(laws.warnings)))
    return found


def errors_of(values: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Relative ones, of 100% at most where the true value is 0."""
    return np.divide(abs(values - truth), truth, out=1.0 * (values > 0), where=truth > 0)


def report(truths: list[np.ndarray], answers: list[list[tuple[np.ndarray, bool]]]) -> None:
    noise = np.mean([np.mean(truth[2] / truth[0]) for truth in truths])
    print(f"The simulated means have a half-width of {noise:.1%} on average.\n")
    print("| Figure | Models | Mean error | Warn | Mean error of the others | Their worst |")
    print("|---|---|---|---|---|---|")
    for k, name in enumerate(["mean wait", "95th percentile"]):
        pairs = zip(truths, answers, strict=True)
        rows = [(errors_of(x[k][0], truth[k]), x[k][1]) for truth, x in pairs if len(x) > k]
        if rows:
            quiet = [errors for errors, warned in rows if not warned]
            every, rest = np.concatenate([errors for errors, _ in rows]), np.concatenate(quiet)
            print(
                f"| {name} | {len(rows):,} | {every.mean():.1%} | {1 - len(quiet) / len(rows):.0%} "
                f"| {rest.mean():.1%} | {rest.max():.0%} |"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, default="mixed")
    parser.add_argument("--models", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.models)
    models = list(map(FAMILIES[arguments.family], seeds))
    report(list(map(simulated, models, seeds)), list(map(approximated, models)))


if __name__ == "__main__":
    main()
