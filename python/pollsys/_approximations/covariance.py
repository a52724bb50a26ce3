"""Covariances of visit periods in heavy traffic: van der Mei and Winands (2006), equation (25)."""

from __future__ import annotations

import numpy as np

from pollsys._approximations import heavy_traffic
from pollsys._checks import Floats
from pollsys._model.moments import Moments


def obstacle(m: Moments) -> str | None:
    if m.n == 1 and not m.gated[0]:
        return "one exhaustive queue has no heavy-traffic limit"
    return heavy_traffic.obstacle(m)


def covariance_rates(m: Moments, lags: int) -> Floats:
    """[i, k] is Cov[θ_i, θ_(i+k)] over the mean cycle."""
    limit = heavy_traffic.Limit(m)
    later = (np.arange(m.n)[:, None] + np.arange(lags)) % m.n
    return m.rho[:, None] * m.rho[later] * (limit.variability / limit.imbalance / (1 - m.load))
