"""Takahashi's conservation law in slotted time, against simulation, for all four disciplines."""

from __future__ import annotations

import pandas as pd

import pollsys as ps
from studies.papers import study

RULES = {
    "exhaustive": ["exhaustive"] * 4,
    "gated": ["gated"] * 4,
    "1-limited": [ps.Limited(1)] * 4,
    "decrementing": ["decrementing"] * 4,
    "one of each": ["exhaustive", "gated", ps.Limited(1), "decrementing"],
}
PMFS = [[0.92, 0.05, 0.03], [0.95, 0.05], [0.97, 0.02, 0, 0.01], [0.96, 0.02, 0.02]]
SERVICES = [1, ps.Discrete([1, 4], [0.5, 0.5]), 2, ps.Discrete([1, 3], [0.5, 0.5])]
SWITCHOVERS = [1, 0, ps.Discrete([0, 2], [0.5, 0.5]), 1]


def main(quick: bool) -> dict[str, pd.DataFrame]:
    rows = {}
    for name, rules in RULES.items():
        model = ps.Model(
            ps.Queue(arrivals=ps.Slotted(pmf), service=b, switchover=s, discipline=rule)
            for pmf, b, s, rule in zip(PMFS, SERVICES, SWITCHOVERS, rules, strict=True)
        )
        law = ps.conservation_law(model)
        result = ps.simulate(model, 10**6 if quick else 10**8, seed=1)
        rows[name] = {
            "law": law.value,
            "simulated": law.weights @ result.mean_wait,
            "±": law.weights @ result.half_width,
        }
    return {"The weighted sum of the mean waits": pd.DataFrame(rows).T}


if __name__ == "__main__":
    study.run(main, __doc__)
