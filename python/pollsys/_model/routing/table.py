"""Routing by a polling table: a fixed sequence of visits that the server repeats."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model.display import listed
from pollsys._model.labels.matching import (
    MAX_QUEUES,
    QueueLookup,
    as_label,
)
from pollsys._model.routing.base import Routing
from pollsys._model.routing.pairs import (
    Pair,
)
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_size

if TYPE_CHECKING:
    from pollsys._model.model import Model

MAX_ENTRIES = 100_000


class Table(Routing):
    """A polling table: a fixed sequence of visits, which the server follows again and again.

    Parameters
    ----------
    order : array_like
        The queues to visit, by name or number.
    switchover : matrix, DataFrame or dict, optional
        Times for pairs of queues, with a row for each origin or as ``{(from, to): time}``.
        Other moves take the `switchover` of the queue that is left.

    Examples
    --------
    >>> queues = [ps.Queue(name=name, service=1) for name in "abc"]
    >>> ps.Model(queues, routing=ps.Table(["a", "b", "a", "c"])).routing.order
    (0, 1, 0, 2)
    """

    __slots__ = ("_order",)
    _kind, _feature = "table", features.TABLE
    order = ReadOnly[tuple[int, ...]]()
    _max_queues_with_pairs = MAX_QUEUES

    def __init__(self, order: ArrayLike, switchover: Any = None) -> None:
        check_size(order, "Table order", MAX_ENTRIES, "entries")
        self._set_pairs(switchover)
        name, given = "Table order", np.asanyarray(order, dtype=object)
        self._order: tuple[Any, ...]
        if given.ndim == 1 and any(isinstance(entry, str) for entry in given):
            self._order = tuple(as_label(x, f"an entry of {name}", MAX_QUEUES) for x in given)
            self._has_names = True
        else:
            self._order = tuple(map(int, check.counts(check.array(order, name), name, MAX_QUEUES)))
        check.whole(len(self._order), f"the length of {name}", 1, MAX_ENTRIES)

    def _arguments(self) -> dict[str, Any]:
        return {"order": self._order, "switchover": self._given_pairs()}

    def _with_numbers(self, queues: QueueLookup) -> Self:
        order = [
            queues.numbers([x], "Table order")[0] if isinstance(x, str) else x for x in self._order
        ]
        return type(self)(order, self._numbered_pairs(queues))

    def _moves(self, n: int) -> set[Pair]:
        return set(zip(self._order, self._order[1:] + self._order[:1], strict=True))

    def _check_against(self, model: Model) -> None:
        n = len(model._queues)
        if max(self._order) >= n:
            raise ModelError(
                f"Table order has queue {max(self._order)}, but the last queue is number {n - 1}"
            )
        self._check_pairs(model._labels())
        self._check_visited(model, min(set(range(n)).difference(self._order), default=None))

    def _description(self, names: list[str]) -> str:
        return f"the table {listed([names[i] for i in self._order])}"
