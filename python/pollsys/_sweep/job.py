"""What a sweep does with each point. A job is sent to the workers, so it can be pickled."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys import _core
from pollsys._approximations.approximate import METHODS, approximate
from pollsys._errors import ModelError
from pollsys._exact.solution import Solution
from pollsys._exact.solve import solve
from pollsys._files.write import text_of
from pollsys._model.model import Model
from pollsys._model.moments import COLUMNS, own_rows
from pollsys._progress import check_stop
from pollsys._results import Columns, Result
from pollsys._simulation.result import SimulationResult
from pollsys._simulation.settings import Settings
from pollsys._simulation.simulate import simulate, simulate_quietly
from pollsys._sweep.block import Block, column_of, merge
from pollsys._sweep.grid import Point
from pollsys._sweep.identity import digest, function_identity, point_seed

NAMES = ("solve", "approximate", "simulate", "mva", *METHODS)
LARGEST_IN_BLOCK = 200  # queues

# What counts as the failure of one point. Anything else is a fault in the program, and is raised.
FAILURES = (ValueError, ArithmeticError)

Built = Model | str  # a model, or the reason why there is none


class Outcome(NamedTuple):
    block: Block  # the points that were finished
    seconds: float
    failure: BaseException | None  # what ended the block early


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def build_model(build: Callable[..., Model], point: Point) -> Built:
    try:
        model = build(**point)
    except FAILURES as error:
        return _reason(error)
    if not isinstance(model, Model):
        raise ModelError(f"build must return a Model, not {check.show(model)} (at {point})")
    return model


def models_digest(models: Sequence[Built]) -> str:
    return digest(text_of(model) if isinstance(model, Model) else "" for model in models)


def _parameters(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def check_call(function: Callable[..., Any], role: str, *arguments: Any, **keywords: Any) -> None:
    """Raises now what the call would raise at every point."""
    if not callable(function):
        raise ModelError(f"{role} must be a function, not {check.show(function)}")
    signature = _parameters(function)
    try:
        if signature is not None:
            signature.bind_partial(*arguments, **keywords)
            signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise ModelError(f"{role} cannot be called with {sorted(keywords)}: {error}") from None


def _result_columns(result: Any) -> Mapping[str, Any]:
    if isinstance(result, Result):
        columns: dict[str, Any] = dict(result._columns())
        if isinstance(result, Solution | SimulationResult):
            columns["mean_cycle"] = result.mean_cycle
        if isinstance(result, SimulationResult):
            columns["seed"] = result.seed
            if result.warnings:
                columns["warning"] = "; ".join(result.warnings)
        return columns | {"method": result.method}
    if isinstance(result, Mapping) or hasattr(result, "columns"):
        return {str(name): values for name, values in result.items() if name != "queue"}
    return {"value": result}


def _per_queue(name: str, values: Any, n: int) -> Any:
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


def _solve_together(models: Sequence[Model]) -> Columns:
    """The columns of `solve`, from one call of the kernel."""
    rows: list[float] = []
    for model in models:
        rows += own_rows(model)
    table, sizes = np.array(rows).reshape(-1, COLUMNS), [len(model._queues) for model in models]
    waits = _core.solve_cycles(table, sizes)
    switching = np.add.reduceat(table[:, 3], np.cumsum(sizes) - sizes)
    return {
        "mean_wait": waits,
        "mean_sojourn": waits + table[:, 1],
        "mean_queue_length": waits * table[:, 0],
        "mean_cycle": np.repeat(switching / [1 - model._load for model in models], sizes),
        "method": np.repeat(column_of(["dsa"]), len(waits)),
    }


class Job:
    def __init__(self, build: Any, method: Any, options: dict[str, Any], common: bool) -> None:
        self.build, self.options, self.common = build, options, common
        self.seed = 0
        self.threads = 1  # for each simulation
        self.with_digest = False
        for function in (solve, approximate, simulate):
            method = function.__name__ if method is function else method
        self.method = method
        if callable(method):
            signature = _parameters(method)
            self.random = signature is not None and "seed" in signature.parameters
            check_call(method, "method", None, **options, **({"seed": 0} if self.random else {}))
            return
        self.random = check.choice(method, "method", NAMES) == "simulate"
        if self.random:
            check_call(Settings, "simulate", **options)
            Settings(**options)
        elif options:
            raise ModelError(f'method "{method}" takes no options, but got {sorted(options)}')

    def method_identity(self) -> str:
        return function_identity(self.method) if callable(self.method) else str(self.method)

    def _result(self, model: Model, point: Point) -> Any:
        method, options = self.method, self.options
        if self.random:
            options = options | {"seed": self.seed if self.common else point_seed(self.seed, point)}
        if callable(method):
            return method(model, **options)
        if method == "simulate":
            return simulate_quietly(model, Settings(**options, workers=self.threads))
        if method in ("solve", "mva"):
            return solve(model, "dsa" if method == "solve" else method, workers=1)
        return approximate(model, "auto" if method == "approximate" else method)

    def _evaluate(self, model: Built, point: Point) -> Columns | None:
        """One point's columns, or None if it can be solved together with others."""
        if isinstance(model, str):
            return {"error": column_of([model])}
        n = len(model._queues)
        together = self.method == "solve" and model._plain and model._joint is None
        if together and model._load <= _core.LARGEST_LOAD and n <= LARGEST_IN_BLOCK:
            return None
        try:
            columns = _result_columns(self._result(model, point))
        except FAILURES as error:
            columns = {"error": _reason(error)}
        return {name: _per_queue(name, values, n) for name, values in columns.items()}

    def _block(self, start: int, models: list[Built], results: list[Columns | None]) -> Block:
        labels: list[Any] = []
        ends = []
        for model in models:
            labels += [None] if isinstance(model, str) else model._labels()
            ends.append(len(labels))
        rows = np.diff([0, *ends]).astype(np.intp)
        parts: list[tuple[Any, Columns]] = [
            (slice(None), {"queue": np.array(labels, dtype=object)})
        ]
        plain = [
            m for m, r in zip(models, results, strict=True) if r is None and isinstance(m, Model)
        ]
        if plain:
            parts.append((np.repeat([r is None for r in results], rows), _solve_together(plain)))
        parts += [(slice(ends[k] - rows[k], ends[k]), r) for k, r in enumerate(results) if r]
        identity = models_digest(models) if self.with_digest else ""
        return Block(start, rows, merge(parts, len(labels)), identity)

    def run(self, start: int, points: list[Point], built: list[Built] | None = None) -> Outcome:
        """Evaluates the points. If that is cut short, those that were finished are kept."""
        began = time.perf_counter()
        models: list[Built] = []
        results: list[Columns | None] = []
        failure = None
        try:
            for k, point in enumerate(points):
                check_stop()
                models.append(build_model(self.build, point) if built is None else built[k])
                results.append(self._evaluate(models[k], point))
        except BaseException as error:
            failure = error
            if isinstance(error, Exception):
                error.add_note(f"at the point {points[min(len(results), len(points) - 1)]}")
        block = self._block(start, models[: len(results)], results)
        return Outcome(block, time.perf_counter() - began, failure)
