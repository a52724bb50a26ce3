"""A model from a table with a row for each queue."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._data import columns, moves
from pollsys._data.cells import number_of, part_of, time_of, truth_of
from pollsys._data.columns import key_of, name_of
from pollsys._data.totals import summary_rows
from pollsys._errors import ModelError, warn
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.trace import Trace
from pollsys._model.clock.duration_text import UNITS
from pollsys._model.disciplines import Limited, as_discipline, has_gate
from pollsys._model.frame import COUNTS, TIMES, arrivals_from, at_mean_service, at_rate, time_from
from pollsys._model.labels.axes import words_of
from pollsys._model.labels.matching import MOST_QUEUES, is_pandas, plain
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.rearrange import with_pairs
from pollsys._model.routing.base import Routing, Table, is_blank
from pollsys._model.times.as_time import as_time
from pollsys._model.views import TimeView, labels
from pollsys._sizes import check_count, check_size

if TYPE_CHECKING:
    import pandas as pd

MOMENTS = [f"{name}{end}" for name in TIMES for end in ("", "_mean", "_scv")]
KNOWN = "name", "queue", "rate", "arrivals", "arrival_scv", *MOMENTS
NEEDED = {"rate": "arrivals", "service_mean": "service"}  # with what may stand in for each
SPREADS = "cv|cov|sd|std|stdev|stddev|var|variance"
OTHERS = "discipline", "gated", "order", *COUNTS


class Row:
    """A cell is None if it is blank, and has no key if its column is missing."""

    def __init__(self, cells: dict[str, Any], titles: dict[str, str]) -> None:
        self.cells, self.titles = cells, titles

    def has(self, name: str) -> bool:
        return self.cells.get(name) is not None

    def number(self, name: str, default: float | None = None) -> float:
        if name not in self.cells and default is not None:
            return default
        if not self.has(name):
            raise ModelError(f"{self.titles[name]} is missing")
        return number_of(self.cells[name], self.titles[name])

    def arrivals(self) -> Any:
        if not self.has("arrivals") and "rate" in self.cells:
            rate = self.number("rate")
            return arrivals_from(rate, self.number("arrival_scv", 1)) if rate else None
        if not self.has("arrivals") or self.has("arrival_scv"):
            fault = "goes with no arrival_scv" if self.has("arrivals") else "is missing"
            raise ModelError(f"{self.titles['arrivals']} {fault}")
        given = part_of(self.cells["arrivals"], self.titles["arrivals"])
        if not isinstance(given, Arrivals):
            raise ModelError(
                f"{self.titles['arrivals']} must be a process such as Poisson(0.5), not "
                f'{check.show(given)}; rates go in a column "rate"'
            )
        return at_rate(given, self.number("rate")) if self.has("rate") else given

    def time(self, name: str) -> Any:
        """Beside its mean, a time gives the shape."""
        mean, scv = f"{name}_mean", f"{name}_scv"
        if not self.has(name):
            if name == "patience" and not self.has(mean):
                return None
            if name in self.cells and mean not in self.cells:
                raise ModelError(f"{self.titles[name]} is missing")
            value = self.number(mean, 0)
            return time_from(value, self.number(scv, TIMES[name]) if value else 0)
        time = as_time(time_of(self.cells[name], self.titles[name]), self.titles[name])
        if (
            self.has(scv)
            and self.cells[scv] != time.scv
            and not math.isclose(self.number(scv), time.scv, rel_tol=1e-9)
        ):
            raise ModelError(
                f"{self.titles[scv]} is {self.number(scv):g}, but {self.titles[name]} is {time!r}, "
                f'whose SCV is {time.scv:g}; an SCV goes with a column "{mean}" alone'
            )
        if not self.has(mean) or math.isclose(self.number(mean), time.mean, rel_tol=1e-12):
            return time
        scalable = time.mean and self.number(mean)
        return (
            TimeView(time).scaled(self.number(mean) / time.mean) if scalable else self.number(mean)
        )

    def discipline(self) -> Any:
        gated = self.has("gated") and truth_of(self.cells["gated"], self.titles["gated"])
        if not self.has("discipline"):
            return "gated" if gated else "exhaustive"
        rule = as_discipline(part_of(self.cells["discipline"], self.titles["discipline"]))
        if gated and isinstance(rule, Limited):
            return Limited(rule.k, gated=True)
        if self.has("gated") and gated != has_gate(rule):
            raise ModelError(f"{self.titles['gated']} is {gated}, but the discipline is {rule}")
        return rule

    def queue(self, name: str | None) -> Queue:
        arguments = {x: self.time(x) for x in TIMES} | {"arrivals": self.arrivals()}
        arguments["setup"] = arguments["setup"] if arguments["setup"] != time_from(0, 0) else None
        if isinstance(trace := arguments["arrivals"], Trace) and trace.service is not None:
            arguments["service"] = self.time("service") if self.has("service") else None
            if self.has("service_mean") and not self.has("service"):
                arguments["arrivals"] = at_mean_service(trace, self.number("service_mean"))
        arguments |= {x: time_of(self.cells[x], self.titles[x]) for x in COUNTS if self.has(x)}
        if self.has("order"):
            arguments["order"] = part_of(self.cells["order"], self.titles["order"])
        return Queue(name=name, discipline=self.discipline(), **arguments)


def _other_measure(heading: Any) -> str | None:
    """What to do about a column that has a known name but for its measure, so is no misspelling."""
    key = "".join(words_of(heading))
    parts = "|".join([*TIMES, "arrival"])
    close = columns.likeliest(heading, [f"{part}_scv" for part in (*TIMES, "arrival")])
    spread = re.fullmatch(f"({parts})s?(?:time)?(?:{SPREADS})", key)
    if not key.endswith("scv") and (spread or (close and re.search(f"({SPREADS})$", key))):
        wanted = f"{spread[1]}_scv" if spread else close
        return (
            f'work out "{wanted}" from it, which is the variance over the squared mean, or the '
            "square of the CV; renaming the column is not enough"
        )
    if rate := re.fullmatch(f"({'|'.join(TIMES)})rate", key):
        return f'work out "{rate[1]}_mean" from it, which is 1 over that rate'
    return None


def _guess(heading: Any, among: list[str]) -> str | None:
    """Advice on an unknown column, if it resembles one of these."""
    if (advice := _other_measure(heading)) is not None:
        return advice
    close = columns.likeliest(heading, among)
    extra = set(words_of(heading)) - set(words_of(close))
    if close is None or (close in COUNTS and extra & {*UNITS, "time"}):
        return None
    return f'did you mean "{close}"?'


def _check_needed(frame: pd.DataFrame, found: dict[str, Any], others: list[Any]) -> None:
    absent = [name for name, other in NEEDED.items() if name not in found and other not in found]
    if not absent:
        return
    if frame.shape[1] == 1 and re.search(r"[;\t|]", str(frame.columns[0])):
        raise columns.missing(frame, absent[0])
    message = f'the column "{absent[0]}" is missing from {check.show(list(frame.columns))}'
    message += "".join(f', and so is "{name}"' for name in absent[1:])
    for heading in others:
        if (advice := _guess(heading, absent)) is not None:
            raise ModelError(f'{message}; "{heading}" is unknown: {advice}')
    raise ModelError(
        f'{message}; "rate" counts arrivals per unit of time, and "service_mean" is the time for '
        "one customer. If other columns hold just that, use frame.rename(columns=...)"
    )


def _columns(frame: pd.DataFrame) -> dict[str, pd.Series[Any]]:
    every = (*KNOWN, *OTHERS)
    found = {x: own for x in every if (own := columns.find(frame, x)) is not None}
    keys = set(map(key_of, every))
    others = [x for x in frame.columns if key_of(x) not in keys]
    _check_needed(frame, found, others)
    if len(frame) > MOST_QUEUES:  # Empty rows do not count.
        rates = found["rate" if "rate" in found else "arrivals"]
        check_count(rates.count(), "the table", MOST_QUEUES, "rows")
    for heading in others:
        if (advice := _guess(heading, [x for x in every if x not in found])) is not None:
            raise ModelError(f'the column "{heading}" is unknown; {advice}')
    for name in TIMES:
        if f"{name}_scv" in found and f"{name}_mean" not in found and name not in found:
            raise columns.missing(frame[others], f"{name}_mean")
    if ignored := columns.filled(frame, others):
        warn(f"from_table ignores the columns {check.show(ignored)}; rename or drop them")
    numeric = [own.name for name, own in found.items() if name not in ("name", "queue")]
    columns.warn_of_thousands(frame, "the table", numeric)
    return {name: columns.without_blanks(column) for name, column in found.items()}


def _names(frame: pd.DataFrame, found: dict[str, pd.Series[Any]], kept: Any) -> list[str | None]:
    """From a column, or else from an index that does more than number the rows."""
    first = frame.iloc[:, 0] if str(frame.columns[0]) == "Unnamed: 0" else frame.index.to_series()
    column = found.get("name", found.get("queue"))
    if column is None and first.dtype.kind in "iu" and first.index.name is None:
        return [None] * int(kept.sum())
    given = (first if column is None else column)[kept].tolist()
    names = [None if x is None or is_blank(x) else name_of(x) for x in given]
    # `to_pandas` gives a queue without a name its number.
    numbers = [x == k for k, x in enumerate(given) if isinstance(x, int | float)]
    numbered = "name" not in found and all(numbers)
    return [None if numbered and given[k] == k else x for k, x in enumerate(names)]


def _cells(column: pd.Series[Any], kept: Any) -> list[Any]:
    return list(column.astype(object).where(column.notna(), None)[kept].tolist())


def _rows_of_queues(frame: pd.DataFrame, found: dict[str, pd.Series[Any]]) -> Any:
    """Marks the rows that are neither empty nor a summary of the others."""
    kept = np.any([column.notna().to_numpy() for column in found.values()], axis=0)
    if not kept.any():
        raise ModelError("the table has no rows")
    rates, services = (
        _cells(found[name if name in found else other], kept) for name, other in NEEDED.items()
    )
    names: list[Any] = _names(frame, found, kept)
    if (given := found.get("name", found.get("queue"))) is not None:
        names = _cells(given, kept)  # Here a queue that goes by its number is not nameless.
    kept[kept] = ~summary_rows(frame.index[kept].tolist(), names, rates, services)
    return kept


def from_table(frame: pd.DataFrame, *, switchover: Any = None, routing: Any = None) -> Model:
    """A model from a table with a row for each queue. `Model.to_pandas` goes the other way.

    Parameters
    ----------
    frame : DataFrame
        It needs the columns "rate" and "service_mean". The others are those of `mean_waits`, the
        arguments of `Queue`, "arrival_scv", and the mean and SCV of "setup" and "patience". Letter
        case and spacing do not matter. Names come from a column "name", or else from an index that
        holds text or has a name. A row of totals or averages is left out, with a warning.
    switchover : matrix, DataFrame or dict, optional
        Times for pairs of queues, with a row for each origin unless the names of the axes say
        otherwise; or with a row for each move, and the columns "from", "to" and its time. A
        DataFrame may have margins, and products that are not in the table.
    routing : Table, MarkovRouting or an on-demand rule, optional
        By default, a cycle in the order of the rows.

    Returns
    -------
    Model
        A time that is given by its mean and SCV is a gamma one.

    Raises
    ------
    ModelError
        It names the column and the row.

    Examples
    --------
    >>> import pandas as pd
    >>> products = pd.DataFrame({"Name": ["a", "b"], "Rate": [0.2, 0.1], "Service mean": [1, 3]})
    >>> ps.from_table(products, switchover=[[0, 1], [2, 0]]).load
    0.5
    """
    import pandas as pd

    found = _columns(columns.as_frame(frame))
    kept = _rows_of_queues(frame, found)
    titles = {name: f'column "{column.name}"' for name, column in found.items()}
    cells = {name: _cells(column, kept) for name, column in found.items()}
    queues = []
    for k, (label, name) in enumerate(
        zip(frame.index[kept], _names(frame, found, kept), strict=True)
    ):
        try:
            queues.append(Row({x: own[k] for x, own in cells.items()}, titles).queue(name))
        except ModelError as error:
            who = "" if name in (None, plain(label)) else f' (queue "{name}")'
            fault = str(error).removeprefix("queue: ").removeprefix(f'queue "{name}": ')
            if isinstance(error, columns.NotANumber):
                fault += columns.advice_for(error.cell, frame)
            raise ModelError(f"{columns.row_name(label)}{who}: {fault}") from None
    if switchover is None or not isinstance(routing, Routing | None):
        return Model(queues, routing=routing)
    if routing is not None and routing.switchover:
        raise ModelError("switchover is given twice, once in the routing")
    check_size(switchover, "switchover")
    if isinstance(switchover, Mapping) and all(isinstance(x, Mapping) for x in switchover.values()):
        switchover = pd.DataFrame.from_dict(dict(switchover), "index") if switchover else {}
    if is_pandas(switchover) and switchover.ndim == 2:
        switchover = moves.pairs_from(switchover, labels(Model(queues)), frame.index[kept].tolist())
    return Model(queues, routing=with_pairs(routing or Table(range(len(queues))), switchover))
