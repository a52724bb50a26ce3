"""Strict parsing of durations and times of day from text.

The parser of pandas is not used, because it skips characters that it does not understand: it would
read "0,5 min" as five minutes.
"""

from __future__ import annotations

import re
from decimal import Decimal

from pollsys._errors import warn

SECOND = 10**9  # Lengths are in nanoseconds.
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
_NAMES = {
    1: "ns nano nanos nanosecond nanoseconds",
    10**3: "us µs μs micro micros microsecond microseconds",
    10**6: "ms milli millis millisecond milliseconds",
    SECOND: "s sec secs second seconds",
    MINUTE: "m min mins minute minutes",
    HOUR: "h hr hrs hour hours",
    DAY: "d day days",
    7 * DAY: "w week weeks",
}
UNITS = {name: length for length, names in _NAMES.items() for name in names.split()}
_PANDAS_ALIASES = {"t": MINUTE, "l": 10**6, "u": 10**3, "n": 1}  # as in "15T"

_GROUPED = r"[1-9]\d{0,2}(?:[, ]\d{3})+(?!\d)"  # a number with thousands separators
_TERM = re.compile(rf"(?:({_GROUPED})|(\d+(?:[.,]\d*)?|\.\d+))\s*([^\W\d_]+)[\s,]*")
_CLOCK = re.compile(
    r"(?:(?P<days>\d+)(?: days?,? |-))?(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?\s*(?:(?P<am_pm>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_ISO_8601 = re.compile(r"P((?:[\d.]+[WD])*)(?:T((?:[\d.]+[HMS])+))?")  # as in "PT1M30S"


def _clock_length(clock: re.Match[str], hours: int) -> int:
    """Converts a regular-expression match of text such as "08:15:30.5" to nanoseconds.

    The minutes and seconds come from the match `clock`. The `hours` are passed separately, because
    the caller has adjusted them for AM or PM, or for a number of days.
    """
    fraction = int((clock["fraction"] or "").ljust(9, "0")[:9])
    seconds = int(clock["seconds"] or 0)
    return hours * HOUR + int(clock["minutes"]) * MINUTE + seconds * SECOND + fraction


def time_of_day(text: str) -> int | None:
    """Parses a time of day such as "08:15:30" or "8:15 PM" into nanoseconds since midnight.

    Returns None if the text is not a time of day.
    """
    if (clock := _CLOCK.fullmatch(text)) is None or clock["days"]:
        return None
    hours = int(clock["hours"])
    if hours > (12 if clock["am_pm"] else 23):
        return None
    if clock["am_pm"]:
        hours = hours % 12 + (12 if clock["am_pm"] in "pP" else 0)
    return _clock_length(clock, hours)


def duration(text: str) -> int | None:
    """Parses a duration such as "1h 30min", "2 days 01:30:00" or "PT1M30S" into nanoseconds.

    Returns None if the text is not a duration or is ambiguous. For example, "01:30" may be hours
    and minutes or minutes and seconds, and months differ in length.
    """
    if (clock := _CLOCK.fullmatch(text)) is not None:
        if clock["am_pm"] or not clock["seconds"]:
            return None
        return _clock_length(clock, 24 * int(clock["days"] or 0) + int(clock["hours"]))
    if (iso := _ISO_8601.fullmatch(text)) is not None:
        text = "".join(iso.groups("")).lower()
    total, position = 0, 0
    while (term := _TERM.match(text, position)) is not None:
        grouped, number, word = term.groups()
        length = UNITS.get(word.lower(), _PANDAS_ALIASES.get(word.lower()))
        if length is None or word == "M":
            return None
        if grouped and "," in grouped:
            warn(f"the comma in the duration {text!r} is taken to separate thousands")
        amount = re.sub("[, ]", "", grouped) if grouped else number.replace(",", ".")
        total, position = total + round(Decimal(amount) * length), term.end()
    return total if 0 < position == len(text) else None
