"""Turning the results of points into the columns of a block."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys import _core
from pollsys._exact.solution import Solution
from pollsys._files.write import text_of
from pollsys._model.model import Model
from pollsys._model.moments import as_table, own_rows
from pollsys._model.routing.on_demand import Policy
from pollsys._model.views import in_queue_order, labels
from pollsys._results import Columns, Result, sheet_of
from pollsys._simulation.results.steady_state import SimulationResult
from pollsys._simulation.results.transient import TransientResult
from pollsys._sweep.block import Block, column_of, merge
from pollsys._sweep.identity.canonical import digest
from pollsys._sweep.identity.source import source_digest


def _result_columns(result: Any, model: Model) -> Mapping[str, Any]:
    if isinstance(result, Result):
        sheet = sheet_of(result)
        columns: dict[str, Any] = dict(sheet.columns)
        if isinstance(result, TransientResult):  # It has a row for each time too.
            del columns["time"]
            columns = {
                f"{name}_at_{time:.12g}": row
                for name, values in columns.items()
                for time, row in zip(
                    result.times, values.reshape(len(result.times), -1), strict=True
                )
            }
        if isinstance(result, Solution | SimulationResult):
            columns["mean_cycle"] = result.mean_cycle
        if isinstance(result, SimulationResult):
            columns["seed"] = result.seed
        if sheet.notes:
            columns["warning"] = "; ".join(sheet.notes)
        return columns | {"method": result.method}
    if hasattr(result, "columns") and "queue" in result.columns:
        result = result.set_index("queue")
    if hasattr(result, "iloc") and result.ndim == 1:  # A Series: by queue, or of named values.
        named = all(isinstance(key, str) and key not in labels(model) for key in result.index)
        result = result.to_dict() if named else result
    if not (isinstance(result, Mapping) or hasattr(result, "columns")):
        result = {"value": result}
    return {
        f"result_{name}" if name in ("error", "warning") else str(name): in_queue_order(
            model, values, f'the result "{name}"'
        )
        for name, values in result.items()
        if name != "queue"
    }


def _per_queue(name: str, values: Any, n: int) -> Any:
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
    """From a result of ours, a dict, a DataFrame, a Series or a bare value."""
    columns, n = _result_columns(result, model), len(model.queues)
    return {name: _per_queue(name, values, n) for name, values in columns.items()}


def failure_columns(reason: str, rows: int) -> Columns:
    return {"error": column_of([reason] * rows)}


def policy_of(model: Model | str) -> Policy | None:
    routing = None if isinstance(model, str) else model.routing
    return routing if isinstance(routing, Policy) else None


class ModelDigests:
    """What a checkpoint knows the models of a block by."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._sources: list[str | None] = []

    def add(self, model: Model | str) -> None:
        policy = policy_of(model)
        self._sources.append("" if policy is None else source_digest(policy.function))
        self._texts.append("" if isinstance(model, str) else text_of(model))

    def models(self, count: int | None = None) -> str:
        """A digest of the model files of the first `count` points, by default all."""
        return digest(self._texts[:count])

    def policies(self, count: int | None = None) -> str:
        """A digest of the source of their policies; empty if there is none, or it is unknown."""
        sources = self._sources[:count]
        return digest(map(str, sources)) if any(sources) and None not in sources else ""


class Collector:
    """Takes points one by one. It keeps no model: thousands of live ones would make the garbage
    collector the larger part of the work.
    """

    def __init__(self, start: int, with_digest: bool) -> None:
        self._start = start
        self._digests = ModelDigests() if with_digest else None
        self._labels: list[list[Any]] = []
        self._results: dict[int, Columns] = {}
        self._moments: list[float] = []  # of the points that wait for one call of the kernel
        self._loads: list[float] = []

    def __len__(self) -> int:
        return len(self._labels)

    def add(self, model: Model | str, columns: Columns | None) -> None:
        """Without columns, the model is to be solved together with the others like it."""
        names = [None] if isinstance(model, str) else labels(model)
        if self._digests is not None:
            self._digests.add(model)
        if columns is not None:
            self._results[len(self._labels)] = columns
        elif isinstance(model, Model):
            self._moments += own_rows(model)
            self._loads.append(model.load)
        self._labels.append(names)  # Last, so that an interrupt above leaves the point out.

    def _solve(self, sizes: list[int]) -> Columns:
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
        rows = np.array([len(names) for names in self._labels], dtype=np.intp)
        ends, together = np.cumsum(rows), np.ones(len(rows), dtype=bool)
        queues = np.array([label for names in self._labels for label in names], dtype=object)
        parts: list[tuple[Any, Columns]] = [(slice(None), {"queue": queues})]
        alone = [k for k in self._results if k < len(rows)]
        together[alone] = False
        if together.any():
            parts.append((np.repeat(together, rows), self._solve(rows[together].tolist())))
        parts += [(slice(ends[k] - rows[k], ends[k]), self._results[k]) for k in alone]
        columns, digests, count = merge(parts, len(queues)), self._digests, len(rows)
        if digests is None:
            return Block(self._start, rows, columns, "")
        return Block(self._start, rows, columns, digests.models(count), digests.policies(count))
