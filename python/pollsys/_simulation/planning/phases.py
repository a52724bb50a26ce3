"""How long regular rhythms take to drift through all their relative phases.

Regular arrivals, the batches of batch service, and a server with regular times all start in step.
Two such rhythms of frequencies f and g beat at a f - b g, for small whole a and b, and their
randomness damps the beat. A run that is short beside the slowest beat sees one phase only.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations, pairwise
from typing import NamedTuple

from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.moments import Moments

REGULAR = 0.05  # A rhythm with a larger SCV forgets its phase within a period.
ALL_PAIRS_UP_TO = 30
BEATS = 20  # of an undamped beat, that count as one relaxation


class Rhythm(NamedTuple):
    frequency: float
    noise: float  # the variance of its count in a unit of time


def _rhythms(m: Moments) -> list[Rhythm]:
    found, route = [], m.route
    for i, stream in enumerate(m.streams):
        found.append(Rhythm(float(m.rate[i]), float(m.rate[i] * (1 + m.excess_dispersion[i]))))
        if isinstance(own := stream.process, Renewal) and own.batch is not None:
            found.append(Rhythm(1 / own.time.mean, own.time.scv / own.time.mean))
    if route.empty_pass > 1e-100 and route.matrix is None and not route.on_demand:
        passes = 1 / route.empty_pass
        if route.switching > 1e-100:
            passes = min(passes, max(1 - m.load, 0.01 * m.is_event_driven) / route.switching)
        variance = m.variability + passes * route.switching_variance
        found.append(Rhythm(passes, variance / route.empty_pass**2))
    return [rhythm for rhythm in found if rhythm.noise < REGULAR * rhythm.frequency]


def _slowest_beat(first: Rhythm, second: Rhythm, width: float) -> float:
    """Over the best fractions a / b. Harmonics finer than `width`, a delay, count for less."""
    slowest, ratio = 0.0, second.frequency / first.frequency
    a, b, a_before, b_before = 1, 0, 0, 1
    for _ in range(40):
        whole = math.floor(ratio + 1e-9)
        a, b, a_before, b_before = whole * a + a_before, whole * b + b_before, a, b
        harmonic = max(a * first.frequency, b * second.frequency)
        beat = abs(a * first.frequency - b * second.frequency)
        locked = beat <= 1e-13 * harmonic
        damping = 2 * math.pi**2 * (a * a * first.noise + b * b * second.noise)
        fading = damping + (0 if locked else beat / BEATS)
        if a and fading > 1e-14 * harmonic:  # Otherwise the phase is fixed, and part of the model.
            slowest = max(slowest, 1 / max(harmonic * width, 1) ** 2 / fading)
        if locked or ratio == whole or max(a, b) > 10**6:
            break
        ratio = 1 / abs(ratio - whole)
    return slowest


def phase_memory(m: Moments) -> float:
    counts = Counter(_rhythms(m))
    distinct = sorted(counts)
    pairs = combinations(distinct, 2) if len(distinct) <= ALL_PAIRS_UP_TO else pairwise(distinct)
    twins = [(rhythm, rhythm) for rhythm, count in counts.items() if count > 1]
    width = float(m.rho.sum()) / max(float(m.rate.sum()), 1e-100)
    return max((_slowest_beat(a, b, width) for a, b in [*pairs, *twins]), default=0.0)
