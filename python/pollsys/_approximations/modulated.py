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
MOST_ROUNDS = 500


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
    """The exact solver, on batches that vary as much as each source does over a window of time.

    The window is the memory of the workload, 2 W / (1 - load), with W the load-weighted mean wait
    less its part behind the customer's own burst. That length makes the effect of a slow, weak
    modulation right to second order in heavy traffic. W depends on the window in turn.
    """
    features.require(m.model, "dispersion", DISPERSION)
    sources = [
        (i, queue._arrivals)
        for i, queue in enumerate(m.model._queues)
        if isinstance(queue._arrivals, Modulated) and m.rate[i] > 0
    ]
    window, bursts, steady = 0.0, np.zeros(m.n), m.mates.copy()
    for i, source in sources:
        steady[i] -= source._mates * source._customer_rate / m.rate[i]
    for _ in range(MOST_ROUNDS):
        waits = _waits_with(m, steady + bursts)
        mean = float(m.rho @ (waits - m.service_mean * bursts / 2)) / (m.load or 1)
        window, last = 2 * max(mean, 0) / (1 - m.load), window
        if abs(window - last) <= 1e-9 * window:
            break
        for i, source in sources:
            bursts[i] = source._window_mates(window) * source._customer_rate / m.rate[i]
    return waits
