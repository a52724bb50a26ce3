"""The local search that the optimisers of routes, limits and batch sizes share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from pollsys._checks import Floats
from pollsys._progress import check_stop

Candidate: TypeAlias = Any  # A row of whole numbers: batch sizes, limits, or queues in order.
Candidates: TypeAlias = Any  # A list of candidates, or an array with a row for each.


def descend(
    starts: Candidates,
    costs: Callable[[Candidates], Floats],
    neighbours: Callable[[Candidate, Candidate], Iterable[Candidates]],
    min_improvement: float = 1e-13,
) -> tuple[float, Candidate]:
    """Runs a local search, and returns the least cost that it finds and the candidate that has it.

    The search begins at the cheapest of `starts`. `neighbours(current, previous)` gives groups of
    candidates, and `costs(group)` their costs. The search moves to the cheapest candidate of the
    first group that lowers the cost by more than the share `min_improvement`, and ends when no
    group does. A candidate that is not allowed has an infinite cost.
    """
    values = costs(starts)
    cost, current = float(values.min()), starts[int(values.argmin())]
    previous = current
    while True:
        for group in neighbours(current, previous):
            check_stop()
            if len(group) and (values := costs(group)).min() < cost * (1 - min_improvement):
                cost, current, previous = float(values.min()), group[int(values.argmin())], current
                break
        else:
            return cost, current


def best_first(
    candidates: Candidates, screening_costs: Floats, max_count: int, group_size: int
) -> Iterator[Candidates]:
    """Yields up to `max_count` candidates of a search in lists of `group_size`, cheapest first.

    `screening_costs` holds a rough estimate of each candidate's cost. A candidate whose estimate is
    infinite is left out.
    """
    order = np.argsort(screening_costs, kind="stable")[:max_count]
    order = order[np.isfinite(screening_costs[order])]
    for first in range(0, len(order), group_size):
        yield [candidates[k] for k in order[first : first + group_size]]


class CachedCosts:
    """A cost function for groups of candidates that computes each candidate's cost only once.

    After `budget` different candidates, every new candidate gets an infinite cost, which ends
    the search. `show_progress` is told the number computed so far, and the budget.
    """

    def __init__(
        self,
        cost: Callable[[tuple[int, ...]], float],
        budget: int,
        show_progress: Callable[[int, int], None],
    ) -> None:
        self._compute, self._budget, self._show_progress = cost, budget, show_progress
        self._cache: dict[tuple[int, ...], float] = {}

    @property
    def budget_is_spent(self) -> bool:
        return len(self._cache) >= self._budget

    def _cost(self, candidate: Candidate) -> float:
        key = tuple(map(int, candidate))
        if key not in self._cache and not self.budget_is_spent:
            check_stop()
            self._cache[key] = self._compute(key)
            self._show_progress(len(self._cache), self._budget)
        return self._cache.get(key, np.inf)

    def __call__(self, candidates: Candidates) -> Floats:
        return np.array(list(map(self._cost, candidates)))
