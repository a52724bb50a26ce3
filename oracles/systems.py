"""The systems that the benchmarks and the accuracy studies share."""

from __future__ import annotations

from typing import Any

import numpy as np

import pollsys as ps


def symmetric(n: int, load: float, switch: float = 1.0, **changes: Any) -> ps.Model:
    """Equal exhaustive queues with Poisson arrivals and exponential times; services of mean 1."""
    plain = {
        "arrivals": ps.Poisson(load / n),
        "service": ps.Exponential(1),
        "switchover": ps.Exponential(switch),
    }
    return ps.Model([ps.Queue(**(plain | changes))] * n)


def uneven(n: int, load: float) -> ps.Model:
    """The same, but with arrival rates that rise from 1 to 3 parts round the cycle."""
    parts = np.linspace(1, 3, n)
    queue = symmetric(1, load).queues[0]
    return ps.Model(queue.replace(arrivals=ps.Poisson(r)) for r in load * parts / parts.sum())


def variants() -> dict[str, ps.Model]:
    """Five queues at load 0.7, each with one feature that the plain case lacks."""

    def fitted(scv: float) -> ps.Model:
        time, gaps = ps.fit(1, scv), ps.Renewal(ps.fit(5 / 0.7, scv))
        return symmetric(5, 0.7, arrivals=gaps, service=time, switchover=time)

    bursts = ps.MMPP([0.07, 0.21], [[-0.02, 0.02], [0.02, -0.02]])
    pairs = ps.JointBatches(0.35, [np.roll([1, 1, 0, 0, 0], k) for k in range(5)], [0.2] * 5)
    return {
        "fit times, SCV 0.25": fitted(0.25),
        "fit times, SCV 4": fitted(4),
        "MMPP arrivals": symmetric(5, 0.7, arrivals=bursts),
        "joint batches": symmetric(5, 0.7, arrivals=None).replace(joint_arrivals=pairs),
        "Limited(5) service": symmetric(5, 0.7, discipline=ps.Limited(5)),
    }


def nearly_empty() -> dict[str, ps.Model]:
    """Systems in which nearly all visits find nobody."""
    anywhere = ps.MarkovRouting(np.full((50, 50), 1 / 50))
    return {
        "load 0.01": symmetric(5, 0.01),
        "Markov routing, 50 queues, load 0.2": symmetric(50, 0.2).replace(routing=anywhere),
        "1,000 queues, no switch-overs": symmetric(1000, 0.7, switchover=0),
        "1,000 queues, switch-overs of 0.001": symmetric(1000, 0.7, 0.001),
    }
