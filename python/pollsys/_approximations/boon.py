"""Boon's approximation of the mean waits, which interpolates between light and heavy traffic.

The formulas are those of Dorsman (2010), appendix A.
"""

from __future__ import annotations

import numpy as np

from pollsys._approximations import heavy_traffic
from pollsys._checks import Floats
from pollsys._exact.globally_gated import sum_before
from pollsys._model import features
from pollsys._model.moments import Moments

FEATURES = (features.GATED, features.RENEWAL, features.BATCH_SERVICE)


def boon_waits(m: Moments, rate: Floats, arrival_scv: Floats) -> Floats:
    """Boon's approximate mean waits, for renewal arrivals with the given rates and variability.

    The formula interpolates between light and heavy traffic. `arrival_scv` is the squared
    coefficient of variation of each queue's interarrival times. `rate` and `arrival_scv` may have
    leading axes, to evaluate many cases at once. The service and switch-over times come from `m`.
    With batch service, the time that a customer waits for its batch to fill is not included.
    """
    rho = rate * m.service_mean
    load = rho.sum(axis=-1, keepdims=True)
    share = rho / load
    s, k0 = m.switching, m.switch_residual

    # The chance that a customer comes right after another, relative to Poisson arrivals.
    density = np.where(
        arrival_scv > 1, 2 * arrival_scv / (arrival_scv + 1), arrival_scv.clip(0, 1) ** 4
    )
    residual = rate * m.service_square / (2 * load)
    k1 = (density - 1) * residual + residual.sum(axis=-1, keepdims=True)
    k1 += share * np.where(m.gated, k0, k0 - s)
    if s > 0:  # The variance of each switch-over, times the share of the queues from i up to it.
        variance = m.switch_variance / s
        wrapped = np.cumsum(share, axis=-1) @ variance
        k1 -= wrapped[..., None] - sum_before(share) * variance.sum() + sum_before(variance)

    wait_factor = np.where(m.gated, 1 + share, heavy_traffic.shares_of_others(rho))
    mean_wait_factor = (share * wait_factor).sum(axis=-1, keepdims=True)
    work_variance = rate * (m.service_square + (arrival_scv - 1) * m.service_mean**2)
    variability = work_variance.sum(axis=-1, keepdims=True) / load
    ratio = wait_factor / mean_wait_factor if m.n > 1 else 1
    omega = ratio * variability / 2 + wait_factor * s / 2
    waits: Floats = (k0 + k1 * load + (omega - k0 - k1) * load**2) / (1 - load)
    return np.maximum(waits, 0)


def gathering(m: Moments) -> Floats:
    """The mean time that a customer waits for the rest of its service batch to arrive."""
    others = np.array([queue.batch_size - 1.0 for queue in m.model.queues])
    return np.asarray(others / (2 * np.where(others > 0, m.customer_rate, 1)))


def unfilled_batch(m: Moments) -> str | None:
    """Says which queue serves in batches but has no arrivals to fill one; None if no queue does."""
    for i, queue in enumerate(m.model.queues):
        if queue.batch_size > 1 and m.rate[i] < 1e-100:
            return f"{m.who(i)} has no arrivals to fill a batch"
    return None


def obstacle(m: Moments) -> str | None:
    """Says why Boon's approximation of the mean waits does not apply to a model; None if it does.

    The caller has checked that the approximation supports the model's kinds of arrivals and
    service. What is checked here is that service batches can fill, and that the heavy-traffic limit
    exists.
    """
    return unfilled_batch(m) or heavy_traffic.obstacle(m)


def boon(m: Moments) -> Floats:
    """Boon's approximation of the mean waits, which interpolates between light and heavy traffic.

    At a queue that serves in batches, it includes the time that a customer waits for its batch to
    fill.
    """
    return boon_waits(m, m.rate, m.excess_dispersion + 1) + gathering(m)


def obstacle_in_heavy_traffic(m: Moments) -> str | None:
    """Says why the heavy-traffic approximation of the mean waits does not apply; None if it does.

    The heavy-traffic limit must exist. A model with batch service must also have customers who
    arrive one at a time in renewal streams, and only the features that Boon's approximation
    supports. The time that a service batch takes to fill is known only in that case.
    """
    own = {feature for _, feature in features.features(m.model)}
    if features.BATCH_SERVICE in own and (others := own.difference(FEATURES)):
        return f"the model has both batch service and {min(others)}"
    return obstacle(m)


def heavy_traffic_with_gathering(m: Moments) -> Floats:
    """The heavy-traffic approximation of the mean waits, with an added term for batch service.

    The term is the mean time that a customer waits for the rest of its service batch to arrive.
    """
    return heavy_traffic.HeavyTraffic(m).mean_wait + gathering(m)
