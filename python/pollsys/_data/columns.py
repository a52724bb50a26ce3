"""Finding the columns of a user's DataFrame, and naming its rows and columns in messages."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.clock.time_column import plain_column
from pollsys._separators import DECIMAL_COMMA_OPTIONS
from pollsys._sizes import MAX_VALUES, check_count

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame"
Column: TypeAlias = "pd.Series[Any]"


def name_of(label: Any) -> str:
    """Returns a heading or a name as text. A product code that was read as 12.0 becomes "12"."""
    is_whole = isinstance(label, float | np.floating) and label.is_integer()
    return str(int(label) if is_whole else label).strip()


def key_of(label: Any) -> str:
    """Returns a label in lower case without spaces, hyphens and underscores, for loose matching."""
    return re.sub(r"[\s_\-\ufeff]+", "", name_of(label)).casefold()


def closest(label: Any, candidates: Iterable[Any], min_similarity: float = 0.8) -> Any:
    """Returns the candidate that a label is most likely a misspelling of, or None."""
    keys = {key_of(candidate): candidate for candidate in candidates}
    close = get_close_matches(key_of(label), list(keys), 1, min_similarity)
    return keys[close[0]] if close else None


def as_frame(frame: Any) -> Frame:
    """Returns the argument `frame`, or raises if it is no DataFrame or has too many rows."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ModelError(
            f"frame must be a pandas DataFrame, as from pandas.read_csv, not {check.show(frame)}"
        )
    check_count(len(frame), "frame", MAX_VALUES, "rows")
    return frame


def without_blanks(column: Column) -> Column:
    """Returns a column with a plain NumPy type, in which blank text is a missing value."""
    column = plain_column(column)
    if column.dtype.kind != "O":
        return column
    blank = np.array([isinstance(x, str) and not x.strip() for x in column.tolist()], bool)
    return column.mask(blank) if blank.any() else column


def find(frame: Frame, name: Any) -> Column | None:
    """Returns the column that has this name in any letter case and spacing, or None."""
    found = [k for k, heading in enumerate(frame.columns) if key_of(heading) == key_of(name)]
    if len(found) > 1:
        raise ModelError(f"the columns {check.show(list(frame.columns[found]))} are all {name}")
    return frame.iloc[:, found[0]] if found else None


def filled(frame: Frame, headings: list[Any]) -> list[Any]:
    """Returns the `headings` of a DataFrame, less those of empty or unnamed columns.

    An unnamed column is one that pandas calls "Unnamed: 0" or the like. It arises on reading a file
    that was written with its index, or with a separator at the end of each line.
    """
    named = [x for x in headings if not str(x).startswith("Unnamed: ")]
    return [x for x in named if frame[[x]].notna().any(axis=None)]


def unsplit_separator(frame: Frame) -> str | None:
    """Returns the separator of a file that was wrongly read as a single column, or None."""
    found = re.search(r"[;\t|]", str(frame.columns[0])) if frame.shape[1] == 1 else None
    return found[0] if found else None


def missing_error(frame: Frame, name: Any, remedy: str = "") -> ModelError:
    """Returns the error that says that the user's DataFrame has no column called `name`.

    If the DataFrame seems to come from a CSV file that was read with the wrong separator, the
    message advises the right one. Otherwise the message points out any heading that looks like a
    misspelling of `name`, and ends with the caller's advice, `remedy`.
    """
    headings = list(frame.columns)
    if separator := unsplit_separator(frame):
        remedy = f"; read the file with sep={separator!r}"
        if separator == ";":
            remedy += f". If it has decimal commas, read it with {DECIMAL_COMMA_OPTIONS}"
    elif (close := closest(name, headings, 0.7)) is not None:
        remedy = f'; is "{close}" meant{remedy.replace(";", "? Then", 1) or "?"}'
    return ModelError(f'the column "{name}" is missing from {check.show(headings)}{remedy}')


def row_name(label: Any) -> str:
    """Returns "row 7", say, for a message. `label` is the row's label in the DataFrame's index."""
    return f"row {check.show(label)}"


def cell_error(column: Column, bad: Any, fault: str) -> ModelError:
    """Returns an error about the first cell of a column at which the boolean array `bad` is true.

    The message names the row and the column, counts the bad rows, and ends with the text `fault`.
    """
    count, row = int(bad.sum()), row_name(column.index[int(np.argmax(bad))])
    more = f" ({count:,} rows in all)" if count > 1 else ""
    return ModelError(f'{row}{more}: column "{column.name}" {fault}')
