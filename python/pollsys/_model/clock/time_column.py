"""A column of times in one plain form, whatever type it came in."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import DURATION, STAMP, TIME_OF_DAY
from pollsys._errors import ModelError
from pollsys._model.clock import duration_text, stamp_text

if TYPE_CHECKING:
    import pandas as pd

NUMBER = "number"
SAMPLE = 100  # cells of text, from which the kind of a column is judged


class Times(NamedTuple):
    """Numbers, durations, times of day (as durations from midnight) or time stamps."""

    kind: str
    values: Any  # Stamps are in UTC if they had zones.
    zones: frozenset[datetime.tzinfo] = frozenset()


class CellError(ModelError):
    """Some cells are at fault. The caller knows how to name their column and their rows."""

    def __init__(self, bad: NDArray[np.bool_], fault: str) -> None:
        super().__init__(fault)
        self.bad, self.first = bad, int(bad.argmax())


def plain_column(column: pd.Series[Any]) -> pd.Series[Any]:
    """The same cells without categories, Arrow types or masks. Integers keep every digit."""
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
        cells = (
            column.to_numpy(plain, na_value=np.nan) if column.hasnans else column.to_numpy(plain)
        )
        return pd.Series(cells, column.index, name=column.name)
    return column.astype(object)


def in_pandas_unit(value: Any) -> Any:
    """NumPy's times in a unit that pandas reads rightly: it ignores the 15 of timedelta64[15m]."""
    if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind not in "mM":
        return value
    unit, _ = np.datetime_data(value.dtype.str)
    if value.dtype.kind == "m" and unit in ("Y", "M", "generic"):
        raise CellError(np.ones(value.size, bool), f"has the type {value.dtype}, of no one length")
    unit = unit if unit in ("ms", "us", "ns") else "ns" if unit in ("ps", "fs", "as") else "s"
    return value.astype(f"{value.dtype.kind}8[{unit}]", copy=False)


def _refuse(bad: NDArray[np.bool_], cells: Any, fault: str, advice: str = "") -> None:
    if bad.any():
        raise CellError(bad, f"{fault}, not {check.show(cells[int(bad.argmax())])}{advice}")


def _refuse_some_zones(zoned: NDArray[np.bool_], cells: Any) -> None:
    rule = f"must have {'a' if zoned[0] else 'no'} time zone, like {check.show(cells[0])}"
    _refuse(zoned != zoned[0], cells, rule, "; give every stamp its zone, or none")


def _since_midnight(cell: Any) -> Any:
    if not isinstance(cell, datetime.time):
        return cell
    return datetime.datetime.combine(datetime.date.min, cell, None) - datetime.datetime.min


def _from_objects(cells: NDArray[Any]) -> Times:
    """Each cell is checked, as pandas would take a bare number among them for nanoseconds."""
    import pandas as pd

    by_type = {key: check.clock_kind(cell) for key, cell in {type(x): x for x in cells}.items()}
    kinds = {kind for key, kind in by_type.items() if kind and key is not type(pd.NaT)}
    # A spreadsheet gives time cells for durations of under a day, and timedeltas for the others.
    kind = next((x for x in (DURATION, TIME_OF_DAY) if x in kinds), STAMP)
    allowed = (STAMP,) if kind == STAMP else (DURATION, TIME_OF_DAY)
    alien = np.array([by_type[type(cell)] not in allowed for cell in cells])
    _refuse(alien, cells, f"must be a {kind} too")
    plain = [_since_midnight(in_pandas_unit(cell)) for cell in cells]
    if kind != STAMP:
        return Times(kind, pd.to_timedelta(plain).to_numpy())
    zones = [getattr(cell, "tzinfo", None) for cell in cells]
    _refuse_some_zones(np.array([zone is not None for zone in zones]), cells)
    values = pd.to_datetime(plain, utc=True).tz_localize(None).to_numpy()
    return Times(STAMP, values, frozenset(zone for zone in set(zones) if zone is not None))


def _text_kind(cell: str) -> str | None:
    if re.fullmatch(r"[-+]?[\d,' ]*\.?[\d,]*([eE][-+]?\d+)?|[\d.]+,\d+|\d{1,3}(\.\d{3})+", cell):
        return NUMBER
    if duration_text.time_of_day(cell) is not None:
        return TIME_OF_DAY
    if duration_text.duration(cell) is not None:
        return DURATION
    return STAMP if stamp_text.layout_of(cell, True) else None


def _lengths(cells: NDArray[Any], read: Callable[[str], int | None]) -> NDArray[Any]:
    """Each distinct text is read once. It gives NaT if it cannot be read, or is too long."""
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    lengths = [x if (x := read(cell)) is not None and x < 2**63 else "NaT" for cell in distinct]
    return np.array(lengths, "timedelta64[ns]")[codes]


def stamps_from_text(cells: NDArray[Any], dayfirst: bool | None) -> Times:
    """Dates that end with their year need `dayfirst`, unless some cell shows their order."""
    stamps = stamp_text.read_stamps(cells, dayfirst)
    if dayfirst is None and np.isnat(stamps.values).any():
        order = stamp_text.day_order(cells.tolist())
        if order.examples:
            raise CellError(
                np.array([order.examples[0] in cell for cell in cells]),
                f"{unclear_order(order)}; convert the text with "
                "pandas.to_datetime(x, format=...), giving the format that it has",
            )
        if order.dayfirst is not None:
            stamps = stamp_text.read_stamps(cells, order.dayfirst)
    order_given = "" if dayfirst is None else f" with the {'day' if dayfirst else 'month'} first"
    bad = np.isnat(stamps.values)
    year_last = bad.any() and stamp_text.layout_of(cells[bad.argmax()], None) is None
    rule = f"must be a time stamp{order_given if year_last else ''}"
    _refuse(bad, cells, rule, '; "2024-04-30 08:00" and "2024-04-30 08:00 +02:00" are such')
    _refuse_some_zones(stamps.zoned, cells)
    return Times(STAMP, stamps.values, stamps.zones)


def unclear_order(order: stamp_text.DayOrder) -> str:
    """The middle of a message about dates whose order is not known."""
    if len(order.examples) == 2:
        return "has the day first in {!r}, but the month first in {!r}".format(*order.examples)
    return (
        f"has dates such as {order.examples[0]!r}, and none shows the order of day, month and year"
    )


def _from_text(cells: NDArray[Any], dayfirst: bool | None, as_lengths: bool) -> Times | None:
    sample = [_text_kind(cell.strip()) for cell in cells[:: len(cells) // SAMPLE + 1]]
    kind = max(dict.fromkeys(filter(None, sample)), key=sample.count, default=NUMBER)
    if kind == NUMBER:
        return None
    cells = np.array([cell.strip() for cell in cells.tolist()], object)
    if kind == STAMP:
        return stamps_from_text(cells, dayfirst)
    if kind == TIME_OF_DAY and not as_lengths:
        values = _lengths(cells, duration_text.time_of_day)
        bad = np.isnat(values)
        if not bad.any() or duration_text.duration(cells[bad.argmax()]) is None:
            _refuse(bad, cells, 'must be a time of day such as "08:15"')
            return Times(TIME_OF_DAY, values)
    values = _lengths(cells, duration_text.duration)
    rule = 'must be a duration such as "90 s", or "0:01:30" with hours, minutes and seconds'
    _refuse(np.isnat(values), cells, rule)
    return Times(DURATION, values)


def _as_array(given: Any) -> Any:
    """A NumPy array, or a pandas array of stamps with a zone. None if it holds plain numbers."""
    if isinstance(given, list | tuple):
        if not check.clock_kind(given) and not any(isinstance(cell, str) for cell in given[:1]):
            return None
        return np.fromiter(given, object, len(given))
    if getattr(given, "ndim", 1) != 1 or getattr(given, "nlevels", 1) != 1:
        return None
    if hasattr(given, "iloc") or hasattr(given, "get_indexer"):
        import pandas as pd

        column = plain_column(pd.Series(given, copy=False))
        return column.array if hasattr(column.dtype, "tz") else column.to_numpy()
    if type(given).__module__.startswith("pandas."):
        import pandas as pd

        return _as_array(pd.Series(given, copy=False))
    if not hasattr(given, "__array__"):
        return None
    # Polars and Arrow drop the zone of stamps on the way to NumPy, but not on the way to a list.
    to_list = getattr(given, "to_pylist", None) or getattr(given, "to_list", None)
    cells = np.asanyarray(given)
    return _as_array(to_list()) if to_list and cells.dtype.kind == "M" else cells


def read_times(given: Any, dayfirst: bool | None = None, as_lengths: bool = False) -> Times:
    """A flat list, array or column of times. What holds no times is left for the caller to check.

    With `as_lengths`, a time cell of a spreadsheet, or "00:01:30", is a duration.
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
    if pd.api.types.infer_dtype(cells) == "string":
        return _from_text(cells, dayfirst, as_lengths) or Times(NUMBER, cells)
    if check.clock_kind(cells):
        found = _from_objects(cells)
        return found._replace(kind=DURATION) if as_lengths and found.kind == TIME_OF_DAY else found
    if any(isinstance(cell, str) for cell in cells):  # It may be a stray number among stamps.
        text = np.array([str(cell) for cell in cells], object)
        return _from_text(text, dayfirst, as_lengths) or Times(NUMBER, cells)
    return Times(NUMBER, cells)
