"""The part of a plan that sets up the control variates (cpp/simulation/control_variates.hpp).

The controls follow each queue's backlog and the total workload. For the tails of the waits, each of
those levels is divided into bands, which span 1/8 to 32 times a rough estimate of its mean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._simulation.planning.reduced_model import ReducedModel

LOWEST_BAND = 1 / 8  # as a share of the mean level


class ControlPlan(NamedTuple):
    """Which sums the engine takes for the controls. cpp/simulation/plan.hpp defines the fields."""

    enabled: bool = False
    step: int = 0
    workload_floor: float = 0
    backlog_floors: Floats = np.zeros(0)
    visit_shares: Floats = np.zeros(0)
    visits_ahead: Floats = np.zeros(0)


def step_length(m: ReducedModel) -> int:
    """The customers for which the controls take one term, in the event-free engine.

    A step costs a little for each queue, so short steps pay only where visits are limited.
    """
    return max(m.n, 10 if m.limited_queues else 16)


def control_plan(m: ReducedModel, bands: bool, step: int) -> ControlPlan:
    """The controls of the event-free engine, whose mean levels come from rough formulas."""
    route = m.route
    wait = (m.variability + route.switching / route.visits) / (2 * (1 - m.load))
    backlogs = m.rate * wait + (2 + m.excess_dispersion) / 2
    for limited in m.limited_queues:
        backlogs[limited.queue] /= 1 - limited.utilisation
    workload = float(m.rho @ wait) + m.variability / (2 * max(m.load, 1e-100))
    workload += sum(
        backlogs[x.queue] * x.utilisation * m.service_mean[x.queue] for x in m.limited_queues
    )
    floors = bands * max(workload * LOWEST_BAND, 1e-200), bands * backlogs * LOWEST_BAND
    # A resting server's next queue does not follow the Markov chain of its routing.
    if route.matrix is None or not m.idle.mean:
        return ControlPlan(True, step, *floors)
    return ControlPlan(True, step, *floors, route.chain.stationary, route.chain.stays)


def measured_control_plan(m: ReducedModel, bands: bool, backlogs: Floats) -> ControlPlan:
    """The controls of the event-driven engine, from the mean `backlogs` of its pilot run."""
    levels = backlogs / [queue.batch_size for queue in m.model.queues] + 0.5
    workload = max(float(levels @ m.service_mean), 1e-200)
    return ControlPlan(True, 0, bands * workload * LOWEST_BAND, bands * levels * LOWEST_BAND)
