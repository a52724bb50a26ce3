"""Covariances of visit periods and cycles, from mean value analysis."""

from __future__ import annotations

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._exact.mva import MeanValues
from pollsys._model.model import Model, as_model
from pollsys._model.stability import check_stable


def covariance_rates(values: MeanValues, lags: int) -> Floats:
    """[i, k] is Cov[θ_i, θ_(i+k)] over the mean cycle, which stays finite as that tends to 0."""
    n, gated = values.moments.n, values.moments.gated
    rates = values.covariance_rates(2 * lags + 2)
    later = np.arange(n)[:, None] + np.arange(lags)
    own, other = (2 * np.arange(n) - ~gated)[:, None], 2 * later - ~gated[later % n]
    total = np.zeros((n, lags))
    for first in (own, own + 1):  # Each θ is two periods: a visit and a switch-over.
        for second in (other, other + 1):
            total += rates[np.minimum(first, second) % (2 * n), abs(second - first)]
    return total


def cycle_variance(model: Model, start: str = "arrival") -> Floats:
    """The exact variance of the cycle time, as measured from each queue.

    A cycle runs from the server's "arrival" at the queue, or its "departure", to the next.
    """
    check.choice(start, "start", ("arrival", "departure"))
    check_stable(as_model(model))
    values = MeanValues(model, "cycle_variance")
    rates = values.stretch_variance_rates(2 * values.moments.n)[int(start == "departure") :: 2, -1]
    return np.maximum(values.moments.cycle * rates, 0)
