"""Coarse discretisations of distributions: weighted values that reach far into the upper tail.

They tell the simulator how large and how rare the rare events of a model are.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from pollsys._checks import Floats

# A continuous time is cut into parts of probability 1/2, 1/4, 1/8 and so on, from low to high. Each
# part is represented by one quantile inside it, whose upper-tail probability is in GRID_TAILS.
GRID_MASSES: Floats = np.ldexp(1.0, -np.arange(1, 61))
GRID_TAILS = GRID_MASSES * math.sqrt(2)
EXPONENTIAL_GRID = -np.log(GRID_TAILS)  # those quantiles for an exponential time with mean 1


@lru_cache(maxsize=64)
def gamma_grid(shape: float) -> Floats:
    """The quantiles at GRID_TAILS of the gamma distribution with this shape and scale 1."""
    from scipy.special import gammainccinv

    return np.asarray(gammainccinv(shape, GRID_TAILS))


def pool(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Merges the positive values into classes about a fifth wide, and returns the largest first.

    Each class keeps its total weight and its second moment. Values that are not positive are
    dropped.
    """
    keep = (values > 1e-140) & (weights > 1e-140)
    values, weights = values[keep], weights[keep]
    if len(values) == 0:
        return values, weights
    classes = (4 * np.log2(values.max() / values)).astype(np.intp)
    totals, squares = np.bincount(classes, weights), np.bincount(classes, weights * values**2)
    used = totals > 0
    return np.sqrt(squares[used] / totals[used]), totals[used].astype(np.float64)
