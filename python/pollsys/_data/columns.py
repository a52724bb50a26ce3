"""A user's DataFrame: columns however they are spelt, and faults by their row."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.labels import plain

if TYPE_CHECKING:
    import pandas as pd

NEAR = 0.8  # the likeness from which a name is taken to be misspelt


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
    return frame


def without_blanks(column: pd.Series[Any]) -> pd.Series[Any]:
    """Text of spaces alone becomes a missing value."""
    if column.dtype.kind != "O":
        return column
    blank = np.array([isinstance(x, str) and not x.strip() for x in column.to_numpy(object)], bool)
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
    elif (close := likeliest(name, columns, 0.7)) is not None:
        remedy = f'; is "{close}" meant{remedy.replace(";", "? Then", 1) or "?"}'
    return ModelError(f'the column "{name}" is missing from {check.show(columns)}{remedy}')


def row_name(label: Any) -> str:
    """By the frame's index, which `loc` takes."""
    return f"row {check.show(plain(label))}"


def not_a_number(cell: Any) -> str:
    """The end of a message."""
    comma = isinstance(cell, str) and re.fullmatch(r"\s*[-+]?[\d. ]*,\d+([eE][-+]?\d+)?\s*", cell)
    hint = '; for decimal commas, read the file with decimal=","' if comma else ""
    return f"must be a number, not {check.show(cell)}{hint}"


def as_number(cell: Any) -> Any:
    """Text that is a number becomes one. Anything else stays as it is."""
    if isinstance(cell, str) and re.fullmatch(r"[-+\d.eE]+|(?i:inf)", cell.strip()):
        try:
            return float(cell)
        except ValueError:
            return cell
    return cell if isinstance(cell, np.timedelta64) else plain(cell)
