"""Reading numbers from a user's DataFrame, with advice where a cell holds text instead."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._data.columns import Column, Frame, cell_error
from pollsys._errors import warn
from pollsys._model.clock.duration_text import duration
from pollsys._model.labels.matching import plain
from pollsys._separators import POINT_GROUPS, separator_advice

SAMPLE_ROWS = 1000  # The way in which a file writes numbers is judged from this many rows.


def as_number(cell: Any) -> Any:
    """Converts text that is a number to a float, and returns any other cell as a Python value."""
    if isinstance(cell, str) and re.fullmatch(r"[-+\d.eE]+|(?i:inf)", cell.strip()):
        with suppress(ValueError):
            return float(cell)
    return plain(cell)


def advice_for(cell: Any, frame: Frame) -> str:
    """Returns advice, to end an error message, on a cell that could not be read as a number.

    The advice is about durations, decimal commas or thousands separators. It is empty if none of
    those seems to be the cause.
    """
    text = cell.strip() if isinstance(cell, str) else ""
    if isinstance(cell, datetime.time) or (duration(text) is not None and "," not in text):
        return (
            "; a duration needs the model's unit of time, so convert its column x, as in "
            '[pollsys.Empirical([cell], unit="min").mean for cell in x]'
        )
    return separator_advice(text, frame.iloc[:SAMPLE_ROWS].to_numpy(object).flat)


def warn_of_thousands(frame: Frame, name: str, headings: list[Any] | None = None) -> None:
    """Warns if a column holds text such as "1.200", in which the point may separate thousands.

    German writes 1200 as "1.200". pandas leaves that as text if a file is read with decimal="," but
    without thousands=".", and pollsys would take the text as 1.2. A frame without any numeric
    column gets no warning, as it was presumably read as text on purpose.
    """
    if not any(dtype.kind in "iuf" for dtype in frame.dtypes):
        return
    for heading, column in frame.items():
        if column.dtype.kind == "O" and (headings is None or heading in headings):
            dotted = [x.strip() for x in column.tolist() if isinstance(x, str) and "." in x]
            if dotted and all(map(POINT_GROUPS.fullmatch, dotted)):
                warn(
                    f'column "{heading}" of {name} has the text {dotted[0]!r}, whose point is taken'
                    ' as a decimal one; if it separates thousands, read the file with thousands="."'
                )


def log_numbers(column: Column, frame: Frame) -> Any:
    """Returns a column of a log as an array of finite numbers. Integers keep every digit."""
    import pandas as pd

    is_numeric = column.dtype.kind in "iuf"
    parsed = column if is_numeric else pd.to_numeric(column.astype(str).str.strip(), "coerce")
    if (bad := parsed.isna().to_numpy()).any():
        cell = column.iloc[int(bad.argmax())]
        advice = advice_for(cell, frame)
        if not advice and bad.all() and isinstance(cell, str):
            advice = (
                "; if it is a time stamp, convert the column with "
                "pandas.to_datetime(x, format=...), giving the format that it has"
            )
        raise cell_error(column, bad, f"must be a number, not {check.show(cell)}{advice}")
    if parsed.dtype.kind == "f" and (bad := np.isinf(parsed.to_numpy())).any():
        raise cell_error(column, bad, "must be finite")
    warn_of_thousands(frame, "the log", [column.name])
    return parsed.to_numpy()
