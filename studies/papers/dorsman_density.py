"""Dorsman (2010), figure 2.1: the approximate density of the wait, over the simulated one."""

from __future__ import annotations

import matplotlib.pyplot as plt
import pandas as pd

import pollsys as ps
from studies.papers import study


def main(quick: bool) -> dict[str, pd.DataFrame]:
    # The paper's rate of 16 does not fit load 0.7. Its shape 4 is kept, and the load sets the mean.
    arrivals, time = ps.Renewal(ps.Gamma(5 / 0.7, 0.25)), ps.Exponential(1)
    model = ps.Model([ps.Queue(arrivals=arrivals, service=time, switchover=time)] * 5)
    result = ps.simulate(model, 10**6 if quick else 10**8, seed=1)
    ax = plt.subplots(num="dorsman-density", figsize=(6, 4), layout="constrained")[1]
    ps.plot_distribution(model, method="dorsman", result=result, ax=ax)
    levels = [0.5, 0.9, 0.95, 0.99]
    quantiles = {
        "simulation": result.quantile(levels)[:, 0],
        "dorsman": ps.waiting_time(model, "dorsman")[0].ppf(levels),
    }
    return {"Quantiles": pd.DataFrame(quantiles, index=levels)}


if __name__ == "__main__":
    study.run(main, __doc__)
