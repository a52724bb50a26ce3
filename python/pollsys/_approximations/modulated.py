"""Approximations for arrivals whose rate a Markov chain modulates."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.dsa import dsa_waits
from pollsys._model.moments import Moments

MAX_ITERATIONS = 500  # of the search for the fixed point of the window


def _waits_with(m: Moments, excess_dispersion: Floats) -> Floats:
    """The exact mean waits if the arrivals were Poisson batches with this excess dispersion."""
    return dsa_waits(m.varied(m.rate, excess_dispersion), workers=1)


def kim(m: Moments) -> Floats:
    """The mean waits by the theorem of Kim et al. (1997), which ignores how fast rates change."""
    rate_variance: Floats = np.array([stream.rate_variance() for stream in m.streams])
    return _waits_with(m, np.zeros(m.n)) + rate_variance * m.service_square / (2 * (1 - m.rho))


def dispersion(m: Moments) -> Floats:
    """The mean waits of Poisson batches that vary as much as each source does over a time window.

    The window is the memory of the workload, 2 W / (1 - load), with W the load-weighted mean wait
    less its part behind the customer's own burst. That length makes the effect of a slow, weak
    modulation right to second order in heavy traffic. W depends on the window in turn.
    """
    sources = [(i, x) for i, x in enumerate(m.streams) if x.is_modulated() and m.rate[i] > 0]
    window, bursts, steady = 0.0, np.zeros(m.n), m.excess_dispersion.copy()
    for i, source in sources:
        steady[i] -= source.excess_dispersion * source.rate / m.rate[i]
    for _ in range(MAX_ITERATIONS):
        waits = _waits_with(m, steady + bursts)
        mean = float(m.rho @ (waits - m.service_mean * bursts / 2)) / (m.load or 1)
        window, last = 2 * max(mean, 0) / (1 - m.load), window
        if abs(window - last) <= 1e-9 * window:
            break
        for i, source in sources:
            bursts[i] = source.window_excess_dispersion(window) * source.rate / m.rate[i]
    return waits
