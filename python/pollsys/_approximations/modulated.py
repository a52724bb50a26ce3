"""Approximations for arrivals whose rate a Markov chain modulates."""

from __future__ import annotations

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._model import features
from pollsys._model.modulated import MMPP, Modulated
from pollsys._model.moments import Moments

DISPERSION = frozenset(
    {features.GATED, features.BATCHES, features.JOINT, features.MODULATED, features.MARKOVIAN}
)
WINDOW = 1.0


def _waits_with(m: Moments, mates: Floats) -> Floats:
    table = m.table.copy()
    table[:, 5] = mates
    return np.maximum(_core.solve_cycle(table, m.joint_weights, 1), 0)


def kim(m: Moments) -> Floats:
    """The theorem of Kim et al. (1997). It is blind to how fast the source changes state."""
    features.require(m.model, "kim", {features.MODULATED})
    rate_variance = np.zeros(m.n)  # over the mean rate
    for i, queue in enumerate(m.model._queues):
        if isinstance(queue._arrivals, MMPP) and m.rate[i] > 0:
            deviations = queue._arrivals.rates - m.rate[i]
            rate_variance[i] = queue._arrivals._chain.stationary @ deviations**2 / m.rate[i]
    return _waits_with(m, np.zeros(m.n)) + rate_variance * m.service_square / (2 * (1 - m.rho))


def dispersion(m: Moments) -> Floats:
    features.require(m.model, "dispersion", DISPERSION)
    sources = {
        i: queue._arrivals
        for i, queue in enumerate(m.model._queues)
        if isinstance(queue._arrivals, Modulated) and m.rate[i] > 0
    }
    mates = m.mates.copy()
    waits = np.zeros(m.n)
    for _ in range(200):
        for i, source in sources.items():
            change = source._window_mates(WINDOW * waits[i] / (1 - m.load)) - source._mates
            mates[i] = m.mates[i] + change * source._customer_rate / m.rate[i]
        waits, last = _waits_with(m, mates), waits
        if (abs(waits - last) <= 1e-9 * waits).all():
            break
    return waits
