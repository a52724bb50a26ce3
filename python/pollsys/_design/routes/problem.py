"""What an order of visits means for a model, and what it costs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._design.screening import ScreeningFormula
from pollsys._errors import UnsupportedError
from pollsys._exact.globally_gated import has_global_gate
from pollsys._exact.table import table_waits
from pollsys._methods.choice import methods_of
from pollsys._methods.evaluation import Evaluator
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.rearrange import blank_moves, in_order, with_routing
from pollsys._model.routing.base import Table
from pollsys._model.routing.on_demand import NextNonEmpty, OnDemand, Priority

Order = tuple[int, ...]
CHEAP = "dsa", "globally-gated", "occupancy"  # methods that leave time for a wide search


class Problem:
    """An order is that of a table; or of the queues themselves, or of their priorities."""

    def __init__(
        self, model: Model, costs: Floats, longest: int | None, evaluator: Evaluator
    ) -> None:
        self.model, self.costs, self._evaluator = model, costs, evaluator
        self.n = n = len(model.queues)
        self.longest, routing = longest or n, model.routing
        own, self.kind = Moments(model), "table"
        if longest is None and isinstance(routing, Priority):
            self.kind = "priority"
        elif longest is None and (
            isinstance(routing, NextNonEmpty) or (has_global_gate(own) and not routing)
        ):
            self.kind = "queues"
        elif longest is None and isinstance(routing, OnDemand):
            raise UnsupportedError(
                f"{type(routing).__name__} has no order to choose; give max_visits, for the best "
                "table in its place"
            )
        self.turns = self.kind != "priority" and not has_global_gate(
            own
        )  # Any entry may come first.
        times = [[own.route.time(i, j) for j in range(n)] for i in range(n)]
        self.means = np.array([[time.mean for time in row] for row in times])
        self.variances = np.array([[min(time.variance, 1e100) for time in row] for row in times])
        self.barred = np.zeros((n, n), bool)
        for move in blank_moves(model) if self.kind == "table" else ():
            self.barred[move] = True
        self.m = (
            Moments(with_routing(model, Table(range(n)), False)) if self.kind == "table" else own
        )
        self.guess = ScreeningFormula(self.m, costs)
        takers = [x for x in CHEAP if methods_of("solve", x)[0].obstacle(self.m) is None]
        self.is_cheap, self.is_quick = bool(takers), self.kind == "table" and "dsa" in takers
        self.in_bulk = self.is_quick and self.longest == n
        self.in_bulk &= not self.m.slotted and self.m.joint_weights is None

    def own_order(self) -> Order:
        given = getattr(self.model.routing, "order", None)
        fits = (
            given
            and len(given) <= self.longest
            and (self.kind == "priority") == isinstance(self.model.routing, Priority)
        )
        return tuple(given or ()) if fits else tuple(range(self.n))

    def standard(self, order: Any) -> Order:
        """One form for all tables that are the same route."""
        entries = tuple(order.tolist() if isinstance(order, np.ndarray) else order)
        if not self.turns:
            return entries
        turns = [entries[k:] + entries[:k] for k, queue in enumerate(entries) if queue == 0]
        repeats = max(turns.count(turns[0]), 1) if turns else 1
        return min(turns, default=entries)[: len(entries) // repeats]

    def without_repeats(self, order: Order) -> Order:
        """An exhaustive queue that is visited again at once has nobody to serve."""
        free = [q.discipline == "exhaustive" for q in self.model.queues] & (
            self.means.diagonal() == 0
        )
        moves = zip(order, order[1:] + order[:1], strict=True)
        kept = [i for i, j in moves if i != j or not free[i]]
        return self.standard(kept or order[:1]) if self.turns else order

    def model_with(self, order: Order) -> Model:
        if self.kind == "queues":
            return in_order(self.model, order)
        if self.kind == "priority":
            return with_routing(
                self.model, Priority(order=order, thresholds=self.model.routing.thresholds)
            )
        return with_routing(self.model, Table(order))

    def costs_for(self, order: Order) -> Floats:
        return self.costs[list(order)] if self.kind == "queues" else self.costs

    def cost(self, order: Order) -> float:
        if self.barred[order, np.roll(order, -1)].any():
            return np.inf
        if self.is_quick:
            return float(self.costs @ self.m.in_slots(table_waits(self.m.rerouted(order))))
        streams = order if self.kind == "queues" else ()
        return self._evaluator.cost(self.model_with(order), self.costs_for(order), streams)

    def cycle_costs(self, group: Any) -> Floats:
        """Exact ones, where `in_bulk`."""
        orders = np.asarray(group)
        moves, table = (orders, np.roll(orders, -1, axis=1)), self.m.table[orders]
        table["switch_mean"], table["switch_variance"] = self.means[moves], self.variances[moves]
        waits = _core.solve_cycles(table.ravel(), [self.n] * len(orders)).reshape(orders.shape)
        costs = (waits * self.costs[orders]).sum(axis=1)
        return np.where(self.barred[moves].any(axis=1), np.inf, costs)

    def guesses(self, group: Any) -> Floats:
        """For orders of one length. They are infinite for those that are not allowed."""
        orders = np.asarray(group)
        if self.kind == "priority":  # Cobham's formula
            left = 1 - np.cumsum(self.guess.rho[orders], axis=1)
            return np.asarray(
                (self.costs[orders] / (left * (left + self.guess.rho[orders]))).sum(1)
            )
        moves = orders, np.roll(orders, -1, axis=1)
        legs, visits = self.means[moves], self._by_queue(orders, np.ones(orders.shape))
        allowed = visits.all(axis=1) & ~self.barred[moves].any(axis=1)
        visits = np.maximum(visits, 1)
        gaps = self._squared_gaps(orders, legs, visits) if orders.shape[1] > self.n else visits
        totals = legs.sum(axis=1), self.variances[moves].sum(axis=1)
        return np.where(allowed, self.guess.cost(*totals, gaps, self.guess.limits, visits), np.inf)

    def _by_queue(self, orders: NDArray[Any], values: Floats) -> Floats:
        cells = orders + self.n * np.arange(len(orders))[:, None]
        sums = np.bincount(cells.ravel(), values.ravel(), len(orders) * self.n)
        return sums.reshape(-1, self.n).astype(np.float64)

    def _squared_gaps(self, orders: NDArray[Any], legs: Floats, visits: Floats) -> Floats:
        """As shares of the cycle, if a queue's visits take equal times."""
        counts, legs = np.take_along_axis(visits, orders, 1), legs + 1e-300
        spans = self.guess.rho[orders] / counts
        ends = np.cumsum(spans + (1 - self.guess.load) * legs / legs.sum(1, keepdims=True), axis=1)
        by_queue = np.argsort(orders, axis=1, kind="stable")
        queues, ends, counts = (np.take_along_axis(x, by_queue, 1) for x in (orders, ends, counts))
        places, first = np.arange(orders.shape[1]), np.diff(queues, prepend=-1) != 0
        earlier = np.where(first, places + counts.astype(int), places) - 1
        return self._by_queue(
            queues, np.square(ends - np.take_along_axis(ends, earlier, 1) + first)
        )
