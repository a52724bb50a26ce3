"""Estimates how long nearly periodic processes take to drift through all their relative phases.

Regular arrivals, the filling of the batches of batch service, and the cycles of a server with
regular times all start in step at time 0. Two such processes of frequencies f and g have beats of
frequency a f - b g, for small whole a and b, and the randomness of the processes damps those beats.
A simulation that is short beside the slowest beat sees only one relative phase, and so is biased.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations, pairwise
from typing import NamedTuple

from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.moments import Moments
from pollsys._simulation.planning.parameters import PHASES


class _Process(NamedTuple):
    """The frequency and variability of a stream of events, such as arrivals or server cycles."""

    frequency: float
    variance: float  # of the number of events, for each unit of time


def _periodic_processes(m: Moments, min_slack: float) -> list[_Process]:
    """Returns the nearly periodic ones among a model's arrival streams and its server's cycles.

    Each comes as its frequency and the variance of its number of events per unit of time. The
    server is taken to spend at least the share `min_slack` of its time on switch-overs.
    """
    found, route = [], m.route
    for i, stream in enumerate(m.streams):
        found.append(_Process(float(m.rate[i]), float(m.rate[i] * (1 + m.excess_dispersion[i]))))
        if isinstance(own := stream.process, Renewal) and own.batch is not None:
            found.append(_Process(1 / own.time.mean, own.time.scv / own.time.mean))
    if route.empty_pass > 1e-100 and route.matrix is None and not route.on_demand:
        passes = 1 / route.empty_pass
        if route.switching > 1e-100:
            passes = min(passes, max(1 - m.load, min_slack) / route.switching)
        variance = m.variability + passes * route.switching_variance
        found.append(_Process(passes, variance / route.empty_pass**2))
    return [process for process in found if process.variance < PHASES.max_scv * process.frequency]


def _slowest_beat(first: _Process, second: _Process, resolution: float) -> float:
    """Returns how long the initial phases of two nearly periodic processes bias a simulation.

    An example is a pair of almost regular arrival streams. If their frequencies are f and g, they
    interfere in beats of frequency a f - b g, for whole numbers a and b. A beat stops biasing a
    simulation once the randomness of the processes has damped it, or once enough of its periods
    have passed to average it out. The result is the longest such time among the slow beats, for
    which a / b is a convergent of the continued fraction of g / f.

    A beat counts for less if the harmonics a f and b g have a period below the time `resolution`,
    because it then hardly shows in the waits.
    """
    slowest, ratio = 0.0, second.frequency / first.frequency
    a, b, a_before, b_before = 1, 0, 0, 1
    for _ in range(40):
        whole = math.floor(ratio + 1e-9)
        a, b, a_before, b_before = whole * a + a_before, whole * b + b_before, a, b
        harmonic = max(a * first.frequency, b * second.frequency)
        beat = abs(a * first.frequency - b * second.frequency)
        locked = beat <= 1e-13 * harmonic
        damping = 2 * math.pi**2 * (a * a * first.variance + b * b * second.variance)
        fading = damping + (0 if locked else beat / PHASES.beats_per_relaxation)
        if a and fading > 1e-14 * harmonic:  # Otherwise the phase is fixed, and part of the model.
            slowest = max(slowest, 1 / max(harmonic * resolution, 1) ** 2 / fading)
        if locked or ratio == whole or max(a, b) > 10**6:
            break
        ratio = 1 / abs(ratio - whole)
    return slowest


def phase_memory(m: Moments, min_slack: float = 0.0) -> float:
    """Returns the time in which a model's nearly periodic processes forget their initial phases.

    Those processes are regular arrivals and regular cycles of the server; without two of them the
    result is 0. The server is taken to spend at least the share `min_slack` of its time on
    switch-overs, which matters where lost customers let the offered load exceed 1.
    """
    counts = Counter(_periodic_processes(m, min_slack))
    distinct = sorted(counts)
    few = len(distinct) <= PHASES.max_for_all_pairs
    pairs = list(combinations(distinct, 2) if few else pairwise(distinct))
    pairs += [(process, process) for process, count in counts.items() if count > 1]
    service_mean = float(m.rho.sum()) / max(float(m.rate.sum()), 1e-100)
    return max((_slowest_beat(a, b, service_mean) for a, b in pairs), default=0.0)
