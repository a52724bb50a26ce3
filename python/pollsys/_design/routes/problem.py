"""The candidates of `optimize_route`: the model for each order of visits, and its cost.

The cost is a weighted sum of the mean waits. It is solved, simulated or roughly estimated.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._design.cost import CostFunction
from pollsys._design.evaluator import Evaluator
from pollsys._design.local_search import Candidates
from pollsys._design.screening import ScreeningFormula
from pollsys._errors import UnsupportedError
from pollsys._exact.globally_gated import has_global_gate
from pollsys._exact.table import table_waits
from pollsys._methods.choice import methods_of
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.rearrange import blank_moves, in_order, with_routing
from pollsys._model.routing.controller import Controller
from pollsys._model.routing.on_demand import NextNonEmpty, OnDemand, Priority
from pollsys._model.routing.signal import Signal
from pollsys._model.routing.table import Table

Order = tuple[int, ...]
FAST_METHODS = "dsa", "globally-gated", "occupancy"  # These leave time for a wide search.


def _kind_of_order(m: Moments, max_visits: int | None) -> str:
    """Returns what `optimize_route` is to put in order, which depends on the model's routing.

    The answer is "table" for the entries of a polling table, "queues" for the model's list of
    queues (where the routing follows that list), or "priority" for the queues' priority ranks.
    """
    routing = m.model.routing
    if isinstance(routing, Signal | Controller):
        raise UnsupportedError(
            f"optimize_route does not apply: a {type(routing).__name__} has no route to choose; "
            "compare its variants with compare_designs"
        )
    if max_visits is not None:
        return "table"
    if isinstance(routing, Priority):
        return "priority"
    if isinstance(routing, NextNonEmpty) or (has_global_gate(m) and not routing):
        return "queues"
    if isinstance(routing, OnDemand):
        raise UnsupportedError(
            f"{type(routing).__name__} has no order to choose; give max_visits, for the best "
            "table in its place"
        )
    return "table"


class RouteProblem:
    """The orders of visits that `optimize_route` may choose among for one model, and their costs.

    A cost is a weighted sum of the mean waits. At [i, j], the matrices `means` and `variances` hold
    the moments of the switch-over time from queue i to queue j, and `forbidden` says whether the
    server may not make that move.
    """

    def __init__(self, model: Model, costs: CostFunction, max_visits: int | None) -> None:
        self.model, self.costs, given = model, costs, Moments(model)
        self.n = n = len(model.queues)
        self.max_visits, self.kind = max_visits or n, _kind_of_order(given, max_visits)
        is_table = self.kind == "table"
        # In a cyclic order it makes no difference which entry comes first.
        self.is_cyclic = self.kind != "priority" and not has_global_gate(given)
        times = [[given.route.time(i, j) for j in range(n)] for i in range(n)]
        self.means = np.array([[time.mean for time in row] for row in times])
        self.variances = np.array([[min(time.variance, 1e100) for time in row] for row in times])
        self.forbidden = np.zeros((n, n), bool)
        for move in blank_moves(model) if is_table else ():
            self.forbidden[move] = True
        self.m = m = Moments(with_routing(model, Table(range(n)), False)) if is_table else given
        self.screening = ScreeningFormula(m, costs.wait_weights)
        fast = [x for x in FAST_METHODS if methods_of("solve", x)[0].obstacle(m) is None]
        # Three ever faster cases: an exact method other than the chain applies; the descendant
        # set approach solves a table without building its model; it solves many cycles at once.
        self.has_fast_method, self.uses_dsa = bool(fast), is_table and "dsa" in fast
        self.uses_dsa &= model.breakdowns is None  # The moments `m` leave out the repairs.
        self.is_vectorised = self.uses_dsa and self.max_visits == n
        self.is_vectorised &= not m.slotted and m.joint_weights is None

    def own_order(self) -> Order:
        """Returns the order of visits that the user's model has, as a start for the search.

        The result is (0, 1, 2, ...) instead if the search cannot use the order of the model's
        routing. That is so if the routing lists no order, or one with more than `max_visits`
        entries. It is also so if the routing is a ranking of priorities while the search is for a
        sequence of visits, or the reverse.
        """
        order = tuple(getattr(self.model.routing, "order", None) or ())
        same_kind = (self.kind == "priority") == isinstance(self.model.routing, Priority)
        return order if same_kind and 0 < len(order) <= self.max_visits else tuple(range(self.n))

    def canonical(self, order: Any) -> Order:
        """Returns a standard form of an order of visits, so that equivalent cycles compare equal.

        The form is the lexicographically smallest rotation of the order, cut to one period if it
        repeats itself: (1, 0, 1, 0) becomes (0, 1). An order whose first entry matters, such as a
        ranking of priorities, is returned as it is.
        """
        entries = tuple(order.tolist() if isinstance(order, np.ndarray) else order)
        if not self.is_cyclic:
            return entries
        rotations = [entries[k:] + entries[:k] for k, queue in enumerate(entries) if queue == 0]
        repeats = rotations.count(rotations[0]) if rotations else 1
        return min(rotations, default=entries)[: len(entries) // repeats]

    def without_empty_visits(self, order: Order) -> Order:
        """Returns an order of visits without immediate repeats of an exhaustively served queue.

        The second of two such visits would find the queue empty. A repeat is kept if the
        switch-over from the queue to itself takes time.
        """
        exhaustive = [queue.discipline == "exhaustive" for queue in self.model.queues]
        moves = zip(order, order[1:] + order[:1], strict=True)
        kept = [i for i, j in moves if i != j or not exhaustive[i] or self.means[i, i] != 0]
        return self.canonical(kept or order[:1]) if self.is_cyclic else order

    def design(self, order: Order) -> tuple[Model, CostFunction]:
        """Returns the model in which the server follows `order`, and that model's cost function.

        If the order is imposed by rearranging the model's queues, the weights of their waits are
        rearranged too.
        """
        if self.kind == "queues":
            return in_order(self.model, order), self.costs.reordered(order)
        if self.kind == "priority":
            given = self.model.routing
            ranks = Priority(order=order, thresholds=given.thresholds, preempt=given.preempt)
            return with_routing(self.model, ranks), self.costs
        return with_routing(self.model, Table(order)), self.costs

    def cost(self, evaluator: Evaluator, order: Order) -> float:
        """Returns the weighted sum of the mean waits when the server follows `order`.

        The result is infinite if the model is then unstable, or if the order has a move between two
        queues that the user ruled out.
        """
        if self.forbidden[order, np.roll(order, -1)].any():
            return np.inf
        if self.uses_dsa:
            waits = self.m.in_slots(table_waits(self.m.rerouted(order)))
            return float(self.costs.wait_weights @ waits)
        return evaluator.cost(*self.design(order), order if self.kind == "queues" else ())

    def cycle_costs(self, candidates: Candidates) -> Floats:
        """Returns the exact cost of each of many orders that visit every queue once.

        The cost is a weighted sum of the mean waits. All orders are solved by the descendant set
        approach in one call of the C++ core, which is possible only if the attribute
        `is_vectorised` is true.
        """
        orders = np.asarray(candidates)
        moves, table = (orders, np.roll(orders, -1, axis=1)), self.m.table[orders]
        table["switch_mean"], table["switch_variance"] = self.means[moves], self.variances[moves]
        waits = _core.solve_cycles(table.ravel(), [self.n] * len(orders)).reshape(orders.shape)
        costs = (waits * self.costs.wait_weights[orders]).sum(axis=1)
        return np.where(self.forbidden[moves].any(axis=1), np.inf, costs)

    def screening_costs(self, candidates: Candidates) -> Floats:
        """Returns a rough, quick estimate of the cost of each of many equally long visit orders.

        The cost is a weighted sum of the mean waits. The estimates decide which orders are worth
        evaluating properly. An order that omits a queue, has a forbidden move or looks unstable
        gets infinity.
        """
        orders, screening = np.asarray(candidates), self.screening
        if self.kind == "priority":  # Cobham's formula, up to a common factor.
            rho, weights = screening.rho[orders], self.costs.wait_weights[orders]
            spare = 1 - np.cumsum(rho, axis=1)
            return np.asarray((weights / (spare * (spare + rho))).sum(1))
        moves = orders, np.roll(orders, -1, axis=1)
        switchovers, visits = self.means[moves], self._sum_by_queue(orders, np.ones(orders.shape))
        allowed = visits.all(axis=1) & ~self.forbidden[moves].any(axis=1)
        gaps = visits = np.maximum(visits, 1)
        if orders.shape[1] > self.n:
            gaps = self._squared_gaps(orders, switchovers, visits)
        totals = switchovers.sum(axis=1), self.variances[moves].sum(axis=1)
        return np.where(allowed, screening.cost(*totals, gaps, screening.limits, visits), np.inf)

    def _sum_by_queue(self, orders: NDArray[Any], values: Floats) -> Floats:
        """Sums a value of each visit by queue, giving a row for each order and a column per queue.

        `orders[r, k]` is the queue of visit k in order r, and `values[r, k]` is that visit's value.
        """
        cells = orders + self.n * np.arange(len(orders))[:, None]
        sums = np.bincount(cells.ravel(), values.ravel(), len(orders) * self.n)
        return sums.reshape(-1, self.n).astype(np.float64)

    def _squared_gaps(self, orders: NDArray[Any], switchovers: Floats, visits: Floats) -> Floats:
        """Returns, for each polling table and queue, the sum of its squared times between visits.

        Each time between two successive visits to the queue is a mean time, divided by the mean
        time of one round of the table. The sum is thus 1 for a single visit, and for m visits it is
        least, at 1/m, if they are evenly spaced. All visits to a queue are taken to be equally
        long.
        """
        counts, switchovers = np.take_along_axis(visits, orders, 1), switchovers + 1e-300
        switching = (1 - self.screening.load) * switchovers / switchovers.sum(1, keepdims=True)
        ends = np.cumsum(self.screening.rho[orders] / counts + switching, axis=1)
        by_queue = np.argsort(orders, axis=1, kind="stable")
        queues, ends, counts = (np.take_along_axis(x, by_queue, 1) for x in (orders, ends, counts))
        positions, is_first = np.arange(orders.shape[1]), np.diff(queues, prepend=-1) != 0
        # The visit before a queue's first one is its last one, a whole cycle earlier.
        previous = np.where(is_first, positions + counts.astype(int), positions) - 1
        gaps = ends - np.take_along_axis(ends, previous, 1) + is_first
        return self._sum_by_queue(queues, np.square(gaps))
