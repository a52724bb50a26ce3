"""Boon's interpolation between light and heavy traffic, as in Dorsman (2010), appendix A."""

from __future__ import annotations

import numpy as np

from pollsys._approximations.heavy_traffic import shares_of_others
from pollsys._checks import Floats
from pollsys._exact.globally_gated import before
from pollsys._model import features
from pollsys._model.moments import Moments


def boon_waits(m: Moments, rate: Floats, arrival_scv: Floats) -> Floats:
    """The mean time in the queue, for renewal arrivals with these rates and SCVs.

    The rest comes from `m`. Both arguments may have leading axes, to try many designs at once.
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
        k1 -= wrapped[..., None] - before(share) * variance.sum() + before(variance)

    reach = np.where(m.gated, 1 + share, shares_of_others(rho))
    imbalance = (share * reach).sum(axis=-1, keepdims=True)
    work_variance = rate * (m.service_square + (arrival_scv - 1) * m.service_mean**2)
    variability = work_variance.sum(axis=-1, keepdims=True) / load
    omega = (reach / imbalance if m.n > 1 else 1) * variability / 2 + reach * s / 2
    waits: Floats = (k0 + k1 * load + (omega - k0 - k1) * load**2) / (1 - load)
    return np.maximum(waits, 0)


def gathering(m: Moments) -> Floats:
    """The mean time that a customer waits for the rest of its batch."""
    model = m.model
    others = np.array([queue._batch_size - 1.0 for queue in model._queues])
    for i in np.flatnonzero((others > 0) & (m.rate < 1e-100)).tolist():
        raise features.refuse(model, "boon", f"{model._who(i)} has no arrivals to fill a batch")
    return np.asarray(others / (2 * np.where(others > 0, model._rates, 1)))


def require_boon(m: Moments, caller: str) -> None:
    model = m.model
    features.require(model, caller, features.BOON)
    if m.load < 1e-100:
        raise features.refuse(model, caller, "the load is 0")
    heaviest = int(m.rho.argmax())
    if m.n > 1 and not m.gated[heaviest] and shares_of_others(m.rho)[heaviest] < 1e-100:
        raise features.refuse(model, caller, f"{model._who(heaviest)} has all the load")


def boon(m: Moments) -> Floats:
    require_boon(m, "boon")
    return boon_waits(m, m.rate, m.mates + 1) + gathering(m)
