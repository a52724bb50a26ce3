"""Switch-over times from a user's matrix, or from a list of moves."""

from __future__ import annotations

import math
from itertools import product
from typing import TYPE_CHECKING, Any

from pollsys import _checks as check
from pollsys._data import columns
from pollsys._data.cells import time_of
from pollsys._data.columns import key_of, name_of
from pollsys._data.totals import is_summary_name
from pollsys._errors import ModelError
from pollsys._model.clock.time_column import plain_column
from pollsys._model.labels.axes import DESTINATION, ORIGIN, origins_first, roles_of, words_of
from pollsys._model.labels.matching import Label, in_order

if TYPE_CHECKING:
    import pandas as pd

NAME = "switchover"


def _ends(given: pd.DataFrame, queues: list[Label]) -> list[Any] | None:
    """The headings of the origins and the destinations, if the frame is a list of moves."""
    names = {key_of(queue) for queue in queues} - {"from", "to"}
    if not given.columns.is_unique or any(key_of(x) in names for x in given.columns if roles_of(x)):
        return None
    origins, destinations = (
        [x for x in given.columns if roles_of(x) == [role]] for role in (ORIGIN, DESTINATION)
    )
    if given.shape[1] != 3 and names and names <= set(map(key_of, given.columns)):
        return None

    def likelihood(ends: tuple[Any, Any]) -> tuple[int, int]:
        """The heading "Time to change" has a "to" too, but its column names no queues."""
        named = sum(len(names & {key_of(name_of(x)) for x in given[end].unique()}) for end in ends)
        exact = sum(len(words_of(end)) == 1 for end in ends)
        return exact, named

    best = max(product(origins, destinations), key=likelihood, default=None)
    return None if best is None else list(best)


def _pivoted(given: pd.DataFrame, ends: list[Any]) -> pd.DataFrame:
    """A list of moves as a matrix."""
    given = given.dropna(how="all")
    others = [x for x in given.columns if x not in ends]
    if len(others) > 1:
        others = columns.filled(given, others)
    if len(others) != 1:
        raise ModelError(
            f"{NAME} lists moves from {ends[0]!r} to {ends[1]!r}, so it needs just one other "
            f"column, with their times, but it has {check.show(others)}"
        )
    given = given.assign(**{end: plain_column(given[end]) for end in ends})
    for label in given.index[given.duplicated(ends)]:
        raise ModelError(f"{NAME} repeats a move in {columns.row_name(label)}")
    times = given.set_index(ends)[others[0]].astype(object)
    return times.unstack().rename_axis(index="from", columns="to")


def _with_row_labels(given: pd.DataFrame, queues: list[Label]) -> pd.DataFrame:
    """A file that was read without `index_col` has the labels of the rows in its first column."""
    if given.index.dtype.kind not in "iu" or given.empty:
        return given
    names, first = {key_of(name_of(x)) for x in queues}, given.iloc[:, 0]
    headings = {key_of(name_of(x)) for x in given.columns[1:]}
    by_name = names <= headings and names <= {key_of(name_of(x)) for x in first}
    if by_name and all(isinstance(x, str) for x in queues) and given.index.name is None:
        by_name = key_of(name_of(first.name)) not in names
    else:
        by_name = False
    one_more = given.shape[1] == len(given) + 1 and not is_summary_name(given.columns[-1])
    return given.iloc[:, 1:].set_axis(first) if by_name or one_more else given


def _queues_of(axis: Any, side: str, queues: list[Label], rows: list[Any]) -> dict[int, Label]:
    """The queue at each place of an axis, but for the places of margins and of other products."""
    exact, known = set(queues), {key_of(name_of(x)): x for x in queues}
    own = {
        k: x if isinstance(x, str) and x in exact else known.get(key_of(name_of(x)))
        for k, x in enumerate(axis)
    }
    own = {k: x for k, x in own.items() if x is not None or not is_summary_name(axis[k])}
    labels = axis[list(own)]
    found = [x for x in own.values() if x is not None]
    by_row = {name_of(row): queue for row, queue in zip(rows, queues, strict=True)}
    named = len(found) == len(own) and any(isinstance(x, str) for x in found)
    if not named and set(map(name_of, labels)) == set(by_row):
        own = {k: by_row[name_of(axis[k])] for k in own}
    if None in own.values() and in_order(labels) and len(labels) == len(queues):
        own = dict(zip(own, queues, strict=True))
    # Among mere numbers, one too many leaves it open which of them are the queues.
    spare = set(found) == exact and all(isinstance(x, str) for x in queues) and not in_order(labels)
    for k in (k for k, queue in own.items() if queue is None and not spare):
        raise ModelError(
            f"{NAME} has the {side} {check.show(axis[k])}, but the queues are {check.show(queues)}"
        )
    places = {k: queue for k, queue in own.items() if queue is not None}
    found = list(places.values())
    for queue in (x for x in queues if found.count(x) != 1):
        raise ModelError(f"{NAME} has {found.count(queue)} {side}s for queue {queue!r}")
    return places


def pairs_from(
    given: pd.DataFrame, queues: list[Label], rows: list[Any]
) -> dict[tuple[Label, Label], Any]:
    """The time of each move. The labels are the queues' names, or those of the table's `rows`."""
    if (ends := _ends(given, queues)) is not None:
        given = _pivoted(given, ends)
    else:
        given = given.dropna(how="all") if len(given) > len(queues) else given
        given = origins_first(_with_row_labels(given, queues), NAME)
    origins = _queues_of(given.index, "row", queues, rows)
    destinations = _queues_of(given.columns, "column", queues, rows)
    given = given.iloc[list(origins), list(destinations)]
    columns.warn_of_thousands(given, NAME)
    pairs: dict[tuple[Label, Label], Any] = {}
    for i, cells in zip(origins.values(), given.to_numpy(object), strict=True):
        for j, cell in zip(destinations.values(), cells, strict=True):
            if isinstance(cell, str) and cell.strip() in ("", "-", "–", "—"):
                cell = math.nan
            try:
                pairs[i, j] = time_of(cell, f"{NAME} in row {i!r}, column {j!r}")
            except columns.NotANumber as error:
                raise ModelError(f"{error}{columns.advice_for(cell, given)}") from None
    return pairs
