"""The three plots, for the model of the README."""

from __future__ import annotations

import matplotlib.pyplot as plt
import pandas as pd

import pollsys as ps
from studies.papers import study


def main(quick: bool) -> dict[str, pd.DataFrame]:
    red = ps.Queue(name="red", arrivals=ps.Poisson(0.3), service=ps.Exponential(1), switchover=0.5)
    blue = ps.Queue(
        name="blue",
        arrivals=ps.Poisson(0.2),
        service=ps.Gamma(2, 0.5),
        switchover=ps.Exponential(1),
        discipline="gated",
    )
    model, customers = ps.Model([red, blue]), 10**5 if quick else 10**7
    axes = plt.subplots(1, 3, num="overview", figsize=(13, 3.6), layout="constrained")[1]
    axes[2].set_prop_cycle(color=["tab:red", "tab:blue"])
    ps.plot_load(
        model,
        methods=["exact", "heavy-traffic", "simulation"],
        ax=axes[0],
        customers=customers,
        seed=1,
    )
    ps.plot_distribution(model, "blue", ax=axes[1], customers=customers, seed=1)
    ps.plot_trajectory(model, seed=1, ax=axes[2])
    return {"Exact means": ps.solve(model).to_pandas()}


if __name__ == "__main__":
    study.run(main, __doc__)
