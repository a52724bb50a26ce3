"""The columns of times in a log, converted to numbers that count from its first arrival."""

from __future__ import annotations

import datetime
import math
from itertools import accumulate
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import DURATION, STAMP, TIME_OF_DAY
from pollsys._data.columns import Column, Frame, cell_error, name_of, row_name
from pollsys._data.numeric import log_numbers
from pollsys._errors import ModelError
from pollsys._model.clock import durations, stamp_text
from pollsys._model.clock.time_column import NUMBER, CellError, Times, read_times, stamps_from_text
from pollsys._model.labels.axes import words_of

TIME_COLUMNS = "arrival", "start", "end"
DAY = np.timedelta64(86400, "s")
NO_DATE = np.datetime64("1900-01-01")  # the date that pandas.to_datetime gives to a time of day
DATE_WORDS = frozenset(["date", "day", "weekday", "session", "datum", "fecha"])
SAMPLE_CELLS = 1000  # Dates are looked for among this many cells of a column.
# Times of day that turn back in at most this share of the rows are taken for a sorted log of
# several days, and not for a shuffled log of one day.
MAX_REVERSAL_SHARE = 0.25
MIN_READINGS = 20  # So many plain numbers end in 00 to 59 by chance once in 27,000 logs.


def _texts(column: Column) -> list[str]:
    """Returns the cells of a column that hold text, without surrounding spaces."""
    cells = column.tolist() if column.dtype.kind == "O" else []
    return [cell.strip() for cell in cells if isinstance(cell, str)]


def _day_first(given: list[Column]) -> bool | None:
    """Infers whether the dates in a log's columns, such as "03/04/2024", have the day first.

    One date such as "30/04/2024" in any of the columns settles the order for all of them. The
    result is None if there are no dates of this form. If the dates leave the order open or
    contradict each other, a ModelError is raised.
    """
    dated = [
        x for x in given if stamp_text.has_year_last(_texts(x.iloc[:: len(x) // SAMPLE_CELLS + 1]))
    ]
    try:
        return stamp_text.day_first([cell for column in dated for cell in _texts(column)])
    except stamp_text.DayOrderError as error:
        advice = "pass dayfirst=True if the day comes first, or dayfirst=False if the month does"
        if len(error.dates[0]) <= len("24/01/30"):
            advice += "; if the year does, write it with four digits"
        advice += "; or convert the text with pandas.to_datetime(x, format=...)"
        advice = advice if len(error.dates) == 1 else "write them all in one way"
        raise ModelError(f'column "{dated[0].name}" {error}; {advice}') from None


def _read(column: Column, frame: Frame, dayfirst: bool | None) -> Times:
    """Reads a column of numbers, durations, times of day or time stamps."""
    try:
        times = read_times(column, dayfirst)
    except CellError as error:
        raise cell_error(column, error.bad, str(error)) from None
    return Times(NUMBER, log_numbers(column, frame)) if times.kind == NUMBER else times


def _midnights(column: Column, dayfirst: bool | None) -> tuple[Any, Any]:
    """Reads a column of dates, and returns their local midnights, and their time zone or None."""
    try:
        dates = read_times(column, dayfirst)
        texts = list(map(name_of, column)) if dates.kind == NUMBER else []
        if set(map(len, texts)) == {len("20240430")}:
            dates = stamps_from_text(np.array(texts, object), dayfirst)
    except CellError as error:
        raise cell_error(column, error.bad, str(error)) from None
    if dates.kind != STAMP or len(dates.zones) > 1:
        fault = f'must hold dates such as "2024-04-30", not {check.show(column.iloc[0])}'
        raise ModelError(f'column "{column.name}" {fault}')
    return dates.stamps().tz_localize(None).normalize().to_numpy(), next(iter(dates.zones), None)


def _in_utc(column: Column, local: Any, zone: Any) -> Any:
    """Converts a column's local time stamps to UTC, so that a change of the clocks is no gap."""
    import pandas as pd

    stamps = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (bad := np.asarray(stamps.isna())).any():
        fault = f"is in the hour in which the clocks of {zone} change"
        raise cell_error(column, bad, f"{fault}; give the log full time stamps with their offsets")
    return stamps.tz_convert(None).to_numpy()


def _plural(kind: str) -> str:
    return "times of day" if kind == TIME_OF_DAY else f"{kind}s"


def _check_alike(given: list[Column], times: list[Times]) -> None:
    """Raises if a log's columns of times are of different kinds, such as numbers and dates.

    It also raises if some of the columns have a time zone and others have none.
    """
    kinds = [own.kind for own in times]
    if len(set(kinds)) > 1 and set(kinds) != {DURATION, TIME_OF_DAY}:
        held = ", ".join(
            f'"{x.name}" {_plural(kind)}' for x, kind in zip(given, kinds, strict=True)
        )
        raise ModelError(f"the columns must hold one kind of time, but have {held}")
    has_zone = [bool(own.zones) for own in times]
    if any(has_zone) and not all(has_zone):
        aware, naive = given[has_zone.index(True)], given[has_zone.index(False)]
        advice = "give it the zone of its clock with x.dt.tz_localize(zone)"
        if naive.dtype == object:
            advice = 'give each of its cells the zone of its clock, as in "2024-04-30 08:00 +02:00"'
        raise ModelError(
            f'column "{aware.name}" has a time zone, but "{naive.name}" has none; {advice}'
        )


def _past_midnight(earlier: Any, later: Any) -> Any:
    """Returns the times of day `later`, plus a day wherever midnight has passed since `earlier`.

    Midnight is taken to have passed if `later` is the smaller clock reading, and would follow
    `earlier` within 12 hours on the next day, as 00:10 follows 23:50.
    """
    return np.where((later < earlier) & (later + DAY - earlier <= DAY / 2), later + DAY, later)


def _without_default_date(times: list[Times], has_dates: bool) -> list[Times]:
    """Turns a log's time stamps into times of day, if their date is only one that pandas added.

    `pandas.to_datetime` puts a time of day on 1 January 1900, or on the day of the call. If the log
    has a column of dates (`has_dates`), any single date is taken to have been added in that way.
    The stamps may then have a time zone, which can move them to the day before or after.
    """
    if times[0].kind != STAMP or (times[0].zones and not has_dates):
        return times
    days = np.unique(times[0].stamps().tz_localize(None).to_numpy().astype("M8[D]"))
    if len(days) > 1 or not (
        has_dates or days[0] in (NO_DATE, np.datetime64(datetime.date.today()))
    ):
        return times
    clocks = [Times(TIME_OF_DAY, own.values - days[0], own.zones) for own in times]
    return clocks if has_dates or all((own.values < DAY).all() for own in clocks) else times


def _on_their_dates(
    given: list[Column], times: list[Times], date: Column, dayfirst: bool | None
) -> list[Any]:
    """Adds the dates in the column `date` to a log's times of day, and returns the time stamps."""
    if times[0].kind in (NUMBER, STAMP):
        held = f'column "{given[0].name}" holds {_plural(times[0].kind)}'
        raise ModelError(f'date="{date.name}" goes with times of day, but {held}; leave it out')
    midnights, zone = _midnights(date, dayfirst)
    stamps = [midnights + own for own in accumulate((x.values for x in times), _past_midnight)]
    if zone is None or times[0].zones:
        return stamps
    return [_in_utc(*pair, zone) for pair in zip(given, stamps, strict=True)]


def _look_like_clock_readings(numbers: Any) -> bool:
    """Whether a log's plain numbers seem to be clock readings, such as 840 or 8.40 for 08:40.

    The sign of it is that the last two digits take many values, and never reach 60.
    """
    scaled = numbers if (numbers % 1 == 0).all() else 100 * numbers
    if not np.allclose(scaled, np.round(scaled), rtol=0, atol=1e-6):
        return False
    hours, minutes = np.divmod(np.unique(np.round(scaled)), 100)
    is_varied = len(minutes) >= MIN_READINGS and len(set(minutes)) >= 4 and hours[0] < hours[-1]
    return bool(is_varied and minutes.max() < 60)


def _has_several_days(column: Column) -> bool:
    """Whether a column of a log seems to hold dates or names of days, and more than one day.

    This is asked of the columns that `from_log` was not told to read, to notice a forgotten column
    of dates.
    """
    distinct = column.dropna().drop_duplicates().iloc[:SAMPLE_CELLS]
    try:
        times = read_times(distinct)
    except CellError:
        return len(distinct) > 1 and stamp_text.has_year_last(_texts(distinct))
    if times.kind == STAMP:
        return len(np.unique(times.values.astype("M8[D]"))) > 1
    return len(distinct) > 1 and not DATE_WORDS.isdisjoint(words_of(column.name))


def _is_ordered(values: Any, queues: Any) -> bool:
    """Whether a log's times, in the order of its rows, are sorted within every queue.

    They may be ascending at all queues, or descending at all queues.
    """
    order = np.argsort(queues, kind="stable")
    steps = np.diff(values[order].view(np.int64))[np.diff(queues[order]) == 0]
    return bool((steps >= 0).all() or (steps <= 0).all())


def _resolution(values: Any) -> Any:
    """Returns the unit to which times seem to be rounded, or 0 if they seem not to be rounded.

    The unit is the largest number of which all differences between the values are multiples.
    """
    elapsed = values - values.min()
    if values.dtype.kind != "f":
        step = np.gcd.reduce(elapsed.astype(np.uint64))
        return step.astype(elapsed.dtype) if values.dtype.kind in "mM" else float(step)
    error = 4 * math.ulp(abs(values).max())
    for scale in (10.0**digits for digits in range(7) if error * 10**digits < 1e-3):
        scaled = elapsed * scale
        if (abs(scaled - scaled.round()) <= error * scale).all():
            return float(np.gcd.reduce(scaled.round().astype(np.int64))) / scale
    return 0.0


class LogTimes:
    """The times at which the customers of a log arrive, start their service and end it.

    Attributes
    ----------
    columns : list of Series
        The log's columns of arrival, start and end times, as they were given.
    elapsed : list of ndarray
        Their times since the first arrival, in the model's unit and in the order of the rows.
    resolutions : list of float
        The unit, such as one minute, to which each column seems to be rounded.
    day : float or None
        The length of a day in the model's unit, or None if the log holds plain numbers.
    tolerance : float
        The floating-point error that the difference of two equal times may have.
    lacks_dates : bool
        Whether the log holds times of day without their dates.
    warnings : list of str
        What was assumed in reading the times.
    """

    def __init__(
        self, found: dict[str, Column], frame: Frame, queues: Any, unit: Any, dayfirst: bool | None
    ) -> None:
        self.columns, date = [found[argument] for argument in TIME_COLUMNS], found.get("date")
        if dayfirst is None:
            dayfirst = _day_first([column for x, column in found.items() if x != "queue"])
        times = [_read(column, frame, dayfirst) for column in self.columns]
        _check_alike(self.columns, times)
        times = _without_default_date(times, has_dates=date is not None)
        name, kind = f'column "{self.columns[0].name}"', times[0].kind
        durations.check_needed(unit, name, times[0])
        if kind != NUMBER and unit is None:
            advice = 'so it needs a unit: pass unit="min", say'
            raise ModelError(f"the log holds {_plural(kind)}, {advice}")
        self.warnings: list[str] = []
        self.lacks_dates = date is None and kind == TIME_OF_DAY
        values = [own.values for own in times]
        if date is not None:
            values = _on_their_dates(self.columns, times, date, dayfirst)
        elif all(own.kind == TIME_OF_DAY for own in times):
            values = list(accumulate(values, _past_midnight))
            self._check_one_day(values, frame, queues)
        elif kind in (TIME_OF_DAY, DURATION) and values[0].max() < DAY:
            self.warnings += [
                f'all arrivals are taken to be on one day, though column "{heading}" has several; '
                f'if the log holds times of day, pass date="{heading}"'
                for heading in self._headings_of_days(frame)[:1]
            ]
        elif kind == NUMBER and _look_like_clock_readings(np.concatenate(values)):
            self.warnings.append(
                "the times are taken as plain numbers, though their last two digits never reach "
                "60; if they are clock readings such as 0840, convert them with "
                'pandas.to_datetime(x.astype(str).str.zfill(4), format="%H%M"), and pass a unit'
            )
        self._convert(values, unit, name)

    def _headings_of_days(self, frame: Frame) -> list[Any]:
        """Returns the headings of a log's columns that seem to hold several different dates.

        The three columns with the arrival, start and end times are left out.
        """
        used = [column.name for column in self.columns]
        return [x for x, column in frame.items() if x not in used and _has_several_days(column)]

    def _check_one_day(self, values: list[Any], frame: Frame, queues: Any) -> None:
        """Raises if a log has times of day without dates, and seems to cover several days.

        The customers of those days would otherwise be merged into one day. If the rows are so
        unordered that the number of days cannot be told, a warning says that one day is assumed.
        """
        for heading in self._headings_of_days(frame):
            raise ModelError(
                f'the log holds times of day, and column "{heading}" has several days; pass '
                f'date="{heading}" if it holds the date of each arrival'
            )
        if any(_is_ordered(own, queues) for own in values):
            return
        advice = "add a column with the date of each arrival, and name it with date="
        _, starts, ends = values
        reversals = min(starts[1:] < starts[:-1], starts[1:] > starts[:-1], key=np.sum)
        if reversals.mean() <= MAX_REVERSAL_SHARE or (ends >= DAY).any():
            column = self.columns[1]
            raise ModelError(
                f"{row_name(column.index[int(reversals.argmax()) + 1])}: the times of day in "
                f'column "{column.name}" begin again, as on another day; {advice}'
            )
        self.warnings.append(
            f"the times of day are taken to be of one day; if they are not, {advice}"
        )

    def _convert(self, values: list[Any], unit: Any, name: str) -> None:
        """Converts a log's times to the model's unit of time, counting from the first arrival.

        It sets the attributes `elapsed`, `resolutions`, `day` and `tolerance`.
        """
        first = values[0].min()
        self.day: float | None = None
        if values[0].dtype.kind in "mM":
            lengths = [own - first for own in values]
            self.elapsed = [durations.divided(own, unit, name) for own in lengths]
            steps = [DAY, *map(_resolution, lengths)]
            self.day, *self.resolutions = (durations.divided([x], unit, name).item() for x in steps)
        else:
            self.elapsed = [durations.numbers_since(own, first, name) for own in values]
            self.resolutions = list(map(_resolution, values))
        largest = abs(values[2]).max() if values[2].dtype.kind == "f" else 0
        self.tolerance = 8 * math.ulp(max(largest, abs(self.elapsed[2]).max()))
