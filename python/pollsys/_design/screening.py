"""A rough formula for the costs of many routes or service limits at once.

The cost is a weighted sum of the mean waits, and an optimiser uses the formula to decide which
candidates to evaluate first. A queue's mean wait is a product of three factors. The first is the
queue's own term in Fuhrmann and Wang's approximation for k-limited service. The second is the sum
of the squared times between the queue's visits, which penalises rare or unevenly spaced visits. The
third is the same for all queues, and is derived from the pseudo-conservation law.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import Limited, has_gate
from pollsys._model.moments import Moments

MAX_UTILISATION = 0.95  # The cap on a load or utilisation, where overload need not be unstable.


class ScreeningFormula:
    """A rough, fast formula for a weighted sum of the mean waits, under any route or k-limits.

    Optimisers rank their candidates by it before they solve or simulate any. With several servers,
    the loads and arrival rates are divided by the number of servers.
    """

    def __init__(self, m: Moments, wait_weights: Floats) -> None:
        self.wait_weights = wait_weights
        disciplines = [queue.discipline for queue in m.model.queues]
        channels = np.array([queue.channels for queue in m.model.queues])
        work = m.flow * m.service_mean / m.model.servers / channels
        self.load = min(m.load, MAX_UTILISATION) if m.is_bounded.any() else m.load
        scale = self.load / (m.load or 1)
        self.rho, self.flow = work * scale, m.flow * scale / m.model.servers
        self.gated = np.array(list(map(has_gate, disciplines)))
        self.limits = np.array([x.k if isinstance(x, Limited) else np.inf for x in disciplines])
        self.variability = min(m.variability, 1e3 * float(m.flow @ m.service_mean**2))
        # These queues may be stable even if the formula finds their visits too short.
        self._capped = m.is_bounded | (m.route.on_demand or m.model.servers > 1 or bool(m.traces))

    def cost(
        self, switching: Floats, variance: Floats, gaps: Floats, limits: Floats, visits: Floats
    ) -> Floats:
        """Returns roughly each design's weighted sum of mean waits; infinity if it looks unstable.

        `switching` and `variance` hold each design's mean and variance of the total switch-over
        time in a cycle. The other arguments broadcast to a row for each design and a column for
        each queue. `limits` is the most services in a visit to the queue, and `visits` is the
        number of its visits in a cycle. `gaps` is the sum of (t / C)² over the mean times t between
        the queue's successive visits, where C is the mean cycle time: 1 for a single visit, and 0.5
        for two evenly spaced visits.
        """
        rho, spare = self.rho, 1 - self.load
        cycle = (switching + variance / np.maximum(switching, 1e-300) * spare)[:, None] / spare
        slack = 1 - self.flow * switching[:, None] / spare / (visits * limits)
        slack = np.where(self._capped, np.maximum(slack, 1 - MAX_UTILISATION), slack)
        limit_term = rho * np.where(self.gated, self.load, 1 + spare) / (limits * spare)
        proportions = (np.where(self.gated, 1 + rho, 1 - rho) + limit_term) * gaps
        level = self.load * self.variability / spare / np.maximum(proportions @ rho, 1e-300)
        waits = proportions * (cycle + level[:, None]) / (2 * np.maximum(slack, 1e-12))
        return np.where((slack > 0).all(axis=1), waits @ self.wait_weights, np.inf)
