"""Strict parsing of time stamps from text.

Left to itself, pandas guesses: it reads "03/04/2024" with the month first, and "UTC-5" as five
hours ahead of UTC. So this module works out an explicit format from one string in a column, and has
pandas parse all the strings that have exactly that format. It repeats this for the strings that
remain.
"""

from __future__ import annotations

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_WORD_FORMATS = {
    word[:length]: code
    for words, codes in ((_MONTHS, ("%B", "%b")), (_WEEKDAYS, ("%A", "%a")))
    for word in words.split()
    for length, code in zip((None, 3), codes, strict=True)
} | {"sept": "%b"}
_SEPT = re.compile(r"sept(?![a-z])", re.IGNORECASE)
_FILLERS = "t", "st", "nd", "rd", "th", "of", "at", "年", "月", "日"

_ZONE = re.compile(
    r"\s*(?P<name>(?<![a-z])(?:Z|UTC|GMT))?\s*"
    r"(?:(?P<sign>[-+−])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?$",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"(?P<clock>\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]m)?|\s*[ap]m)(?![\da-z]))"
    r"|(?P<number>\d+)|(?P<word>[^\W\d_]+)|(?P<separator>[\s/.,:_-]+)|.",
    re.IGNORECASE | re.DOTALL,
)
_YEAR_LAST = re.compile(r"(?<![\d:/.-])(\d{1,2})[\s/.,_-]+(\d{1,2})[\s/.,_-]+(\d{4}|\d\d)(?!\d)")
_NAMED_MONTH = re.compile(r"(?<![\d:])\d\d\W*[A-Za-z]{3,}\W*\d\d?(?![\d:])")  # as "24-Apr-28"
_DATE_LENGTH = len("30. 04. 2024")
_MAX_STAMP_LENGTH = 100  # characters
_ISO_TIMES = {2: "%H", 4: "%H%M", 6: "%H%M%S"}  # by the number of digits, as in "T0800"


class Layout(NamedTuple):
    """The format in which a time stamp is written: a `strptime` format, and any time zone."""

    format: str  # the `strptime` format of the text before the zone
    suffix: str  # the text of the zone
    zone: datetime.timezone | None


def split_zone(text: str) -> tuple[str, datetime.timezone | None]:
    """Splits a trailing time zone such as "Z", "+01:00" or "UTC-5" off the text of a time stamp.

    Returns the text before the zone, and the zone, which is None if the text has none.
    """
    found = _ZONE.search(text)
    assert found is not None  # Every part of the pattern is optional.
    before = text[: found.start()]
    # Without a time of day before it, "-03" is the end of a date.
    if not found["name"] and not (found["sign"] and re.search(r"\d[:T]\d", before)):
        return text, None
    offset = datetime.timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    return before, datetime.timezone(offset if found["sign"] == "+" else -offset)


def _clock_format(clock: str) -> str:
    """Returns the `strptime` format of a time of day such as "8:15 PM"."""
    codes = iter(("%I" if clock[-1].isalpha() else "%H", "%M", "%S", "%f"))
    return re.sub(r"\d+|[apAP][mM]", lambda x: next(codes) if x[0].isdigit() else "%p", clock)


def _number_formats(digits: list[int], named_month: bool, dayfirst: bool | None) -> list[str]:
    """Returns the `strptime` code, such as "%Y" or "%d", for each number in the text of a date.

    `digits` holds how many digits each number has, so [4, 2, 2] for "2024-04-30". `named_month`
    says that the month is written as a word, and `dayfirst` that the day precedes the month (None
    if that is unknown). The result is empty if the numbers make no date.
    """
    if named_month:
        if digits.count(4) == 1 and len(digits) <= 2:
            return ["%Y" if count == 4 else "%d" for count in digits]
        return ["%d", "%y"] if digits in ([1, 2], [2, 2]) else []
    if digits[:1] in ([4], [8]):
        date = ["%Y", "%m", "%d"] if digits[0] == 4 else ["%Y%m%d"]
        time = [_ISO_TIMES[count] for count in digits[len(date) :][:1] if count in _ISO_TIMES]
        return (date + time)[: len(digits)] if len(digits) <= len(date + time) else []
    if digits in ([1, 4], [2, 4]):
        return ["%m", "%Y"]
    if len(digits) == 3 and digits[2] in (2, 4) and dayfirst is not None:
        return [*(("%d", "%m") if dayfirst else ("%m", "%d")), "%Y" if digits[2] == 4 else "%y"]
    return []


def layout_of(text: str, dayfirst: bool | None) -> Layout | None:
    """Works out the `strptime` format and the time zone of a time stamp that is given as text.

    Returns None if the text does not look like a time stamp. `dayfirst` says whether a date such as
    "03/04/2024" has the day first; if `dayfirst` is None, a date of that form gives None too.
    """
    if len(text) > _MAX_STAMP_LENGTH:
        return None
    before, zone = split_zone(text)
    parts: list[str] = []
    numbers: dict[int, int] = {}  # the count of digits, by the place among the parts
    for token in _TOKEN.finditer(before):
        part = token[0]
        if token["clock"]:
            part = _clock_format(part)
        elif token["number"]:
            numbers[len(parts)] = len(part)
        elif part.lower() in _WORD_FORMATS:
            part = _WORD_FORMATS[part.lower()]
        elif not token["separator"] and part.lower() not in _FILLERS:
            return None
        parts.append(part)
    formats = _number_formats(list(numbers.values()), "%b" in parts or "%B" in parts, dayfirst)
    if not formats:
        return None
    for place, code in zip(numbers, formats, strict=True):
        parts[place] = code
    form = "".join(parts)
    fields = re.findall("%.", form.replace("%I", "%H").replace("%B", "%b").replace("%A", "%a"))
    return Layout(form, text[len(before) :], zone) if len(set(fields)) == len(fields) else None


def has_year_last(cells: list[str]) -> bool:
    """Whether any of the strings has a numeric date that ends in its year, such as "03/04/2024".

    To read a date of that form, one must know whether the day or the month comes first.
    """
    return any(layout_of(cell, True) and not layout_of(cell, None) for cell in cells)


class DayOrderError(ValueError):
    """Raised if a column of dates does not show whether the day or the month comes first.

    Its text, such as "has dates such as ...", is meant to follow the column's name in a message.
    """

    def __init__(self, *dates: str) -> None:
        self.dates = dates  # one date that can be read in two ways, or two dates that disagree
        text = "has dates such as {!r}, and none shows the order of day, month and year"
        if len(dates) == 2:
            text = "has the day first in {!r}, but the month first in {!r}"
        super().__init__(text.format(*dates))


def day_first(cells: list[str]) -> bool | None:
    """Whether a column of dates such as "13/04/2024" has the day before the month.

    The order is inferred from numbers above 12, which cannot be months. The result is None if no
    date has this form. DayOrderError is raised if the dates leave the order open, or contradict
    each other.
    """
    # Most dates open their cell, and then there are few different beginnings to look at.
    beginnings = {cell[:_DATE_LENGTH] for cell in cells}
    texts = set(filter(_YEAR_LAST.match, beginnings))
    if others := {x for x in beginnings - texts if not x[:4].isdigit()}:
        texts |= {cell for cell in cells if cell[:_DATE_LENGTH] in others}
    matches = map(_YEAR_LAST.search, sorted(texts))
    dates = {x[0]: (int(x[1]), int(x[2]), int(x[3])) for x in matches if x}
    by_day = [text for text, (first, second, _) in dates.items() if second <= 12 < first <= 31]
    by_month = [text for text, (first, second, _) in dates.items() if first <= 12 < second <= 31]
    unclear = [text for text, (first, second, _) in dates.items() if first != second]
    if by_day:
        firsts, _, lasts = map(set, zip(*dates.values(), strict=True))
        # "24/01/30" may start with its year, unless the first number is the one that varies most.
        if by_month or (len(lasts) >= len(firsts) and max(lasts) <= 31):
            raise DayOrderError(by_day[0], *by_month[:1])
    elif unclear and not by_month:
        raise DayOrderError(unclear[0])
    return bool(by_day) if dates else None


def _parse(cells: NDArray[Any], layout: Layout) -> NDArray[np.datetime64]:
    """Parses strings as time stamps with the `strptime` format and the time zone in `layout`.

    A string that does not match gives NaT. If the layout has a time zone, the results are in UTC.
    """
    import pandas as pd

    if "%b" in layout.format:
        cells = np.array([_SEPT.sub("Sep", x) for x in cells.tolist()], object)
    if suffix := layout.suffix:
        cut = -len(suffix)
        cells = np.array([x[:cut] if x[cut:] == suffix else "" for x in cells.tolist()], object)
    text = pd.Index(cells, dtype=object)
    found = pd.to_datetime(text, format=layout.format, errors="coerce", cache=False)
    # pandas takes these two words for the present time, whatever the format.
    valid = (found > pd.Timestamp.min) & (found < pd.Timestamp.max) & ~text.isin(["now", "today"])
    values: NDArray[np.datetime64] = found.where(valid).to_numpy("datetime64[ns]")
    return values - np.timedelta64(layout.zone.utcoffset(None)) if layout.zone else values


def read_stamps(cells: NDArray[Any], dayfirst: bool | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """Parses an array of strings as time stamps, which need not all have the same format.

    Returns an array of the stamps, and an array of their time zones (None for no zone). A stamp
    with a zone is converted to UTC, and a string that is not a time stamp gives NaT. `dayfirst`
    says how to read a date such as "03/04/2024", which gives NaT if `dayfirst` is None.
    """
    values, zones = np.full(len(cells), "NaT", "datetime64[ns]"), np.full(len(cells), None)
    unread = np.arange(len(cells))
    tried: set[Layout] = set()
    while len(unread):
        layout = layout_of(cells[unread[0]], dayfirst)
        if layout is None or layout in tried:
            unread = unread[1:]
        else:
            tried.add(layout)
            values[unread], zones[unread] = _parse(cells[unread], layout), layout.zone
            unread = unread[np.isnat(values[unread])]
    return values, zones


def seems_year_first(cells: NDArray[Any], stamps: NDArray[np.datetime64]) -> bool:
    """Whether dates such as "24-Apr-28", which were read with the day first, start with the year.

    `stamps` holds the day-first reading of the strings `cells`. The year is suspected to come first
    if all the strings are valid dates with the year first too, and those dates lie much closer
    together than `stamps`.
    """
    if np.ptp(stamps) < np.timedelta64(300, "D") or not _NAMED_MONTH.search(cells[0]):
        return False
    with_century = np.array([_NAMED_MONTH.sub(r"20\g<0>", cell) for cell in cells], object)
    other, _ = read_stamps(with_century, None)
    return not np.isnat(other).any() and bool(2 * np.ptp(other) < np.ptp(stamps))
