"""The function `from_table`, which builds a model from a DataFrame with a row for each queue."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._data import columns, moves
from pollsys._data.cells import Cell
from pollsys._data.columns import Column, Frame, key_of, name_of
from pollsys._data.numeric import warn_of_thousands
from pollsys._data.totals import summary_rows
from pollsys._errors import ModelError, warn
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.trace import Trace
from pollsys._model.clock.duration_text import UNITS
from pollsys._model.disciplines import Limited, as_discipline, has_gate
from pollsys._model.frame import (
    COUNTS,
    TIMES,
    WORDS,
    arrivals_from,
    at_mean_service,
    at_rate,
    time_from,
)
from pollsys._model.labels.axes import words_of
from pollsys._model.labels.matching import MAX_QUEUES, is_pandas
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.rearrange import with_pairs
from pollsys._model.routing.base import Routing
from pollsys._model.routing.pairs import is_blank
from pollsys._model.routing.table import Table
from pollsys._model.times.as_time import as_time
from pollsys._model.views import TimeView, labels
from pollsys._sizes import check_count, check_size

MOMENTS = [f"{name}{end}" for name in TIMES for end in ("", "_mean", "_scv")]
KNOWN = "name", "queue", "rate", "arrivals", "arrival_scv", *MOMENTS
NEEDED = {"rate": "arrivals", "service_mean": "service"}  # with the column that can replace each
SPREADS = "cv|cov|sd|std|stdev|stddev|var|variance"
OTHERS = "discipline", "gated", *WORDS, *COUNTS


class Row:
    """One row of the DataFrame given to `from_table`, from which one Queue is built.

    `cells` is keyed by the standard names of the columns, such as "service_mean", however the user
    spelt the headings.
    """

    def __init__(self, cells: dict[str, Cell]) -> None:
        self.cells = cells

    def has(self, name: str) -> bool:
        """Whether the table has the column `name`, and this row's cell in it is not blank."""
        return name in self.cells and self.cells[name].value is not None

    def number(self, name: str, default: float) -> float:
        """Returns this row's number in the column `name`, or `default` if there is no such column.

        A blank cell in a column that exists raises an error.
        """
        return self.cells[name].number() if name in self.cells else default

    def arrivals(self) -> Any:
        """Returns the arrival process that the row describes, or None for a plain rate of 0.

        If the row has both a process in the column "arrivals" and a "rate", the process is rescaled
        to that rate.
        """
        if not self.has("arrivals") and "rate" in self.cells:
            rate = self.cells["rate"].number()
            return arrivals_from(rate, self.number("arrival_scv", 1)) if rate else None
        cell = self.cells["arrivals"]
        if cell.value is None or self.has("arrival_scv"):
            fault = "is missing" if cell.value is None else "goes with no arrival_scv"
            raise ModelError(f"{cell.name} {fault}")
        if not isinstance(process := cell.parsed(), Arrivals):
            raise ModelError(
                f"{cell.name} must be a process such as Poisson(0.5), not {check.show(process)}; "
                'rates go in a column "rate"'
            )
        return at_rate(process, self.cells["rate"].number()) if self.has("rate") else process

    def time(self, name: str) -> Any:
        """Returns the row's distribution of the time `name`, such as "service" or "setup".

        It comes from the column `name`, or else from the columns with its mean and SCV. If the row
        has both a distribution and a mean, the distribution is rescaled to that mean.
        """
        mean_name, scv_name = f"{name}_mean", f"{name}_scv"
        if not self.has(name):
            if name == "patience" and not self.has(mean_name):
                return None
            if name in self.cells and mean_name not in self.cells:
                raise ModelError(f"{self.cells[name].name} is missing")
            mean = self.number(mean_name, 0)
            return time_from(mean, self.number(scv_name, TIMES[name]) if mean else 0)
        cell = self.cells[name]
        time = as_time(cell.number_or_part(), cell.name)
        differs = self.has(scv_name) and (scv := self.cells[scv_name]).value != time.scv
        if differs and not math.isclose(scv.number(), time.scv, rel_tol=1e-9):
            raise ModelError(
                f"{scv.name} is {scv.number():g}, but {cell.name} is {time!r}, whose SCV is "
                f'{time.scv:g}; an SCV goes with a column "{mean_name}" alone'
            )
        mean = self.cells[mean_name].number() if self.has(mean_name) else time.mean
        if math.isclose(mean, time.mean, rel_tol=1e-12):
            return time
        return TimeView(time).scaled(mean / time.mean) if time.mean and mean else mean

    def discipline(self) -> Any:
        """Returns the service discipline in the row's cells "discipline" and "gated".

        Without a "discipline", the queue is gated if "gated" is true, and is otherwise exhaustive.
        A true "gated" also makes k-limited service gated. Raises a ModelError if the two cells
        contradict each other.
        """
        gated = self.has("gated") and self.cells["gated"].truth()
        if not self.has("discipline"):
            return "gated" if gated else "exhaustive"
        rule = as_discipline(self.cells["discipline"].parsed())
        if gated and isinstance(rule, Limited):
            return Limited(rule.k, gated=True)
        if self.has("gated") and gated != has_gate(rule):
            raise ModelError(f"{self.cells['gated'].name} is {gated}, but the discipline is {rule}")
        return rule

    def queue(self, name: str | None) -> Queue:
        """Returns the queue that the row describes."""
        arguments = {x: self.time(x) for x in TIMES} | {"arrivals": self.arrivals()}
        arguments["setup"] = arguments["setup"] if arguments["setup"] != time_from(0, 0) else None
        trace = arguments["arrivals"]
        if isinstance(trace, Trace) and trace.service is not None and not self.has("service"):
            arguments["service"] = None  # The trace has its own service times.
            if self.has("service_mean"):
                arguments["arrivals"] = at_mean_service(trace, self.cells["service_mean"].number())
        arguments |= {x: self.cells[x].number_or_part() for x in COUNTS if self.has(x)}
        arguments |= {x: self.cells[x].parsed() for x in WORDS if self.has(x)}
        return Queue(name=name, discipline=self.discipline(), **arguments)


def _advice_on_unknown(heading: Any, candidates: list[str]) -> str | None:
    """Returns advice for a heading that `from_table` does not know, or None if it has none.

    A misspelling of one of the `candidates` gets "did you mean ...?". A heading that names a
    related quantity, such as "service_cv" for "service_scv" or "setup_rate" for "setup_mean", gets
    the advice to convert the values, since renaming the column would give a wrong model.
    """
    key, parts = "".join(words_of(heading)), [*TIMES, "arrival"]
    close = columns.closest(heading, [f"{part}_scv" for part in parts])
    spread = re.fullmatch(f"({'|'.join(parts)})s?(?:time)?(?:{SPREADS})", key)
    if not key.endswith("scv") and (spread or (close and re.search(f"({SPREADS})$", key))):
        return (
            f'work out "{spread[1] + "_scv" if spread else close}" from it, which is the variance '
            "over the squared mean, or the square of the CV; renaming the column is not enough"
        )
    if rate := re.fullmatch(f"({'|'.join(TIMES)})rate", key):
        return f'work out "{rate[1]}_mean" from it, which is 1 over that rate'
    close = columns.closest(heading, candidates)
    extra_words = set(words_of(heading)) - set(words_of(close))
    is_time_not_count = close in COUNTS and extra_words & {*UNITS, "time"}
    return None if close is None or is_time_not_count else f'did you mean "{close}"?'


def _missing_error(frame: Frame, absent: list[str], unknown: list[Any]) -> ModelError:
    """Returns the error for a table of queues that lacks the required columns named in `absent`.

    If one of the `unknown` headings resembles a missing one, the message says so.
    """
    if columns.unsplit_separator(frame):
        return columns.missing_error(frame, absent[0])
    message = f'the column "{absent[0]}" is missing from {check.show(list(frame.columns))}'
    message += "".join(f', and so is "{name}"' for name in absent[1:])
    for heading in unknown:
        if advice := _advice_on_unknown(heading, absent):
            return ModelError(f'{message}; "{heading}" is unknown: {advice}')
    return ModelError(
        f'{message}; "rate" counts arrivals per unit of time, and "service_mean" is the time for '
        "one customer. If other columns hold just that, use frame.rename(columns=...)"
    )


def _needed(found: dict[str, Column], name: str) -> Column:
    """Returns the column of a table of queues that gives the arrivals or the service times.

    `name` is "rate" or "service_mean", and `found` holds the table's columns by name. A table
    without "rate" has a column "arrivals" of arrival processes, and a table without "service_mean"
    has a column "service" of distributions; that column is then returned.
    """
    return found[name if name in found else NEEDED[name]]


def _known_columns(frame: Frame) -> dict[str, Column]:
    """Returns the columns that `from_table` understands, by standard names such as "rate".

    It raises if a required column is missing or a heading seems misspelt, and warns that any other
    columns are ignored.
    """
    every = (*KNOWN, *OTHERS)
    found = {x: column for x in every if (column := columns.find(frame, x)) is not None}
    keys = set(map(key_of, every))
    unknown = [x for x in frame.columns if key_of(x) not in keys]
    if absent := [name for name, other in NEEDED.items() if not found.keys() & {name, other}]:
        raise _missing_error(frame, absent, unknown)
    if len(frame) > MAX_QUEUES:  # Empty rows do not count.
        check_count(_needed(found, "rate").count(), "the table", MAX_QUEUES, "rows")
    for heading in unknown:
        if advice := _advice_on_unknown(heading, [x for x in every if x not in found]):
            raise ModelError(f'the column "{heading}" is unknown; {advice}')
    for name in TIMES:
        if f"{name}_scv" in found and f"{name}_mean" not in found and name not in found:
            raise columns.missing_error(frame[unknown], f"{name}_mean")
    if ignored := columns.filled(frame, unknown):
        warn(f"from_table ignores the columns {check.show(ignored)}; rename or drop them")
    numeric = [column.name for name, column in found.items() if name not in ("name", "queue")]
    warn_of_thousands(frame, "the table", numeric)
    return {name: columns.without_blanks(column) for name, column in found.items()}


def _values(column: Column, kept: Any) -> list[Any]:
    """Returns a column's values in the rows that the mask `kept` marks, with None for a blank."""
    return list(column.astype(object).where(column.notna(), None)[kept].tolist())


def _names(frame: Frame, found: dict[str, Column], kept: Any) -> list[str | None]:
    """Returns the name of the queue in each `kept` row of a table, or None where it has no name.

    The names come from a column "name" or "queue", or else from the index, unless the index merely
    numbers the rows.
    """
    index = frame.iloc[:, 0] if str(frame.columns[0]) == "Unnamed: 0" else frame.index.to_series()
    column = found.get("name", found.get("queue"))
    if column is None and index.dtype.kind in "iu" and index.index.name is None:
        return [None] * int(kept.sum())
    given = (index if column is None else column)[kept].tolist()
    # `Model.to_pandas` labels a queue that has no name by its number.
    numbers = {k: x for k, x in enumerate(given) if isinstance(x, int | float)}
    unnamed = numbers if "name" not in found and all(k == x for k, x in numbers.items()) else {}
    return [
        None if k in unnamed or x is None or is_blank(x) else name_of(x)
        for k, x in enumerate(given)
    ]


def _rows_of_queues(frame: Frame, found: dict[str, Column]) -> Any:
    """Returns a mask of a table's rows that describe queues: not empty, and no total or average."""
    kept = np.any([column.notna().to_numpy() for column in found.values()], axis=0)
    if not kept.any():
        raise ModelError("the table has no rows")
    rates, services = (_values(_needed(found, name), kept) for name in NEEDED)
    # A queue that a column labels by its number must not count as a row without a name.
    column = found.get("name", found.get("queue"))
    names = _names(frame, found, kept) if column is None else _values(column, kept)
    kept[kept] = ~summary_rows(frame.index[kept].tolist(), names, rates, services)
    return kept


def from_table(frame: Frame, *, switchover: Any = None, routing: Any = None) -> Model:
    """Make a model from a table with a row for each queue. `Model.to_pandas` is the inverse.

    Parameters
    ----------
    frame : DataFrame
        The table. It needs the columns "rate" and "service_mean". It may also have a column for
        each argument of `mean_waits` or `Queue`, "arrival_scv", and the mean and SCV of "setup"
        and "patience". Letter case and spacing do not matter. The queues' names come from a column
        "name", or else from an index that holds text or has a name. A row of totals or averages
        is left out, with a warning.
    switchover : matrix, DataFrame or dict, optional
        The switch-over times between pairs of queues. A matrix has a row for each origin, unless
        the names of its axes say otherwise. A DataFrame may instead have a row for each move, with
        the columns "from", "to" and the move's time. It may also have rows or columns of totals,
        and times for queues that are not in `frame`.
    routing : Table, MarkovRouting or an on-demand rule, optional
        By default, the server visits the queues cyclically, in the order of the rows.

    Returns
    -------
    Model
        A time that is given by its mean and SCV has a gamma distribution.

    Raises
    ------
    ModelError
        If a column is missing or a cell is not valid. The message names the column and the row.

    Examples
    --------
    >>> import pandas as pd
    >>> products = pd.DataFrame({"Name": ["a", "b"], "Rate": [0.2, 0.1], "Service mean": [1, 3]})
    >>> ps.from_table(products, switchover=[[0, 1], [2, 0]]).load
    0.5
    """
    import pandas as pd

    found = _known_columns(columns.as_frame(frame))
    kept = _rows_of_queues(frame, found)
    values = {x: (f'column "{column.name}"', _values(column, kept)) for x, column in found.items()}
    rows, queues = frame.index[kept].tolist(), []
    for k, name in enumerate(_names(frame, found, kept)):
        cells = {x: Cell(column[k], title, frame) for x, (title, column) in values.items()}
        try:
            queues.append(Row(cells).queue(name))
        except ModelError as error:
            who = "" if name in (None, rows[k]) else f' (queue "{name}")'
            fault = str(error).removeprefix("queue: ").removeprefix(f'queue "{name}": ')
            raise ModelError(f"{columns.row_name(rows[k])}{who}: {fault}") from None
    if switchover is None or not isinstance(routing, Routing | None):
        return Model(queues, routing=routing)
    if routing is not None and routing.switchover:
        raise ModelError("switchover is given twice, once in the routing")
    check_size(switchover, "switchover")
    if isinstance(switchover, Mapping) and all(isinstance(x, Mapping) for x in switchover.values()):
        switchover = pd.DataFrame.from_dict(dict(switchover), "index") if switchover else {}
        if (
            is_pandas(switchover)
            and switchover.notna().all(axis=None)
            and not switchover.T.equals(switchover)
        ):
            warn(
                "switchover is a dict of dicts, which is read as {origin: {destination: time}}. "
                "DataFrame.to_dict() gives the opposite, so pass a DataFrame itself, or else a "
                "dict with keys (origin, destination)"
            )
    if is_pandas(switchover) and switchover.ndim == 2:
        switchover = moves.pairs_from(switchover, labels(Model(queues)), rows)
    return Model(queues, routing=with_pairs(routing or Table(range(len(queues))), switchover))
