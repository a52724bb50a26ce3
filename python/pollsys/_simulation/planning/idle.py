"""When the passes of an empty system may be skipped (cpp/simulation/idle.hpp does it)."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import OVERSHOOT
from pollsys._model.moments import Moments
from pollsys._model.routing.route import Route
from pollsys._model.times.base import discretised_mixture
from pollsys._model.views import TimeView

LOST_SHARE = 1e-4  # of the mean residual switch-over time: the most that a skip may lose
PASSES = 16  # that are played out before an arrival, at the least
PASSES_BEFORE_SKIP = (
    6  # empty passes in a row, before it is worth looking how far off the next arrival is
)
MOST_FOR_PHASE = 1e5  # passes, whose sum is normal to within its skewness / 5,000
LEAP_VISITS = 16  # for each customer, from which leaps pay
LEAP_QUEUES = 128  # Up to so many, visit_covariance needs every visit.
LEAP_ERROR = 0.005  # the most by which leaps may change cycle_variance


class IdlePlan(NamedTuple):
    mean: float
    variance: float
    constant: float
    shapes: list[float]
    scales: list[float]
    whole: bool
    margin: float
    least: float
    resting: Floats
    passes_before_skip: int = 1

    def passes_played(self, gap: float) -> float:
        """About how many are not skipped, in a gap of this length."""
        if self.mean == 0:
            return 1
        return min(gap / self.mean, self.margin / self.mean + 2 * self.least)


def _resting_places(route: Route) -> Floats:
    """How likely a resting server is to wake at each entry; with Markov routing, at each queue."""
    weights = route.frequency * route.means if route.switching else route.frequency
    if route.matrix is None:
        return np.roll(weights, 1)  # It wakes at the end of the switch-over that it was in.
    n = len(route.matrix)
    if len(weights) > n:
        return np.asarray(weights.reshape(n, n).sum(axis=0))
    return weights @ route.matrix if route.switching else weights


def _gamma_sums(route: Route) -> tuple[float, dict[float, float]] | None:
    """The constant part of a pass, and its total shape by scale, if it has no other parts."""
    if route.matrix is not None:
        return None
    constant = 0.0
    shapes: dict[float, float] = {}
    for time in route.times:
        if TimeView(time).is_constant():
            constant += time.mean
        elif (gamma := TimeView(time).gamma()) is not None:
            shapes[gamma[1]] = shapes.get(gamma[1], 0) + gamma[0]
        else:
            return None
    return constant, shapes


def _tail_margin(route: Route) -> float:
    """A time M such that the switch-overs' excess over M has LOST_SHARE of their second moment."""
    values, weights = discretised_mixture(route.times, route.frequency)
    beyond = np.square(np.maximum(values[:, None] - values, 0))
    return float(values[weights @ beyond <= LOST_SHARE * (weights @ values**2)].min())


def _passes_to_lose_phase(route: Route) -> float:
    """After so many, the server's place in its pass no longer depends on when it set out.

    Only continuous switch-overs blur it. With variance v in a pass of length s, the phase fades
    like exp(-2π² k v / s²) in k passes.
    """
    blur, span, lattice = 0.0, route.switching, route.matrix is not None
    for time, frequency in zip(route.times, route.frequency, strict=True):
        if (points := TimeView(time).points()) is None:
            blur += frequency * time.variance
        elif frequency:
            span = max(span, points[0][-1])
            lattice = lattice or len(points[0]) > 1
    passes = 0.6 * span * span / blur if blur else math.inf
    return passes if lattice else min(passes, MOST_FOR_PHASE)


def usual_service(m: Moments) -> float:
    total = m.flow.sum()
    return float(m.flow @ m.service_mean / total if total else m.service_mean.mean())


@lru_cache(maxsize=4)  # The limits, the length of a run and its plan all ask.
def idle_plan(m: Moments) -> IdlePlan:
    route, service = m.route, usual_service(m)
    mean, variance, resting = route.switching, route.switching_variance, _resting_places(route)
    # The server rests if the switch-overs would be lost in rounding beside the service times.
    if mean <= max(2**-36 * service, 1e-200) or route.on_demand:
        return IdlePlan(0, 0, 0, [], [], False, 0, 0, resting)
    if variance == math.inf:  # No sum of passes is near a gamma time, so none is skipped.
        return IdlePlan(mean, 0, mean, [], [], False, math.inf, math.inf, resting, 2**30)
    if (sums := _gamma_sums(route)) is not None:
        constant, shapes = sums
        margin = OVERSHOOT * max(shapes, default=0) + mean
        least = max([1 + 8 * len(shapes) / len(route.times), *(1 / a for a in shapes.values())])
        parts = list(shapes.values()), list(shapes)
        far_off = 2 * PASSES_BEFORE_SKIP * mean * m.rate.sum() < 1
        passes_before_skip = PASSES_BEFORE_SKIP if shapes and not far_off else 1
        return IdlePlan(
            mean, variance, constant, *parts, False, margin, least, resting, passes_before_skip
        )

    margin = _tail_margin(route) + PASSES * (mean + variance / mean)
    if route.matrix is not None:
        longest = route.means[route.frequency > 0].max()
        margin += 10 * route.memory * len(route.matrix) * longest
        variance = max(variance, mean * mean)  # enough to blur the period of any chain
    # Irregular arrivals find the server anywhere in its pass. Regular ones find it where it is.
    streams = [stream for stream in m.streams if stream.brings_any()]
    irregular = all(stream.irregularity() > 2 * (mean + variance / mean) for stream in streams)
    if not irregular and mean > LOST_SHARE * service:
        margin += _passes_to_lose_phase(route) * mean
    scale = variance / mean
    margin = max(margin, OVERSHOOT * scale)
    return IdlePlan(
        mean,
        variance,
        0,
        [mean / scale],
        [scale],
        m.slotted,
        margin,
        margin / mean,
        resting,
        PASSES_BEFORE_SKIP,
    )


def skips_empty_queues(m: Moments) -> bool:
    """Whether the server leaps past empty queues (cpp/simulation/queue_skipping_route.hpp)."""
    if m.n <= LEAP_VISITS or m.model.routing is not None:
        return False
    if (idle := idle_plan(m)).mean == 0:
        return True
    if m.n <= LEAP_QUEUES or m.rate.sum() * idle.mean * LEAP_VISITS > m.n * (1 - m.load):
        return False
    if _gamma_sums(m.route) is None or len(idle.scales) > 1:
        return False
    short = sum(idle.scales) * m.load <= LEAP_ERROR * m.service_variability
    return short and all(shape >= LEAP_QUEUES for shape in idle.shapes)
