"""A rough formula for the mean waits of many designs at once. It only says which to try first.

Each wait is in proportion to that of Fuhrmann and Wang for limited service, and to the sum of the
squared gaps between the queue's visits. The conservation of work sets their level.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import Limited, has_gate
from pollsys._model.moments import Moments

FULL = 0.95  # of a load or a capacity, where it is more than can be served


class ScreeningFormula:
    def __init__(self, m: Moments, costs: Floats) -> None:
        self.costs, rules = costs, [queue.discipline for queue in m.model.queues]
        work = m.flow * m.service_mean / m.model.servers
        self.load = min(m.load, FULL) if m.has_losses.any() else m.load
        scale = self.load / (m.load or 1)
        self.rho, self.flow = work * scale, m.flow * scale / m.model.servers
        self.gated = np.array(list(map(has_gate, rules)))
        self.limits = np.array([x.k if isinstance(x, Limited) else np.inf for x in rules])
        self.variability = min(m.variability, 1e3 * float(m.flow @ m.service_mean**2))
        # Where it is not certain that too low a capacity makes a queue unstable.
        self._lenient = m.has_losses | (m.route.on_demand or m.model.servers > 1 or bool(m.traces))

    def cost(
        self, switching: Floats, variance: Floats, gaps: Floats, limits: Floats, visits: Floats
    ) -> Floats:
        """By design: the moments of a cycle's switch-overs. The rest is then by queue."""
        rho, spare = self.rho, 1 - self.load
        cycle = (switching + variance / np.maximum(switching, 1e-300) * spare)[:, None] / spare
        used = self.flow * switching[:, None] / spare / (visits * limits)
        slack = np.where(self._lenient, np.maximum(1 - used, 1 - FULL), 1 - used)
        held = rho * np.where(self.gated, self.load, 1 + spare) / (limits * spare)
        shapes = (np.where(self.gated, 1 + rho, 1 - rho) + held) * gaps
        level = self.load * self.variability / spare / np.maximum(shapes @ rho, 1e-300)
        waits = shapes * (cycle + level[:, None]) / (2 * np.maximum(slack, 1e-12))
        return np.where((slack > 0).all(axis=1), waits @ self.costs, np.inf)
