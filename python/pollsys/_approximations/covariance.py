"""Covariances and correlations of visit periods, exact or in heavy traffic."""

from __future__ import annotations

import numpy as np

from pollsys import _checks as check
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.covariance import covariance_rates
from pollsys._exact.mva import MeanValues
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable

MOST_ENTRIES = 25_000_000


def _rates(model: Model, method: str, lags: int | None, caller: str) -> tuple[Floats, float]:
    """The covariances over the mean cycle, and the mean cycle."""
    check.choice(method, "method", ("exact", "heavy-traffic"))
    check_stable(as_model(model))
    n = len(model._queues)
    lags = check.whole(n if lags is None else lags, "lags", 1, MOST_ENTRIES // n)
    if method == "exact":
        values = MeanValues(model, caller)
        return covariance_rates(values, lags), values.moments.cycle
    m = Moments(model)
    limit = HeavyTraffic(m, caller)
    if limit._lone:
        raise UnsupportedError(
            f'{caller}: one exhaustive queue has no heavy-traffic limit; use method="exact"'
        )
    later = (np.arange(n)[:, None] + np.arange(lags)) % n
    scale = limit._variability / limit._imbalance / (1 - m.load)
    return m.rho[:, None] * m.rho[later] * scale, m.cycle


def visit_covariance(model: Model, method: str = "exact", *, lags: int | None = None) -> Floats:
    """The array whose [i, k] is Cov[θ_i, θ_(i+k)], for k below `lags` (by default N).

    θ_i is the visit to queue i, with the switch-over before it if the queue is exhaustive, or after
    it if gated (van der Mei and Winands 2006). Lags of N and more reach into later cycles.
    "heavy-traffic" is their approximation (25), which becomes exact as the load tends to 1.
    """
    rates, cycle = _rates(model, method, lags, "visit_covariance")
    return rates * cycle


def visit_correlation(model: Model, method: str = "exact", *, lags: int | None = None) -> Floats:
    """The correlations that go with `visit_covariance`; 0 with a period that never varies."""
    rates, _ = _rates(model, method, lags, "visit_correlation")
    n, count = rates.shape
    spread = np.sqrt(np.maximum(rates[:, 0], 0))
    scale = spread[:, None] * spread[(np.arange(n)[:, None] + np.arange(count)) % n]
    result: Floats = np.divide(rates, scale, out=np.zeros_like(rates), where=scale > 0).clip(-1, 1)
    result[:, 0] = 1
    return result
