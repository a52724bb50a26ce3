"""A log of customers (arrival, start and end times) as checked arrays, in order of service."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._data import columns
from pollsys._data.columns import Column, Frame, row_name
from pollsys._data.log_times import TIME_COLUMNS, LogTimes
from pollsys._errors import ModelError
from pollsys._model.labels.matching import Label
from pollsys._model.markov_chains import MAX_STATES
from pollsys._sizes import check_count

# A column needs this many distinct times to show that it is rounded to more than a minute. Fewer
# times may be multiples of a coarse step by chance.
MIN_DISTINCT_TIMES = 8
# Two times that are out of order by less than this share of the median service time are made equal
# without a warning. Converting floats to durations or time stamps leaves such errors.
NEGLIGIBLE_DISORDER = 1e-6


def _find_columns(frame: Frame, names: dict[str, Any]) -> dict[str, Column]:
    """Returns the columns of a log by their role: "queue", "arrival", "start", "end" or "date".

    `names` gives the heading that the caller of `from_log` named for each role. A missing column
    raises an error, unless it is the default column "queue".
    """
    found = {}
    for argument, name in names.items():
        if name is None and argument not in TIME_COLUMNS:
            continue
        if (column := columns.find(frame, name)) is not None:
            found[argument] = column
        elif not argument == name == "queue":
            raise columns.missing_error(frame, name, f"; name it with {argument}=")
    return found


def _complete_rows(found: dict[str, Column]) -> dict[str, Column]:
    """Returns a log's columns without the empty rows, and raises if a row is only partly empty."""
    plain = {argument: columns.without_blanks(column) for argument, column in found.items()}
    blank = {argument: column.isna().to_numpy() for argument, column in plain.items()}
    kept = ~np.all(list(blank.values()), axis=0)
    for argument, column in plain.items():
        if (bad := blank[argument] & kept).any():
            has_spaces = any(found[x].count() > plain[x].count() for x in found)
            replace = '.replace(r"^\\s*$", float("nan"), regex=True)' if has_spaces else ""
            subset = list(dict.fromkeys(x.name for x in plain.values()))
            advice = f"to leave such rows out, use frame{replace}.dropna(subset={subset})"
            if argument in ("date", "queue"):  # Merged cells leave blanks below each value.
                fill = f"fill its blanks from above with frame{replace}[{column.name!r}].ffill()"
                advice = f"if one value stands for several rows, {fill}; or else, {advice}"
            raise columns.cell_error(column, bad, f"is missing; {advice}")
    if kept.sum() < 2:
        raise ModelError(f"the log must have two customers at least, not {kept.sum()}")
    return {argument: column[kept] for argument, column in plain.items()}


def _queues(column: Column) -> tuple[NDArray[np.intp], list[Label]]:
    """Returns the number of each row's queue, and each queue's label, from a log's queue column."""
    codes, values = column.factorize()
    names = list(map(columns.name_of, values))
    are_numbers = all(name.isdecimal() and name == str(int(name)) for name in names)
    distinct = sorted(set(names), key=int if are_numbers else str)
    check_count(len(distinct), f'column "{column.name}"', MAX_STATES, "queues")
    from_zero = not isinstance(values[0], str) and distinct == list(map(str, range(len(distinct))))
    labels: list[Label] = list(range(len(distinct))) if from_zero else list(distinct)
    return np.array([distinct.index(name) for name in names])[codes], labels


def _one_queue_warning(frame: Frame, found: dict[str, Column]) -> str:
    unused = [x for x in frame.columns if x not in [column.name for column in found.values()]]
    other = f"name one of the unused columns {unused} with queue=, or " if unused else ""
    advice = f"{other}pass queue=None to say so"
    return f'the log has no column "queue", so it is taken as one queue; {advice}'


class Log:
    """The customers of a log, in the order of their services. Times count from the first arrival.

    Attributes
    ----------
    arrival, start, end, queue, rows : ndarray
        Each customer's time of arrival, the start and end of its service, the number of its queue,
        and its label in the index of the user's DataFrame.
    waits, services : ndarray
        Each customer's waiting time and service time.
    labels, customers, arrivals, rates
        Each queue's label, the positions of its customers, its sorted arrival times and its rate.
    span : float
        The time from the first arrival to the last.
    tolerance : float
        The floating-point error that the difference of two equal times may have.
    day : float or None
        The length of a day in the model's unit, or None if the log holds plain numbers.
    arrival_resolution, resolution : float
        The unit to which the arrivals seem to be rounded, and the coarsest unit of any column.
    warnings : list of str
        What was assumed or mended in reading the log.
    """

    def __init__(
        self, frame: Frame, names: dict[str, Any], unit: Any, dayfirst: bool | None
    ) -> None:
        found = _complete_rows(_find_columns(frame, names))
        self.warnings: list[str] = []
        self.labels: list[Label] = [0]
        queue = np.zeros(len(found["start"]), np.intp)
        if "queue" in found:
            queue, self.labels = _queues(found["queue"])
            frame = frame.loc[:, frame.columns != found["queue"].name]
        elif names["queue"] is not None:
            self.warnings.append(_one_queue_warning(frame, found))
        times = LogTimes(found, frame, queue, unit, dayfirst)
        self.n, self.tolerance, self.day = len(self.labels), times.tolerance, times.day
        self.arrival_resolution, self.resolution = times.resolutions[0], max(times.resolutions)
        self.warnings += times.warnings
        order = np.lexsort(times.elapsed[:0:-1])  # by the start, and then by the end
        self._times = np.take(times.elapsed, order, axis=1)
        self.arrival, self.start, self.end = self._times
        self.rows, self.queue = found["start"].index[order], queue[order]
        if (abs(self.start - self.arrival) <= self.tolerance).all():
            self.warnings.append(
                "no customer waits, as every service starts at its arrival. If the starts were "
                "given as arrivals, the log shows neither the waits nor the switch-overs, and the "
                "model lacks them; it needs the times at which the customers came"
            )
        self._mend_rounding(times.columns, times.resolutions)
        self._check_sequence(times.columns, order)
        self._check_overlaps(times.lacks_dates)
        self._times -= self.arrival.min()  # Mending may have moved the first arrival.
        self.span = float(self.arrival.max())
        if self.span == 0:
            raise ModelError("all customers arrive at one time, so the log shows no rate")
        counts = np.bincount(queue)
        # The log opens and closes with an arrival, so it has one gap fewer than customers.
        self.rates: Floats = counts * (1 - 1 / len(queue)) / self.span
        self.customers = np.split(np.argsort(self.queue, kind="stable"), np.cumsum(counts)[:-1])
        self.arrivals: list[Floats] = [np.sort(self.arrival[own]) for own in self.customers]
        self.waits = self.rounded(self.start - self.arrival)
        self.services = self.rounded(self.end - self.start)

    def _mend_rounding(self, given: list[Column], steps: list[float]) -> None:
        """Mends a log's times that are out of order because one column is rounded more coarsely.

        For example, a start in whole minutes may lie before its arrival in seconds. `given` holds
        the log's columns of arrival times, service starts and service ends, and `steps` holds the
        unit to which each of them is rounded. If two times are in the wrong order by less than the
        coarser unit, the coarser time is set equal to the finer, with a warning. Two columns with
        similar units are not mended, since rounding both alike cannot reverse their order.
        """
        times, moved = self._times, np.zeros(self._times.shape, bool)
        minute = (self.day or 0) / 1440
        negligible = NEGLIGIBLE_DISORDER * np.median(times[2] - times[1])
        # Each pair indexes an earlier and a later time: start and end, arrival and start, and the
        # end of one service and the start of the next.
        at = np.s_
        for earlier, later in (at[1, :], at[2, :]), (at[0, :], at[1, :]), (at[2, :-1], at[1, 1:]):
            fine, coarse = sorted([earlier, later], key=lambda index: steps[index[0]])
            excess, step = times[earlier] - times[later], steps[coarse[0]]
            tiny = (excess > self.tolerance) & (excess < negligible)
            times[earlier][tiny], excess[tiny] = times[later][tiny], 0
            mendable = (excess > self.tolerance) & (excess < step - self.tolerance)
            if step < 1.5 * steps[fine[0]] or not mendable.any():
                continue
            if step <= 1.001 * minute or len(np.unique(times[coarse[0]])) >= MIN_DISTINCT_TIMES:
                times[coarse][mendable] = times[fine][mendable]
                moved[coarse] |= mendable
        for column, step, rows in zip(given, steps, moved, strict=True):
            if rows.any():
                self.warnings.append(
                    f'column "{column.name}" seems to be rounded to {step:.6g}, which makes times '
                    f"overlap or run backwards; {rows.sum():,} of its times were moved by less "
                    f"than that to fit, the first in {row_name(self.rows[int(rows.argmax())])}"
                )

    def _check_sequence(self, given: list[Column], order: NDArray[np.intp]) -> None:
        """Raises if a logged service starts before its arrival, or ends before it starts."""
        for k in (1, 2):
            bad = np.empty(len(order), bool)  # in the order of the frame
            bad[order] = self._times[k] < self._times[k - 1] - self.tolerance
            if bad.any():
                later, earlier = (check.show(given[j].iloc[int(bad.argmax())]) for j in (k, k - 1))
                fault = f'is {later}, before its "{given[k - 1].name}" of {earlier}'
                if given[k].dtype.kind == "M" and not hasattr(given[k].dtype, "tz"):
                    fault += (
                        "; if the clocks went back, give each column its zone, with "
                        '.dt.tz_localize(zone, ambiguous="infer") on rows in order of time'
                    )
                raise columns.cell_error(given[k], bad, fault)

    def _check_overlaps(self, lacks_dates: bool) -> None:
        """Raises if a logged service starts before the previous service has ended.

        If the log has times of day without dates (`lacks_dates`), the message names that as a
        possible cause.
        """
        if not (bad := self.start[1:] < self.end[:-1] - self.tolerance).any():
            return
        k = int(bad.argmax())
        same = self.start[k] == self.start[k + 1] and self.end[k] == self.end[k + 1]
        cause = (
            "a row twice, or a batch"
            if same
            else "a wrong time, a change of the clocks, or several servers"
        )
        cause += ", or times of several days without their dates" if lacks_dates else ""
        more = f", as {bad.sum() - 1:,} more do" if bad.sum() > 1 else ""
        raise ModelError(
            f"the services in {row_name(self.rows[k])} and {row_name(self.rows[k + 1])} overlap"
            f"{more}; from_log takes one customer at a time, and this may be {cause}"
        )

    def rounded(self, differences: Floats) -> Floats:
        """Rounds differences of times, so that equal ones do not differ by floating-point error."""
        digits = -math.ceil(math.log10(2 * self.tolerance))
        return np.asarray(np.round(differences, digits).clip(0))

    def queue_lengths(self, i: int, after: NDArray[np.intp]) -> NDArray[np.intp]:
        """Returns how many customers wait at queue `i` at the end of each of some logged services.

        `after` holds the positions of those services in the log, which is sorted by start of
        service.
        """
        arrived = np.searchsorted(self.arrivals[i], self.end[after], side="right")
        return np.asarray(arrived - np.searchsorted(self.customers[i], after, side="right"))
