"""Decides when the simulator may skip visits to empty queues, and how it draws their duration.

In light traffic, simulating each visit to an empty queue would take nearly all the computing time.
So while the whole system is empty, the total duration of many rounds of the server is drawn at
once. A round, which the code calls a pass, is one cycle or one run through the polling table. With
Markov routing, it is as many visits as there are queues. cpp/simulation/idle.hpp does the skipping.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import OVERSHOOT
from pollsys._model.moments import Moments
from pollsys._model.routing.route import Route
from pollsys._model.times.base import discretised_mixture
from pollsys._model.views import TimeView
from pollsys._simulation.planning.parameters import SKIPPING


class IdlePlan(NamedTuple):
    """The settings with which the simulator skips the server's passes (rounds) of an empty system.

    The duration of a pass is drawn as `constant` plus one gamma variate for each pair of `shapes`
    and `scales`. If `mean`, the mean duration of a pass, is 0, the server does not move while the
    system is empty, but rests until the next arrival. cpp/simulation/plan.hpp defines the fields.
    """

    wake_entry: Floats
    mean: float = 0
    variance: float = 0
    constant: float = 0
    shapes: tuple[float, ...] = ()
    scales: tuple[float, ...] = ()
    integer_times: bool = False
    margin: float = 0
    min_passes: float = 0
    passes_before_skip: int = 1

    def passes_played(self, gap: float) -> float:
        """Estimates how many of the server's rounds are simulated visit by visit in an idle period.

        The system is empty for a time `gap`. The remaining rounds in that time are skipped at once.
        """
        if self.mean == 0:
            return 1
        return min(gap / self.mean, self.margin / self.mean + 2 * self.min_passes)


def _wake_weights(route: Route) -> Floats:
    """Returns weights for drawing the place in its route at which a resting server resumes.

    The server rests while the system is empty, and resumes when a customer arrives. A place is a
    position in the cycle or polling table, or with Markov routing a queue. Its weight is
    proportional to the share of time that a server who never rested would spend on switch-overs to
    it. If all switch-over times are zero, the weight is proportional to how often the place is
    visited.
    """
    weights = route.frequency * route.means if route.switching else route.frequency
    if route.matrix is None:
        return np.roll(weights, 1)  # The server wakes at the end of the switch-over that it was in.
    n = len(route.matrix)
    if len(weights) > n:
        return np.asarray(weights.reshape(n, n).sum(axis=0))
    return weights @ route.matrix if route.switching else weights


def _gamma_sums(route: Route) -> tuple[float, dict[float, float]] | None:
    """Splits the total switch-over time of one round of the route into a constant and gamma times.

    Returns the sum of the constant switch-over times, and a dict that maps each scale of the gamma
    switch-over times to the sum of their shapes. Returns None if the routing is random, or if some
    switch-over time is neither constant nor gamma.
    """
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
    """Returns a time M that the switch-over times of a route hardly ever exceed by much.

    Let S be the duration of a randomly chosen switch-over of the route. M is the least value for
    which E[max(S - M, 0)²] is at most ε E[S²], where ε is a small tolerance set in parameters.py.
    """
    values, weights = discretised_mixture(route.times, route.frequency)
    excess = weights @ np.square(np.maximum(values[:, None] - values, 0))
    return float(values[excess <= SKIPPING.max_residual_error * (weights @ values**2)].min())


def _passes_to_forget_phase(route: Route) -> float:
    """Returns how many rounds of an empty system a server needs to forget its starting position.

    After that many rounds, the server's position at a given time is practically independent of
    where it started. Only the switch-over times with continuous distributions are counted as
    randomising the position. Let v be their total variance in one round, and s the mean duration of
    a round. After k rounds the dependence has shrunk by the factor exp(-2π² k v / s²), which is
    below 10⁻⁵ for k ≥ 0.6 s² / v.
    """
    variance, span, on_lattice = 0.0, route.switching, route.matrix is not None
    for time, frequency in zip(route.times, route.frequency, strict=True):
        if (points := TimeView(time).points()) is None:
            variance += frequency * time.variance
        elif frequency:
            span = max(span, points[0][-1])
            on_lattice = on_lattice or len(points[0]) > 1
    passes = 0.6 * span * span / variance if variance else math.inf
    return passes if on_lattice else min(passes, SKIPPING.max_phase_passes)


def _exact_skips(
    m: Moments, plan: IdlePlan, constant: float, shapes: dict[float, float]
) -> IdlePlan:
    """Returns `plan` with the settings for skipping many of an idle server's rounds exactly.

    A round is one tour of the queues in an empty system. The switch-over times must be constant or
    gamma distributed, so that their sum over many rounds can be drawn at once. `constant` is the
    sum of the constant switch-over times in one round. `shapes` maps each scale parameter of the
    gamma switch-over times to the sum of the shape parameters of the times that have that scale.
    """
    wait = SKIPPING.passes_before_skip
    arrivals_are_rare = 2 * wait * plan.mean * m.rate.sum() < 1
    return plan._replace(
        constant=constant,
        shapes=tuple(shapes.values()),
        scales=tuple(shapes),
        margin=OVERSHOOT * max(shapes, default=0) + plan.mean,
        # A skip must save eight switch-overs for each gamma variate that it draws, and give each
        # variate a shape of 1 or more.
        min_passes=max(
            [1 + 8 * len(shapes) / len(m.route.times), *(1 / a for a in shapes.values())]
        ),
        passes_before_skip=wait if shapes and not arrivals_are_rare else 1,
    )


def _approximate_skips(m: Moments, plan: IdlePlan, service_mean: float) -> IdlePlan:
    """Returns `plan` with the settings for skipping many of an idle server's rounds approximately.

    A round is one tour of the queues in an empty system. The duration of a skipped round is
    replaced by a gamma time of the same mean and variance. The last rounds before the next arrival
    are simulated visit by visit, and there are enough of them for the approximation to have no
    noticeable effect on where that arrival finds the server.
    """
    route, mean, variance = m.route, plan.mean, plan.variance
    margin = _tail_margin(route) + SKIPPING.margin_passes * (mean + variance / mean)
    if route.matrix is not None:
        longest = route.means[route.frequency > 0].max()
        margin += SKIPPING.routing_memories * route.memory * len(route.matrix) * longest
        variance = max(variance, mean * mean)  # This is enough to blur the period of any chain.
    scale = variance / mean
    # Irregular arrivals find the server anywhere in its pass, but regular ones see its phase.
    streams = [stream for stream in m.streams if stream.brings_any()]
    irregular = all(stream.jitter() > 2 * (mean + scale) for stream in streams)
    if not irregular and mean > SKIPPING.max_residual_error * service_mean:
        margin += _passes_to_forget_phase(route) * mean
    margin = max(margin, OVERSHOOT * scale)
    return plan._replace(
        variance=variance,
        shapes=(mean / scale,),
        scales=(scale,),
        integer_times=m.slotted,
        margin=margin,
        min_passes=margin / mean,
        passes_before_skip=SKIPPING.passes_before_skip,
    )


def idle_plan(m: Moments, service_mean: float) -> IdlePlan:
    """Returns the settings for simulating the server while the system is empty.

    Either the server rests, or it keeps making rounds, which are skipped where possible by drawing
    their total time at once. `service_mean` is the mean service time over all queues.
    """
    route, weights = m.route, _wake_weights(m.route)
    mean, variance = route.switching, route.switching_variance
    if mean <= max(SKIPPING.negligible_switching * service_mean, 1e-200) or route.on_demand:
        return IdlePlan(weights)
    if variance == math.inf:  # No gamma time approximates a sum of passes, so none is skipped.
        return IdlePlan(
            weights,
            mean,
            constant=mean,
            margin=math.inf,
            min_passes=math.inf,
            passes_before_skip=2**30,
        )
    if (sums := _gamma_sums(route)) is not None:
        return _exact_skips(m, IdlePlan(weights, mean, variance), *sums)
    return _approximate_skips(m, IdlePlan(weights, mean, variance), service_mean)


def skips_empty_queues(m: Moments, idle: IdlePlan) -> bool:
    """Whether the simulator may move the server past many empty queues at once, not visit by visit.

    cpp/simulation/queue_skipping_route.hpp does so for cyclic routing among many queues in light
    traffic. The total time of the skipped switch-overs must be easy to draw. So they must be
    negligible, or each be either constant or gamma distributed, with one small scale parameter that
    all the gamma times share.
    """
    min_visits, max_queues = SKIPPING.min_visits_per_customer, SKIPPING.max_queues_without_skipping
    if m.n <= min_visits or m.model.routing is not None:
        return False
    if idle.mean == 0:
        return True
    if m.n <= max_queues or m.rate.sum() * idle.mean * min_visits > m.n * (1 - m.load):
        return False
    if _gamma_sums(m.route) is None or len(idle.scales) > 1:
        return False
    short = sum(idle.scales) * m.load <= SKIPPING.max_cycle_variance_error * m.service_variability
    return short and all(shape >= max_queues for shape in idle.shapes)
