"""Reading values that are given for pairs of queues, as a matrix, a DataFrame or a dict."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.labels.matching import (
    QueueLookup,
    as_label,
    in_order,
    is_pandas,
)

Pair: TypeAlias = tuple[Any, Any]  # from and to; in a model, the numbers of queues


def is_labelled(given: Any) -> bool:
    """Whether values for pairs of queues identify the queues by keys, and not by position.

    That is so for a dict, and for a pandas object with an axis that is not simply 0, 1, 2, ...
    """
    if isinstance(given, Mapping):
        return True
    return is_pandas(given) and not all(map(in_order, given.axes))


def by_pair(given: Any, name: str) -> Iterator[tuple[Pair, Any]]:
    """Yields ((from, to), value) for each pair of queues in a user's dict, Series or DataFrame.

    A dict or Series is keyed by pairs. A DataFrame has a row for each origin and a column for each
    destination. A malformed or repeated pair raises ModelError.
    """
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


def square_rows(given: Any, name: str) -> list[list[Any]]:
    """Converts a user's matrix of switch-over times into a list of rows, each of them a list.

    The cells may be any objects. It raises ModelError if the matrix is not square.
    """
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
    """Whether an entry in a matrix for pairs of queues is missing: NaN, NA, NaT or masked.

    `DataFrame.pivot` leaves a missing entry for a pair that never occurs in the data.
    """
    nan = isinstance(cell, float) and cell != cell
    return nan or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def renumbered(pairs: Mapping[Pair, Any], queues: QueueLookup, name: str) -> dict[Pair, Any]:
    """A copy of a dict keyed by (from, to) pairs of queues, with names replaced by numbers."""
    numbers = queues.numbers([label for pair in pairs for label in pair], name)
    found = dict(zip(zip(numbers[::2], numbers[1::2], strict=True), pairs.values(), strict=True))
    if len(found) < len(pairs):
        raise ModelError(f"{name} gives a pair of queues twice, by name and by number")
    return found
