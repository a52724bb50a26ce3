"""Coarse discretisations of distributions: weighted values that reach far into the upper tail.

The simulator uses them to estimate how large and how infrequent a model's rare events are, such as
very long service times.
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
    """Returns 60 quantiles that discretise the gamma distribution with this shape and scale 1.

    Their upper-tail probabilities, GRID_TAILS, are sqrt(2) / 2**k for k = 1, ..., 60.
    """
    from scipy.special import gammainccinv

    return np.asarray(gammainccinv(shape, GRID_TAILS))


def pool(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Shortens a list of weighted values by merging values that differ by less than about 20%.

    The values are put in bins, each of which spans a factor of 2**0.25. The values in a bin are
    replaced by their weighted root mean square, which gets the sum of their weights. Values that
    are not positive are dropped. Returns the merged values, the largest first, and their weights.
    """
    keep = (values > 1e-140) & (weights > 1e-140)
    values, weights = values[keep], weights[keep]
    if len(values) == 0:
        return values, weights
    classes = (4 * np.log2(values.max() / values)).astype(np.intp)
    totals, squares = np.bincount(classes, weights), np.bincount(classes, weights * values**2)
    used = totals > 0
    return np.sqrt(squares[used] / totals[used]), totals[used].astype(np.float64)
