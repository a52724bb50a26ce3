"""The part of a plan that sets up the control variates (cpp/simulation/control_variates.hpp)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import LimitedQueue


class ControlPlan(NamedTuple):
    wanted: bool = False
    step: int = 0
    workload_floor: float = 0
    backlog_floors: Floats = np.zeros(0)
    visit_shares: Floats = np.zeros(0)
    visits_ahead: Floats = np.zeros(0)


def step_length(m: Moments, limited_queues: list[LimitedQueue]) -> int:
    """In customers. A step costs a little for each queue, so short ones pay only with limits."""
    return max(m.n, 10 if limited_queues else 16)


def control_plan(
    m: Moments, limited_queues: list[LimitedQueue], rests: bool, bands: bool, step: int
) -> ControlPlan:
    route = m.route
    # The bands span 1/8 to 32 times a rough guess at the mean level.
    wait = (m.variability + route.switching / route.visits) / (2 * (1 - m.load))
    backlogs = m.rate * wait + (2 + m.excess_dispersion) / 2
    for limited_queue in limited_queues:
        backlogs[limited_queue.queue] /= 1 - limited_queue.utilisation
    workload = float(m.rho @ wait) + m.variability / (2 * max(m.load, 1e-100))
    workload += sum(
        backlogs[p.queue] * p.utilisation * m.service_mean[p.queue] for p in limited_queues
    )
    plan = ControlPlan(True, step, bands * max(workload / 8, 1e-200), bands * backlogs / 8)
    if route.matrix is None or rests:  # A resting server's next queue does not follow the chain.
        return plan
    return plan._replace(visit_shares=route.chain.stationary, visits_ahead=route.chain.stays)


def measured_control_plan(m: Moments, backlogs: Floats, bands: bool) -> ControlPlan:
    """From the mean numbers waiting."""
    levels = backlogs / [queue.batch_size for queue in m.model.queues] + 0.5
    workload = max(float(levels @ m.service_mean), 1e-200)
    return ControlPlan(True, 0, bands * workload / 8, bands * levels / 8)
