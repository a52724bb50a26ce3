"""The order in which the server visits the queues."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model import chains
from pollsys._model.scipy_times import as_time
from pollsys._model.times import Time
from pollsys._model.value import Value

MOST_QUEUES = 100_000
MOST_ENTRIES = 100_000


def _pairs(given: Any, owner: str) -> tuple[dict[tuple[int, int], Time], int | None]:
    """Switch-over times by pair of queues, and the size of the matrix if they came as one."""
    if given is None:
        return {}, None
    name, size = f"{owner} switchover", None
    try:
        if not isinstance(given, Mapping):
            rows = [list(row) for row in getattr(given, "values", given)]
            size = len(rows)
            if any(len(row) != size for row in rows):
                raise TypeError
            given = {(i, j): time for i, row in enumerate(rows) for j, time in enumerate(row)}
        items = [(i, j, time) for (i, j), time in given.items() if time is not None]
    except (TypeError, ValueError):
        raise ModelError(
            f"{name} must be a square matrix of times, or a dict from pairs of queue numbers "
            f"to times, not {check.show(given)}"
        ) from None

    def queue(value: Any) -> int:
        return check.whole(value, f"a queue in {name}", 0, MOST_QUEUES)

    pairs = {(queue(i), queue(j)): as_time(time, f"{name}[{i}, {j}]") for i, j, time in items}
    return dict(sorted(pairs.items())), size


class Routing(Value):
    __slots__ = ("_pair_size", "_pairs")
    _pairs: dict[tuple[int, int], Time]
    _pair_size: int | None

    @property
    def switchover(self) -> dict[tuple[int, int], Time]:
        """The switch-over times that were given for pairs of queues."""
        return dict(self._pairs)

    def _check_pairs(self, n: int) -> None:
        owner = type(self).__name__
        if self._pair_size not in (None, n):
            raise ModelError(f"{owner} switchover has {self._pair_size} rows for {n} queues")
        for pair in self._pairs:
            if max(pair) >= n:
                raise ModelError(f"{owner} switchover has the pair {pair}, but only {n} queues")

    def _unvisited(self, n: int) -> int | None:
        """Checks the routing against n queues. Returns one that it would neglect, if any."""
        raise NotImplementedError


class Table(Routing):
    """A polling table: the server visits the queues numbered in `order`, again and again.

    `switchover` may give times for pairs of queues, as a matrix or a dict `{(from, to): time}`.
    Other moves take the `switchover` of the queue that is left.
    """

    __slots__ = ("_order",)
    _kind = "table"

    def __init__(self, order: ArrayLike, switchover: Any = None) -> None:
        entries = check.counts(check.array(order, "Table order"), "Table order", MOST_QUEUES)
        check.whole(len(entries), "the length of Table order", 1, MOST_ENTRIES)
        self._order = tuple(map(int, entries))
        self._pairs, self._pair_size = _pairs(switchover, "Table")

    @property
    def order(self) -> tuple[int, ...]:
        return self._order

    def _arguments(self) -> dict[str, Any]:
        return {"order": self._order, "switchover": self.switchover or None}

    def _unvisited(self, n: int) -> int | None:
        if max(self._order) >= n:
            raise ModelError(
                f"Table order has queue {max(self._order)}, but the last queue is number {n - 1}"
            )
        self._check_pairs(n)
        return min(set(range(n)).difference(self._order), default=None)


class MarkovRouting(Routing):
    """Random routing: after queue i, the server goes to queue j with probability `matrix[i][j]`.

    `switchover` is as for Table.
    """

    __slots__ = ("_matrix",)
    _kind = "markov"

    def __init__(self, matrix: ArrayLike, switchover: Any = None) -> None:
        name = "MarkovRouting matrix"
        self._matrix = check.probabilities(matrix, name, ndim=2)
        chains.rate_matrix(self._matrix, name)
        self._pairs, self._pair_size = _pairs(switchover, "MarkovRouting")

    @property
    def matrix(self) -> Floats:
        return self._matrix

    def _arguments(self) -> dict[str, Any]:
        return {"matrix": self._matrix, "switchover": self.switchover or None}

    def _unvisited(self, n: int) -> int | None:
        check.square(self._matrix, "MarkovRouting matrix", n)
        self._check_pairs(n)
        return chains.neglected_state(self._matrix)
