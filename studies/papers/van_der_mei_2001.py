"""Van der Mei (2001), figures 1-4: the heavy-traffic approximation with simultaneous batches."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pollsys as ps
from studies.papers import study

E = ps.Exponential


def system(services: list, switchovers: list, gated: set[int], joint: ps.JointBatches) -> ps.Model:
    queues = [
        ps.Queue(service=b, switchover=s, discipline="gated" if i + 1 in gated else "exhaustive")
        for i, (b, s) in enumerate(zip(services, switchovers, strict=True))
    ]
    return ps.Model(queues, joint_arrivals=joint)


def first_model() -> ps.Model:
    joint = ps.JointBatches(1, [[1, 2, 4], [2, 1, 0], [0, 1, 2]], [1 / 2, 1 / 4, 1 / 4])
    return system([E(1), 10, ps.Gamma(3, 10)], [E(0.05), 1, ps.Gamma(2.5, 5)], {2}, joint)


def second_model() -> ps.Model:
    """Repaired in two places. The printed probabilities sum to 1.2: a single customer for queue 1
    gets 1/20, not 1/4, as that queue's stated mean implies. Queue 7 has no stated service time: it
    gets the commonest, exponential with mean 1.
    """
    sizes = np.vstack([np.ones(10), np.diag([1, 3, 1, 1, 2, 1, 1, 1, 5, 10])])
    joint = ps.JointBatches(1, sizes, np.array([10, 2, 4, 2, 2, 3, 2, 2, 2, 1, 10]) / 40)
    services = [E(1), E(1), 12, ps.Gamma(1, 10), E(1), E(1), E(1), E(7), E(1), E(1)]
    switchovers = [E(0.05)] * 7 + [ps.Gamma(0.05, 5), 3, ps.Gamma(0.7, 2)]
    return system(services, switchovers, {1, 2, 4, 9}, joint)


def variants(a: ps.Model) -> dict[str, ps.Model]:
    """B has independent batches, C single arrivals, and D no switch-over times either."""
    joint = a.joint_arrivals
    sizes = [ps.Discrete(column, joint.probabilities) for column in joint.sizes.T]
    pairs = list(zip(a.queues, sizes, strict=True))
    b = ps.Model(queue.replace(arrivals=ps.Poisson(1, size)) for queue, size in pairs)
    c = ps.Model(queue.replace(arrivals=ps.Poisson(size.mean)) for queue, size in pairs)
    return {"A": a, "B": b, "C": c, "D": ps.Model(q.replace(switchover=0) for q in c.queues)}


def main(quick: bool) -> dict[str, pd.DataFrame]:
    loads = np.linspace(0.01, 0.99, 50 if quick else 981)
    axes = plt.subplots(2, 2, num="van-der-mei-2001", figsize=(10, 7), layout="constrained")[1]
    rows = {}
    for number, model, (left, right) in zip(
        (1, 2), (first_model(), second_model()), axes, strict=True
    ):
        for letter, variant in variants(model).items():
            name, omega = (
                f"{number}.{letter}",
                ps.heavy_traffic(variant.with_load(0.5)).scaled_wait[0],
            )
            waits = ps.sweep(variant.with_load, {"load": loads}).query("queue == 0").mean_wait
            scaled = (1 - loads) * waits.to_numpy()
            error = 100 * abs(omega / scaled - 1)
            (line,) = left.plot(loads, scaled, label=name)
            left.axhline(omega, linestyle=":", color=line.get_color())
            right.plot(loads, error, label=name)
            rows[name] = {"ω": omega} | {
                f"under {limit}% from": loads[error >= limit].max(initial=0) for limit in (10, 5)
            }
        left.set(xlabel="load", ylabel="(1 − load) × mean wait at queue 1", ylim=(0, None))
        right.set(
            xlabel="load", ylabel="error of the approximation, %", xlim=(0.5, 1), ylim=(0, 40)
        )
        right.legend()
    return {"Loads from which the approximation is good": pd.DataFrame(rows).T}


if __name__ == "__main__":
    study.run(main, __doc__)
