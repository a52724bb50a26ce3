"""Sets up the control variates of a simulation (see cpp/simulation/control_variates.hpp).

The control variates are built from the number waiting at each queue (its backlog) and from the
total workload. The tail probabilities of the waits need further control variates. For those, the
values that a backlog or the workload can take are divided into intervals, called bands. The bands
cover the values from 1/8 to 32 times a rough estimate of the mean of that backlog or workload.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._simulation.planning.reduced_model import ReducedModel

LOWEST_BAND = 1 / 8  # as a share of the mean level


class ControlPlan(NamedTuple):
    """The settings with which the C++ simulator computes the control variates of a run.

    cpp/simulation/plan.hpp defines the fields.
    """

    enabled: bool = False
    step: int = 0
    workload_floor: float = 0
    backlog_floors: Floats = np.zeros(0)
    visit_shares: Floats = np.zeros(0)
    visits_ahead: Floats = np.zeros(0)


def step_length(m: ReducedModel) -> int:
    """Returns how many customers the simulator serves between updates of the control variates.

    This applies to the faster simulator, which has no event list. Each control variate is a running
    sum, to which an update adds one term. An update takes computing time in proportion to the
    number of queues, so the result is at least that number. It is also at least 16, or at least 10
    if some queue has a limited discipline, because only then are more frequent updates worth their
    cost.
    """
    return max(m.n, 10 if m.limited_queues else 16)


def control_plan(m: ReducedModel, bands: bool, step: int) -> ControlPlan:
    """Returns the control variates' settings for the faster simulator, which has no event list.

    The simulator updates the control variates after every `step` or more customers. If `bands` is
    true, it also gathers control variates for the tail probabilities of the waits. For those, it
    divides the values of the workload, and of the number waiting at each queue, into intervals. The
    lowest boundary is 1/8 of the mean of that quantity, as estimated here by a rough formula.
    """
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
    """Returns the settings of the control variates for the event-driven simulator.

    If `bands` is true, the simulator also gathers control variates for the tail probabilities of
    the waits. For those, it divides the values of the workload, and of the number waiting at each
    queue, into intervals. The lowest boundary is about 1/8 of the mean of that quantity. The means
    are estimated from `backlogs`, the mean number waiting at each queue in a pilot run.
    """
    levels = backlogs / [queue.batch_size for queue in m.model.queues] + 0.5
    workload = max(float(levels @ m.service_mean), 1e-200)
    return ControlPlan(True, 0, bands * workload * LOWEST_BAND, bands * levels * LOWEST_BAND)
