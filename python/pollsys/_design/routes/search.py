"""The search for the best order of visits: by enumeration if orders are few, else local search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._design.evaluator import Evaluator
from pollsys._design.local_search import CachedCosts, Candidate, Candidates, best_first, descend
from pollsys._design.routes.moves import rearranged, with_other_visits
from pollsys._design.routes.problem import Order, RouteProblem
from pollsys._progress import Progress
from pollsys._tours import shortest_tour, tour_length

MAX_START_LENGTHS = 8  # The search starts from tables of up to this many different lengths.
RESTART_BUDGET = 250  # The search ends after this number / max_visits fruitless restarts in a row.


class SearchLimits(NamedTuple):
    """Bounds on the effort of the search for a route, set by how fast a route is evaluated."""

    max_orders: int  # The most orders whose cost is computed.
    max_neighbours: int  # The most neighbours of one order that are tried.
    group_size: int  # The neighbours that are tried at a time.
    min_improvement: float  # The share of the cost that a move must save.


def _search_limits(problem: RouteProblem) -> SearchLimits:
    length = problem.max_visits
    if problem.is_vectorised:
        return SearchLimits(int(min(5e7 / problem.n**2, 5e4)), 5000, 250, 1e-12)
    if problem.uses_dsa:
        return SearchLimits(int(3000 * min(60 / length, 1) ** 2) + 100, 400, 15, 1e-12)
    min_orders = 60 + 2 * length
    if problem.has_fast_method:
        return SearchLimits(int(1500 * min(10 / length, 1) ** 3) + min_orders, 200, 15, 1e-9)
    return SearchLimits(min_orders, 30 + problem.n, 4, 1e-3)


def _square_root_table(problem: RouteProblem, tour: list[int], length: int) -> Order:
    """Returns a polling table of `length` entries, built by the square-root rule.

    By that rule (Boxma, Levy and Weststrate 1991), a queue's number of visits is proportional to
    the square root of w (1 ± rho) / s. Here w is the queue's weight in the weighted sum of mean
    waits that the table should minimise, rho is its load, s is the switch-over time into it, and
    the sign is + if it is gated. A queue with limited service first gets the visits that it needs
    to be stable. Each queue's visits are spread evenly over the table, and the queues are offset
    from each other in the order of `tour`, which lists every queue once.
    """
    screening, n = problem.screening, problem.n
    switchovers = problem.means[np.roll(tour, 1), tour][np.argsort(tour)]  # Into each queue.
    discipline_factor = np.where(screening.gated, 1 + screening.rho, 1 - screening.rho)
    padded = switchovers + 0.05 * (switchovers.mean() or 1)
    frequencies = np.sqrt(problem.costs.wait_weights * discipline_factor / padded)
    visits = np.ones(n)
    for _ in range(length - n):
        arrivals = screening.flow * (switchovers @ visits) / (1 - screening.load)
        utilisation = arrivals / (screening.limits * visits)
        benefit = frequencies / np.sqrt(visits * (visits + 1))
        visits[(utilisation if utilisation.max() > 0.9 else benefit).argmax()] += 1
    positions = [
        ((k + 0.5) / n + j) / visits[i] for k, i in enumerate(tour) for j in range(int(visits[i]))
    ]
    entries = np.repeat(tour, visits[tour].astype(int))
    return tuple(entries[np.argsort(positions, kind="stable")].tolist())


class RouteSearch:
    """One search for the order of visits that minimises the weighted sum of the mean waits.

    The search makes random moves, but with a fixed seed that does not depend on the user's seed.
    """

    def __init__(self, problem: RouteProblem, evaluator: Evaluator, bar: Progress) -> None:
        self.problem, self.limits, self._bar = problem, _search_limits(problem), bar
        self._rng, self._cycles_solved = np.random.default_rng(0), 0
        self._local_optima: set[Order] = set()
        self._cache = CachedCosts(
            partial(problem.cost, evaluator), self.limits.max_orders, bar.show
        )

    def _costs(self, orders: Candidates) -> Floats:
        if not self.problem.is_vectorised:
            return self._cache(map(self.problem.canonical, orders))
        self._cycles_solved += len(orders)
        self._bar.show(self._cycles_solved, self.limits.max_orders)
        return self.problem.cycle_costs(orders)

    @property
    def _budget_is_spent(self) -> bool:
        return self._cache.budget_is_spent or self._cycles_solved >= self.limits.max_orders

    def _neighbours(self, order: Candidate, _: Candidate = None) -> list[Candidates]:
        """Returns the orders of visits one local move from `order`, as arrays with a row for each.

        A move may add or drop visits, so there is a separate array for each kind of move.
        """
        order, problem, rng = np.asarray(order), self.problem, self._rng
        return [
            *with_other_visits(order, problem.n, problem.max_visits, rng),
            rearranged(order, rng),
        ]

    def _screened_neighbours(self, order: Candidate, _: Candidate) -> Iterator[Candidates]:
        """Yields groups of the visit orders one move from `order`, the most promising first.

        They are ranked by a rough formula for their cost, a weighted sum of the mean waits. Nothing
        is yielded if `order` is already known to be a local optimum, or if the search has used up
        its budget of evaluations.
        """
        problem, limits = self.problem, self.limits
        if self._budget_is_spent or problem.canonical(order) in self._local_optima:
            return
        groups = self._neighbours(order)
        orders = [row for group in groups for row in group]
        screening_costs = np.concatenate(list(map(problem.screening_costs, groups)))
        yield from best_first(orders, screening_costs, limits.max_neighbours, limits.group_size)
        self._local_optima.add(problem.canonical(order))

    def _all_orders(self) -> list[Order] | None:
        """Returns every distinct order of visits, or None if there are too many to evaluate."""
        problem, n, max_count = self.problem, self.problem.n, self.limits.max_orders // 2
        if problem.max_visits == n and math.factorial(n - problem.is_cyclic) <= max_count:
            first = (0,) * problem.is_cyclic
            return [first + rest for rest in permutations(range(len(first), n))]
        if problem.max_visits * math.log(max(n, 2)) > math.log(4 * max_count):
            return None
        lengths = range(n, problem.max_visits + 1)
        tables = (x for k in lengths for x in product(range(n), repeat=k) if len(set(x)) == n)
        distinct = list(dict.fromkeys(map(problem.canonical, tables)))
        return distinct if len(distinct) <= max_count else None

    def _starts(self) -> Candidates:
        """Returns the orders of visits from which the local search starts.

        They are a short travelling-salesman tour of the queues by their switch-over times, and
        polling tables that are local optima of a rough formula for the cost (a weighted sum of the
        mean waits). If the search ranks priorities instead, the only start is the ranking by the cμ
        rule: in descending order of the weight of a queue's mean wait divided by the queue's load.
        """
        problem, screening = self.problem, self.problem.screening
        if problem.kind == "priority":
            index = problem.costs.wait_weights / np.maximum(screening.rho, 1e-200)
            return [np.argsort(-index, kind="stable")]
        # A move's variance is weighed against the switch-over time of a good cycle. The mean of
        # all moves would not do, as one very long move that no tour makes would dominate it.
        means = np.where(problem.forbidden, np.inf, problem.means)
        switching = max(tour_length(problem.means, shortest_tour(means, rounds=0)), 1e-200)
        tour = shortest_tour(means + problem.variances * (1 - screening.load) / switching)
        lengths = np.linspace(problem.n, problem.max_visits, MAX_START_LENGTHS).round().astype(int)
        tables = [_square_root_table(problem, tour, length) for length in np.unique(lengths)]
        ranked = sorted(tables, key=lambda table: problem.screening_costs([table])[0])
        chosen = ranked if problem.max_visits <= 20 else [ranked[0], tour]
        optima = [descend([x], problem.screening_costs, self._neighbours, 1e-4)[1] for x in chosen]
        return tables[:1] + optima

    def _perturbed(self, order: Candidate) -> Candidate:
        """Returns an order of visits after three random moves, to restart the local search."""
        for _ in range(3):
            groups = self._neighbours(order)
            group = groups[self._rng.integers(len(groups))]
            allowed = group[np.isfinite(self.problem.screening_costs(group))]
            order = self._rng.choice(allowed) if len(allowed) else order
        return order

    def _descend(self, starts: Candidates) -> tuple[float, Candidate]:
        return descend(starts, self._costs, self._screened_neighbours, self.limits.min_improvement)

    def run(self) -> tuple[float, Order]:
        """Runs the search, and returns the least cost found and the order of visits that has it."""
        problem, margin = self.problem, self.limits.min_improvement
        if (orders := self._all_orders()) is not None:
            costs = self._costs(orders)
            # Among orders of equal cost, the first in the list is the shortest.
            best = int(np.argmax(costs <= costs.min() * (1 + margin)))
            return float(costs[best]), problem.canonical(orders[best])
        starts = [problem.own_order(), *self._starts()]
        costs, (cost, order) = self._costs(starts), self._descend(starts)
        if problem.has_fast_method:  # There is time for an iterated local search.
            unused, failures = [starts[k] for k in np.argsort(costs)[1:]], 0
            while failures <= RESTART_BUDGET // problem.max_visits and not self._budget_is_spent:
                new = self._descend([unused.pop(0) if unused else self._perturbed(order)])
                failures += 1
                if new[0] < cost * (1 - margin):
                    (cost, order), failures = new, 0
        return cost, problem.without_empty_visits(problem.canonical(order))
