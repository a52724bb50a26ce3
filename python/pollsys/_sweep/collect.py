"""Turning the result at each point of a sweep into columns with a row for each queue."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from pollsys import _checks as check
from pollsys import _core
from pollsys._exact.solution import Solution
from pollsys._files.write import text_of
from pollsys._model.model import Model
from pollsys._model.moments import as_table, own_rows
from pollsys._model.views import in_queue_order, labels
from pollsys._results import Columns, Result, display_table_of
from pollsys._simulation.results.steady_state import SimulationResult
from pollsys._simulation.results.transient import TransientResult
from pollsys._sweep.block import Block, column_of, merge
from pollsys._sweep.identity.canonical import digest
from pollsys._sweep.identity.source import source_digest

ModelOrError: TypeAlias = Model | str  # a point's model, or the reason why it could not be built


def _result_values(result: Result) -> dict[str, Any]:
    """Returns the figures in a pollsys result object, keyed by their column in a sweep's table."""
    table = display_table_of(result)
    columns: dict[str, Any] = dict(table.columns)
    if isinstance(result, TransientResult):  # Its table has a row for each time and queue.
        del columns["time"]
        columns = {
            f"{name}_at_{time:.12g}": row
            for name, values in columns.items()
            for time, row in zip(result.times, values.reshape(len(result.times), -1), strict=True)
        }
    if isinstance(result, Solution | SimulationResult):
        columns["mean_cycle"] = result.mean_cycle
    if isinstance(result, SimulationResult):
        columns["seed"] = result.seed
    if table.notes:
        columns["warning"] = "; ".join(table.notes)
    return columns | {"method": result.method}


def _user_values(result: Any, model: Model) -> dict[str, Any]:
    """Returns what a user's function gave for one model, keyed by column of the sweep's table.

    The function may give a dict, a DataFrame, a Series, or a bare value, whose column is "value".
    """
    if hasattr(result, "columns") and "queue" in result.columns:
        result = result.set_index("queue")
    if hasattr(result, "iloc") and result.ndim == 1:  # A Series is by queue, or of named values.
        named = all(isinstance(key, str) and key not in labels(model) for key in result.index)
        result = result.to_dict() if named else result
    if not (isinstance(result, Mapping) or hasattr(result, "columns")):
        result = {"value": result}
    reserved = {"error": "result_error", "warning": "result_warning"}
    return {
        reserved.get(name, str(name)): in_queue_order(model, values, f'the result "{name}"')
        for name, values in result.items()
        if name != "queue"
    }


def _per_queue(name: str, values: Any, n: int) -> Any:
    """Converts one result of a sweep's method, for a model of `n` queues, to an array of length n.

    `values` is a value for each queue, or a single number or string, which is repeated. Anything
    else raises a TypeError that calls the result `name`.
    """
    if check.clock_kind(values):
        raise TypeError(
            f'the result "{name}" must be in plain numbers: divide it by a unit of time'
        )
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()  # A masked value becomes None.
    if isinstance(values, np.ndarray) and values.shape == (n,) and values.dtype == np.float64:
        return values
    cells = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    items = np.broadcast_to(cells, n).tolist() if cells.shape in ((), (n,)) else [...]
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    if not all(item is None or isinstance(item, int | float | str) for item in items):
        raise TypeError(
            f'the result "{name}" must be a number or a string, or one for each of the {n} queues, '
            f"not {check.show(values)}"
        )
    return column_of(items)


def columns_of(result: Any, model: Model) -> Columns:
    """Converts what a sweep's method returned for one model to columns with a row for each queue.

    `result` may be a pollsys Result, a dict, a DataFrame, a Series or a bare value.
    """
    columns = _result_values(result) if isinstance(result, Result) else _user_values(result, model)
    return {name: _per_queue(name, values, len(model.queues)) for name, values in columns.items()}


def model_identity(model: ModelOrError) -> tuple[str, str | None]:
    """Returns two texts by which a checkpoint recognises a model when a sweep is resumed.

    The first is the model as it would be saved to a file. The second is a digest of the source of
    the user's routing function (Policy): empty if the model has none, and None if the source cannot
    be read. Both are empty if `model` is an error message.
    """
    if isinstance(model, str):
        return "", ""
    function = getattr(model.routing, "function", None)
    return text_of(model), "" if function is None else source_digest(function)


def block_digests(identities: list[tuple[str, str | None]]) -> tuple[str, str]:
    """Returns a digest of several models of a sweep, and a digest of their routing functions.

    A checkpoint saves both, to recognise the models later. `identities` holds a pair for each
    model: the model written as text, and a digest of the source of the user's routing function
    (Policy). The second digest returned is "" if no model has a Policy, or if the source of any
    Policy is unknown.
    """
    sources = [source for _, source in identities]
    policies = digest(map(str, sources)) if any(sources) and None not in sources else ""
    return digest(text for text, _ in identities), policies


class Collector:
    """Gathers the results of consecutive points of a sweep, and joins them into one Block.

    It keeps no reference to the models, as garbage collection would take most of the time if
    thousands of them stayed alive.
    """

    def __init__(self, start: int, with_digest: bool) -> None:
        self._start, self._with_digest = start, with_digest
        self.labels: list[list[Any]] = []  # of the queues of each point so far
        self._identities: list[tuple[str, str | None]] = []
        self._results: dict[int, Columns] = {}
        self._moments: list[float] = []  # of the models that are yet to be solved together
        self._loads: list[float] = []

    def add(self, model: ModelOrError, columns: Columns | None) -> None:
        """Adds the model at the next point of a sweep's grid, and its `columns` of results.

        `columns` is None for a model that has not been solved yet. The moments of its times are
        then kept, so that the method `block` can solve all such models in one call of the C++ core.
        """
        names = [None] if isinstance(model, str) else labels(model)
        if self._with_digest:
            self._identities.append(model_identity(model))
        if columns is not None:
            self._results[len(self.labels)] = columns
        elif isinstance(model, Model):
            self._moments += own_rows(model)
            self._loads.append(model.load)
        self.labels.append(names)  # This is last, so that an interrupt above leaves the point out.

    def _solve(self, sizes: list[int]) -> Columns:
        """Solves all the models that were added without results, in one call of the C++ core.

        `sizes` holds their numbers of queues. Returns the columns of results, with a row for each
        queue of each model.
        """
        table = as_table(self._moments)[: sum(sizes)]
        waits = _core.solve_cycles(table, sizes)
        switching = np.add.reduceat(table["switch_mean"], np.cumsum(sizes) - sizes)
        return {
            "mean_wait": waits,
            "mean_sojourn": waits + table["service_mean"],
            "mean_queue_length": waits * table["rate"],
            "mean_cycle": np.repeat(switching / np.subtract(1, self._loads[: len(sizes)]), sizes),
            "method": np.repeat(column_of(["dsa"]), len(waits)),
        }

    def block(self) -> Block:
        """Returns the results of all the points of a sweep that were added so far, as one Block.

        Models that were added without results are solved first, in one call of the C++ core.
        """
        rows = np.array([len(names) for names in self.labels], dtype=np.intp)
        ends, together = np.cumsum(rows), np.ones(len(rows), dtype=bool)
        queues = np.array([label for names in self.labels for label in names], dtype=object)
        parts: list[tuple[Any, Columns]] = [(slice(None), {"queue": queues})]
        alone = [k for k in self._results if k < len(rows)]
        together[alone] = False
        if together.any():
            parts.append((np.repeat(together, rows), self._solve(rows[together].tolist())))
        parts += [(slice(ends[k] - rows[k], ends[k]), self._results[k]) for k in alone]
        digests = block_digests(self._identities[: len(rows)]) if self._with_digest else ("", "")
        return Block(self._start, rows, merge(parts, len(queues)), *digests)
