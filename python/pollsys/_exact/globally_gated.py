"""Globally gated systems (Boxma, Levy and Yechiali 1992), here with batch arrivals too."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments, switch_shares


def sum_before(values: Floats) -> Floats:
    """For each queue i, the sum of `values` over queues 0 to i - 1, along the last axis."""
    sums = np.zeros_like(values)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def has_global_gate(m: Moments) -> bool:
    return any(queue.discipline == "globally-gated" for queue in m.model.queues)


def obstacle(m: Moments) -> str | None:
    """Says why the formula for globally gated service does not apply, or returns None if it does.

    The formula needs every queue to be globally gated.
    """
    rules = [queue.discipline == "globally-gated" for queue in m.model.queues]
    if all(rules):
        return None
    if not any(rules):
        return "no queue has globally-gated service"
    return f"{m.who(rules.index(True))} has globally-gated service, but not all queues do"


def obstacle_if_any(m: Moments) -> str | None:
    """Says why a model's use of globally gated service cannot be solved exactly, or returns None.

    If one queue is globally gated, then all must be, and there must be no polling table. The result
    is also None for a model that has no globally gated queue.
    """
    if not has_global_gate(m):
        return None
    has_table = m.model.routing is not None
    return "it takes no polling table with a global gate" if has_table else obstacle(m)


def waits_of_a_lone_arrival(m: Moments) -> Floats:
    """The mean wait at each queue of a customer who arrives alone, if all are globally gated."""
    # A cycle is its switch-overs plus the work that arrived in the cycle before.
    switch_weight = switch_shares(m.switch_mean, m.switch_variance, m.load)[1].sum()
    variance_rate = (switch_weight + m.variability) / ((1 - m.load) * (1 + m.load))
    residual = (m.cycle + variance_rate) / 2
    return np.asarray((1 + 2 * sum_before(m.rho) + m.rho) * residual + sum_before(m.switch_mean))


def globally_gated_waits(m: Moments) -> Floats:
    """The exact mean waits of a cycle in which every queue is globally gated."""
    waits = waits_of_a_lone_arrival(m) + m.service_mean * m.excess_dispersion / 2
    if m.joint_weights is not None:
        waits += (m.joint_weights * sum_before(m.joint_weights * m.rho)).sum(axis=0)
    return m.in_slots(waits)
