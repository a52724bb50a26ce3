"""By what factor the control variates cut the variance of a mean wait, over 400 independent runs.

python bench/control_variates.py
"""

from __future__ import annotations

import numpy as np

import pollsys as ps
from systems import symmetric, variants


def gain(model: ps.Model) -> float:
    def variance(controls: bool) -> float:
        runs = (ps.simulate(model, 10**6, seed=k, control_variates=controls) for k in range(400))
        return float(np.var([run.mean_wait for run in runs], axis=0).mean())

    return variance(False) / variance(True)


if __name__ == "__main__":
    models = {f"load {load}": symmetric(5, load) for load in (0.5, 0.7, 0.9, 0.95)}
    batches = ps.Poisson(0.09, ps.Discrete([1, 3], [0.5, 0.5]))
    models["load 0.9, batches of 1 or 3"] = symmetric(5, 0.9, arrivals=batches)
    for name in ("joint batches", "MMPP arrivals"):
        models[f"load 0.9, {name}"] = variants()[name].with_load(0.9)
    print("| Five queues | Variance falls by |\n|---|---|")
    for name, model in models.items():
        print(f"| {name} | {gain(model):.3g}× |", flush=True)
