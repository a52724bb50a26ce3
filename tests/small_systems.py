"""Random models of every kind that the chain takes."""

import numpy as np

import pollsys as ps
from helpers import SIZES

RULES = ["exhaustive", "gated", ps.Limited(1), ps.Limited(3), ps.Limited(2, gated=True)]
SHAPES = [
    lambda mean: mean,
    ps.Exponential,
    lambda mean: ps.Erlang(mean, 2),
    lambda mean: ps.Gamma(mean, 1.5),
    lambda mean: ps.fit(mean, 2),
    lambda mean: ps.Uniform(mean / 2, 1.5 * mean),
    lambda mean: ps.Lognormal(mean, 0.3),
    lambda mean: ps.Weibull(mean, 0.6),
    lambda mean: ps.Discrete([0, mean, 3 * mean], [0.4, 0.4, 0.2]),
    lambda mean: ps.PhaseType([0.5, 0.5], np.array([[-2, 1], [0.5, -1.5]]) / mean),
]


def small_system(seed):
    rng = np.random.default_rng(seed)

    def any_of(items):
        return items[rng.integers(len(items))]

    def time(mean):
        return any_of(SHAPES)(mean * rng.lognormal(0, 0.5))

    def arrivals(rate):
        bursts = ps.MMPP([rate / 2, 2 * rate], [[-0.1, 0.1], [0.2, -0.2]])
        regular = ps.MAP([[-2 * rate, 2 * rate], [0, -2 * rate]], [[0, 0], [2 * rate, 0]])
        return any_of([*[ps.Poisson(rate)] * 3, ps.Poisson(rate, SIZES), bursts, regular])

    n, finite = rng.integers(1, 4), any_of([0, 0.5, 1])
    capacities = [int(rng.integers(2, 7)) if rng.random() < finite else None for _ in range(n)]
    capacities[2:] = [3] * (n - 2)
    moving = any_of(["switchover", "switchover", "setup", None])
    queues = [
        ps.Queue(
            arrivals=arrivals(0.2 * rng.lognormal(0, 0.5)),
            service=time(1),
            discipline=any_of(RULES),
            capacity=capacity,
            **({moving: time(0.2)} if moving else {}),
        )
        for capacity in capacities
    ]
    pairs = {(0, n - 1): time(0.4)} if rng.random() < 0.3 else None
    calls = {"thresholds": rng.integers(1, 3, n)}
    routing = any_of(
        [
            None,
            ps.Table([*range(n), 0, rng.integers(n)], pairs),
            ps.MarkovRouting(rng.dirichlet([4] * n, n), pairs),
            ps.NextNonEmpty(pairs, **calls),
            ps.LongestQueue(pairs, weights=rng.integers(1, 3, n), **calls),
            ps.Priority(pairs, order=rng.permutation(n), **calls),
        ]
    )
    transfers = rng.dirichlet([1] * n, n) * 0.4 if rng.random() < 0.3 else None
    model = ps.Model(queues, routing=routing, transfers=transfers)
    return model.with_load(any_of([0.1, 0.3, 0.5] + [0.9, 1.5] * (finite == 1)))
