"""How long nearly periodic processes take to drift through all their relative phases.

Regular arrivals, the batches of batch service, and a server with regular times all start in step.
Two such processes of frequencies f and g beat at a f - b g, for small whole a and b, and their
randomness damps the beat. A run that is short beside the slowest beat sees one phase only.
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
    """A stream of events, such as the arrivals at a queue or the passes of the server."""

    frequency: float
    variance: float  # of the number of events, for each unit of time


def _periodic_processes(m: Moments, min_slack: float) -> list[_Process]:
    """The processes of a model that are regular enough to remember their phase."""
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
    """The longest time that any beat between two processes takes to fade or average out.

    The slow beats belong to the convergents a / b of the continued fraction of the ratio of the
    frequencies. A harmonic whose period is below `resolution` hardly shows in the waits, and so
    counts for less.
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
    """The time in which a model forgets the relative phases that its processes had at the start.

    The server is taken to spend at least the share `min_slack` of its time on switch-overs, which
    matters where losses let the load exceed 1.
    """
    counts = Counter(_periodic_processes(m, min_slack))
    distinct = sorted(counts)
    few = len(distinct) <= PHASES.max_for_all_pairs
    pairs = list(combinations(distinct, 2) if few else pairwise(distinct))
    pairs += [(process, process) for process, count in counts.items() if count > 1]
    service_mean = float(m.rho.sum()) / max(float(m.rate.sum()), 1e-100)
    return max((_slowest_beat(a, b, service_mean) for a, b in pairs), default=0.0)
