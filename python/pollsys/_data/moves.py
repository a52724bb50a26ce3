"""Reading switch-over times from a DataFrame: a matrix, or a row for each pair of queues."""

from __future__ import annotations

import math
from itertools import product
from typing import Any

from pollsys import _checks as check
from pollsys._data.cells import Cell
from pollsys._data.columns import Frame, filled, key_of, name_of, row_name
from pollsys._data.numeric import warn_of_thousands
from pollsys._data.totals import is_summary_name
from pollsys._errors import ModelError
from pollsys._model.clock.time_column import plain_column
from pollsys._model.labels.axes import DESTINATION, ORIGIN, origins_first, roles_of, words_of
from pollsys._model.labels.matching import Label, in_order

NAME = "switchover"  # the argument, as messages call it


def _end_headings(given: Frame, queues: list[Label]) -> list[Any]:
    """Returns the headings of the "from" and "to" columns of a DataFrame of switch-over times.

    A DataFrame has those two columns if it has a row for each move between queues. If it is a
    matrix instead, the result is an empty list.
    """
    names, headings = set(map(key_of, queues)) - {"from", "to"}, given.columns
    if not headings.is_unique or any(key_of(x) in names for x in headings if roles_of(x)):
        return []
    if len(headings) != 3 and names and names <= set(map(key_of, headings)):
        return []

    def likelihood(ends: tuple[Any, ...]) -> tuple[int, int]:
        # The heading "Time to change" has a "to" too, but its column names no queues.
        queues_named = sum(len(names & set(map(key_of, given[end].unique()))) for end in ends)
        return sum(len(words_of(end)) == 1 for end in ends), queues_named

    candidates = ([x for x in headings if roles_of(x) == [end]] for end in (ORIGIN, DESTINATION))
    ends = list(max(product(*candidates), key=likelihood, default=()))
    return ends or _ends_by_contents(given, names)


def _ends_by_contents(given: Frame, names: set[str]) -> list[Any]:
    """Returns the "from" and "to" headings of a list of moves in which at most one is obvious.

    The two columns are recognised by holding the queues' `names`. The result is an empty list if
    there are no such two, and a ModelError is raised if neither heading says which end it holds.
    """
    words = {name for name in names if not name.isdigit()}
    ends = [x for x in given.columns if words & set(map(key_of, given[x].tolist()))]
    if len(ends) != 2:
        return []
    first, second = map(roles_of, ends)
    if (first, second) in (([ORIGIN], []), ([], [DESTINATION])):
        return ends
    if (first, second) in (([DESTINATION], []), ([], [ORIGIN])):
        return ends[::-1]
    raise ModelError(
        f"{NAME} seems to list moves, but the headings {check.show(ends)} do not say in which "
        'direction; rename these two columns to "from" and "to"'
    )


def _with_flat_headings(given: Frame) -> Frame:
    """Returns a DataFrame of switch-over times with one level of column headings.

    A pivot without `values=` has a further level that only names the times, which is dropped. The
    levels of an aggregation, such as ("minutes", "mean"), are joined.
    """
    for level in reversed(range(given.columns.nlevels)):
        if given.columns.nlevels > 1 and given.columns.get_level_values(level).nunique() == 1:
            given = given.droplevel(level, axis=1)
    if given.columns.nlevels == 1:
        return given
    return given.set_axis([" ".join(map(str, parts)).strip() for parts in given.columns], axis=1)


def _pivoted(given: Frame, ends: list[Any]) -> Frame:
    """Converts switch-over times from rows of (from, to, time) to a matrix with a row per origin.

    `ends` holds the headings of the columns with the origins and the destinations.
    """
    given = given.dropna(how="all")
    others = [x for x in given.columns if x not in ends]
    others = filled(given, others) if len(others) > 1 else others
    if len(others) != 1:
        raise ModelError(
            f"{NAME} lists moves from {ends[0]!r} to {ends[1]!r}, so it needs just one other "
            f"column, with their times, but it has {check.show(others)}"
        )
    given = given.assign(**{end: plain_column(given[end]) for end in ends})
    for label in given.index[given.duplicated(ends)]:
        raise ModelError(f"{NAME} repeats a move in {row_name(label)}")
    return given.set_index(ends)[others[0]].astype(object).unstack()


def _with_row_labels(given: Frame, queues: list[Label]) -> Frame:
    """Returns a switch-over matrix with its first column as the index, if that column has labels.

    The queues' names end up in the first column when a file is read without `index_col`.
    """
    if given.index.dtype.kind not in "iu" or given.empty:
        return given
    names, first = set(map(key_of, queues)), given.iloc[:, 0]
    holds_names = (
        given.index.name is None
        and all(isinstance(queue, str) for queue in queues)
        and key_of(first.name) not in names
        and names <= set(map(key_of, given.columns[1:])) & set(map(key_of, first))
    )
    has_extra_column = given.shape[1] == len(given) + 1 and not is_summary_name(given.columns[-1])
    return given.iloc[:, 1:].set_axis(first) if holds_names or has_extra_column else given


def _queues_on(axis: Any, side: str, queues: list[Label], rows: list[Any]) -> dict[int, Label]:
    """Maps each position along the rows, or the columns, of a switch-over matrix to its queue.

    The `axis` may be labelled by the queues' names, by the index labels (`rows`) of the user's
    table of queues, or by 0, 1, 2... A position is left out if it holds totals, or if its label
    names something that is not among the `queues`. `side` is "row" or "column", for error messages.
    """
    exact, by_key = set(queues), {key_of(x): x for x in queues}
    at = {
        k: x if isinstance(x, str) and x in exact else by_key.get(key_of(x))
        for k, x in enumerate(axis)
    }
    at = {k: x for k, x in at.items() if x is not None or not is_summary_name(axis[k])}
    labels, matched = axis[list(at)], set(at.values())
    by_row = dict(zip(map(name_of, rows), queues, strict=True))
    by_name = None not in matched and any(isinstance(x, str) for x in matched)
    if not by_name and set(map(name_of, labels)) == set(by_row):
        at = {k: by_row[name_of(axis[k])] for k in at}
    if None in at.values() and in_order(labels) and len(labels) == len(queues):
        at = dict(zip(at, queues, strict=True))
    # Among mere numbers, one label too many leaves it open which of them are the queues.
    may_have_others = (
        exact <= matched and all(isinstance(x, str) for x in queues) and not in_order(labels)
    )
    for k in (k for k, queue in at.items() if queue is None and not may_have_others):
        raise ModelError(
            f"{NAME} has the {side} {check.show(axis[k])}, but the queues are {check.show(queues)}"
        )
    found = list(at.values())
    for queue in (x for x in queues if found.count(x) != 1):
        raise ModelError(f"{NAME} has {found.count(queue)} {side}s for queue {queue!r}")
    return {k: queue for k, queue in at.items() if queue is not None}


def pairs_from(given: Frame, queues: list[Label], rows: list[Any]) -> dict[Any, Any]:
    """Reads a DataFrame of switch-over times into a dict keyed by (origin, destination).

    A blank cell gives NaN. The DataFrame is a matrix, or has a row for each move. It may refer to
    the queues by their names or by `rows`, which are the index labels of the user's table of
    queues.
    """
    # A list of moves from `groupby` has the origins and the destinations in its index.
    given = _with_flat_headings(given.reset_index() if given.index.nlevels > 1 else given)
    if ends := _end_headings(given, queues):
        given = _pivoted(given, ends)
    else:
        given = given.dropna(how="all") if len(given) > len(queues) else given
        given = origins_first(_with_row_labels(given, queues), NAME)
    origins = _queues_on(given.index, "row", queues, rows)
    destinations = _queues_on(given.columns, "column", queues, rows)
    given = given.iloc[list(origins), list(destinations)]
    warn_of_thousands(given, NAME)
    moves, pairs = product(origins.values(), destinations.values()), {}
    for (i, j), value in zip(moves, given.to_numpy(object).flat, strict=True):
        is_blank = isinstance(value, str) and value.strip() in ("", "-", "–", "—")
        cell = Cell(value, f"{NAME} in row {i!r}, column {j!r}", given)
        pairs[i, j] = math.nan if is_blank else cell.number_or_part()
    return pairs
