"""Two approximations of the mean waits for Markov-modulated arrivals, such as an MMPP."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.dsa import dsa_waits
from pollsys._model.moments import Moments

MAX_ITERATIONS = 500  # of the search for the fixed point of the window


def _waits_with(m: Moments, excess_dispersion: Floats) -> Floats:
    """The exact mean waits if each queue's arrivals were Poisson batches at the same rate.

    The batches give each queue's arrivals an index of dispersion of 1 + `excess_dispersion`.
    """
    return dsa_waits(m.varied(m.rate, excess_dispersion), workers=1)


def kim(m: Moments) -> Floats:
    """Approximate mean waits for Markov-modulated arrivals, by the theorem of Kim et al. (1997).

    A queue's mean wait is its exact value under Poisson arrivals, plus V E[B²] / (2 (1 - ρ)). Here
    V is the variance of the queue's arrival rate, B is its service time, and ρ is its own load. The
    formula ignores how fast the rate changes.
    """
    rate_variance: Floats = np.array([stream.rate_variance() for stream in m.streams])
    return _waits_with(m, np.zeros(m.n)) + rate_variance * m.service_square / (2 * (1 - m.rho))


def dispersion(m: Moments) -> Floats:
    """Approximate mean waits, with each Markov-modulated stream replaced by Poisson batches.

    The batches have the index of dispersion that the stream has over a window of time, and the
    resulting model is solved exactly. The window stands for how long the workload remembers
    arrivals. Its length is 2 W / (1 - load), where W is the load-weighted average of the queues'
    mean waits. W leaves out the time that a customer waits behind others of the same substitute
    batch, as the true stream has no such batches. With that length, the rise in the waits that a
    slow, weak modulation causes in heavy traffic is right to second order in the modulation's
    amplitude. As W depends on the window in turn, both are found by fixed-point iteration.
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
