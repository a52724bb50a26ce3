"""Durations and time stamps, as numbers in the model's unit of time."""

from __future__ import annotations

import datetime
import re
import warnings
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import DURATION, STAMP, Floats
from pollsys._errors import ModelError, warn
from pollsys._model.clock import duration_text, stamp_text
from pollsys._model.clock.time_column import NUMBER, CellError, Times, in_pandas_unit, read_times


def unit_length(unit: Any, name: str) -> Any:
    """The model's unit of time, as a pandas Timedelta."""
    import pandas as pd

    length: Any = None
    with suppress(ValueError, OverflowError):
        if isinstance(unit, str) and (text := unit.strip()) != "M":  # "M" may be a month.
            length = duration_text.UNITS.get(text.lower()) or duration_text.duration(text)
            if length:  # Nanoseconds would limit the durations that it divides to 292 years.
                length = pd.Timedelta(length, "ns").as_unit("ns" if length % 1000 else "us")
        elif check.clock_kind(unit) == DURATION and np.ndim(unit) == 0:
            length = pd.Timedelta(in_pandas_unit(unit))
    if not isinstance(length, pd.Timedelta) or length <= pd.Timedelta(0):
        raise ModelError(
            f'the unit of {name} must be a word such as "min", or a positive duration, '
            f"not {check.show(unit)}"
        )
    return length


def read(values: Any, name: str, as_lengths: bool = False) -> Times:
    """An argument that holds times. A fault is named by its position."""
    try:
        return read_times(values, as_lengths=as_lengths)
    except CellError as error:
        raise ModelError(f"{name}[{error.first}] {error}") from None


def in_units(times: Times, unit: Any, name: str) -> Any:
    """Durations become numbers. Plain numbers stay as they are."""
    if times.kind == NUMBER:
        return times.values
    if times.kind == STAMP:
        raise ModelError(
            f"{name} must be lengths of time, not time stamps; subtract each start from its end, "
            "and pass these durations with a unit"
        )
    if unit is None:
        raise ModelError(f'{name} holds durations, so it needs a unit: pass unit="min", say')
    import pandas as pd

    return np.asarray(pd.TimedeltaIndex(times.values) / unit_length(unit, name), np.float64)


def check_needed(unit: Any, name: str, *given: Times) -> None:
    """Refuses a unit that would have no effect."""
    if unit is not None and all(times.kind == NUMBER for times in given):
        check.real_array(given[0].values, name)  # Text that cannot be read is another fault.
        raise ModelError(
            f"{name} holds plain numbers, which are in the model's unit already; leave out "
            f"unit={check.show(unit)}, or pass durations"
        )


def _readings(start: str, times: Times) -> tuple[list[Any], bool]:
    """The stamps that the text of a start may stand for, and whether they were read strictly."""
    import pandas as pd

    text, zone = stamp_text.split_zone(start.strip())
    cell = np.array([text], object)
    found = [stamp_text.read_stamps(cell, dayfirst).values[0] for dayfirst in (True, False)]
    readings = [pd.Timestamp(stamp) for stamp in dict.fromkeys(found) if not np.isnat(stamp)]
    strict = bool(readings)
    if re.match(r"\d\d[/.-]\d\d?[/.-]\d\d?(?!\d)", text):  # "24/04/30" may start with its year.
        year_first = stamp_text.read_stamps(np.array([f"20{text}"], object), None).values[0]
        local = _earliest(times).tz_localize(None)
        nearest = max((x for x in readings if x <= local), default=pd.Timestamp.min)
        if not np.isnat(year_first) and nearest < pd.Timestamp(year_first) <= local:
            readings.append(pd.Timestamp(year_first))
    if not readings and (clock := duration_text.time_of_day(text)) is not None:
        first = _earliest(times).tz_convert(zone) if zone and times.zones else _earliest(times)
        readings = [first.tz_localize(None).normalize() + pd.Timedelta(clock, "ns")]
    elif not readings:
        with warnings.catch_warnings(action="ignore"):  # The caller says how it was read.
            # pandas would turn the sign of "GMT+0200" round, but not that of "+0200".
            readings = [pd.Timestamp(re.sub(r"(?i)(UTC|GMT)\s*(?=[-+])|\(.*\)$", " ", text))]
    return [x.tz_localize(zone) if zone else x for x in readings], strict


def _earliest(times: Times) -> Any:
    import pandas as pd

    first = pd.Timestamp(times.values.min())
    if not times.zones:
        return first
    return first.tz_localize("UTC").tz_convert(*times.zones if len(times.zones) == 1 else ["UTC"])


def _start_stamp(start: Any, times: Times, name: str) -> Any:
    """The start as a pandas Timestamp, which has a zone if and only if the times have."""
    import pandas as pd

    try:
        if isinstance(start, str):
            readings, sure = _readings(start, times)
        else:
            readings, sure = [pd.Timestamp(in_pandas_unit(start))], True
        if len(times.zones) == 1:  # A start without a zone is read on the clock of the times.
            readings = [x if x.tzinfo else x.tz_localize(*times.zones) for x in readings]
    except Exception as error:  # Each time zone library has its own for an ambiguous hour.
        raise ModelError(
            f"the start of {name}, {check.show(start)}, is no one time: {error}"
        ) from None
    first = _earliest(times)
    if any(x is pd.NaT or (x.tzinfo is not None) != bool(times.zones) for x in readings):
        raise ModelError(
            f"{name} and its start must all have a time zone, or none; write the start like the "
            f'first of the times, "{first}", and not as {check.show(start)}'
        )
    possible = [x for x in readings if x <= first] or readings[:1]
    if len(possible) > 1 or not sure:
        warn(
            f'the start of {name}, {start!r}, is ambiguous, and is taken as "{max(possible)}"; '
            "write it in that form, with the year first, to be sure"
        )
    return max(possible)


def _start_duration(start: Any, times: Times, unit: Any, name: str) -> Any:
    """The start of durations, or of times of day, as a number."""
    if isinstance(start, str) or check.clock_kind(start):
        name = f"the start of {name}"
        own = read([start], name, as_lengths=times.kind == DURATION)
        if own.kind not in (NUMBER, STAMP):
            return in_units(own, unit, name)[0]
    return start


def _exactly(values: Any) -> Any:
    """An array of numbers in which large integers keep every digit, even if they are Decimals."""
    cells = np.asarray(values)
    if cells.dtype == object and all(isinstance(x, int | Decimal) for x in cells.flat):
        integers = [int(x) for x in cells.flat]
        if integers == cells.tolist() and min(integers) >= -(2**63) and max(integers) < 2**64:
            return np.array(integers, np.int64 if max(integers) < 2**63 else np.uint64)
    return cells


def _numbers_since(values: Any, start: Any, name: str) -> Floats:
    numbers = check.array(values, name, signed=True)
    origin = float(check.array([start], f"the start of {name}", signed=True)[0])
    if origin == 0:
        return numbers
    if (whole := _exactly(values)).dtype.kind in "iu" and start == int(start):
        whole = whole if whole.dtype == np.uint64 else whole.astype(np.int64)
        above_least = (whole - whole.min()).view(np.uint64)
        return np.asarray(above_least + float(int(whole.min()) - int(start)))
    # Large numbers hold their decimals badly: 1700000000.1 - 1700000000 is 0.0999999046.
    elapsed, rounding = numbers - origin, np.spacing(max(abs(origin), abs(numbers).max()))
    tidy = np.round(elapsed, int(-np.log10(100 * rounding)))
    return np.asarray(tidy if (abs(tidy - elapsed) <= rounding).all() else elapsed)


def since(times: Times, start: Any, unit: Any, name: str) -> Floats:
    """Times of any kind, counted from `start` in the model's unit."""
    if times.kind == NUMBER:
        return _numbers_since(times.values, start, name)
    if times.kind != STAMP:
        values = in_units(times, unit, name)
        return _numbers_since(values, _start_duration(start, times, unit, name), name)
    if unit is None or not isinstance(start, str | datetime.date | np.datetime64):
        raise ModelError(
            f"{name} holds time stamps, so it needs a unit and a start that is one too: "
            f'pass start="{_earliest(times)}", unit="min", say'
        )
    import pandas as pd

    # Only differences of universal times are free of changes of the clock.
    origin = pd.to_datetime(_start_stamp(start, times, name), utc=True).tz_localize(None)
    try:
        elapsed = (pd.DatetimeIndex(times.values) - origin).to_numpy()
    except (OverflowError, ValueError):
        raise ModelError(f"{name} lies too far from its start, {check.show(start)}") from None
    return np.asarray(in_units(Times(DURATION, elapsed), unit, name))
