"""The local search that all optimisers share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from pollsys._checks import Floats
from pollsys._progress import check_stop

Choice: TypeAlias = Any  # a row of whole numbers: sizes, limits, or queues in order
Group: TypeAlias = Any  # of choices: a list, or an array with a row for each
Costs: TypeAlias = Callable[[Group], Floats]  # infinite where a choice is not allowed
Neighbours: TypeAlias = Callable[[Choice, Choice], Iterable[Group]]


def descend(
    starts: Group, costs: Costs, neighbours: Neighbours, gain: float = 1e-13
) -> tuple[float, Choice]:
    """The cost and the choice that no neighbour improves on by the share `gain`.

    `neighbours(choice, the one before)` gives groups, the most promising first. The search begins
    at the best start, and moves to the best of the first group that has a better choice.
    """
    values = costs(starts)
    cost, choice = float(values.min()), starts[int(values.argmin())]
    before = choice
    while True:
        for group in neighbours(choice, before):
            check_stop()
            if len(group) and (values := costs(group)).min() < cost * (1 - gain):
                cost, choice, before = float(values.min()), group[int(values.argmin())], choice
                break
        else:
            return cost, choice


def by_promise(choices: Sequence[Choice], guesses: Floats, most: int, size: int) -> Iterator[Group]:
    """Groups of this size, from the `most` choices with the least finite guesses at their cost."""
    order = np.argsort(guesses, kind="stable")[:most]
    order = order[np.isfinite(guesses[order])]
    for first in range(0, len(order), size):
        yield [choices[k] for k in order[first : first + size]]


class Remembered:
    """Costs that are worked out one by one, each once, and for no more choices than a budget."""

    def __init__(
        self,
        cost: Callable[[tuple[int, ...]], float],
        budget: int,
        show: Callable[[int, int], None],
    ) -> None:
        self._cost, self._budget, self._show = cost, budget, show
        self._seen: dict[tuple[int, ...], float] = {}

    @property
    def spent(self) -> bool:
        return len(self._seen) >= self._budget

    def _of(self, choice: Choice) -> float:
        key = tuple(map(int, choice))
        if key not in self._seen and not self.spent:
            check_stop()
            self._seen[key] = self._cost(key)
            self._show(len(self._seen), self._budget)
        return self._seen.get(key, np.inf)

    def __call__(self, group: Group) -> Floats:
        return np.array(list(map(self._of, group)))
