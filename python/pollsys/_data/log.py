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
from pollsys._data.log_times import LogTimes
from pollsys._errors import ModelError
from pollsys._model.labels.matching import Label
from pollsys._model.markov_chains import MOST_STATES
from pollsys._sizes import check_count

if TYPE_CHECKING:
    import pandas as pd


TIMES = "arrival", "start", "end"
ENOUGH_TO_SHOW_ROUNDING = 8  # distinct times; fewer may share a coarse step by chance


def _find_columns(frame: pd.DataFrame, names: dict[str, Any]) -> dict[str, pd.Series[Any]]:
    """The columns by their arguments. Those of the queue and the date are optional."""
    found = {}
    for argument, name in names.items():
        if name is None and argument not in TIMES:
            continue
        if (column := columns.find(frame, name)) is not None:
            found[argument] = column
        elif not argument == name == "queue":
            raise columns.missing(frame, name, f"; name it with {argument}=")
    return found


def _complete_rows(found: dict[str, pd.Series[Any]]) -> dict[str, pd.Series[Any]]:
    """The columns without the empty rows. A row that is partly empty is refused."""
    plain = {argument: columns.without_blanks(column) for argument, column in found.items()}
    blank = {argument: column.isna().to_numpy() for argument, column in plain.items()}
    kept = ~np.all(list(blank.values()), axis=0)
    for argument, column in plain.items():
        if (bad := blank[argument] & kept).any():
            spaces = any(found[x].count() > plain[x].count() for x in found)
            first = '.replace(r"^\\s*$", float("nan"), regex=True)' if spaces else ""
            subset = list(dict.fromkeys(own.name for own in plain.values()))
            advice = f"to leave such rows out, use frame{first}.dropna(subset={subset})"
            raise columns.fault_in(column, bad, f"is missing; {advice}")
    if kept.sum() < 2:
        raise ModelError(f"the log must have two customers at least, not {kept.sum()}")
    return {argument: column[kept] for argument, column in plain.items()}


def _queues(column: pd.Series[Any]) -> tuple[NDArray[np.intp], list[Label]]:
    """The number of each row's queue, and the label of each queue."""
    codes, values = column.factorize()
    names = list(map(columns.name_of, values))
    numbers = all(name.isdecimal() and name == str(int(name)) for name in names)
    known = sorted(set(names), key=int if numbers else str)
    check_count(len(known), f'column "{column.name}"', MOST_STATES, "queues")
    numbered = not isinstance(values[0], str) and known == list(map(str, range(len(known))))
    labels: list[Label] = list(range(len(known))) if numbered else list(known)
    return np.array([known.index(name) for name in names])[codes], labels


class Log:
    """Times count from the first arrival. `notes` are warnings about how the log was read."""

    def __init__(
        self, frame: pd.DataFrame, names: dict[str, Any], unit: Any, dayfirst: bool | None
    ) -> None:
        found = _complete_rows(_find_columns(frame, names))
        given = [found[argument] for argument in TIMES]
        self.notes: list[str] = []
        self.labels: list[Label]
        if "queue" in found:
            queue, self.labels = _queues(found["queue"])
            frame = frame.loc[:, frame.columns != found["queue"].name]
        else:
            queue, self.labels = np.zeros(len(given[0]), np.intp), [0]
            if names["queue"] is not None:
                self._note_one_queue(frame, [column.name for column in found.values()])
        self.n = len(self.labels)
        times = LogTimes(given, found.get("date"), frame, queue, unit, dayfirst)
        self.rounding, self.day = times.rounding, times.day
        self.arrival_step, self.step = times.steps[0], max(times.steps)
        self.notes += times.notes
        self._has_bare_times = times.lacks_dates
        arrival, start, end = times.elapsed
        if (abs(start - arrival) <= self.rounding).all():
            self.notes.append(
                "no customer waits, as every service starts at its arrival. If the starts were "
                "given as arrivals, the log shows neither the waits nor the switch-overs, and the "
                "model lacks them; it needs the times at which the customers came"
            )
        order = np.lexsort([end, start])
        self.arrival, self.start, self.end = arrival[order], start[order], end[order]
        self.rows, self.queue = given[0].index[order], queue[order]
        self._mend_rounding(given, times.steps)
        self._check_sequence(given, order)
        self._check_overlaps()
        if (first := self.arrival.min()) != 0:  # Mending has moved the first arrival.
            self.arrival, self.start, self.end = (x - first for x in self._times())
        self.span = float(self.arrival.max())
        if self.span == 0:
            raise ModelError("all customers arrive at one time, so the log shows no rate")
        # The log opens and closes with an arrival, so it has one gap fewer than customers.
        self.rates: Floats = np.bincount(self.queue) * (1 - 1 / len(self.queue)) / self.span

    def _times(self) -> tuple[Floats, Floats, Floats]:
        return self.arrival, self.start, self.end

    def _note_one_queue(self, frame: pd.DataFrame, used: list[Any]) -> None:
        unused = [heading for heading in frame.columns if heading not in used]
        advice = "pass queue=None to say so"
        if unused:
            advice = f"name one of the unused columns {unused} with queue=, or {advice}"
        self.notes.append(f'the log has no column "queue", so it is taken as one queue; {advice}')

    def _mend_rounding(self, given: list[pd.Series[Any]], steps: list[float]) -> None:
        """Moves the times of a coarser column, by less than its step, to where they fit.

        Rounding all columns alike keeps their order, so only a coarser column is ever moved.
        """
        times, same, minute = self._times(), slice(None), (self.day or 0) / 1440
        # Pairs of an earlier and a later time, each given by its column and its rows.
        sequences = [
            ((1, same), (2, same)),
            ((0, same), (1, same)),
            ((2, slice(None, -1)), (1, slice(1, None))),
        ]
        moved = np.zeros((3, len(self.rows)), bool)
        for earlier, later in sequences:
            excess = times[earlier[0]][earlier[1]] - times[later[0]][later[1]]
            (fine, fine_rows), (coarse, rows) = sorted([earlier, later], key=lambda x: steps[x[0]])
            within = (excess > self.rounding) & (excess < steps[coarse] - self.rounding)
            if steps[coarse] < 1.5 * steps[fine] or not within.any():
                continue
            distinct = len(np.unique(times[coarse]))
            if steps[coarse] <= 1.001 * minute or distinct >= ENOUGH_TO_SHOW_ROUNDING:
                times[coarse][rows][within] = times[fine][fine_rows][within]
                moved[coarse, rows] |= within
        for column, step, own in zip(given, steps, moved, strict=True):
            if own.any():
                self.notes.append(
                    f'column "{column.name}" seems to be rounded to {step:.6g}, which makes times '
                    f"overlap or run backwards; {own.sum():,} of its times were moved by less than "
                    f"that to fit, the first in {columns.row_name(self.rows[int(own.argmax())])}"
                )

    def _check_sequence(self, given: list[pd.Series[Any]], order: NDArray[np.intp]) -> None:
        times = self._times()
        for k in (1, 2):
            bad = np.empty(len(order), bool)  # in the order of the frame
            bad[order] = times[k] < times[k - 1] - self.rounding
            if bad.any():
                own, other = (check.show(given[j].iloc[int(bad.argmax())]) for j in (k, k - 1))
                fault = f'is {own}, before its "{given[k - 1].name}" of {other}'
                raise columns.fault_in(given[k], bad, fault)

    def _check_overlaps(self) -> None:
        if not (bad := self.start[1:] < self.end[:-1] - self.rounding).any():
            return
        k = int(bad.argmax())
        first, second = (columns.row_name(self.rows[k + j]) for j in (0, 1))
        same = self.start[k] == self.start[k + 1] and self.end[k] == self.end[k + 1]
        cause = "a row twice, or a batch" if same else "a wrong time, or several servers"
        if self._has_bare_times:
            cause += ", or times of several days without their dates"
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
