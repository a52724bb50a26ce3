"""Time stamps in text, read strictly.

pandas guesses: it reads "03/04/2024" with the month first, and "UTC-5" as five hours ahead of UTC.
Here an explicit format is worked out from one cell, and pandas parses all the cells that have just
that format. This is repeated for the cells that remain.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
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
}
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
_DATE_LENGTH = len("30. 04. 2024")
_LONGEST = 100  # characters in a stamp
_ISO_TIMES = {2: "%H", 4: "%H%M", 6: "%H%M%S"}  # by the number of digits, as in "T0800"


class Layout(NamedTuple):
    format: str  # for `strptime`, of all but the zone
    suffix: str  # the text of the zone
    zone: datetime.timezone | None


def split_zone(text: str) -> tuple[str, datetime.timezone | None]:
    """The text before a zone such as "Z", "+01:00" or "UTC-5", and that zone."""
    found = _ZONE.search(text)
    assert found is not None  # Every part of the pattern is optional.
    before = text[: found.start()]
    # Without a time of day before it, "-03" is the end of a date.
    if not found["name"] and not (found["sign"] and re.search(r"\d[:T]\d", before)):
        return text, None
    offset = datetime.timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    return before, datetime.timezone(offset if found["sign"] == "+" else -offset)


def _clock_format(clock: str) -> str:
    codes = iter(("%I" if clock[-1].isalpha() else "%H", "%M", "%S", "%f"))
    return re.sub(r"\d+|[apAP][mM]", lambda x: next(codes) if x[0].isdigit() else "%p", clock)


def _number_formats(
    digits: list[int], named_month: bool, dayfirst: bool | None
) -> list[str] | None:
    """The format of each number of a date, from how many digits each has."""
    if named_month:
        if digits.count(4) == 1 and len(digits) <= 2:
            return ["%Y" if count == 4 else "%d" for count in digits]
        return ["%d", "%y"] if digits in ([1, 2], [2, 2]) else None
    if digits[:1] == [4] and len(digits) <= 3:
        return ["%Y", "%m", "%d"][: len(digits)]
    if digits[:1] == [4] and len(digits) == 4 and digits[3] in _ISO_TIMES:
        return ["%Y", "%m", "%d", _ISO_TIMES[digits[3]]]
    if digits == [8] or (len(digits) == 2 and digits[0] == 8 and digits[1] in _ISO_TIMES):
        return ["%Y%m%d", *(_ISO_TIMES[count] for count in digits[1:])]
    if digits in ([1, 4], [2, 4]):
        return ["%m", "%Y"]
    if len(digits) == 3 and digits[2] in (2, 4) and dayfirst is not None:
        return [*(("%d", "%m") if dayfirst else ("%m", "%d")), "%Y" if digits[2] == 4 else "%y"]
    return None


def layout_of(text: str, dayfirst: bool | None) -> Layout | None:
    """The layout of a time stamp, or None if the text does not look like one."""
    if len(text) > _LONGEST:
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
    if formats is None:
        return None
    for place, code in zip(numbers, formats, strict=True):
        parts[place] = code
    form = "".join(parts)
    fields = re.findall("%.", form.replace("%I", "%H").replace("%B", "%b").replace("%A", "%a"))
    return Layout(form, text[len(before) :], zone) if len(set(fields)) == len(fields) else None


class DayOrder(NamedTuple):
    """What the dates that end with their year, such as "13/04/2024", show of their order."""

    dayfirst: bool | None  # None if they leave it open, or contradict each other
    examples: tuple[str, ...]  # a date that can be read in two ways, or two that disagree


def has_year_last(cells: Iterable[str]) -> bool:
    """Whether any cell has a date such as "03/04/2024", whose order must be known to read it."""
    return any(layout_of(cell, True) and not layout_of(cell, None) for cell in cells)


def day_order(cells: Iterable[str]) -> DayOrder:
    """Finds the order from dates whose day is beyond 12."""
    # Most dates open their cell, and then there are few different beginnings to look at.
    cells = list(cells)
    beginnings = {cell[:_DATE_LENGTH] for cell in cells}
    others = {x for x in beginnings if not _YEAR_LAST.match(x)}
    texts = beginnings - others
    if others := {x for x in others if not x[:4].isdigit()}:
        texts |= {cell for cell in cells if cell[:_DATE_LENGTH] in others}
    matches = map(_YEAR_LAST.search, sorted(texts))
    dates = {x[0]: (int(x[1]), int(x[2]), int(x[3])) for x in matches if x}
    if not dates:
        return DayOrder(None, ())
    day_first = [text for text, (first, second, _) in dates.items() if second <= 12 < first <= 31]
    month_first = [text for text, (first, second, _) in dates.items() if first <= 12 < second <= 31]
    if day_first and month_first:
        return DayOrder(None, (day_first[0], month_first[0]))
    if day_first:
        firsts, _, lasts = map(set, zip(*dates.values(), strict=True))
        # In "24/01/30", "24/01/31" and so on, the year comes first.
        if len(lasts) > len(firsts) and max(lasts) <= 31:
            return DayOrder(None, (day_first[0],))
        return DayOrder(True, ())
    unclear = [text for text, (first, second, _) in dates.items() if first != second]
    return DayOrder(None, (unclear[0],)) if unclear and not month_first else DayOrder(False, ())


class Stamps(NamedTuple):
    values: NDArray[np.datetime64]  # in UTC where a cell has a zone, and NaT where it is no stamp
    zoned: NDArray[np.bool_]
    zones: frozenset[datetime.tzinfo]


def _parse(cells: NDArray[Any], layout: Layout) -> NDArray[np.datetime64]:
    import pandas as pd

    if suffix := layout.suffix:
        cut = -len(suffix)
        cells = np.array([x[:cut] if x[cut:] == suffix else "" for x in cells.tolist()], object)
    text = pd.Index(cells, dtype=object)
    found = pd.to_datetime(text, format=layout.format, errors="coerce", cache=False)
    # pandas takes these two words for the present time, whatever the format.
    valid = (found > pd.Timestamp.min) & (found < pd.Timestamp.max) & ~text.isin(["now", "today"])
    values: NDArray[np.datetime64] = found.where(valid).to_numpy("datetime64[ns]")
    return values - np.timedelta64(layout.zone.utcoffset(None)) if layout.zone else values


def read_stamps(cells: NDArray[Any], dayfirst: bool | None) -> Stamps:
    """An array of text as time stamps. The cells may have several layouts."""
    values, zoned = np.full(len(cells), "NaT", "datetime64[ns]"), np.zeros(len(cells), bool)
    tried: set[Layout] = set()
    for position, cell in _unread(cells, values):
        if (layout := layout_of(cell, dayfirst)) is not None and layout not in tried:
            tried.add(layout)
            pending = position + np.flatnonzero(np.isnat(values[position:]))
            values[pending] = _parse(cells[pending], layout)
            zoned[pending] = layout.zone is not None
    return Stamps(values, zoned, frozenset(x.zone for x in tried if x.zone is not None))


def _unread(cells: NDArray[Any], values: NDArray[np.datetime64]) -> Iterable[tuple[int, str]]:
    """The cells that still have no value when their turn comes."""
    block = 1024
    for first in range(0, len(cells), block):
        for position in first + np.flatnonzero(np.isnat(values[first : first + block])):
            if np.isnat(values[position]):
                yield int(position), cells[position]
