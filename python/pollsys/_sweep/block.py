"""Blocks: the results of a range of consecutive points of a sweep's grid, stored by column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._config import VERSION
from pollsys._results import Columns


class Block(NamedTuple):
    """The results of consecutive points of a sweep's grid, with a row for each point and queue."""

    start: int  # the number of the first point
    rows: NDArray[np.intp]  # the number of rows of each point
    columns: Columns
    models: str  # a digest of the points' models, if there is a checkpoint
    policies: str = ""  # a digest of the source of their Policy functions, if it can be read
    release: str | None = VERSION  # the release that computed the block, if it was recorded

    @property
    def stop(self) -> int:
        return self.start + len(self.rows)


def column_of(values: Sequence[Any]) -> NDArray[Any]:
    """Converts a list of scalars to an array, for a column of a sweep's table.

    The array is numeric if the scalars are all ints or floats, and boolean if they are all bools.
    Otherwise, or if they are ints too large for 64 bits, it holds Python objects.
    """
    kinds = set(map(type, values))
    fits_int64 = kinds == {int} and max(map(abs, values)) < 2**63
    is_numeric = fits_int64 or kinds in ({float}, {bool}, {int, float})
    return np.array(values, None if is_numeric else object)


def merge(parts: Sequence[tuple[Any, Columns]], total: int) -> Columns:
    """Assembles a table of `total` rows, as a dict of columns, from parts that cover some rows.

    Each part is a pair: the rows that it fills (a slice or a mask), and its own dict of columns. A
    cell that no part fills is NaN in a numeric column, and None in any other column. The parts are
    emptied column by column, so that a large table is never held twice.
    """
    merged: Columns = {}
    for name in dict.fromkeys(name for _, columns in parts for name in columns):
        found = [(rows, columns.pop(name)) for rows, columns in parts if name in columns]
        kinds = {values.dtype.kind for _, values in found}
        if sum(len(values) for _, values in found) == total and len(kinds) == 1:
            column = np.empty(total, found[0][1].dtype)
        else:
            huge = any(v.dtype.kind == "i" and abs(v).max() > 2**53 for _, v in found)
            column = np.full(total, np.nan if kinds <= {"i", "f"} and not huge else None)
        for rows, values in found:
            column[rows] = values
        merged[name] = column
    return merged
