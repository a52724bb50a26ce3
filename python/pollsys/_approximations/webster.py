"""The formula of Webster (1958) for the mean wait at a fixed-time traffic signal.

The formula assumes that each lane (queue) has single Poisson arrivals, a constant service time
(headway), and one green period per cycle. The script studies/accuracy/webster.py measures the error
of the formula, and tests the thresholds at which a warning is given.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.signal.results import SignalSolution
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import check_stable
from pollsys._model.views import TimeView, signal_cycle, signal_greens

# The formula is trusted if the effective red lasts this many headways, and if the effective green
# takes at most this share of the cycle, which is lower where customers pass through.
MIN_RED_HEADWAYS, MAX_GREEN_SHARE, MAX_GREEN_SHARE_IF_PASSING = 7, 0.85, 0.6


def obstacle(m: Moments) -> str | None:
    """Says why Webster's formula for traffic signals does not apply to a model, or returns None."""
    if not signal_cycle(m.model):
        return "the model has no fixed-time signal"
    for lane in check_stable(m.model):
        if not lane.certain:
            return f"{m.who(lane.queue)} is so near saturation that it may be unstable"
    return None


def _green_shares(m: Moments) -> Floats:
    """For each queue at a fixed-time traffic signal, its effective green time over the cycle time.

    The effective green time is the time that the services of one cycle take if the queue never
    empties. It includes the time by which a last service overruns the green period, and excludes
    any green time that is too short for a service that must fit.
    """
    greens = np.array([sum(g for _, g in signal_greens(m.model, i)) for i in range(m.n)])
    for lane in check_stable(m.model):
        greens[lane.queue] = lane.capacity.mean * m.service_mean[lane.queue]
    return np.asarray(np.minimum(greens / signal_cycle(m.model), 1))


def _cause_of_error(m: Moments, i: int, share: float) -> str | None:
    """Says why Webster's mean wait may be inaccurate at queue `i` of a traffic signal, if it may.

    `share` is the queue's effective green time as a fraction of the cycle time. The result is None
    if no cause of a large error is known.
    """
    stream, passing = m.streams[i], m.model.routing.pass_through
    if m.rate[i] and (not stream.is_poisson() or stream.batches()):
        return "the formula assumes single Poisson arrivals"
    if not TimeView(m.model.queues[i].service).is_constant():
        return "the formula assumes a constant service time"
    if len(signal_greens(m.model, i)) > 1:
        return "the formula assumes one green in a cycle"
    if share > (MAX_GREEN_SHARE_IF_PASSING if passing else MAX_GREEN_SHARE):
        return f"the lane is green for {share:.0%} of the cycle"
    if (1 - share) * signal_cycle(m.model) < MIN_RED_HEADWAYS * m.service_mean[i]:
        return f"the lane's red lasts less than {MIN_RED_HEADWAYS} headways"
    return None


def webster(m: Moments) -> SignalSolution:
    """Webster's approximation of the mean waits at a fixed-time traffic signal.

    The formula has three terms: the mean wait of a deterministic fluid flow, the mean wait in an
    M/D/1 queue whose load is the lane's degree of saturation (arrival rate over capacity), and a
    correction that Webster fitted to simulations.
    """
    cycle, share = signal_cycle(m.model), _green_shares(m)
    headway = m.service_mean / share  # the time between services, were they spread over the cycle
    saturation = m.rate * headway
    queueing = (1 - share) / (1 - m.rho)  # the share of a steady flow that has to stop
    waits = cycle * (1 - share) * queueing / 2 + saturation * headway / (2 * (1 - saturation))
    waits -= 0.65 * np.cbrt(cycle * headway**2) * saturation ** (4 / 3 + 5 * share)
    causes = ((i, _cause_of_error(m, i, share[i])) for i in range(m.n))
    warnings = [
        f"{m.who(i)}: Webster's mean wait may be off by more than 30%, as {cause}; check it with "
        "solve(model) or simulate(model)"
        for i, cause in causes
        if cause
    ]
    stopping = queueing if m.model.routing.pass_through else np.ones(m.n)
    return SignalSolution(m.model, waits.clip(0), stopping, "webster", False, tuple(warnings[:1]))
