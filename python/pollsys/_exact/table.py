"""Polling tables with exhaustive and gated queues."""

from __future__ import annotations

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._model.moments import VANISHING, Moments, switch_shares
from pollsys._model.views import is_slotted

MOST_ENTRIES = 2000  # The mean visit times come from a dense linear system of this order.


def table_waits(m: Moments) -> Floats:
    """The mean waits, before any correction for slots."""
    route = m.route
    queue = np.array(route.origins)
    count = len(queue)
    means, variances = route.means, route.variances
    if is_slotted(m.model) and route.switching == 0:
        means = variances = np.full(count, VANISHING)
    switch_share, switch_weight = switch_shares(means, variances, m.load)
    gated, rho = m.gated[queue], m.rho[queue]

    # An entry serves what arrived since its queue's last gate, or last exhaustive visit. Row e of
    # `back` counts how many entries before e each entry lies, and `gap` those to that last visit.
    back = (np.arange(count)[:, None] - np.arange(count) - 1) % count + 1
    gap = np.where(queue[:, None] == queue, back, count).min(axis=1, keepdims=True)
    switches = back <= gap
    visits = np.where(gated[:, None], switches, back % count < gap)
    share = np.linalg.solve(np.eye(count) - visits * rho, switches @ switch_share).clip(0)
    share /= np.bincount(queue, share)[queue]  # Exact already, but for rounding near load 1.
    visit_share = rho * share
    position = (
        np.cumsum(visit_share + switch_share) - switch_share - np.where(gated, visit_share, 0)
    )

    stretch = np.where(m.gated, 1, 1 / (1 - m.rho))
    ahead, spread = m.service_mean * m.excess_dispersion, m.rate * m.service_square
    ratio, work_weight = m.rho * stretch, (spread + m.rho * ahead) * stretch**2
    fields = {
        "queue": queue,
        "gated": gated,
        "ratio": ratio[queue],
        "switch_weight": switch_weight,
        "work_weight": work_weight[queue] * share,
        "position": position,
        "share": share,
    }
    entries = np.empty(count, _core.TABLE_ENTRY)
    for name, values in fields.items():
        entries[name] = values
    rates = _core.solve_table(entries, m.n, m.coupling())

    variance_rate = np.bincount(queue, rates)
    fluid = route.switching / (1 - m.load) * np.bincount(queue, share**2)
    return np.where(
        m.gated,
        ((1 + m.rho) * (variance_rate + fluid) + ahead) / 2,
        ((variance_rate + spread + ahead) * stretch + (1 - m.rho) * fluid) / 2,
    )
