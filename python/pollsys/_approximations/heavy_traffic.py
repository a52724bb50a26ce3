"""The limit of (1 - load) * mean wait: van der Mei (2001), theorem 4 and equations (40)-(44)."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._results import Columns, Result


def shares_of_others(rho: Floats) -> Floats:
    """1 - rho / sum(rho) along the last axis, accurate even for a queue with nearly all of it."""
    others = np.zeros_like(rho)
    others[..., 1:] += np.cumsum(rho[..., :-1], axis=-1)
    others[..., :-1] += np.cumsum(rho[..., :0:-1], axis=-1)[..., ::-1]
    return np.asarray(others / rho.sum(axis=-1, keepdims=True))


def obstacle(m: Moments) -> str | None:
    if m.load < 1e-100:
        return "the load is 0, and cannot be scaled up"
    if m.n > 1 and Limit(m).lone:
        heaviest = m.who(int(m.rho.argmax()))
        return f"{heaviest} is exhaustive and has all the load, so the others have no limit"
    return None


class Limit:
    """What the means, distributions and covariances in heavy traffic share."""

    def __init__(self, m: Moments) -> None:
        self.shares: Floats = m.rho / m.load
        self.reach: Floats = np.where(m.gated, 1 + self.shares, shares_of_others(m.rho))
        self.imbalance = float(self.shares @ self.reach)
        self.variability = m.variability / m.load
        self.lone = self.imbalance < 1e-100  # One exhaustive queue has all the load.


class HeavyTraffic(Result):
    """The limit of (1 - load) * mean wait, from `heavy_traffic`.

    Attributes
    ----------
    scaled_wait : ndarray
        The limit: the sum of the next four.
    service, switchover, batch_sizes, simultaneity : ndarray
        For renewal and modulated arrivals, `batch_sizes` holds what their variance adds to
        that of Poisson arrivals, and is negative for smoother ones.
    mean_wait : ndarray
        The approximation ``scaled_wait / (1 - load)``.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.heavy_traffic(model).switchover
    array([0.25, 0.75])
    """

    method = "heavy-traffic"

    def __init__(self, m: Moments) -> None:
        self.model, limit = m.model, Limit(m)
        # For one exhaustive queue, reach / imbalance is 0/0, and its limit is 1.
        weight = (np.ones(1) if limit.lone else limit.reach / limit.imbalance) / (2 * m.load)
        self.service: Floats = weight * m.service_variability
        self.switchover: Floats = limit.reach * m.switching / 2
        self.batch_sizes: Floats = weight * m.batch_variability
        self.simultaneity: Floats = weight * m.joint_variability
        self.scaled_wait: Floats = weight * m.variability + self.switchover
        self.mean_wait: Floats = self.scaled_wait / (1 - m.load)

    def _columns(self) -> Columns:
        names = "scaled_wait", "service", "switchover", "batch_sizes", "simultaneity", "mean_wait"
        return {name: getattr(self, name) for name in names}

    def _title(self) -> str:
        return f"{self.method} limit; mean_wait is its approximation at load {self.model.load:.6g}"
