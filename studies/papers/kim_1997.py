"""Kim et al. (1997): their formula against simulation as the source slows, beside our method."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pollsys as ps
from studies.papers import study


def build(high: float, sojourn: float) -> ps.Model:
    """Three queues at load 0.6. With high = 0.35, all three high at once overload the server."""
    flip = 1 / sojourn
    source = ps.MMPP([0.4 - high, high], [[-flip, flip], [flip, -flip]])
    queue = ps.Queue(arrivals=source, service=ps.Exponential(1), switchover=ps.Exponential(0.5))
    return ps.Model([queue] * 3)


def main(quick: bool) -> dict[str, pd.DataFrame]:
    grid = {"high": [0.3, 0.35], "sojourn": np.logspace(-1, 3, 5 if quick else 9)}
    table = ps.sweep(build, grid, "simulate", customers=10**6 if quick else 10**8, seed=1)
    table["simulation"] = table.mean_wait
    for method in ("kim", "dispersion"):
        table[method] = ps.sweep(build, grid, method).mean_wait
    table = table.groupby(["high", "sojourn"])[
        ["simulation", "half_width", "kim", "dispersion"]
    ].mean()

    axes = plt.subplots(1, 2, num="kim-1997", figsize=(10, 3.8), layout="constrained")[1]
    for ax, high in zip(axes, grid["high"], strict=True):
        table.loc[high].drop(columns="half_width").plot(ax=ax, logx=True, style=["ko", "--", "-"])
        ax.set(title=f"rates {0.4 - high:.2f} and {high:.2f}", ylim=(0, None))
        ax.set(xlabel="mean time in a state", ylabel="mean wait")
    return {"Mean waits": table}


if __name__ == "__main__":
    study.run(main, __doc__)
