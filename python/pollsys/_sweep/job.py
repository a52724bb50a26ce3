"""What a sweep does at each point: building the model, and applying the method to it."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._methods.choice import check_tolerance
from pollsys._methods.means import analytic_names, approximate, mean_waits_by_name, solve
from pollsys._methods.simulate import simulate, simulate_quietly
from pollsys._model.model import Model
from pollsys._model.parameters import Parameters
from pollsys._model.views import is_plain
from pollsys._progress import check_stop
from pollsys._results import Columns
from pollsys._simulation.planning.settings import Settings
from pollsys._sweep.arrays import ArraySolver
from pollsys._sweep.block import Block, column_of, merge
from pollsys._sweep.collect import (
    Collector,
    ModelOrError,
    block_digests,
    columns_of,
    model_identity,
)
from pollsys._sweep.grid import Point, Points
from pollsys._sweep.identity.canonical import point_seed

MAX_QUEUES_SOLVED_TOGETHER = 200  # A larger model is solved by itself, not together with others.

# These errors are the failure of one point. Any other is a fault in the program, and is raised.
FAILURES = (ValueError, ArithmeticError)


class Outcome(NamedTuple):
    """What a worker returns for a range of a sweep's points: results, time taken and any error."""

    block: Block  # the points that were finished
    seconds: float
    failure: BaseException | None  # what ended the block early
    stale: tuple[str, ...] = ()  # the user's globals of which the worker had other versions


def method_names() -> list[str]:
    """Returns the names by which a sweep knows the built-in methods."""
    return ["solve", "approximate", "simulate", *analytic_names()]


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def build_model(build: Callable[..., Model], point: Point) -> ModelOrError:
    """Returns `build(**point)`, the model at one point of a sweep, or the error's text if it fails.

    Only a ValueError or an ArithmeticError is turned into text; any other error is raised.
    """
    try:
        model = build(**point)
    except FAILURES as error:
        return _reason(error)
    if not isinstance(model, Model):
        raise ModelError(f"build must return a Model, not {check.show(model)} (at {point})")
    return model


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    """Returns a function's signature, or None if Python cannot tell it."""
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def check_call(function: Callable[..., Any], role: str, *arguments: Any, **keywords: Any) -> None:
    """Raises a ModelError if a user's function cannot take `*arguments` and `**keywords`.

    Only the function's signature is examined. A sweep checks this once, rather than fail at every
    point. `role` names the function in the message, as "build" or "method".
    """
    if not callable(function):
        raise ModelError(f"{role} must be a function, not {check.show(function)}")
    try:
        if signature := _signature(function):
            # The first call reports an unknown argument, which often explains a missing one.
            signature.bind_partial(*arguments, **keywords)
            signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise ModelError(f"{role} cannot be called with {sorted(keywords)}: {error}") from None


class Job:
    """The work at each point of a sweep: building the model, and applying the method to it.

    It holds the user's function `build`, the method, its options and the seed. It is pickled if the
    workers are other processes.
    """

    def __init__(self, build: Any, method: Any, options: dict[str, Any], common: bool) -> None:
        self.build, self.options, self.common_random_numbers = build, options, common
        self.seed = 0
        self.threads = 1  # for each simulation
        self.with_digest = False  # whether blocks identify their models, for a checkpoint
        self.by_unit = False  # whether seeds are derived as in checkpoints of versions 1 and 2
        # In a sweep over named parameters, these digests of the one model identify every block.
        self.digests: tuple[str, str] | None = None
        self._arrays: ArraySolver | None = None
        if any(method is function for function in (solve, approximate, simulate)):
            method = method.__name__
        self.method: Any = method if callable(method) else check.method(method, method_names())
        self.is_random = isinstance(method, str) and self.method == "simulate"
        if callable(method):
            signature = _signature(method)
            self.is_random = signature is not None and "seed" in signature.parameters
            check_call(method, "method", None, **options, **({"seed": 0} if self.is_random else {}))
        elif self.is_random:
            check_call(Settings, "simulate", **options)
            Settings(**options).checked()
        elif method in ("solve", "chain") and set(options) == {"tolerance"}:
            check_tolerance(options["tolerance"])
        elif options:
            but = ' other than "tolerance"' if method in ("solve", "chain") else ""
            raise ModelError(f'method "{method}" takes no options{but}, but got {sorted(options)}')

    def use_arrays_if_possible(self, keys: list[str]) -> None:
        """Lets the job solve many points as arrays, if its model and the grid's `keys` allow."""
        is_exact = isinstance(self.method, str) and self.method in ("solve", "dsa")
        if is_exact and isinstance(self.build, Parameters) and ArraySolver.takes(self.build, keys):
            self._arrays = ArraySolver(self.build)

    def identify_blocks(self) -> None:
        """Makes each block of results carry digests of its models, as a checkpoint needs."""
        if isinstance(self.build, Parameters):
            self.digests = block_digests([model_identity(self.build.model)])
        self.with_digest = self.digests is None

    def _result(self, model: Model, point: Point) -> Any:
        """Returns the result of the sweep's method, such as solving or simulating, for one model.

        A method that uses random numbers gets a seed derived from the sweep's seed and from
        `point`, the model's parameter values. With common random numbers, it gets the sweep's seed
        itself.
        """
        method, options, seed = self.method, self.options, self.seed
        if self.is_random:
            seed = seed if self.common_random_numbers else point_seed(seed, point, self.by_unit)
            options = options | {"seed": seed}
        if callable(method):
            return method(model, **options)
        if method == "simulate":
            outputs: dict[str, Any] = {} if options.get("quantile") else {"outputs": "means"}
            return simulate_quietly(model, Settings(**outputs | options, workers=self.threads))
        return mean_waits_by_name(model, method, workers=1, **options)

    def _evaluate(self, model: ModelOrError, point: Point) -> Columns | None:
        """Applies the sweep's method to one model, and returns the results as a dict of columns.

        A failure gives just the column "error". The result is None for a simple model that is left
        for the caller to solve, together with many others, in one call of the C++ core.
        """
        if isinstance(model, str):
            return {"error": column_of([model])}
        n = len(model.queues)
        if self.method == "solve" and is_plain(model) and n <= MAX_QUEUES_SOLVED_TOGETHER:
            return None
        try:
            result = self._result(model, point)
        except FAILURES as error:
            return {"error": column_of([_reason(error)] * n)}
        return columns_of(result, model)

    def run(self, start: int, points: Points, models: list[Any] | None = None) -> Outcome:
        """Builds and evaluates the models at consecutive `points` of a sweep's grid.

        `start` is the number of the first point, and `models` holds the models if they have been
        built already. Returns an Outcome, with the results and the time taken. If an exception or
        an interrupt occurs, the remaining points are skipped, and it is returned in the Outcome
        with the results obtained so far.
        """
        began = time.perf_counter()
        if self._arrays is None or models is not None:
            block, failure = self._one_by_one(start, points, models)
        else:
            block, failure = self._in_arrays(self._arrays, start, points)
        if self.digests is not None:
            block = block._replace(models=self.digests[0], policies=self.digests[1])
        return Outcome(block, time.perf_counter() - began, failure)

    def _one_by_one(
        self, start: int, points: Iterable[Point], models: list[Any] | None = None
    ) -> tuple[Block, BaseException | None]:
        """Builds and evaluates a model for each point. Returns the results, and any exception."""
        collector = Collector(start, self.with_digest)
        try:
            for k, point in enumerate(points):
                check_stop()
                model = build_model(self.build, point) if models is None else models[k]
                collector.add(model, self._evaluate(model, point))
        except BaseException as error:
            if isinstance(error, Exception):
                error.add_note(f"at the point {point}")
            return collector.block(), error
        return collector.block(), None

    def _in_arrays(
        self, solver: ArraySolver, start: int, points: Points
    ) -> tuple[Block, BaseException | None]:
        """Solves points together, and builds models only for those that the `solver` leaves out.

        Returns the results, and any exception. After an exception, there are no results.
        """
        groups = solver.solve(points)
        left = ~np.any([np.zeros(len(points), bool), *(group.points for group in groups)], axis=0)
        others, failure = self._one_by_one(
            start, (points[k] for k in np.flatnonzero(left).tolist())
        )
        if failure is not None:
            return Collector(start, False).block(), failure
        rows = np.full(len(points), len(self.build.model.queues), np.intp)
        if len(groups) == 1 and not left.any():
            return Block(start, rows, groups[0].columns, ""), None
        rows[left] = others.rows
        parts = [
            (np.repeat(own, rows), columns) for own, columns in (*groups, (left, others.columns))
        ]
        return Block(start, rows, merge(parts, int(rows.sum())), ""), None
