"""The order in which the server visits the queues."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model import markov_chains as chains
from pollsys._model.display import listed
from pollsys._model.labels.axes import origins_first
from pollsys._model.labels.matching import MAX_QUEUES as MAX_QUEUES
from pollsys._model.labels.matching import (
    Label,
    QueueLookup,
    RefersToQueues,
    as_label,
    in_order,
    is_pandas,
)
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_sides, check_size

if TYPE_CHECKING:
    from pollsys._model.model import Model

MAX_ENTRIES = 100_000

Pair: TypeAlias = tuple[Any, Any]  # from and to; in a model, the numbers of queues


def is_labelled(given: Any) -> bool:
    """Whether a matrix gives its queues by label, and not by position."""
    if isinstance(given, Mapping):
        return True
    return is_pandas(given) and not all(map(in_order, given.axes))


def by_pair(given: Any, name: str) -> Iterator[tuple[Pair, Any]]:
    """The cells of a dict or Series of pairs, or of a DataFrame with a row for each origin."""
    if is_pandas(given) and given.ndim == 2:
        rows = zip(given.index.tolist(), given.to_numpy(object), strict=True)
        cells = [((i, j), x) for i, row in rows for j, x in zip(given.columns, row, strict=True)]
    else:
        cells = list(given.items())
    seen = set()
    for key, value in cells:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ModelError(f"{name} must be labelled by pairs (from, to), not {check.show(key)}")
        pair = tuple(as_label(label, f"a queue in {name}", 10**18) for label in key)
        if pair in seen:
            raise ModelError(f"{name} has the pair {pair} twice")
        seen.add(pair)
        yield (pair[0], pair[1]), value


def _square(given: Any, name: str) -> list[list[Any]]:
    """The rows of a square matrix whose cells may be any objects."""
    try:
        given = list(getattr(given, "values", given))
        check.refuse_labelled_rows(given, name)
        rows = [list(row) for row in given]
    except TypeError:
        rows = [[]]
    if any(len(row) != len(rows) for row in rows):
        raise ModelError(
            f"{name} must be a square matrix of times, or a dict from pairs of queues to times, "
            f"not {check.show(given)}"
        )
    return rows


def is_blank(cell: Any) -> bool:
    """Whether a cell is missing, as `DataFrame.pivot` leaves it for a pair that never occurs."""
    nan = isinstance(cell, float) and cell != cell
    return nan or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def renumbered(pairs: Mapping[Pair, Any], queues: QueueLookup, name: str) -> dict[Pair, Any]:
    """The values for pairs of queues, with each queue's label replaced by its number."""
    numbers = queues.numbers([label for pair in pairs for label in pair], name)
    found = dict(zip(zip(numbers[::2], numbers[1::2], strict=True), pairs.values(), strict=True))
    if len(found) < len(pairs):
        raise ModelError(f"{name} gives a pair of queues twice, by name and by number")
    return found


class Routing(RefersToQueues):
    """The base of the routing rules, which holds the switch-over times for pairs of queues.

    A rule gives `_kind`, `_feature`, `_arguments`, `_moves`, `_check_against` and `_description`.
    """

    __slots__ = ("_blanks", "_pair_size", "_pairs")
    _pairs: dict[Pair, Time]
    _blanks: list[Pair]  # the moves whose time was left blank, which the server must not make
    _pair_size: int | None  # the number of rows, if the times came as a matrix
    _max_queues_with_pairs: ClassVar[int] = chains.MAX_STATES
    _feature: ClassVar[str]  # see features.py
    # The `kName` of the rule's counterpart in cpp/events/routing_rules.hpp.
    _counterpart: ClassVar[str] = "static"

    def _set_pairs(self, given: Any) -> None:
        name = f"{type(self).__name__} switchover"
        self._origin = self._pair_size = None
        check_sides(given, name, self._max_queues_with_pairs, "queues")
        given = origins_first(given, name)
        cells: list[tuple[Pair, Any]] = []
        if is_labelled(given):
            cells = list(by_pair(given, name))
        elif given is not None:
            rows = _square(given, name)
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
        """The `switchover` argument that gives these times back.

        Every blank is the one object `np.nan`, which lets two tuples that hold it be equal.
        """
        return self._pairs | dict.fromkeys(self._blanks, np.nan) or None

    def _with_pairs(self, pairs: Any) -> Self:
        """The same rule with other switch-over times for pairs of queues."""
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
        """The moves among n queues on which the server may spend a switch-over time."""
        raise NotImplementedError

    def _check_against(self, model: Model) -> None:
        """Raises ModelError unless the rule fits the model's queues, and visits all of them."""
        raise NotImplementedError

    def _description(self, names: list[str]) -> str:
        """The rule in a few words, for the printed model. `names` are those of the queues."""
        raise NotImplementedError

    def _thresholds_of(self, n: int) -> Floats:
        """For each of n queues, how many customers must wait there before a server comes."""
        return np.ones(n)

    def _preferences(self, n: int) -> Floats:
        """For each of n queues, the number that the rule's counterpart uses to rank it."""
        return np.ones(n)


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
