"""Durations and time stamps, as numbers in the model's unit of time."""

from __future__ import annotations

import datetime
from contextlib import suppress
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError

_NAMES = {
    "1ns": "ns nanosecond",
    "1us": "us µs microsecond",
    "1ms": "ms millisecond",
    "1s": "s sec second",
    "1min": "m min minute",
    "1h": "h hr hour",
    "1D": "d day",
    "7D": "w week",
}
UNITS = {name: length for length, names in _NAMES.items() for name in names.split()}


def _unit(unit: Any, name: str) -> Any:
    import pandas as pd

    length: Any = None
    with suppress(ValueError):  # Months and years have no one length.
        if isinstance(unit, str):
            word = unit.strip().lower() if unit != "M" else ""
            word = word[:-1] if len(word) > 3 and word.endswith("s") else word
            length = pd.Timedelta(
                UNITS.get(word, unit if word[:1].isdigit() and word[-1].isalpha() else "")
            )
        elif check.clock_kind(unit) == "duration" and getattr(unit, "dtype", None) != "m8":
            length = pd.Timedelta(unit)
    if length is None or not length > pd.Timedelta(0):
        raise ModelError(
            f'the unit of {name} must be a word such as "min", or a positive duration, '
            f"not {check.show(unit)}"
        )
    return length


def _in_units(durations: Any, unit: Any, name: str) -> Floats:
    import pandas as pd

    if unit is None:
        raise ModelError(f'{name} holds durations, so it needs a unit: pass unit="min", say')
    length = _unit(unit, name)
    try:
        index = pd.TimedeltaIndex(durations)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must be a list of durations alone: {error}") from None
    if index.hasnans:
        raise ModelError(f"{name}[{index.isna().argmax()}] is missing (NaT)")
    return np.asarray(index / length, dtype=np.float64)


def _check_pure(values: Any, kind: str, name: str) -> None:
    """pandas would take a bare number among them for nanoseconds."""
    if getattr(values, "dtype", np.dtype(object)).kind not in "mM":
        for k, value in enumerate(values):
            if check.clock_kind(value) != kind:
                raise ModelError(f"{name}[{k}] must be a {kind} too, not {check.show(value)}")


def durations(values: Any, unit: Any, name: str) -> Any:
    """Durations become numbers. Anything else stays as it is."""
    if check.clock_kind(values) != "duration" or np.ndim(values) != 1:
        return values
    _check_pure(values, "duration", name)
    return _in_units(values, unit, name)


def _stamps_since(stamps: Any, start: Any, name: str) -> Any:
    import pandas as pd

    _check_pure(stamps, "time stamp", name)
    if isinstance(stamps, np.ndarray) and stamps.dtype.kind == "M":
        stamps = stamps + np.timedelta64(0, "s")  # pandas takes no coarser unit.
    if hasattr(stamps, "dtype") and stamps.dtype.kind == "M":
        zones = {pd.DatetimeIndex(stamps).tz}
    else:
        zones = {getattr(stamp, "tzinfo", None) for stamp in stamps}
    try:
        origin = pd.Timestamp(start)
        if origin.tzinfo is None and None not in zones and len(zones) == 1:
            origin = origin.tz_localize(*zones)  # It is read on the same clock as they are.
    except Exception as error:  # Each time zone library has its own for an ambiguous hour.
        raise ModelError(
            f"the start of {name}, {check.show(start)}, is no one time: {error}"
        ) from None
    if origin is pd.NaT or len({zone is None for zone in (*zones, origin.tzinfo)}) > 1:
        raise ModelError(
            f"{name} and its start must all have a time zone, or none; give one with tz_localize"
        )
    # Only differences of universal times are free of changes of the clock.
    return pd.DatetimeIndex(pd.to_datetime(stamps, utc=True)) - pd.to_datetime(origin, utc=True)


def since(times: Any, start: Any, unit: Any, name: str) -> Floats:
    """Numbers, durations or time stamps, counted from `start`."""
    kind = check.clock_kind(times) if np.ndim(times) == 1 else None
    if kind == "time stamp":
        if unit is None or not isinstance(start, str | datetime.date | np.datetime64):
            raise ModelError(
                f"{name} holds time stamps, so it needs a unit and a start that is one too: "
                f'pass start=times.min(), unit="min", say'
            )
        return _in_units(_stamps_since(times, start, name), unit, name)
    if kind == "duration":
        values = durations(times, unit, name)
        if check.clock_kind(start) == "duration":
            start = _in_units([start], unit, name)[0]
    elif (
        (type(start) is int or isinstance(start, np.int64))
        and abs(int(start)) < 2**62
        and check.real_array(times, name).dtype.kind == "i"
    ):
        return check.array(np.asarray(times, np.int64) - int(start), name, signed=True)  # exactly
    else:
        values = check.array(times, name, signed=True)
    origin = float(check.array([start], f"the start of {name}", signed=True)[0])
    if origin == 0:
        return np.asarray(values)
    # Large numbers hold their decimals badly: 1700000000.1 - 1700000000 is 0.0999999046.
    elapsed, rounding = values - origin, np.spacing(max(abs(origin), abs(values).max()))
    tidy = np.round(elapsed, int(-np.log10(100 * rounding)))
    return np.asarray(tidy if (abs(tidy - elapsed) <= rounding).all() else elapsed)


def check_needed(unit: Any, name: str, *given: Any) -> None:
    if unit is not None and not any(map(check.clock_kind, given)):
        raise ModelError(
            f"{name} holds plain numbers, which are in the model's unit already; leave out "
            f"unit={check.show(unit)}, or pass durations"
        )
