"""The calls that give more than means without simulating."""

from __future__ import annotations

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._methods.choice import check_name, choose, stable_moments
from pollsys._model.model import Model

MOST_COVARIANCES = 25_000_000


def waiting_time(model: Model, method: str = "auto") -> WaitingTimes:
    """DOC"""
    name, m = check_name("waiting_time", method), stable_moments(model)
    return WaitingTimes(model, choose("waiting_time", name, m).run(m))


def _rates(model: Model, method: str, lags: int | None, caller: str) -> tuple[Floats, float]:
    """The covariances over the mean cycle, and the mean cycle."""
    name, m = check_name("visit_covariance", method, automatic=False), stable_moments(model)
    lags = check.whole(m.n if lags is None else lags, "lags", 1, MOST_COVARIANCES // m.n)
    return choose("visit_covariance", name, m, caller).run(m, lags), m.cycle


def visit_covariance(model: Model, method: str = "exact", *, lags: int | None = None) -> Floats:
    """DOC"""
    rates, cycle = _rates(model, method, lags, "visit_covariance")
    return rates * cycle


def visit_correlation(model: Model, method: str = "exact", *, lags: int | None = None) -> Floats:
    """DOC"""
    rates, _ = _rates(model, method, lags, "visit_correlation")
    n, count = rates.shape
    spread = np.sqrt(np.maximum(rates[:, 0], 0))
    scale = spread[:, None] * spread[(np.arange(n)[:, None] + np.arange(count)) % n]
    result: Floats = np.divide(rates, scale, out=np.zeros_like(rates), where=scale > 0).clip(-1, 1)
    result[:, 0] = 1
    return result


def cycle_variance(model: Model, start: str = "arrival") -> Floats:
    """DOC"""
    check.choice(start, "start", ("arrival", "departure"))
    m = stable_moments(model)
    variances: Floats = choose("cycle_variance", "", m).run(m, start == "departure")
    return variances
