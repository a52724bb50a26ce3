"""The results of a run of consecutive points, by column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._config import VERSION
from pollsys._results import Columns


class Block(NamedTuple):
    start: int  # the first point
    rows: NDArray[np.intp]  # how many each point has
    columns: Columns
    models: str  # a digest of them, if there is a checkpoint
    policies: str = ""  # a digest of the source of their Policy functions, if it can be read
    release: str | None = VERSION  # the one that computed it; None before releases were recorded

    @property
    def stop(self) -> int:
        return self.start + len(self.rows)


def column_of(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers of one type become an array of that type; all else stays as it is."""
    kinds = set(map(type, values))
    if kinds in ({float}, {bool}, {int, float}) or (
        kinds == {int} and max(map(abs, values)) < 2**63
    ):
        return np.array(values)
    column = np.empty(len(values), dtype=object)
    column[:] = values
    return column


def merge(parts: Sequence[tuple[Any, Columns]], total: int) -> Columns:
    """Whole columns, from parts that each fill some rows (a slice or indices) of some columns.

    Gaps are NaN among numbers, and None otherwise.
    """
    merged: Columns = {}
    for name in dict.fromkeys(name for _, columns in parts for name in columns):
        found = [(rows, columns[name]) for rows, columns in parts if name in columns]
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
