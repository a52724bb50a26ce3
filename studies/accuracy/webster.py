"""The error of Webster's formula against the exact mean wait at a fixed-time signal.

    python -m studies.accuracy.webster

Each model is one lane with single Poisson arrivals and a headway of 1. Its green lasts 1 to 100
headways and 5% to 95% of the cycle, and its degree of saturation is from 0.05 to 0.98.
"""

from __future__ import annotations

import math
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

import pollsys as ps

RULES = {"plain": {}, "pass_through": {"pass_through": True}, "must_fit": {"must_fit": True}}


def errors(count: int, seed: int = 1) -> pd.DataFrame:
    """The errors in percent for this many random lanes under each rule, and which got a warning."""
    rng, rows = np.random.default_rng(seed), []
    for rule in list(RULES) * count:
        green, share = 100 ** rng.random(), rng.uniform(0.05, 0.95)
        services = math.floor(green) if rule == "must_fit" else math.ceil(green)
        rate = rng.uniform(0.05, 0.98) * min(services * share / green, 1)
        signal = ps.Signal([ps.Phase(0, green, clearance=green / share - green)], **RULES[rule])
        model = ps.Model([ps.Queue(arrivals=ps.Poisson(rate), service=1)], routing=signal)
        with warnings.catch_warnings(), suppress(ps.UnsupportedError, ps.UnstableError):
            warnings.simplefilter("ignore", ps.AccuracyWarning)
            found, exact = ps.approximate(model, "webster"), ps.solve(model).mean_wait[0]
            rows.append((rule, bool(found.warnings), 100 * abs(found.mean_wait[0] / exact - 1)))
    return pd.DataFrame(rows, columns=["rule", "warned", "error"])


if __name__ == "__main__":
    table = errors(2000).groupby(["rule", "warned"]).error
    print(table.agg(["count", "median", "mean", "max"]).round(1))
