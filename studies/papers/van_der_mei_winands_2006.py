"""Van der Mei and Winands (2006), examples 4.11 and 4.12: covariances of visit periods."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pollsys as ps
from studies.papers import study

# Ratios of the arrival rates, mean switch-over times, and the lags that the paper shows.
EXAMPLES = {"4.11": ([1, 1], [0.25, 0.25], [1]), "4.12": ([4, 16, 1], [10, 1, 1], [1, 2])}


def main(quick: bool) -> dict[str, pd.DataFrame]:
    loads = np.linspace(0.7, 0.99, 30 if quick else 291)
    ax = plt.subplots(num="van-der-mei-winands-2006", figsize=(6, 4), layout="constrained")[1]
    rows = {}
    for example, (rates, switches, lags) in EXAMPLES.items():
        model = ps.Model(
            ps.Queue(
                arrivals=ps.Poisson(rate), service=ps.Exponential(1), switchover=ps.Gamma(s, 0.5)
            )
            for rate, s in zip(rates, switches, strict=True)
        )
        exact, limit = (
            np.array([ps.visit_covariance(model.with_load(load), method)[0] for load in loads])
            for method in ("exact", "heavy-traffic")
        )
        for lag in lags:
            name = f"{example}, Cov[θ1, θ{1 + lag}]"
            error = 100 * abs(limit[:, lag] / exact[:, lag] - 1)
            ax.plot(loads, error, label=name)
            rows[name] = {
                "at load 0.9": ps.visit_covariance(model.with_load(0.9))[0, lag],
                "under 10% from": loads[error >= 10].max(initial=0),
            }
    ax.axhline(10, color="0.7", linewidth=1)
    ax.set(xlabel="load", ylabel="error of the approximation, %", ylim=(0, 50))
    ax.legend()
    return {"Covariances": pd.DataFrame(rows).T}


if __name__ == "__main__":
    study.run(main, __doc__)
