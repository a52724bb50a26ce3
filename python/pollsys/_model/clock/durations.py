"""Converting durations and time stamps to numbers in the model's unit of time."""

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


def divided(lengths: Any, unit: Any, name: str) -> Floats:
    """Converts the durations `lengths` to floats, by dividing them by the model's unit of time.

    `unit` is a word such as "min", or a positive duration. Anything else raises ModelError.
    """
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
    return np.asarray(pd.TimedeltaIndex(lengths) / length, np.float64)


def read(values: Any, name: str, as_lengths: bool = False) -> Times:
    """Parses an argument that holds numbers, durations, times of day or time stamps.

    Returns the values and their kind, as `Times`. With `as_lengths`, "00:01:30" is a duration and
    not a time of day. A value that cannot be read raises ModelError, with the argument's `name` and
    the value's position.
    """
    try:
        return read_times(values, as_lengths=as_lengths)
    except CellError as error:
        raise ModelError(f"{name}[{error.bad.argmax()}] {error}") from None


def in_units(times: Times, unit: Any, name: str) -> Any:
    """Converts durations to numbers in the model's unit of time, which is `unit`.

    Plain numbers are returned as they are. Time stamps, or durations without a `unit`, raise
    ModelError.
    """
    if times.kind == NUMBER:
        return times.values
    if times.kind == STAMP:
        raise ModelError(
            f"{name} must be lengths of time, not time stamps; subtract each start from its end, "
            "and pass these durations with a unit"
        )
    if unit is None:
        raise ModelError(f'{name} holds durations, so it needs a unit: pass unit="min", say')
    return divided(times.values, unit, name)


def check_needed(unit: Any, name: str, *given: Times) -> None:
    """Raises ModelError if the user gave a `unit` of time although all times are plain numbers.

    The unit serves only to convert durations and time stamps, so it would have no effect.
    """
    if unit is not None and all(times.kind == NUMBER for times in given):
        cells = given[0].values
        for text in (
            cells if getattr(cells, "dtype", None) == np.dtype(object) and cells.ndim == 1 else ()
        ):
            if isinstance(text, str) and not re.fullmatch(r"[-+\d.,eE ]*", text):
                raise ModelError(
                    f"{name} holds the text {text!r}; write all its times alike, as durations such "
                    'as "90 s" or "0:01:30.5" (with hours, minutes and seconds), or as time stamps '
                    'such as "2024-04-30 08:00"'
                )
        check.real_array(cells, name)  # Anything else that is no number gets its own error.
        raise ModelError(
            f"{name} holds plain numbers, which are in the model's unit already; leave out "
            f"unit={check.show(unit)}, or pass durations. If the numbers stand for dates or clock "
            "times, convert them with pandas.to_datetime, and give it their form: "
            'format="%Y%m%d%H%M%S" for 20240315123446 or format="%H%M" for 0840, both as text '
            'with all their leading zeros, which str.zfill restores; unit="s" for 1710506086, '
            'or unit="D", origin="1899-12-30" for 45366.52'
        )


def _readings(start: str, first: Any) -> tuple[list[Any], bool]:
    """Parses the text that gives the start of a record of arrivals, which may be ambiguous.

    Returns a list of the time stamps that the text may mean ("03/04/2024" has two), and a flag. The
    flag is false if the text matched no known date format, so that it had to be guessed.

    `first` is the earliest time stamp in the record. It supplies the date if the text is only a
    time of day.
    """
    import pandas as pd

    def parse(text: str, *orders: bool | None) -> list[Any]:
        found = (stamp_text.read_stamps(np.array([text], object), x)[0][0] for x in orders)
        return [pd.Timestamp(stamp) for stamp in dict.fromkeys(found) if not np.isnat(stamp)]

    text, zone = stamp_text.split_zone(start.strip())
    readings = parse(text, True, False)
    is_strict = bool(readings)
    if re.match(r"\d\d[/.-]\d\d?[/.-]\d\d?(?!\d)", text):  # "24/04/30" may start with its year.
        local = first.tz_localize(None)
        nearest = max((x for x in readings if x <= local), default=pd.Timestamp.min)
        readings += [x for x in parse(f"20{text}", None) if nearest < x <= local]
    if not readings and (clock := duration_text.time_of_day(text)) is not None:
        local = (first.tz_convert(zone) if zone and first.tzinfo else first).tz_localize(None)
        readings = [local.normalize() + pd.Timedelta(clock, "ns")]
    elif not readings:
        with warnings.catch_warnings(action="ignore"):  # The caller gives its own warning.
            # pandas would turn the sign of "GMT+0200" round, but not that of "+0200".
            readings = [pd.Timestamp(re.sub(r"(?i)(UTC|GMT)\s*(?=[-+])|\(.*\)$", " ", text))]
    return [x.tz_localize(zone) if zone else x for x in readings], is_strict


def _start_stamp(start: Any, times: Times, name: str) -> Any:
    """Converts `start`, the instant at which a record of times begins, to a pandas Timestamp.

    `times` holds the record's time stamps. The result has a time zone if and only if they have one;
    ModelError is raised if that cannot be arranged. Text such as "03/04/2024" can mean two dates.
    The later is taken, with a warning, unless it falls after the record's first stamp.
    """
    import pandas as pd

    first, label = times.stamps().min(), f"the start of {name}"
    try:
        if isinstance(start, str):
            readings, is_strict = _readings(start, first)
        else:
            readings, is_strict = [pd.Timestamp(in_pandas_unit(start))], True
        if len(times.zones) == 1:  # A start without a zone is read on the clock of the times.
            readings = [x if x.tzinfo else x.tz_localize(*times.zones) for x in readings]
    except Exception as error:  # Each time zone library has its own error for an ambiguous hour.
        raise ModelError(f"{label}, {check.show(start)}, is no one time: {error}") from None
    if any(x is pd.NaT or (x.tzinfo is not None) != bool(times.zones) for x in readings):
        advice = f'write the start like the first of the times, "{first}"'
        if len(times.zones) > 1:  # `first` is then in UTC, which need not be the user's clock.
            advice = "write the start with the offset that its clock had then, such as +01:00"
        elif not times.zones and readings[0] is not pd.NaT:
            raise ModelError(
                f"{name} and its start must all have a time zone, or none; so that a change of the "
                "clocks does no harm, make the times pandas stamps, and give them the zone of "
                f'{check.show(start)} with tz_localize(zone, ambiguous="infer")'
            )
        raise ModelError(
            f"{name} and its start must all have a time zone, or none; {advice}, and not as "
            f"{check.show(start)}"
        )
    possible = [x for x in readings if x <= first] or readings[:1]
    if len(possible) > 1 or not is_strict:
        warn(
            f'{label}, {start!r}, is ambiguous, and is taken as "{max(possible)}"; write it in '
            "that form, with the year first, to be sure"
        )
    return max(possible)


def _exact_array(values: Any) -> Any:
    """Converts numbers to an array, without rounding large integers to floats.

    Whole numbers that are given as Decimals, or as a mix of Decimals and ints, become 64-bit
    integers if they fit.
    """
    cells = np.asarray(values)
    if cells.dtype == object and all(isinstance(x, int | Decimal) for x in cells.flat):
        integers = [int(x) for x in cells.flat]
        if integers == cells.tolist() and min(integers) >= -(2**63) and max(integers) < 2**64:
            return np.array(integers, np.int64 if max(integers) < 2**63 else np.uint64)
    return cells


def numbers_since(values: Any, start: Any, name: str) -> Floats:
    """Returns `values` minus `start` as floats, for times that are plain numbers.

    The times may be huge, as Unix times are. So integers are subtracted before they become floats.
    Differences of floats are rounded to fewer decimals if that removes only floating-point error:
    1700000000.1 - 1700000000 gives 0.1, and not 0.0999999046.
    """
    numbers = check.array(values, name, signed=True)
    origin = float(check.array([start], f"the start of {name}", signed=True)[0])
    if origin == 0:
        return numbers
    if (whole := _exact_array(values)).dtype.kind in "iu" and start == int(start):
        whole = whole if whole.dtype == np.uint64 else whole.astype(np.int64)
        above_minimum = (whole - whole.min()).view(np.uint64)
        return np.asarray(above_minimum + float(int(whole.min()) - int(start)))
    # Large numbers hold their decimals badly: 1700000000.1 - 1700000000 is 0.0999999046.
    elapsed, error = numbers - origin, np.spacing(max(abs(origin), abs(numbers).max()))
    rounded = np.round(elapsed, int(-np.log10(100 * error)))
    return np.asarray(rounded if (abs(rounded - elapsed) <= error).all() else elapsed)


def since(times: Times, start: Any, unit: Any, name: str) -> Floats:
    """Returns the time from `start` to each of the `times`, as floats in the time unit `unit`.

    The `times` may be plain numbers, durations, times of day or time stamps. `name` is the
    argument's name in error messages.
    """
    if times.kind != STAMP:
        values, label = in_units(times, unit, name), f"the start of {name}"
        if times.kind != NUMBER and (isinstance(start, str) or check.clock_kind(start)):
            given = read([start], label, as_lengths=times.kind == DURATION)
            start = start if given.kind in (NUMBER, STAMP) else in_units(given, unit, label)[0]
        return numbers_since(values, start, name)
    if unit is None or not isinstance(start, str | datetime.date | np.datetime64):
        raise ModelError(
            f"{name} holds time stamps, so it needs a unit and a start that is one too: "
            f'pass start="{times.stamps().min()}", unit="min", say'
        )
    origin = _start_stamp(start, times, name)
    try:  # pandas subtracts stamps with a zone in UTC, so changes of the clock do no harm.
        elapsed = times.stamps() - origin
    except (OverflowError, ValueError):
        raise ModelError(f"{name} lies too far from its start, {check.show(start)}") from None
    return divided(elapsed, unit, name)
