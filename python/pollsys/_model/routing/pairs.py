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


def square_rows(given: Any, name: str) -> list[list[Any]]:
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
