"""The heavy-traffic limit of (1 - load) * mean wait, as the load tends to 1.

The formulas are those of van der Mei (2001), theorem 4 and equations (40)-(44).
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._results import Columns, Result


def shares_of_others(rho: Floats) -> Floats:
    """For each queue, the share of the total load that belongs to all the other queues.

    This is 1 - rho / sum(rho) along the last axis. It is computed without subtraction, so that it
    stays accurate when one queue has nearly all the load.
    """
    others = np.zeros_like(rho)
    others[..., 1:] += np.cumsum(rho[..., :-1], axis=-1)
    others[..., :-1] += np.cumsum(rho[..., :0:-1], axis=-1)[..., ::-1]
    return np.asarray(others / rho.sum(axis=-1, keepdims=True))


def obstacle(m: Moments) -> str | None:
    """Why a model's mean waits have no heavy-traffic limit, or None if they have one."""
    if m.load < 1e-100:
        return "the load is 0, and cannot be scaled up"
    if m.n > 1 and HeavyTrafficTerms(m).lone:
        heaviest = m.who(int(m.rho.argmax()))
        return f"{heaviest} is exhaustive and has all the load, so the others have no limit"
    return None


class HeavyTrafficTerms:
    """The quantities shared by the heavy-traffic formulas for means, distributions and covariances.

    `shares` are the queues' shares of the load. The limit of (1 - load) * mean wait at a queue is
    proportional to its `wait_factor`, which is 1 + share if the queue is gated and 1 - share if it
    is exhaustive. `mean_wait_factor` is the load-weighted mean of those factors.
    """

    def __init__(self, m: Moments) -> None:
        self.shares: Floats = m.rho / m.load
        self.wait_factor: Floats = np.where(m.gated, 1 + self.shares, shares_of_others(m.rho))
        self.mean_wait_factor = float(self.shares @ self.wait_factor)
        self.variability = m.variability / m.load
        self.lone = self.mean_wait_factor < 1e-100  # One exhaustive queue has all the load.


class HeavyTraffic(Result):
    """Each queue's limit of (1 - load) * mean wait as the load tends to 1, split by cause.

    The function `heavy_traffic` returns it.

    Attributes
    ----------
    scaled_wait : ndarray
        The limit, which is the sum of the four parts below.
    service, switchover, batch_sizes, simultaneity : ndarray
        The parts due to service times, switch-overs, batch sizes, and batches that come to
        several queues at once. For renewal and modulated arrivals, `batch_sizes` holds what their
        variance adds to that of Poisson arrivals, and is negative for smoother ones.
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
        self.model, terms = m.model, HeavyTrafficTerms(m)
        # For one exhaustive queue, the ratio of the factors is 0/0, and its limit is 1.
        ratio = np.ones(1) if terms.lone else terms.wait_factor / terms.mean_wait_factor
        weight = ratio / (2 * m.load)
        self.service: Floats = weight * m.service_variability
        self.switchover: Floats = terms.wait_factor * m.switching / 2
        self.batch_sizes: Floats = weight * m.batch_variability
        self.simultaneity: Floats = weight * m.joint_variability
        self.scaled_wait: Floats = weight * m.variability + self.switchover
        self.mean_wait: Floats = self.scaled_wait / (1 - m.load)

    def _columns(self) -> Columns:
        names = "scaled_wait", "service", "switchover", "batch_sizes", "simultaneity", "mean_wait"
        return {name: getattr(self, name) for name in names}

    def _title(self) -> str:
        return f"{self.method} limit; mean_wait is its approximation at load {self.model.load:.6g}"


def covariance_obstacle(m: Moments) -> str | None:
    """Says why the covariances of the visit times have no heavy-traffic limit; None if they do."""
    if m.n == 1 and not m.gated[0]:
        return "one exhaustive queue has no heavy-traffic limit"
    return obstacle(m)


def covariance_rates(m: Moments, lags: int) -> Floats:
    """Heavy-traffic covariances of the queues' visit periods, divided by the mean cycle time.

    Entry [i, k] approximates the value for Cov[θ_i, θ_(i+k)], with k below `lags`. The visit period
    θ_i is the visit to queue i with one adjoining switch-over. The formula is equation (25) of van
    der Mei and Winands (2006).
    """
    terms, later = HeavyTrafficTerms(m), (np.arange(m.n)[:, None] + np.arange(lags)) % m.n
    scale = terms.variability / terms.mean_wait_factor / (1 - m.load)
    return m.rho[:, None] * m.rho[later] * scale
