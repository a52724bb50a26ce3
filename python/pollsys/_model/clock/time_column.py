"""Reads a list, array or column of numbers, durations, times of day or time stamps.

The input may hold text, or Python, NumPy, pandas, Polars or Arrow types. The result is always a
`Times`: the values, and which of those four kinds they are.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from string import digits
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import DURATION, STAMP, TIME_OF_DAY
from pollsys._errors import ModelError
from pollsys._model.clock import duration_text, stamp_text
from pollsys._separators import POINT_GROUPS, shows_decimal_comma

if TYPE_CHECKING:
    import pandas as pd

NUMBER = "number"
SAMPLE_CELLS = 100  # The kind of time in a column of text is judged from this many cells.
_ZONE_NAME = re.compile(r" (?!AM$|PM$)[A-Z]{2,5}$")  # such as " CEST"
_DIGIT_COMMA = re.compile(r"(?<=\d),(?=\d)")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 31)


class Times(NamedTuple):
    """An array of numbers, durations, times of day (as durations from midnight) or time stamps."""

    kind: str  # NUMBER, DURATION, TIME_OF_DAY or STAMP
    values: Any  # Stamps are in UTC if they had zones.
    zones: frozenset[datetime.tzinfo] = frozenset()

    def stamps(self) -> Any:
        """Returns the values, which must be time stamps, as a pandas DatetimeIndex.

        The index is in the stamps' own time zone, or in UTC if they came in several zones.
        """
        import pandas as pd

        index = pd.DatetimeIndex(self.values, tz="UTC" if self.zones else None)
        return index.tz_convert(*self.zones) if len(self.zones) == 1 else index


class CellError(ModelError):
    """Raised if some entries of a column of times cannot be read. The mask `bad` marks them.

    The error's message says only what is wrong. The code that catches the error adds the column's
    name and the position of an unreadable entry.
    """

    def __init__(self, bad: NDArray[np.bool_], fault: str) -> None:
        super().__init__(fault)
        self.bad = bad


def plain_column(column: pd.Series[Any]) -> pd.Series[Any]:
    """Converts a Series with a categorical, Arrow, nullable or sparse dtype to a NumPy dtype.

    Integers with missing values become Python objects and not floats, so that no digit is lost.
    Time stamps keep their time zone.
    """
    import pandas as pd

    if isinstance(column.dtype, pd.ArrowDtype):
        arrow: Any = column.array
        cells = arrow.__arrow_array__().to_pandas(integer_object_nulls=True)
        column = cells.set_axis(column.index).rename(column.name)
    dtype: Any = column.dtype
    if isinstance(dtype, np.dtype | pd.DatetimeTZDtype):
        return column
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
        if dtype.kind not in "iub" or not column.hasnans:
            return plain_column(column.astype(dtype))
    if dtype.kind == "f" or (dtype.kind in "iub" and not column.hasnans):
        plain = getattr(dtype, "numpy_dtype", None) or dtype.subtype
        missing: Any = {"na_value": np.nan} if column.hasnans else {}
        return pd.Series(column.to_numpy(plain, **missing), column.index, name=column.name)
    return column.astype(object)


def in_pandas_unit(value: Any) -> Any:
    """Casts NumPy datetime64 or timedelta64 values to a unit that pandas reads: s, ms, us or ns.

    Without the cast, pandas would ignore the multiple in a unit, such as the 15 of
    timedelta64[15m]. A duration in months, in years or without a unit raises an error. Values of
    other types are returned as they are.
    """
    if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind not in "mM":
        return value
    unit, _ = np.datetime_data(value.dtype.str)
    if value.dtype.kind == "m" and unit in ("Y", "M", "generic"):
        raise CellError(np.ones(value.size, bool), f"has the type {value.dtype}, of no one length")
    unit = unit if unit in ("ms", "us", "ns") else "ns" if unit in ("ps", "fs", "as") else "s"
    return value.astype(f"{value.dtype.kind}8[{unit}]", copy=False)


def _refuse(bad: NDArray[np.bool_], cells: Any, rule: str, advice: str = "") -> None:
    """Raises CellError if the mask `bad` marks any of the `cells`, the entries of a column.

    The message states the `rule` that was broken, quotes the first bad entry and ends with
    `advice`.
    """
    if bad.any():
        raise CellError(bad, f"{rule}, not {check.show(cells[int(bad.argmax())])}{advice}")


def _stamps(values: Any, zones: list[Any], cells: NDArray[Any]) -> Times:
    """Wraps parsed time stamps and their time zones in a `Times` tuple.

    Raises CellError if some stamps have a time zone and others have none. `cells` are the stamps as
    the user gave them, which the error's message quotes.
    """
    distinct = frozenset(zones)
    if None in distinct and len(distinct) > 1:
        has_zone = np.array([zone is not None for zone in zones])
        rule = f"must have {'a' if has_zone[0] else 'no'} time zone, like {check.show(cells[0])}"
        _refuse(has_zone != has_zone[0], cells, rule, "; give every stamp its zone, or none")
    return Times(STAMP, values, distinct - {None})


def _since_midnight(cell: Any) -> Any:
    """Converts a `datetime.time` to the timedelta since midnight. Other values are unchanged."""
    if not isinstance(cell, datetime.time):
        return cell
    return datetime.datetime.combine(datetime.date.min, cell, None) - datetime.datetime.min


def _from_excel_date(cell: Any) -> Any:
    """Converts a date in January 1900 to a timedelta, and leaves other values unchanged.

    Excel's time cells come as such dates once they reach 24 hours: 36:00 is noon on 1 January 1900.
    """
    is_early = type(cell) is datetime.datetime and (cell.year, cell.month) == (1900, 1)
    return cell - _EXCEL_EPOCH if is_early and cell.tzinfo is None else cell


def _from_objects(cells: NDArray[Any], as_lengths: bool) -> Times:
    """Converts an array of datetime, time or timedelta objects to NumPy times, as `Times`.

    CellError is raised if time stamps are mixed with durations or times of day. It is also raised
    for a plain number, which pandas would take for nanoseconds. With `as_lengths`, a time of day
    counts as a duration.
    """
    import pandas as pd

    if any(isinstance(cell, datetime.time) for cell in cells):
        cells = np.array(list(map(_from_excel_date, cells)), object)
    kinds = {key: check.clock_kind(cell) for key, cell in {type(x): x for x in cells}.items()}
    # A spreadsheet gives time cells for durations of under a day, and timedeltas for the others.
    kind = next((x for x in (DURATION, TIME_OF_DAY) if x in kinds.values()), STAMP)
    allowed = (STAMP,) if kind == STAMP else (DURATION, TIME_OF_DAY)
    _refuse(
        np.array([kinds[type(x)] not in allowed for x in cells]), cells, f"must be a {kind} too"
    )
    plain = [_since_midnight(in_pandas_unit(cell)) for cell in cells]
    if kind != STAMP:
        zoned = np.array([getattr(cell, "tzinfo", None) is not None for cell in cells])
        advice = "; join it to its date with datetime.datetime.combine, which keeps the zone"
        _refuse(zoned, cells, "must be a time of day without a time zone", advice)
        return Times(DURATION if as_lengths else kind, pd.to_timedelta(plain).to_numpy())
    values = pd.to_datetime(plain, utc=True).tz_localize(None).to_numpy()
    return _stamps(values, [getattr(cell, "tzinfo", None) for cell in cells], cells)


def _text_kind(cell: str) -> str | None:
    """Classifies a string as NUMBER, TIME_OF_DAY, DURATION or STAMP, or as None if none fits."""
    if re.fullmatch(r"[-+]?[\d,' ]*\.?[\d,]*([eE][-+]?\d+)?|[\d.]+,\d+|\d{1,3}(\.\d{3})+", cell):
        return NUMBER
    if duration_text.time_of_day(cell) is not None:
        return TIME_OF_DAY
    if duration_text.duration(_DIGIT_COMMA.sub("", cell)) is not None:
        return DURATION
    # "2024-04-30 08:00 CEST" and "1h30" cannot be read, but it is clear what they are meant to be.
    if stamp_text.layout_of(_ZONE_NAME.sub("", cell), True):
        return STAMP
    return DURATION if duration_text.duration(cell.rstrip(digits)) else None


def _lengths(cells: NDArray[Any], parse: Callable[[str], int | None]) -> NDArray[Any]:
    """Parses an array of strings into timedelta64 values, calling `parse` once per distinct string.

    `parse` returns nanoseconds, or None if it fails. A failure, or a duration that overflows 64
    bits, gives NaT.
    """
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    lengths = [x if (x := parse(cell)) is not None and x < 2**63 else "NaT" for cell in distinct]
    return np.array(lengths, "timedelta64[ns]")[codes]


def stamps_from_text(cells: NDArray[Any], dayfirst: bool | None) -> Times:
    """Parses an array of strings as time stamps, and raises CellError if any is not one.

    `dayfirst` says whether "03/04/2024" has the day first. If it is None, some date in the array
    must show the order, as "13/04/2024" does.
    """
    values, zones = stamp_text.read_stamps(cells, dayfirst)
    if dayfirst is None and np.isnat(values).any():
        try:
            values, zones = stamp_text.read_stamps(cells, stamp_text.day_first(cells.tolist()))
        except stamp_text.DayOrderError as error:
            bad = np.array([error.dates[0] in cell for cell in cells])
            advice = "pandas.to_datetime(x, format=...), giving the format that it has"
            raise CellError(bad, f"{error}; convert the text with {advice}") from None
    bad, rule = np.isnat(values), "must be a time stamp"
    if dayfirst is not None and stamp_text.layout_of(cells[bad.argmax()], None) is None:
        rule += f" with the {'day' if dayfirst else 'month'} first"
    advice = '; "2024-04-30 08:00" and "2024-04-30 08:00 +02:00" are such'
    if name := _ZONE_NAME.search(cells[bad.argmax()]):
        advice = f'; replace{name[0]} by its offset, such as "+02:00", as zones share their names'
    _refuse(bad, cells, rule, advice)
    if stamp_text.seems_year_first(cells, values):
        advice = 'pandas.to_datetime(x, format=...), with "%y" for the year and "%d" for the day'
        fault = f"has dates such as {cells[0]!r}, which may start with the year or with the day"
        raise CellError(np.arange(len(cells)) == 0, f"{fault}; convert the text with {advice}")
    return _stamps(values, zones.tolist(), cells)


def _from_text(given: NDArray[Any], dayfirst: bool | None, as_lengths: bool) -> Times:
    """Parses a column of text as durations, times of day or time stamps.

    The whole column is taken to be of whichever of those kinds is commonest in a sample of its
    entries, and an entry that cannot be read as that kind raises CellError. A column of mostly
    plain numbers is returned unparsed. With `as_lengths`, "00:01:30" is a duration and not a time
    of day.
    """
    sample = [_text_kind(str(cell).strip()) for cell in given[:: len(given) // SAMPLE_CELLS + 1]]
    kind = max(dict.fromkeys(filter(None, sample)), key=sample.count, default=NUMBER)
    if kind == NUMBER:
        return Times(NUMBER, given)
    cells = np.array([str(cell).strip() for cell in given.tolist()], object)
    if kind == STAMP:
        return stamps_from_text(cells, dayfirst)
    if kind == TIME_OF_DAY and not as_lengths:
        values = _lengths(cells, duration_text.time_of_day)
        bad = np.isnat(values)
        # A cell such as "25:00:00" shows that the column holds durations after all.
        if not bad.any() or duration_text.duration(cells[bad.argmax()]) is None:
            _refuse(bad, cells, 'must be a time of day such as "08:15"')
            return Times(TIME_OF_DAY, values)
    amounts = {cell: re.split(r"[^\d.,]", cell)[0] for cell in set(cells)}
    plain = cells
    if any(map(shows_decimal_comma, amounts.values())):  # Beside "0,5 min", "1.200 min" is 1200.
        grouped = np.array([bool(POINT_GROUPS.fullmatch(amounts[cell])) for cell in cells])
        _refuse(grouped, cells, "must have no point, as other durations have a decimal comma")
        plain = np.array([_DIGIT_COMMA.sub(".", cell) for cell in cells], object)
    values = _lengths(plain, duration_text.duration)
    rule = 'must be a duration such as "90 s", or "0:01:30" with hours, minutes and seconds'
    _refuse(np.isnat(values), cells, rule)
    return Times(DURATION, values)


def _as_array(given: Any) -> Any:
    """Converts a list, Series or other column that may hold times to a NumPy array.

    Time stamps with a time zone may give a pandas array instead, which keeps the zone. The result
    is None for a list of plain numbers, and for anything that is not a flat sequence.
    """
    if isinstance(given, list | tuple):
        holds_times = check.clock_kind(given) or any(isinstance(cell, str) for cell in given[:1])
        return np.fromiter(given, object, len(given)) if holds_times else None
    if (
        not hasattr(given, "__array__")
        or getattr(given, "ndim", 1) != 1
        or getattr(given, "nlevels", 1) != 1
    ):
        return None
    if hasattr(given, "iloc") or type(given).__module__.partition(".")[0] == "pandas":
        import pandas as pd

        column = plain_column(pd.Series(given, copy=False))
        return column.array if hasattr(column.dtype, "tz") else column.to_numpy()
    # Polars and Arrow drop the zone of stamps on the way to NumPy, but not on the way to a list.
    to_list = getattr(given, "to_pylist", None) or getattr(given, "to_list", None)
    cells = np.asanyarray(given)
    return _as_array(to_list()) if to_list and cells.dtype.kind == "M" else cells


def read_times(given: Any, dayfirst: bool | None = None, as_lengths: bool = False) -> Times:
    """Parses a flat list, array or column of durations, times of day or time stamps.

    Returns the values and their kind, as `Times`. Any other input is taken to hold plain numbers,
    and is left for the caller to check. With `as_lengths`, a `datetime.time` from a spreadsheet, or
    "00:01:30", is a duration and not a time of day. `dayfirst` says whether "03/04/2024" has the
    day first. An entry that is missing or unreadable raises CellError.
    """
    cells = _as_array(given)
    if cells is None or cells.ndim != 1 or not len(cells):
        return Times(NUMBER, given)
    if cells.dtype.kind not in "mMOUT":
        return Times(NUMBER, cells)
    import pandas as pd

    if (missing := np.asarray(pd.isna(cells) | np.ma.getmask(cells))).any():
        raise CellError(missing, "is missing")
    if (zone := getattr(cells.dtype, "tz", None)) is not None:
        return Times(STAMP, cells.tz_convert(None).to_numpy(), frozenset([zone]))
    if cells.dtype.kind in "mM":
        kind = DURATION if cells.dtype.kind == "m" else STAMP
        return Times(kind, in_pandas_unit(np.asarray(cells)))
    cells = np.asarray(cells, object)
    has_text = any(isinstance(cell, str) for cell in cells)
    if check.clock_kind(cells) and not (has_text and check.clock_kind(cells) == TIME_OF_DAY):
        return _from_objects(cells, as_lengths)
    return _from_text(cells, dayfirst, as_lengths) if has_text else Times(NUMBER, cells)
