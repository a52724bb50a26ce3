"""The columns of times in a log, as numbers that count from its first arrival."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import DURATION, STAMP, TIME_OF_DAY, Floats
from pollsys._data import columns
from pollsys._errors import ModelError
from pollsys._model.clock import durations, stamp_text, time_column
from pollsys._model.clock.time_column import NUMBER, CellError, Times
from pollsys._model.labels.axes import words_of

if TYPE_CHECKING:
    import pandas as pd

DAY = np.timedelta64(24, "h")
DATE_WORDS = frozenset(["date", "day", "weekday", "session", "datum", "fecha"])
SAMPLE = 1000  # cells of a column, among which dates are looked for
FEW_FALLS = 0.25  # Rows count as ordered if the time falls in at most this share of the steps.


def _text_cells(column: pd.Series[Any]) -> list[str]:
    if column.dtype != object:
        return []
    return [cell.strip() for cell in column.tolist() if isinstance(cell, str)]


def _day_first(given: list[pd.Series[Any]]) -> bool | None:
    """Whether the day comes first in the dates of a log. Any of its columns may show that."""
    dated = [
        column
        for column in given
        if stamp_text.has_year_last(_text_cells(column.iloc[:: len(column) // SAMPLE + 1]))
    ]
    if not dated:
        return None
    order = stamp_text.day_order(cell for column in dated for cell in _text_cells(column))
    if order.examples:
        advice = "write them all in one way"
        if len(order.examples) == 1:
            advice = (
                "pass dayfirst=True if the day comes first, or dayfirst=False if the month does"
            )
            if len(order.examples[0]) <= len("24/01/30"):
                advice += "; if the year does, write it with four digits"
            advice += "; or convert the text with pandas.to_datetime(x, format=...)"
        raise ModelError(f'column "{dated[0].name}" {time_column.unclear_order(order)}; {advice}')
    return order.dayfirst


def _numbers(column: pd.Series[Any], frame: pd.DataFrame) -> Any:
    import pandas as pd

    numbers = column
    if column.dtype.kind not in "iuf":
        numbers = pd.to_numeric(column.astype(str).str.strip(), errors="coerce")
    if (bad := numbers.isna().to_numpy()).any():
        cell = column.iloc[int(bad.argmax())]
        advice = columns.advice_for(cell, frame)
        if not advice and bad.all() and isinstance(cell, str):
            advice = (
                "; if it is a time stamp, convert the column with "
                "pandas.to_datetime(x, format=...), giving the format that it has"
            )
        raise columns.fault_in(column, bad, f"must be a number, not {check.show(cell)}{advice}")
    if numbers.dtype.kind == "f" and (bad := np.isinf(numbers.to_numpy())).any():
        raise columns.fault_in(column, bad, "must be finite")
    columns.warn_of_thousands(frame, "the log", [column.name])
    return numbers.to_numpy()


def _read(column: pd.Series[Any], frame: pd.DataFrame, dayfirst: bool | None) -> Times:
    try:
        times = time_column.read_times(column, dayfirst)
    except CellError as error:
        raise columns.fault_in(column, error.bad, str(error)) from None
    return Times(NUMBER, _numbers(column, frame)) if times.kind == NUMBER else times


def _check_alike(given: list[pd.Series[Any]], times: list[Times]) -> None:
    kinds = {own.kind for own in times}
    if len(kinds) > 1 and kinds != {DURATION, TIME_OF_DAY}:
        told = ", ".join(
            f'"{column.name}" {_plural(own.kind)}' for column, own in zip(given, times, strict=True)
        )
        raise ModelError(f"the columns must hold one kind of time, but have {told}")
    zoned = [bool(own.zones) for own in times]
    if any(zoned) and not all(zoned):
        naive = given[zoned.index(False)]
        advice = "give it the zone of its clock with x.dt.tz_localize(zone)"
        if naive.dtype == object:
            advice = 'give each of its cells the zone of its clock, as in "2024-04-30 08:00 +02:00"'
        raise ModelError(
            f'column "{given[zoned.index(True)].name}" has a time zone, but "{naive.name}" has '
            f"none; {advice}"
        )


def _plural(kind: str) -> str:
    return "times of day" if kind == TIME_OF_DAY else f"{kind}s"


def _midnights(column: pd.Series[Any], dayfirst: bool | None) -> Any:
    """The start of the day that each cell names."""
    import pandas as pd

    try:
        dates = time_column.read_times(column, dayfirst)
        text = [columns.name_of(cell) for cell in column] if dates.kind == NUMBER else []
        if text and all(len(cell) == len("20240430") for cell in text):
            dates = time_column.stamps_from_text(np.array(text, object), dayfirst)
    except CellError as error:
        raise columns.fault_in(column, error.bad, str(error)) from None
    if dates.kind != STAMP or len(dates.zones) > 1:
        fault = f'must hold dates such as "2024-04-30", not {check.show(column.iloc[0])}'
        raise ModelError(f'column "{column.name}" {fault}')
    days = pd.DatetimeIndex(dates.values)
    if dates.zones:
        days = days.tz_localize("UTC").tz_convert(*dates.zones).tz_localize(None)
    return days.normalize().to_numpy()


def _past_midnight(times: list[Times]) -> list[Any]:
    """A later time that reads earlier is on the next day, if that puts it within 12 hours."""
    values = [times[0].values]
    for own in times[1:]:
        next_day = (own.values < values[-1]) & (own.values + DAY - values[-1] <= DAY / 2)
        values.append(np.where(next_day, own.values + DAY, own.values))
    return values


def _column_of_days(others: pd.DataFrame) -> Any:
    """The heading of a column that seems to name more than one day, or None."""
    for place, heading in enumerate(others.columns):
        column = others.iloc[:, place].dropna().drop_duplicates().iloc[:SAMPLE]
        try:
            found = time_column.read_times(column)
            days = len(np.unique(found.values.astype("M8[D]"))) if found.kind == STAMP else None
        except CellError:
            days = (
                len(column) if stamp_text.has_year_last(_text_cells(column.astype(object))) else 0
            )
        if days is None:
            days = len(column) if DATE_WORDS & set(words_of(heading)) else 0
        if days > 1:
            return heading
    return None


def _is_ordered(values: Any, queues: Any) -> bool:
    """Whether the times rise throughout at each queue, or fall throughout."""
    order = np.argsort(queues, kind="stable")
    steps = np.diff(values[order].view(np.int64))[np.diff(queues[order]) == 0]
    return bool((steps >= 0).all() or (steps <= 0).all())


def _one_day_notes(
    given: list[pd.Series[Any]], values: list[Any], others: pd.DataFrame, queues: Any
) -> list[str]:
    """Refuses times of day that seem to be from several days, which would be folded into one."""
    if (heading := _column_of_days(others)) is not None:
        raise ModelError(
            f'the log holds times of day, and column "{heading}" has several days; pass '
            f'date="{heading}" if it holds the date of each arrival'
        )
    if any(_is_ordered(own, queues) for own in values):
        return []
    advice = "add a column with the date of each arrival, and name it with date="
    falls, rises = values[1][1:] < values[1][:-1], values[1][1:] > values[1][:-1]
    turns = min(falls, rises, key=np.sum)
    if turns.mean() <= FEW_FALLS or (values[2] >= DAY).any():
        row = columns.row_name(given[1].index[int(turns.argmax()) + 1])
        raise ModelError(
            f'{row}: the times of day in column "{given[1].name}" begin again, as on another day; '
            f"{advice}"
        )
    return [f"the times of day are taken to be of one day; if they are not, {advice}"]


def _step(values: Any) -> float:
    """The greatest step of which all differences between the values are multiples, or else 0."""
    if values.dtype.kind != "f":
        return float(np.gcd.reduce((values - values.min()).astype(np.uint64)))
    rounding = 4 * math.ulp(abs(values).max())
    for scale in (10.0**digits for digits in range(7) if rounding * 10**digits < 1e-3):
        scaled = (values - values.min()) * scale
        if (abs(scaled - scaled.round()) <= rounding * scale).all():
            return float(np.gcd.reduce(scaled.round().astype(np.int64))) / scale
    return 0.0


class LogTimes:
    """The arrivals, starts and ends of a log.

    Attributes
    ----------
    elapsed : list of ndarray
        Those three, in the model's unit and in the order of the rows.
    steps : list of float
        The step to which each seems to be rounded.
    day : float or None
        The length of a day in the model's unit, unless the log holds plain numbers.
    rounding : float
        What the subtraction of two equal times may leave.
    lacks_dates : bool
        Whether the log holds times of day alone.
    notes : list of str
        Warnings about what was assumed.
    """

    def __init__(
        self,
        given: list[pd.Series[Any]],
        date: pd.Series[Any] | None,
        frame: pd.DataFrame,
        queues: Any,
        unit: Any,
        dayfirst: bool | None,
    ) -> None:
        if dayfirst is None:
            dayfirst = _day_first(given if date is None else [*given, date])
        times = [_read(column, frame, dayfirst) for column in given]
        _check_alike(given, times)
        name = f'column "{given[0].name}"'
        durations.check_needed(unit, name, times[0])
        if times[0].kind != NUMBER and unit is None:
            raise ModelError(
                f'the log holds {_plural(times[0].kind)}, so it needs a unit: pass unit="min", say'
            )
        self.notes: list[str] = []
        self.lacks_dates = date is None and times[0].kind == TIME_OF_DAY
        if date is not None:
            if times[0].kind not in (TIME_OF_DAY, DURATION):
                raise ModelError(
                    f'date="{date.name}" goes with times of day, but {name} holds '
                    f"{_plural(times[0].kind)}; leave it out"
                )
            midnights = _midnights(date, dayfirst)
            times = [Times(STAMP, midnights + own) for own in _past_midnight(times)]
        elif times[0].kind in (TIME_OF_DAY, DURATION):
            others = frame.loc[:, ~frame.columns.isin([column.name for column in given])]
            times = self._without_dates(given, times, others, queues)
        self._set_elapsed([own.values for own in times], unit, name)

    def _without_dates(
        self, given: list[pd.Series[Any]], times: list[Times], others: pd.DataFrame, queues: Any
    ) -> list[Times]:
        if all(own.kind == TIME_OF_DAY for own in times):
            values = _past_midnight(times)
            self.notes += _one_day_notes(given, values, others, queues)
            return [Times(DURATION, own) for own in values]
        if times[0].values.max() < DAY and (heading := _column_of_days(others)) is not None:
            self.notes.append(
                f'all arrivals are taken to be on one day, though column "{heading}" has several; '
                f'if the log holds times of day, pass date="{heading}"'
            )
        return times

    def _set_elapsed(self, values: list[Any], unit: Any, name: str) -> None:
        first = values[0].min()
        self.day: float | None = None
        self.elapsed: list[Floats]
        if values[0].dtype.kind in "mM":

            def in_units(lengths: Any) -> Any:
                return durations.in_units(Times(DURATION, lengths), unit, name)

            lengths = [own - first for own in values]
            self.elapsed = list(map(in_units, lengths))
            steps = [np.array([int(_step(own.view(np.int64)))], own.dtype) for own in lengths]
            self.steps = [float(in_units(step)[0]) for step in steps]
            self.day = float(in_units(np.array([DAY], "m8[s]"))[0])
        else:
            self.elapsed = [durations.since(Times(NUMBER, x), first, None, name) for x in values]
            self.steps = [_step(own) for own in values]
        largest = abs(values[2]).max() if values[2].dtype.kind == "f" else 0
        self.rounding = 8 * math.ulp(max(largest, abs(self.elapsed[2]).max()))
