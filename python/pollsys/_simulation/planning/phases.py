"""Estimates how long nearly periodic processes take to drift through all their relative phases.

Examples are almost evenly spaced arrivals, and the cycles of a server with almost constant times. A
simulation starts them all in step at time 0. The waits depend on their relative phase, such as
where in the server's cycle the arrivals fall. If that phase changes only slowly, a short simulation
sees just the initial phase, and is biased. The time estimated here is therefore added to the
model's relaxation time, which lengthens the warm-up and the run.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations, pairwise
from typing import NamedTuple

from pollsys._model.arrivals.renewal import Renewal
from pollsys._simulation.planning.parameters import PHASES
from pollsys._simulation.planning.reduced_model import ReducedModel


class _Process(NamedTuple):
    """The frequency and variability of a stream of events, such as arrivals or server cycles."""

    frequency: float
    variance: float  # of the number of events, for each unit of time


def _periodic_processes(m: ReducedModel, min_slack: float) -> list[_Process]:
    """Returns the nearly periodic ones among a model's arrival streams and its server's cycles.

    Each comes as its frequency and the variance of its number of events per unit of time. The
    frequency of the cycles is estimated as (1 - load) / s, where s is the total switch-over time of
    a cycle. `min_slack` replaces 1 - load if it is larger, as it is when the load exceeds 1.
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
    found += [_Process(1 / period, 0.0) for period in m.rule_periods]
    return [process for process in found if process.variance < PHASES.max_scv * process.frequency]


def _slowest_beat(first: _Process, second: _Process, resolution: float) -> float:
    """Returns for how long the initial phases of two nearly periodic processes bias a simulation.

    An example is a pair of almost regular arrival streams, of frequencies f and g. If a f is close
    to b g for whole numbers a and b, the pattern in which their events interleave shifts slowly, at
    the beat frequency |a f - b g|. The bias from one beat lasts until the randomness of the
    processes has blurred the pattern, or until a fixed number of periods of the beat (set in
    parameters.py) have averaged it out. The result is the longest such time over the fractions a /
    b that best approximate g / f (the convergents of its continued fraction).

    A pattern that is finer than the time `resolution` hardly affects the waits. So if a f times
    `resolution` exceeds 1, the time for that beat is divided by the square of this product.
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


def phase_memory(m: ReducedModel, min_slack: float = 0.0) -> float:
    """Returns the time in which a model's nearly periodic processes forget their initial phases.

    Those processes are almost evenly spaced arrivals, and server cycles of almost constant length.
    Only their phases relative to each other matter, so the result is 0 unless there are at least
    two. The mean cycle time is estimated as the total switch-over time divided by
    max(1 - load, `min_slack`). That keeps it finite if the load exceeds 1, as it may where
    customers are lost.
    """
    counts = Counter(_periodic_processes(m, min_slack))
    distinct = sorted(counts)
    few = len(distinct) <= PHASES.max_for_all_pairs
    pairs = list(combinations(distinct, 2) if few else pairwise(distinct))
    pairs += [(process, process) for process, count in counts.items() if count > 1]
    service_mean = float(m.rho.sum()) / max(float(m.rate.sum()), 1e-100)
    return max((_slowest_beat(a, b, service_mean) for a, b in pairs), default=0.0)
