"""What a simulation measured of visits and cycles, with the passes that it skipped put back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import ModelError, UnsupportedError
from pollsys._model.disciplines import has_gate
from pollsys._model.moments import Moments


class Visits:
    def __init__(self, m: Moments, summary: dict[str, Any], duration: float, rests: bool) -> None:
        self._model, self._summary, self._duration, self._rests = m.model, summary, duration, rests
        self._route = route = m.route
        self._events = m.is_event_driven
        self._vanishes = route.empty_pass == 0 and not route.on_demand
        if not route.on_demand:  # Each server makes its own passes.
            self._duration *= m.model.servers
        self._skipped = summary["skipped"] / route.switching if route.switching else 0.0  # passes

    def _moments(self, sums: NDArray[Any], mean: Floats, square: Floats) -> tuple[Floats, Floats]:
        """A mean and variance, given the first two moments in an empty pass."""
        if self._vanishes:  # The limit, in which nearly all visits are empty.
            return np.zeros(len(sums)), np.zeros(len(sums))
        skipped = self._skipped * self._route.visits
        count = sums["count"] + skipped
        count = np.where(count > 0, count, np.nan)
        mean = (sums["sum"] + skipped * mean) / count
        return mean, np.maximum((sums["squares"] + skipped * square) / count - mean**2, 0)

    def lengths(self) -> tuple[Floats, Floats]:
        return self._moments(self._summary["visits"], np.zeros(1), np.zeros(1))

    def returns(self) -> tuple[Floats, Floats]:
        empty = self._route.empty_returns() if self._skipped else (np.zeros(1), np.zeros(1))
        return self._moments(self._summary["returns"], *empty)

    def mean_cycle(self) -> float:
        if self._route.matrix is not None or self._route.on_demand:
            visits = self._summary["first_visits"] + self._skipped * self._route.visits[0]
            cycle = self._duration / visits if visits else math.nan
            return 0.0 if self._vanishes else float(cycle)
        if self._rests and self._route.empty_pass == self._route.switching:
            idle_share = float(self._summary["skipped"] / (self._duration or 1)) or 1.0
            return self._route.switching / idle_share
        return float(self._duration / (self._summary["passes"] + self._skipped or math.nan))

    def covariance(self) -> Floats:
        summary, queues, route = self._summary, self._model.queues, self._route
        n = len(queues)
        if self._events:
            raise UnsupportedError(
                "simulate gives no visit_covariance where the service depends on more than each "
                "queue's first customer"
            )
        if self._rests and self._model.routing is None and n <= 128:
            return np.zeros((n, n))
        if len(summary["period_sums"]) == 0:
            raise UnsupportedError("simulate gives visit_covariance for cycles of up to 128 queues")
        if self._rests:
            return np.zeros((n, n))
        if summary["period_passes"] == 0:
            raise ModelError("the run had too few cycles for visit_covariance; use more customers")
        # In a skipped cycle, each period is just its switch-over.
        switchover = np.arange(2 * n) - np.tile([not has_gate(q.discipline) for q in queues], 2)
        later = np.arange(n)[:, None] + np.arange(n)
        own, means = switchover[:n, None], route.means[switchover % n]
        empty = means[:n, None] * means[later] + (own == switchover[later]) * route.variances[own]
        skipped = self._skipped / (self._skipped + summary["passes"])
        played = (1 - skipped) / summary["period_passes"]
        mean = played * summary["period_sums"] + skipped * means[:n]
        products = played * summary["period_products"].reshape(n, n) + skipped * empty
        return np.asarray(products - mean[:, None] * mean[later % n])
