"""The base class of the routing rules, which decide the queue that a server visits next."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model import markov_chains as chains
from pollsys._model.labels.axes import origins_first
from pollsys._model.labels.matching import (
    Label,
    QueueLookup,
    RefersToQueues,
    is_pandas,
)
from pollsys._model.routing.pairs import (
    Pair,
    by_pair,
    is_blank,
    is_labelled,
    renumbered,
    square_rows,
)
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._sizes import check_sides

if TYPE_CHECKING:
    from pollsys._model.model import Model


class Routing(RefersToQueues):
    """The base class of the routing rules, which holds the switch-over times for pairs of queues.

    A subclass must define `_kind` (its name in model files), `_feature` (its name in the lists of
    what solution methods support), and the methods `_arguments`, `_moves`, `_check_against` and
    `_description`.
    """

    __slots__ = ("_blanks", "_pair_size", "_pairs")
    _pairs: dict[Pair, Time]
    _blanks: list[Pair]  # the moves whose time was left blank, which the server must not make
    _pair_size: int | None  # the number of rows, if the times came as a matrix
    _max_queues_with_pairs: ClassVar[int] = chains.MAX_STATES
    _feature: ClassVar[str]  # see features.py
    # The `kName` of the rule's counterpart in cpp/events/routing_rules.hpp.
    _counterpart: ClassVar[str] = "static"
    _is_static: ClassVar[bool] = True  # whether the server's route ignores what the queues hold

    def _set_pairs(self, given: Any) -> None:
        name = f"{type(self).__name__} switchover"
        self._origin = self._pair_size = None
        check_sides(given, name, self._max_queues_with_pairs, "queues")
        given = origins_first(given, name)
        cells: list[tuple[Pair, Any]] = []
        if is_labelled(given):
            cells = list(by_pair(given, name))
        elif given is not None:
            rows = square_rows(given, name)
            self._pair_size = len(rows)
            cells = [((i, j), x) for i, row in enumerate(rows) for j, x in enumerate(row)]
        named = any(isinstance(label, str) for pair, _ in cells for label in pair)
        cells.sort(key=lambda cell: repr(cell[0]) if named else cell[0])
        self._blanks = [pair for pair, cell in cells if is_blank(cell)]
        self._has_names = named or bool(self._blanks) or (is_pandas(given) and is_labelled(given))
        self._pairs = {
            (i, j): as_time(cell, f"{name}[{i!r}, {j!r}]")
            for (i, j), cell in cells
            if cell is not None and not is_blank(cell)
        }

    @property
    def switchover(self) -> dict[Pair, Time]:
        """The switch-over times that were given for pairs of queues."""
        return dict(self._pairs)

    def _given_pairs(self) -> dict[Pair, Any] | None:
        """The switch-over times by (from, to) pair, as the constructor takes them; None if none.

        A pair whose time the user left blank, to forbid that move, has the value `np.nan`. It must
        be that very object, and no other NaN, so that two routing rules with the same blanks
        compare equal: Python's containers test their items for identity before equality.
        """
        return self._pairs | dict.fromkeys(self._blanks, np.nan) or None

    def _with_pairs(self, pairs: Any) -> Self:
        """A copy of the routing rule, with `pairs` as its switch-over times for pairs of queues."""
        return type(self)(**self._arguments() | {"switchover": pairs})

    def _numbered_pairs(self, queues: QueueLookup) -> dict[Pair, Any]:
        self._check_size(len(queues.labels))
        return renumbered(self._given_pairs() or {}, queues, f"{type(self).__name__} switchover")

    def _check_size(self, n: int) -> None:
        if self._pair_size not in (None, n):
            owner = type(self).__name__
            raise ModelError(f"{owner} switchover has {self._pair_size} rows for {n} queues")

    def _check_pairs(self, labels: list[Label]) -> None:
        owner, n = type(self).__name__, len(labels)
        if (self._pairs or self._blanks) and not self._is_static:
            check.whole(n, f"the queues under {owner} with times for pairs", 1, chains.MAX_STATES)
        self._check_size(n)
        for pair in (*self._pairs, *self._blanks):
            if max(pair) >= n:
                raise ModelError(f"{owner} switchover has the pair {pair}, but only {n} queues")
        moves = self._moves(n) if self._blanks else set()
        for i, j in self._blanks:
            if (i, j) in moves:
                raise ModelError(
                    f"{owner} switchover[{labels[i]!r}, {labels[j]!r}] is missing, but the server "
                    "makes that move; give a time, or None for that of the queue that is left"
                )

    def _check_visited(self, model: Model, neglected: int | None) -> None:
        if neglected is not None:
            raise ModelError(
                f"{model._who(neglected)} is never visited in the long run by {check.show(self)}"
            )

    def _moves(self, n: int) -> set[Pair]:
        """The (from, to) moves among n queues on which the server may spend a switch-over time."""
        raise NotImplementedError

    def _check_against(self, model: Model) -> None:
        """Raises ModelError unless this routing suits the model's queues and visits all of them."""
        raise NotImplementedError

    def _description(self, names: list[str]) -> str:
        """Describes this routing in a few words, for printing a model. `names` names the queues."""
        raise NotImplementedError

    def _thresholds_of(self, n: int) -> Floats:
        """For each of n queues, how many customers must wait there before a server comes."""
        return np.ones(n)

    def _preferences(self, n: int) -> Floats:
        """For each of n queues, the weight or rank that the simulator uses to pick the next queue.

        Under LongestQueue routing it is the weight by which the queue's length is multiplied. Under
        Priority routing it is the queue's rank, where 0 is the most urgent. Under any other routing
        it is 1.
        """
        return np.ones(n)
