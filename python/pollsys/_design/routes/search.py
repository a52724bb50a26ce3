"""Searching the orders: all of them if they are few, and else from a short tour."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._design.routes.moves import rearranged, resized
from pollsys._design.routes.problem import Order, Problem
from pollsys._design.search import Choice, Group, Remembered, by_promise, descend
from pollsys._tours import shortest_tour, tour_length

LENGTHS = 8  # of tables to start from
KICKS = 250  # over the length of a table: so many fruitless restarts in a row end the search


class Effort(NamedTuple):
    budget: int  # of orders whose cost is worked out
    width: int  # the most neighbours of an order that are tried
    group: int
    gain: float


def _effort(problem: Problem) -> Effort:
    if problem.in_bulk:
        return Effort(int(min(5e7 / problem.n**2, 5e4)), 5000, 250, 1e-12)
    if problem.is_quick:
        return Effort(int(3000 * min(60 / problem.longest, 1) ** 2) + 100, 400, 15, 1e-12)
    least = 60 + 2 * problem.longest
    if problem.is_cheap:
        return Effort(int(1500 * min(10 / problem.longest, 1) ** 3) + least, 200, 15, 1e-9)
    return Effort(least, 30 + problem.n, 4, 1e-3)


def _spread(problem: Problem, tour: list[int], length: int) -> Order:
    """Visits in proportion to a square root (Boxma, Levy and Weststrate 1991), at even intervals.

    A queue with limited visits first gets those that it needs.
    """
    guess, n = problem.guess, problem.n
    legs = problem.means[np.roll(tour, 1), tour][np.argsort(tour)]
    reach = np.where(guess.gated, 1 + guess.rho, 1 - guess.rho)
    weights = np.sqrt(problem.costs * reach / (legs + 0.05 * (legs.mean() or 1)))
    visits = np.ones(n)
    for _ in range(length - n):
        used = guess.flow * (legs @ visits) / (1 - guess.load) / (guess.limits * visits)
        visits[
            (used if used.max() > 0.9 else weights / np.sqrt(visits * (visits + 1))).argmax()
        ] += 1
    places = [
        ((k + 0.5) / n + j) / visits[i] for k, i in enumerate(tour) for j in range(int(visits[i]))
    ]
    return tuple(
        np.repeat(tour, visits[tour].astype(int))[np.argsort(places, kind="stable")].tolist()
    )


class Search:
    def __init__(self, problem: Problem, show: Callable[[int, int], None]) -> None:
        self.problem, self.effort, self._show = problem, _effort(problem), show
        self._rng, self._tried = np.random.default_rng(0), 0
        self._optima: set[Order] = set()
        self._remembered = Remembered(problem.cost, self.effort.budget, show)

    def _costs(self, group: Group) -> Floats:
        if not self.problem.in_bulk:
            return self._remembered(map(self.problem.standard, group))
        self._tried += len(group)
        self._show(self._tried, self.effort.budget)
        return self.problem.cycle_costs(group)

    @property
    def _spent(self) -> bool:
        return self._remembered.spent or self._tried >= self.effort.budget

    def _near(self, order: Choice, _: Choice = None) -> list[Group]:
        order, problem = np.asarray(order), self.problem
        return [
            *resized(order, problem.n, problem.longest, self._rng),
            rearranged(order, self._rng),
        ]

    def _promising(self, order: Choice, _: Choice) -> Iterator[Group]:
        problem, effort = self.problem, self.effort
        if self._spent or problem.standard(order) in self._optima:
            return
        groups = self._near(order)
        choices = [row for group in groups for row in group]
        guesses = np.concatenate(list(map(problem.guesses, groups)))
        yield from by_promise(choices, guesses, effort.width, effort.group)
        self._optima.add(problem.standard(order))

    def _all(self) -> list[Any] | None:
        """If they are few."""
        problem, n, most = self.problem, self.problem.n, self.effort.budget // 2
        if problem.longest == n and math.factorial(n - problem.turns) <= most:
            first = (0,) * problem.turns
            return [first + rest for rest in permutations(range(len(first), n))]
        if problem.longest * math.log(max(n, 2)) > math.log(4 * most):
            return None
        lengths = range(n, problem.longest + 1)
        tables = (x for k in lengths for x in product(range(n), repeat=k) if len(set(x)) == n)
        found = list(dict.fromkeys(map(problem.standard, tables)))
        return found if len(found) <= most else None

    def _starts(self) -> list[Any]:
        """Local optima of the guess."""
        problem, guess, n = self.problem, self.problem.guess, self.problem.n
        if problem.kind == "priority":
            return [np.argsort(-problem.costs / np.maximum(guess.rho, 1e-200), kind="stable")]
        # A move's variance counts in proportion to the switch-over time of a good cycle. The mean
        # of all moves would not do, as one very long move that no tour makes would set it.
        means = np.where(problem.barred, np.inf, problem.means)
        switching = max(tour_length(problem.means, shortest_tour(means, rounds=0)), 1e-200)
        tour = shortest_tour(means + problem.variances * (1 - guess.load) / switching)
        sizes = np.unique(np.linspace(n, problem.longest, LENGTHS).round().astype(int))
        tables = [_spread(problem, tour, size) for size in sizes]
        ranked = sorted(tables, key=lambda table: problem.guesses([table])[0])
        few = ranked if problem.longest <= 20 else [ranked[0], tour]
        return tables[:1] + [descend([x], problem.guesses, self._near, 1e-4)[1] for x in few]

    def _kicked(self, order: Choice) -> Choice:
        for _ in range(3):
            groups = self._near(order)
            group = groups[self._rng.integers(len(groups))]
            allowed = group[np.isfinite(self.problem.guesses(group))]
            order = self._rng.choice(allowed) if len(allowed) else order
        return order

    def _from(self, starts: Group) -> tuple[float, Choice]:
        return descend(starts, self._costs, self._promising, self.effort.gain)

    def run(self) -> tuple[float, Order]:
        problem = self.problem
        if (every := self._all()) is not None:
            values = self._costs(every)  # Of equal ones, the first is the shortest.
            best = int(np.argmax(values <= values.min() * (1 + self.effort.gain)))
            return float(values[best]), problem.standard(every[best])
        starts = [problem.own_order(), *self._starts()]
        values, (cost, order) = self._costs(starts), self._from(starts)
        if problem.is_cheap:
            others, fruitless = [starts[k] for k in np.argsort(values)[1:]], 0
            while fruitless < KICKS // problem.longest + 1 and not self._spent:
                value, found = self._from([others.pop(0) if others else self._kicked(order)])
                better = value < cost * (1 - self.effort.gain)
                cost, order, fruitless = (
                    (value, found, 0) if better else (cost, order, fruitless + 1)
                )
        return cost, problem.without_repeats(problem.standard(order))
