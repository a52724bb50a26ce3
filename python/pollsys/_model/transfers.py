"""Transfers, by which a customer joins another queue after service, as in a queueing network."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model import markov_chains as chains
from pollsys._model.labels.axes import origins_first
from pollsys._model.labels.matching import QueueLookup, RefersToQueues
from pollsys._model.routing.pairs import Pair, by_pair, is_blank, is_labelled, renumbered
from pollsys._sizes import check_sides

NAME = "transfers"


class Transfers(RefersToQueues):
    """The matrix of probabilities that a customer who was served at queue i then joins queue j."""

    __slots__ = ("_cells", "matrix")

    def __init__(self, matrix: Any) -> None:
        check_sides(matrix, NAME, chains.MAX_STATES, "queues")
        matrix = origins_first(matrix, NAME)
        self._origin, self._has_names = None, is_labelled(matrix)
        self._cells: dict[Pair, float] = {}
        self.matrix: Floats = np.zeros((0, 0))
        if self._has_names:
            self._cells = {
                (i, j): 0.0 if is_blank(p) else check.number(p, f"{NAME}[{i!r}, {j!r}]")
                for (i, j), p in by_pair(matrix, NAME)
            }
        else:
            self.matrix = check.array(matrix, NAME, ndim=2)

    def _arguments(self) -> dict[str, Any]:
        return {"matrix": self._cells if self._has_names else self.matrix}

    def __repr__(self) -> str:
        return super().__repr__().removeprefix("Transfers(matrix=").removesuffix(")")

    def _with_numbers(self, queues: QueueLookup) -> Self:
        n = check.whole(len(queues.labels), f"the queues with {NAME}", 1, chains.MAX_STATES)
        matrix = np.zeros((n, n))
        for pair, probability in renumbered(self._cells, queues, NAME).items():
            if max(pair) >= n:
                raise ModelError(f"{NAME} has the pair {pair}, but only {n} queues")
            matrix[pair] = probability
        return type(self)(matrix)

    def probabilities(self) -> Floats:
        """The transfer matrix, with any row that sums to over 1 by rounding scaled to sum to 1."""
        return np.asarray(self.matrix / np.maximum(self.matrix.sum(axis=1, keepdims=True), 1))

    def fault(self, n: int) -> tuple[int, str] | None:
        """Returns (queue number, reason) for a queue with invalid transfer probabilities, or None.

        They are invalid if they sum to more than 1, or if the queue's customers can never leave the
        system. A matrix that is not n by n, for the model's n queues, raises ModelError.
        """
        check.whole(n, f"the queues with {NAME}", 1, chains.MAX_STATES)
        sums = check.square(self.matrix, NAME, n).sum(axis=1)
        if sums.max() > 1 + check.SUM_TOLERANCE:
            return int(sums.argmax()), f"its {NAME} must sum to 1 at most, not {sums.max():.9g}"
        leaves = chains.reached(self.matrix.T, sums < 1 - 1e-12)
        if not leaves.all():
            return int(leaves.argmin()), f"with these {NAME}, its customers can never leave"
        return None


def flows(transfers: Floats, rates: Any) -> Floats:
    """Solves the traffic equations: each queue's total arrival rate, from the external rates."""
    total = np.linalg.solve(np.eye(len(transfers)) - transfers.T, rates)
    return np.where(chains.reached(transfers, np.greater(rates, 0)), np.maximum(total, rates), 0.0)
