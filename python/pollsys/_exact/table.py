"""Exact mean waits for polling tables with exhaustive and gated queues."""

from __future__ import annotations

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._model.moments import VANISHING, Moments, switch_shares
from pollsys._model.views import is_slotted

MAX_ENTRIES = 2000  # The mean visit times come from a dense linear system of this order.


def table_waits(m: Moments) -> Floats:
    """The exact mean waits of exhaustive and gated queues under a polling table.

    If the model runs in discrete time slots, the caller must still correct the waits for that.
    """
    route = m.route
    queue = np.array(route.origins)
    count = len(queue)
    means, variances = route.means, route.variances
    if is_slotted(m.model) and route.switching == 0:
        means = variances = np.full(count, VANISHING)
    switch_share, switch_weight = switch_shares(means, variances, m.load)
    gated, rho = m.gated[queue], m.rho[queue]

    # A visit serves what arrived since the start of its queue's previous visit if the queue is
    # gated, or since the end of that visit if it is exhaustive. back[e, f] is how many entries of
    # the table f lies before e, and gap[e] is how many entries back that previous visit lies.
    back = (np.arange(count)[:, None] - np.arange(count) - 1) % count + 1
    gap = np.where(queue[:, None] == queue, back, count).min(axis=1, keepdims=True)
    switches = back <= gap
    visits = np.where(gated[:, None], switches, back % count < gap)
    share = np.linalg.solve(np.eye(count) - visits * rho, switches @ switch_share).clip(0)
    share /= np.bincount(queue, share)[queue]  # Exact already, but for rounding near load 1.
    visit_share = rho * share
    visit_ends = np.cumsum(visit_share + switch_share) - switch_share
    position = visit_ends - np.where(gated, visit_share, 0)

    busy_factor = np.where(m.gated, 1, 1 / (1 - m.rho))
    batch_work = m.service_mean * m.excess_dispersion
    service_variability = m.rate * m.service_square
    ratio = m.rho * busy_factor
    work_weight = (service_variability + m.rho * batch_work) * busy_factor**2
    entries = np.empty(count, _core.TABLE_ENTRY)  # cpp/exact/table.hpp explains the fields.
    entries["queue"], entries["gated"], entries["ratio"] = queue, gated, ratio[queue]
    entries["switch_weight"], entries["work_weight"] = switch_weight, work_weight[queue] * share
    entries["position"], entries["share"] = position, share
    rates = _core.solve_table(entries, m.n, m.coupling())

    variance_rate = np.bincount(queue, rates)
    fluid = route.switching / (1 - m.load) * np.bincount(queue, share**2)
    if_gated = (1 + m.rho) * (variance_rate + fluid) + batch_work
    if_exhaustive = (variance_rate + service_variability + batch_work) * busy_factor
    return np.where(m.gated, if_gated, if_exhaustive + (1 - m.rho) * fluid) / 2
