"""Covariances of visit periods and cycles, from mean value analysis."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.mva import MeanValues
from pollsys._model.moments import Moments


def covariance_rates(m: Moments, lags: int) -> Floats:
    """The covariances between the visit periods of the queues, divided by the mean cycle time.

    Entry [i, k] is for Cov[θ_i, θ_(i+k)], with k below `lags`. The visit period θ_i is the visit to
    queue i, with the switch-over before it if the queue is exhaustive, or after it if gated. The
    ratio stays finite as the mean cycle time tends to 0.
    """
    n, gated = m.n, m.gated
    rates = MeanValues(m).covariance_rates(2 * lags + 2)
    later = np.arange(n)[:, None] + np.arange(lags)
    own, other = (2 * np.arange(n) - ~gated)[:, None], 2 * later - ~gated[later % n]
    total = np.zeros((n, lags))
    for first in (own, own + 1):  # Each θ is two periods: a visit and a switch-over.
        for second in (other, other + 1):
            total += rates[np.minimum(first, second) % (2 * n), abs(second - first)]
    return total


def cycle_variances(m: Moments, from_departure: bool) -> Floats:
    """The variance of the cycle time, as measured at each queue.

    A cycle runs from one arrival of the server at the queue to the next or, with `from_departure`,
    from one departure of the server to the next.
    """
    rates = MeanValues(m).span_variance_rates(2 * m.n)[int(from_departure) :: 2, -1]
    return np.maximum(m.cycle * rates, 0)
