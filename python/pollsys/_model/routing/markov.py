"""Markov routing, in which the server draws its next queue from a transition matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._model import features
from pollsys._model import markov_chains as chains
from pollsys._model.display import listed
from pollsys._model.labels.axes import origins_first
from pollsys._model.labels.matching import (
    Label,
    QueueLookup,
)
from pollsys._model.routing.base import Routing
from pollsys._model.routing.pairs import (
    Pair,
    by_pair,
    is_blank,
    is_labelled,
)
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_sides

if TYPE_CHECKING:
    from pollsys._model.model import Model


class MarkovRouting(Routing):
    """Random routing, in which the server's next queue follows a Markov chain.

    Parameters
    ----------
    matrix : array_like, DataFrame or dict
        At ``[i, j]``, the probability that queue j follows queue i.
    switchover : matrix, DataFrame or dict, optional
        Times for pairs of queues, with a row for each origin or as ``{(from, to): time}``.
        Other moves take the `switchover` of the queue that is left.

    Examples
    --------
    >>> routing = ps.MarkovRouting([[0.5, 0.5], [1, 0]], switchover={(0, 1): 2})
    >>> ps.Model([ps.Queue(service=1)] * 2, routing=routing).routing.switchover
    {(0, 1): 2.0}
    """

    __slots__ = ("_labels", "_matrix", "_solved")
    _kind, _feature = "markov", features.MARKOV_ROUTING
    matrix = ReadOnly[Floats]()

    def __init__(self, matrix: Any, switchover: Any = None) -> None:
        self._set_pairs(switchover)
        name = "MarkovRouting matrix"
        self._labels: list[Label] | None = None  # of its rows, and of its columns
        check_sides(matrix, name, chains.MAX_STATES, "queues")
        matrix = origins_first(matrix, name)
        if is_labelled(matrix):
            cells = dict(by_pair(matrix, name))
            self._labels = labels = list(
                dict.fromkeys(x for side in zip(*cells, strict=True) for x in side)
            )
            check.whole(len(labels), f"the number of queues in {name}", 1, chains.MAX_STATES)
            cells = {
                (i, j): 0 if is_blank(p) else check.number(p, f"{name}[{i!r}, {j!r}]")
                for (i, j), p in cells.items()
            }
            matrix = [[cells.get((i, j), 0) for j in labels] for i in labels]
            self._has_names = True
        self._matrix = check.probabilities(matrix, name, ndim=2, rows=self._labels)
        chains.rate_matrix(self._matrix, name)
        self._solved: chains.Chain | None = None

    def _chain(self) -> chains.Chain:
        if self._solved is None:
            moves = self._matrix / self._matrix.sum(axis=1, keepdims=True)
            self._solved = chains.Chain(moves, "MarkovRouting matrix")
        return self._solved

    def _arguments(self) -> dict[str, Any]:
        matrix: Any = self._matrix
        if (labels := self._labels) is not None:
            matrix = {(labels[i], labels[j]): float(p) for (i, j), p in np.ndenumerate(matrix)}
        return {"matrix": matrix, "switchover": self._given_pairs()}

    def _with_numbers(self, queues: QueueLookup) -> Self:
        matrix = self._matrix
        if self._labels is not None:
            order = queues.order(self._labels, "MarkovRouting matrix")
            matrix = matrix[np.ix_(order, order)]
        return type(self)(matrix, self._numbered_pairs(queues))

    def _moves(self, n: int) -> set[Pair]:
        return {(i, j) for i, j in np.argwhere(self._matrix).tolist()}

    def _check_against(self, model: Model) -> None:
        check.square(self._matrix, "MarkovRouting matrix", len(model._queues))
        self._check_pairs(model._labels())
        self._check_visited(model, chains.neglected_state(self._matrix))

    def _description(self, names: list[str]) -> str:
        chances = [(i, j, self._matrix[i, j]) for i, j in np.argwhere(self._matrix)]
        return "Markov; " + listed([f"{names[i]} to {names[j]} {p:.6g}" for i, j, p in chances])
