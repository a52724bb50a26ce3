"""By what factor the control variates cut the variance of each figure, at the noisiest queue.

    python -m studies.accuracy.control_variates

Each factor is from 100 independent runs of a million customers, and so is good to about a fifth.
"""

from __future__ import annotations

import numpy as np

import pollsys as ps
from oracles.suite import SUITE
from oracles.systems import symmetric


def variances(model: ps.Model, controls: bool) -> np.ndarray:
    runs = (ps.simulate(model, 10**6, seed=k, control_variates=controls) for k in range(100))
    values = np.array([[r.mean_wait, r.std_wait, *r.quantile([0.9, 0.99])] for r in runs])
    return (values.var(axis=0) / values.mean(axis=0) ** 2).max(axis=-1)


if __name__ == "__main__":
    models = {f"exhaustive, load {load}": symmetric(5, load) for load in (0.5, 0.7, 0.9, 0.95)}
    parts = "one queue at 89%", "time-limited", "decrementing", "k-limited", "Markov", "MMPP"
    models |= {name: model for name, model in SUITE.items() if any(p in name for p in parts)}
    print("| Five queues | Mean | Deviation | 90th percentile | 99th |\n|---|---|---|---|---|")
    for name, model in models.items():
        gains = variances(model, False) / variances(model, True)
        print(f"| {name} | {' | '.join(f'{gain:.3g}×' for gain in gains)} |", flush=True)
