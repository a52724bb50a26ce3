"""A model from a table with a row for each queue."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pollsys import _checks as check
from pollsys._data import columns
from pollsys._data.cells import number_of, part_of, time_of, truth_of
from pollsys._data.columns import key_of, name_of
from pollsys._errors import ModelError, warn
from pollsys._model.arrivals import Arrivals
from pollsys._model.as_time import as_time
from pollsys._model.disciplines import Limited, as_discipline, has_gate
from pollsys._model.frame import COUNTS, TIMES, arrivals_from, at_mean_service, at_rate, time_from
from pollsys._model.labels import Label, in_order, is_pandas, plain
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.rearrange import with_pairs
from pollsys._model.routing import Routing, Table, is_blank
from pollsys._model.trace import Trace
from pollsys._model.views import TimeView, labels

if TYPE_CHECKING:
    import pandas as pd

MOMENTS = [f"{name}{end}" for name in TIMES for end in ("", "_mean", "_scv")]
KNOWN = "name", "queue", "rate", "arrivals", "arrival_scv", *MOMENTS
TOTALS = "total", "totals", "grandtotal", "sum"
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


def _columns(frame: pd.DataFrame) -> dict[str, pd.Series[Any]]:
    every = (*KNOWN, *OTHERS)
    found = {x: own for x in every if (own := columns.find(frame, x)) is not None}
    keys = set(map(key_of, every))
    others = [x for x in frame.columns if key_of(x) not in keys]
    for column in others:
        if spread := re.fullmatch(
            f"({'|'.join(TIMES)}|arrival)(cv|sd|std|stdev|var|variance)", key_of(column)
        ):
            raise ModelError(
                f'the column "{column}" is unknown; give "{spread[1]}_scv", which is the variance '
                "over the squared mean"
            )
        if (close := columns.likeliest(column, [x for x in every if x not in found])) is not None:
            raise ModelError(f'the column "{column}" is unknown; did you mean "{close}"?')
    for name, other in ("rate", "arrivals"), ("service_mean", "service"):
        if name not in found and other not in found:
            raise columns.missing(frame, name, "; name it so with frame.rename(columns=...)")
    for name in TIMES:
        if f"{name}_scv" in found and f"{name}_mean" not in found and name not in found:
            raise columns.missing(frame[others], f"{name}_mean")
    # A file that was written with its index, or with a mark after each line, has nameless columns.
    used = [x for x in others if frame[[x]].notna().any(axis=None)]
    if ignored := [x for x in used if not str(x).startswith("Unnamed: ")]:
        warn(f"from_table ignores the columns {check.show(ignored)}; rename or drop them")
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


def _pivoted(given: pd.DataFrame) -> pd.DataFrame:
    """A list of moves, with the columns "from", "to" and one more, becomes a matrix."""
    ends = [x.name for end in ("from", "to") if (x := columns.find(given, end)) is not None]
    if len(ends) < 2 or given.shape[1] != 3:
        return given
    given = given.dropna(how="all")
    for label in given.index[given.duplicated(ends)]:
        raise ModelError(f"switchover repeats a move in {columns.row_name(label)}")
    return given.set_index(ends).iloc[:, 0].unstack()


def _matrix(
    given: pd.DataFrame, queues: list[Label], rows: list[Any]
) -> dict[tuple[Label, Label], Any]:
    """It is labelled by the queues' names, or else like the `rows` of their table."""
    given = given.dropna(how="all") if len(given) > len(queues) else given
    if given.shape[1] == len(given) + 1 and given.index.dtype.kind in "iu":  # The names came first.
        given = given.iloc[:, 1:].set_axis(given.iloc[:, 0])
    known, axes = {key_of(name_of(x)): x for x in queues}, []
    for side, axis in zip(("row", "column"), given.axes, strict=True):
        own = [
            x if x in queues and isinstance(x, str) else known.get(key_of(name_of(x))) for x in axis
        ]
        by_row = {name_of(row): queue for row, queue in zip(rows, queues, strict=True)}
        named = None not in own and any(isinstance(x, str) for x in own)
        if not named and set(map(name_of, axis)) == set(by_row):
            own = [by_row[name_of(x)] for x in axis]
        if None in own and in_order(axis) and len(axis) == len(queues):
            own = list(queues)
        if None in own:
            raise ModelError(
                f"switchover has the {side} {check.show(axis[own.index(None)])}, but the queues "
                f"are {check.show(queues)}"
            )
        for queue in (x for x in queues if own.count(x) != 1):
            raise ModelError(f"switchover has {own.count(queue)} {side}s for queue {queue!r}")
        axes.append(own)
    pairs: dict[tuple[Any, Any], Any] = {}
    for i, cells in zip(axes[0], given.to_numpy(object), strict=True):
        for j, cell in zip(axes[1], cells, strict=True):
            blank = isinstance(cell, str) and cell.strip() in ("", "-", "–", "—")
            pairs[i, j] = (
                math.nan if blank else time_of(cell, f"switchover in row {i!r}, column {j!r}")
            )
    return pairs


def from_table(frame: pd.DataFrame, *, switchover: Any = None, routing: Any = None) -> Model:
    """A model from a table with a row for each queue. `Model.to_pandas` goes the other way.

    Parameters
    ----------
    frame : DataFrame
        It needs the columns "rate" and "service_mean". The others are those of `mean_waits`, the
        arguments of `Queue`, "arrival_scv", and the mean and SCV of "setup" and "patience". Letter
        case and spacing do not matter. Names come from a column "name", or else from an index that
        holds text or has a name.
    switchover : matrix, DataFrame or dict, optional
        Times for pairs of queues, with a row for each origin; or with a row for each move, and
        the columns "from", "to" and its time.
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
    blank = pd.DataFrame({name: column.isna().to_numpy() for name, column in found.items()})
    kept = ~blank.all(axis=1).to_numpy()
    if not kept.any():
        raise ModelError("the table has no rows")
    titles = {name: f'column "{column.name}"' for name, column in found.items()}
    cells = {
        x: column.astype(object).where(column.notna(), None)[kept].tolist()
        for x, column in found.items()
    }
    queues = []
    for k, (label, name) in enumerate(
        zip(frame.index[kept], _names(frame, found, kept), strict=True)
    ):
        try:
            queues.append(Row({x: own[k] for x, own in cells.items()}, titles).queue(name))
        except ModelError as error:
            who = "" if name in (None, plain(label)) else f' (queue "{name}")'
            fault = str(error).removeprefix("queue: ").removeprefix(f'queue "{name}": ')
            raise ModelError(f"{columns.row_name(label)}{who}: {fault}") from None
    if len(queues) > 1 and key_of(queues[-1].name) in TOTALS:
        warn(f'the last row, "{queues[-1].name}", is taken as a queue; drop it if it is a sum')
    if switchover is None or not isinstance(routing, Routing | None):
        return Model(queues, routing=routing)
    if routing is not None and routing.switchover:
        raise ModelError("switchover is given twice, once in the routing")
    if isinstance(switchover, Mapping) and all(isinstance(x, Mapping) for x in switchover.values()):
        switchover = pd.DataFrame.from_dict(dict(switchover), "index") if switchover else {}
    if is_pandas(switchover) and switchover.ndim == 2:
        switchover = _matrix(
            _pivoted(switchover), labels(Model(queues)), frame.index[kept].tolist()
        )
    return Model(queues, routing=with_pairs(routing or Table(range(len(queues))), switchover))
