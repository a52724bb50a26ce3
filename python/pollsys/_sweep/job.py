"""What a sweep does with each point. A job is sent to the workers, so it can be pickled."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._methods.choice import check_tolerance
from pollsys._methods.means import analytic_names, approximate, mean_waits_by_name, solve
from pollsys._methods.simulate import simulate, simulate_quietly
from pollsys._model.model import Model
from pollsys._model.views import is_plain
from pollsys._progress import check_stop
from pollsys._results import Columns
from pollsys._simulation.planning.settings import Settings
from pollsys._sweep.block import Block
from pollsys._sweep.collect import Collector, columns_of, failure_columns
from pollsys._sweep.grid import Point
from pollsys._sweep.identity.canonical import point_seed

LARGEST_IN_BLOCK = 200  # queues

# What counts as the failure of one point. Anything else is a fault in the program, and is raised.
FAILURES = (ValueError, ArithmeticError)

Built = Model | str  # a model, or the reason why there is none


class Outcome(NamedTuple):
    block: Block  # the points that were finished
    seconds: float
    failure: BaseException | None  # what ended the block early
    stale: tuple[str, ...] = ()  # the user's globals of which the worker had other versions


def method_names() -> list[str]:
    return ["solve", "approximate", "simulate", *analytic_names()]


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


class Job:
    def __init__(self, build: Any, method: Any, options: dict[str, Any], common: bool) -> None:
        self.build, self.options, self.common = build, options, common
        self.seed = 0
        self.threads = 1  # for each simulation
        self.with_digest = False
        self.by_unit = False  # whether seeds are those of checkpoints of versions 1 and 2
        for function in (solve, approximate, simulate):
            method = function.__name__ if method is function else method
        self.method = method
        if callable(method):
            signature = _parameters(method)
            self.random = signature is not None and "seed" in signature.parameters
            check_call(method, "method", None, **options, **({"seed": 0} if self.random else {}))
            return
        self.method = check.method(method, method_names())  # Checkpoints see one spelling only.
        self.random = self.method == "simulate"
        if self.random:
            check_call(Settings, "simulate", **options)
            Settings(**options).checked()
        elif method in ("solve", "chain") and set(options) == {"tolerance"}:
            check_tolerance(options["tolerance"])
        elif options:
            but = ' other than "tolerance"' if method in ("solve", "chain") else ""
            raise ModelError(f'method "{method}" takes no options{but}, but got {sorted(options)}')

    def _result(self, model: Model, point: Point) -> Any:
        method, options = self.method, self.options
        if self.random:
            seed = self.seed if self.common else point_seed(self.seed, point, self.by_unit)
            options = options | {"seed": seed}
        if callable(method):
            return method(model, **options)
        if method == "simulate":
            outputs: dict[str, Any] = {} if options.get("quantile") else {"outputs": "means"}
            return simulate_quietly(model, Settings(**outputs | options, workers=self.threads))
        return mean_waits_by_name(model, method, workers=1, **options)

    def _evaluate(self, model: Built, point: Point) -> Columns | None:
        """One point's columns, or None if it can be solved together with others."""
        if isinstance(model, str):
            return failure_columns(model, 1)
        n = len(model.queues)
        together = self.method == "solve" and is_plain(model)
        if together and n <= LARGEST_IN_BLOCK:
            return None
        try:
            result = self._result(model, point)
        except FAILURES as error:
            return failure_columns(_reason(error), n)
        return columns_of(result, model)

    def run(self, start: int, points: list[Point], built: list[Built] | None = None) -> Outcome:
        """Evaluates the points. If that is cut short, those that were finished are kept."""
        began = time.perf_counter()
        collector, failure = Collector(start, self.with_digest), None
        try:
            for k, point in enumerate(points):
                check_stop()
                model = build_model(self.build, point) if built is None else built[k]
                collector.add(model, self._evaluate(model, point))
        except BaseException as error:
            failure = error
            if isinstance(error, Exception):
                error.add_note(f"at the point {points[len(collector)]}")
        return Outcome(collector.block(), time.perf_counter() - began, failure)
