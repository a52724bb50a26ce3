"""Outlines: rough copies of distributions, as values with weights, that reach far into the tail.

They tell the simulator how large and how rare the rare events of a model are.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from pollsys._checks import Floats

# For a continuous time: the upper tail is halved again and again, with a quantile amid each part.
GRID_MASSES: Floats = np.ldexp(1.0, -np.arange(1, 61))
GRID_TAILS = GRID_MASSES * math.sqrt(2)
EXPONENTIAL_GRID = -np.log(GRID_TAILS)


@lru_cache(maxsize=64)
def gamma_grid(shape: float) -> Floats:
    from scipy.special import gammainccinv

    return np.asarray(gammainccinv(shape, GRID_TAILS))


def pool(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Joins positive values that lie within a fifth of each other. The largest come first."""
    keep = (values > 1e-140) & (weights > 1e-140)
    values, weights = values[keep], weights[keep]
    if len(values) == 0:
        return values, weights
    classes = (4 * np.log2(values.max() / values)).astype(np.intp)
    totals, squares = np.bincount(classes, weights), np.bincount(classes, weights * values**2)
    used = totals > 0
    return np.sqrt(squares[used] / totals[used]), totals[used].astype(np.float64)
