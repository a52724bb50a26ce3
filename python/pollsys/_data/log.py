"""A log of customers as checked arrays, in the order of their services."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._data import columns
from pollsys._errors import ModelError
from pollsys._model import durations
from pollsys._model.chains import MOST_STATES
from pollsys._model.labels import Label

if TYPE_CHECKING:
    import pandas as pd


def _fault(column: pd.Series[Any], bad: Any, fault: str) -> ModelError:
    count, row = int(bad.sum()), columns.row_name(column.index[int(np.argmax(bad))])
    more = f" ({count:,} rows in all)" if count > 1 else ""
    return ModelError(f'{row}{more}: column "{column.name}" {fault}')


def _times(column: pd.Series[Any]) -> pd.Series[Any]:
    """Text may hold numbers, or time stamps that start with the year: others are ambiguous."""
    import pandas as pd

    if column.dtype.kind == "O" and not check.clock_kind(column):
        text = column.astype(str).str.strip()
        stamps = bool(text.iloc[:99].str.match(r"\d{4}-\d\d-\d\d").any())
        if stamps:
            zoned = text.iloc[:99].str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$")
            found = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
        else:
            found = pd.to_numeric(text, errors="coerce")
        if (bad := found.isna().to_numpy()).any():
            cell = column.iloc[int(bad.argmax())]
            fault = f"must be a time stamp, not {check.show(cell)}"
            if not stamps:
                dated = isinstance(cell, str) and (":" in cell or cell.count("/") == 2)
                fault = columns.not_a_number(cell) + "; convert it with pandas.to_datetime" * dated
            raise _fault(column, bad, fault)
        return found
    if column.dtype.kind == "b" or column.dtype.kind == "c":
        raise _fault(column, np.ones(len(column), bool), columns.not_a_number(column.iloc[0]))
    if column.dtype.kind == "f" and (bad := np.isinf(column.to_numpy(float))).any():
        raise _fault(column, bad, "must be finite")
    return column


def _elapsed(given: list[pd.Series[Any]], unit: Any) -> list[Floats]:
    times = list(map(_times, given))
    kinds = [check.clock_kind(column) or "number" for column in times]
    if len(set(kinds)) > 1:
        told = ", ".join(f'"{x.name}" {kind}s' for x, kind in zip(times, kinds, strict=True))
        raise ModelError(f"the columns must hold one kind of time, but have {told}")
    zoned = [getattr(column.iloc[0], "tzinfo", None) is not None for column in times]
    if any(zoned) and not all(zoned):
        raise ModelError(
            f'column "{times[zoned.index(True)].name}" has a time zone, but '
            f'"{times[zoned.index(False)].name}" has none; give it one with tz_localize'
        )
    durations.check_needed(unit, f'column "{times[0].name}"', times[0])
    if kinds[0] != "number" and unit is None:
        raise ModelError(f'the log holds {kinds[0]}s, so it needs a unit: pass unit="min", say')
    return [durations.since(x, times[0].min(), unit, f'column "{x.name}"') for x in times]


class Log:
    """Times count from the first arrival."""

    def __init__(self, frame: pd.DataFrame, names: dict[str, Any], unit: Any) -> None:
        given = []
        for argument, name in names.items():
            if (column := columns.find(frame, name)) is None:
                raise columns.missing(frame, name, f"; name it with {argument}=")
            given.append(columns.without_blanks(column))
        blank = np.array([column.isna().to_numpy() for column in given])
        kept = np.asarray(~blank.all(axis=0))
        for column, own in zip(given, blank, strict=True):
            if (own & kept).any():
                raise _fault(column, own & kept, "is missing; to leave such rows out, use dropna")
        if kept.sum() < 2:
            raise ModelError(f"the log must have two customers at least, not {kept.sum()}")
        queue, *given = (column[kept] for column in given)
        arrival, start, end = _elapsed(given, unit)
        # What subtracting two times may leave of nothing.
        largest = abs(given[2].to_numpy(float)).max() if given[2].dtype.kind in "fiu" else 0
        self.rounding = 8 * math.ulp(max(largest * (given[2].dtype.kind == "f"), abs(end).max()))
        for k, (later, earlier) in enumerate([(start, arrival), (end, start)], 1):
            if (bad := later < earlier - self.rounding).any():
                own, other = (
                    check.show(x.iloc[int(bad.argmax())]) for x in (given[k], given[k - 1])
                )
                raise _fault(
                    given[k], bad, f'is {own}, before its "{given[k - 1].name}" of {other}'
                )
        order = np.lexsort([end, start])
        self.arrival, self.start, self.end = arrival[order], start[order], end[order]
        self.rows = queue.index[order]
        self._set_queues(queue.iloc[order])
        self._check_overlaps()
        self.span = float(arrival.max())
        if self.span == 0:
            raise ModelError("all customers arrive at one time, so the log shows no rate")
        # The log opens and closes with an arrival, so it has one gap fewer than customers.
        self.rates: Floats = np.bincount(self.queue) * (1 - 1 / len(self.queue)) / self.span

    def _set_queues(self, column: pd.Series[Any]) -> None:
        codes, values = column.factorize()
        names = list(map(columns.name_of, values))
        numbers = all(name.isdecimal() and name == str(int(name)) for name in names)
        known = sorted(set(names), key=int if numbers else str)
        if len(known) > MOST_STATES:
            raise ModelError(
                f'column "{column.name}" has {len(known):,} queues, but the limit is {MOST_STATES}'
            )
        self.n, self.queue = len(known), np.array([known.index(name) for name in names])[codes]
        numbered = not isinstance(values[0], str) and known == list(map(str, range(self.n)))
        self.labels: list[Label] = list(range(self.n)) if numbered else list(known)

    def _check_overlaps(self) -> None:
        if not (bad := self.start[1:] < self.end[:-1] - self.rounding).any():
            return
        k = int(bad.argmax())
        first, second = (columns.row_name(self.rows[k + j]) for j in (0, 1))
        same = self.start[k] == self.start[k + 1] and self.end[k] == self.end[k + 1]
        cause = "a row twice, or a batch" if same else "a wrong time, or several servers"
        more = f", as {bad.sum() - 1:,} more do" if bad.sum() > 1 else ""
        raise ModelError(
            f"the services in {first} and {second} overlap{more}; from_log takes one customer at a "
            f"time, and this may be {cause}"
        )

    def tidy(self, spans: Floats) -> Floats:
        """Differences of times, without the rounding that would make equal ones differ."""
        return np.asarray(np.round(spans, -math.ceil(math.log10(2 * self.rounding))).clip(0))

    @cached_property
    def members(self) -> list[NDArray[np.intp]]:
        """By queue, its customers in the order of their services."""
        return np.split(
            np.argsort(self.queue, kind="stable"), np.cumsum(np.bincount(self.queue))[:-1]
        )

    @cached_property
    def arrivals(self) -> list[Floats]:
        return [np.sort(self.arrival[own]) for own in self.members]

    def waiting(self, i: int, after: NDArray[np.intp]) -> NDArray[np.intp]:
        """How many wait at a queue when each of these services ends."""
        come = np.searchsorted(self.arrivals[i], self.end[after], side="right")
        return come - np.searchsorted(self.members[i], after, side="right")
