"""A user's DataFrame: columns however they are spelt, and faults by their row."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError, warn
from pollsys._model.clock.duration_text import duration
from pollsys._model.clock.time_column import plain_column
from pollsys._model.labels.matching import plain
from pollsys._separators import FOR_DECIMAL_COMMAS, POINT_GROUPS, separator_advice
from pollsys._sizes import MOST_VALUES, check_count

if TYPE_CHECKING:
    import pandas as pd

NEAR = 0.8  # the likeness from which a name is taken to be misspelt
SAMPLE = 1000  # rows, from which the way of writing numbers is judged


class NotANumber(ModelError):
    """A cell holds no number. Whoever has the whole frame can add advice with `advice_for`."""

    def __init__(self, name: str, cell: Any) -> None:
        super().__init__(f"{name} must be a number, not {check.show(cell)}")
        self.cell = cell


def key_of(name: object) -> str:
    """Without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff]+", "", str(name)).casefold()


def name_of(label: Any) -> str:
    """A product code that was read as a number is the same name."""
    label = plain(label)
    return str(int(label) if isinstance(label, float) and label.is_integer() else label).strip()


def likeliest(name: object, among: Iterable[Any], cutoff: float = NEAR) -> Any:
    keys = {key_of(other): other for other in among}
    close = get_close_matches(key_of(name), list(keys), 1, cutoff)
    return keys[close[0]] if close else None


def as_frame(frame: Any, name: str = "frame") -> pd.DataFrame:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ModelError(
            f"{name} must be a pandas DataFrame, as from pandas.read_csv, not {check.show(frame)}"
        )
    check_count(len(frame), name, MOST_VALUES, "rows")
    return frame


def without_blanks(column: pd.Series[Any]) -> pd.Series[Any]:
    """Text of spaces alone becomes a missing value. The result has a plain type."""
    column = plain_column(column)
    if column.dtype.kind != "O":
        return column
    cells = column.to_numpy(object).tolist()
    blank = np.array([isinstance(x, str) and not x.strip() for x in cells], bool)
    return column.mask(blank) if blank.any() else column


def find(frame: pd.DataFrame, name: Any) -> pd.Series[Any] | None:
    found = [k for k, column in enumerate(frame.columns) if key_of(column) == key_of(name)]
    if len(found) > 1:
        raise ModelError(f"the columns {check.show(list(frame.columns[found]))} are all {name}")
    return frame.iloc[:, found[0]] if found else None


def missing(frame: pd.DataFrame, name: Any, remedy: str = "") -> ModelError:
    columns = list(frame.columns)
    if len(columns) == 1 and (mark := re.search(r"[;\t|]", str(columns[0]))):
        remedy = f"; read the file with sep={mark[0]!r}"
        if mark[0] == ";":
            remedy += f". If it has decimal commas, read it with {FOR_DECIMAL_COMMAS}"
    elif (close := likeliest(name, columns, 0.7)) is not None:
        remedy = f'; is "{close}" meant{remedy.replace(";", "? Then", 1) or "?"}'
    return ModelError(f'the column "{name}" is missing from {check.show(columns)}{remedy}')


def row_name(label: Any) -> str:
    """By the frame's index, which `loc` takes."""
    return f"row {check.show(plain(label))}"


def fault_in(column: pd.Series[Any], bad: Any, fault: str) -> ModelError:
    """An error that names the first of the rows that are marked as bad."""
    count, row = int(bad.sum()), row_name(column.index[int(np.argmax(bad))])
    more = f" ({count:,} rows in all)" if count > 1 else ""
    return ModelError(f'{row}{more}: column "{column.name}" {fault}')


def filled(frame: pd.DataFrame, headings: list[Any]) -> list[Any]:
    """Those of the columns that hold anything, and have a heading of their own.

    A file that was written with its index, or with a mark after each line, has nameless columns.
    """
    named = [x for x in headings if not str(x).startswith("Unnamed: ")]
    return [x for x in named if frame[[x]].notna().any(axis=None)]


def advice_for(cell: Any, frame: pd.DataFrame) -> str:
    """How to make a number of a cell of this frame. It is the end of a message, or is empty."""
    text = cell.strip() if isinstance(cell, str) else ""
    if isinstance(cell, datetime.time) or (duration(text) is not None and "," not in text):
        return (
            "; a duration needs the model's unit of time, so divide its column by that unit, as "
            'in pandas.to_timedelta(x.astype(str)) / pandas.Timedelta("1min")'
        )
    return separator_advice(text, frame.iloc[:SAMPLE].to_numpy(object).flat)


def warn_of_thousands(frame: pd.DataFrame, name: str, headings: list[Any] | None = None) -> None:
    """Warns of "1.200" as text, which is what decimal="," leaves of a German 1200.

    If pandas was told to keep all columns as text, that says nothing.
    """
    if not any(dtype.kind in "iuf" for dtype in frame.dtypes):
        return
    for heading, column in frame.items():
        if column.dtype.kind != "O" or (headings is not None and heading not in headings):
            continue
        marked = (x.strip() for x in column.tolist() if isinstance(x, str) and "." in x)
        first = next(marked, "")
        if POINT_GROUPS.fullmatch(first) and all(map(POINT_GROUPS.fullmatch, marked)):
            warn(
                f'column "{heading}" of {name} has the text {first!r}, whose point is taken as a '
                'decimal one; if it separates thousands, read the file with thousands="."'
            )


def as_number(cell: Any) -> Any:
    """Text that is a number becomes one. Anything else stays as it is."""
    if isinstance(cell, str) and re.fullmatch(r"[-+\d.eE]+|(?i:inf)", cell.strip()):
        try:
            return float(cell)
        except ValueError:
            return cell
    return cell if isinstance(cell, np.timedelta64) else plain(cell)
