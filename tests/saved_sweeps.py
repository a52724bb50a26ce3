"""The sweeps whose checkpoints are kept in tests/data. They must not change."""

import numpy as np
import pandas as pd

import pollsys as ps

QUEUE = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=0.5)
LOADS = {"load": [0.2, 0.4, 0.5]}


def longest_queue(waiting, oldest, here):
    return waiting.argmax() if waiting.any() else -1


def with_policy(load):
    return ps.Model([QUEUE] * 2, routing=ps.Policy(longest_queue)).with_load(load)


def with_bursts_and_transfers(load):
    bursts = ps.MMPP([0.1, 0.3, 0.7], [[-1, 0.3, 0.7], [0.1, -0.3, 0.2], [0.9, 0.4, -1.3]])
    queues = [QUEUE.replace(arrivals=bursts), QUEUE]
    return ps.Model(queues, transfers=[[0.1, 0.3], [0.2, 0]]).with_load(load)


def with_setup(setup, day):
    return ps.Model([QUEUE.replace(setup=setup / pd.Timedelta("1min"))] * 2)


def seed_and_cost(model, seed, prices):
    return {"seed": seed, "cost": sum(prices) * model.load}


SIMULATE = {"method": "simulate", "customers": 20_000, "seed": 1}
NANOSECONDS = {
    "setup": set(pd.to_timedelta(["9s", "20s", "100s"]).as_unit("ns")),
    "day": np.array(["2024-03-04"], "datetime64[ns]"),
}
SWEEPS = {
    "policy": {"build": with_policy, "grid": LOADS} | SIMULATE,
    "options": {"build": with_bursts_and_transfers, "grid": LOADS, "confidence": 0.9} | SIMULATE,
    "durations": {"build": with_setup, "grid": NANOSECONDS} | SIMULATE,
    "prices": {
        "build": with_setup,
        "grid": NANOSECONDS,
        "method": seed_and_cost,
        "prices": [1, 2.5],
        "seed": 1,
    },
}
