"""Several designs side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._design.result import Design
from pollsys._errors import ModelError, UnstableError, warned
from pollsys._methods.evaluation import (
    FINAL_TOLERANCES,
    IGNORES_LOSSES,
    REPLICATIONS,
    Evaluation,
    costs_of,
    simulated,
    solved,
)
from pollsys._model.model import Model, as_model
from pollsys._model.views import labels
from pollsys._results import Columns, Result
from pollsys._simulation.planning.settings import DEFAULT, PRECISION, Settings
from pollsys._simulation.running.experiment import CommonRandomNumbers
from pollsys._tables import DisplayTable

FIRST_CUSTOMERS = 100_000
Found = TypeVar("Found")


class DesignComparison(Result):
    """Costs by design, from `compare_designs`.

    Attributes
    ----------
    names : list
        Those of the designs, in the order of the arrays.
    cost, half_width : ndarray
        The weighted sum of the mean waits; the half-width of an exact one is 0.
    difference, difference_half_width : ndarray
        The cost less that of the first design, with a paired interval. Each interval has the
        confidence on its own.
    methods : list of str
        What valued each design.
    mean_wait : dict
        By name, the mean wait at each queue.
    best
        The name of the design with the least cost. `model` is its model.
    seed : int or None
        That of the simulations, if there were any.
    warnings : tuple of str
        Those that the call gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> designs = {"slow": ps.Model([queue]), "quick": ps.Model([queue.replace(switchover=0.1)])}
    >>> ps.compare_designs(designs).best
    'quick'
    """

    def __init__(
        self,
        models: dict[Any, Model],
        values: dict[Any, Evaluation],
        weights: dict[Any, Floats],
        settings: Settings,
    ) -> None:
        self.names = names = list(models)
        costs, level = [values[x].cost(weights[x]) for x in names], settings.confidence
        differences = [cost.less(costs[0]) for cost in costs]
        self.cost, self.difference = (
            np.array([x.value for x in own]) for own in (costs, differences)
        )
        self.half_width, self.difference_half_width = (
            np.array([x.half_width(level) for x in own]) for own in (costs, differences)
        )
        self.methods = [values[x].provenance.method for x in names]
        self.method = ", ".join(dict.fromkeys(self.methods))
        self.mean_wait = {x: values[x].mean_wait for x in names}
        self.best = names[int(self.cost.argmin())]
        self.model, self.exact = models[self.best], "simulation" not in self.methods
        self.seed, self._level = None if self.exact else settings.seed, level
        self.warnings = tuple(
            f"{_who(x)}: {y}" for x in names for y in values[x].provenance.warnings
        )
        self._losses = [values[x].losses(models[x]) for x in names]
        self._unserved = np.array([losses.overall for losses in self._losses])
        self.warnings += self._profit_from_losses()

    def _profit_from_losses(self) -> tuple[str, ...]:
        """A warning of the cheapest design that loses notably more than a dearer one."""
        for i, j in combinations(np.argsort(self.cost, kind="stable").tolist(), 2):
            if self._losses[i].exceed(self._losses[j]):
                return (
                    f"{_who(self.names[i])} costs less than {_who(self.names[j])}, but loses "
                    f"{self._losses[i]} of the customers against {self._losses[j]}; "
                    + IGNORES_LOSSES,
                )
        return ()

    def _columns(self) -> Columns:
        names = ["cost", "half_width", "difference", "difference_half_width"]
        columns = {name: getattr(self, name) for name in names}
        columns |= {"unserved": self._unserved} if self._unserved.any() else {}
        return columns | {"method": np.array(self.methods, object)}

    def _sheet(self) -> DisplayTable:
        title = f"costs, and differences from {_who(self.names[0])}"
        title += "" if self.exact else f"; {100 * self._level:g}% intervals, seed {self.seed}"
        return DisplayTable(title, self.names, self._columns(), self.warnings, "design")


def _who(name: Any) -> str:
    return f'design "{name}"' if isinstance(name, str) else f"design {check.show(name)}"


def _each(names: Any, work: Callable[[Any], Found]) -> dict[Any, Found]:
    found = {}
    for name in names:
        try:
            found[name] = work(name)
        except ModelError as error:
            raise type(error)(f"{_who(name)}: {error}") from None
    return found


def _streams(models: dict[Any, Model]) -> dict[Any, tuple[int, ...]]:
    """A queue keeps its random numbers by name, wherever it stands."""
    known: dict[Any, int] = {}
    return {
        name: tuple(known.setdefault(key, len(known)) for key in _keys(model))
        for name, model in models.items()
    }


def _keys(model: Model) -> list[Any]:
    """A queue without a name goes by its number, and is named so if it is moved."""
    keys = list(map(str, labels(model)))
    return keys if len(set(keys)) == len(keys) else labels(model)


def _weights(models: dict[Any, Model], costs: Any) -> dict[Any, Floats]:
    """Costs are given for the queues of the first design, and follow them by name."""
    name, first = next(iter(models.items()))
    (given,) = _each([name], lambda _: costs_of(first, costs)).values()
    by_key = dict(zip(_keys(first), given, strict=True))

    def of(name: Any) -> Floats:
        keys = _keys(models[name])
        same = set(keys) == set(by_key)
        return np.array([by_key[key] for key in keys]) if same else costs_of(models[name], costs)

    return _each(models, of)


def compare_designs(
    designs: Mapping[Any, Model | Design],
    *,
    costs: Any = None,
    seed: int | None = None,
    precision: float = PRECISION,
    method: str = "auto",
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    max_customers: int = DEFAULT.max_customers,
    progress: bool | None = None,
) -> DesignComparison:
    """The cost of each design, and its difference from the first.

    Parameters
    ----------
    designs : dict
        By name, a Model, or a Design from an optimiser.
    costs : array_like, Series or dict, optional
        The weight of each queue's mean wait; by default 1. A list is in the order of the first
        design.
    seed : int, optional
        All designs are simulated with the same random numbers.
    precision : float
        The half-width of each cost is at most this share of it, and that of each difference at
        most this share of the larger of its two costs.
    method : {"auto", "simulation"}
        "auto" simulates only the designs that no quick exact method takes.
    workers, confidence, max_customers, progress
        As for `simulate`.

    Returns
    -------
    DesignComparison
        A row for each design.

    Raises
    ------
    UnstableError
        If a design is unstable. The message names it.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> designs = {x: ps.Model([queue.replace(discipline=x)] * 2) for x in ("exhaustive", "gated")}
    >>> ps.compare_designs(designs).difference.round(6)
    array([0., 1.])
    """
    if not isinstance(designs, Mapping) or not designs:
        raise ModelError(f"designs must be a dict of models by name, not {check.show(designs)}")
    exactly = check.choice(method, "method", ("auto", "simulation")) == "auto"
    precision = check.fraction(precision, "precision")
    settings = Settings(seed=seed, workers=workers, confidence=confidence, outputs="means")
    settings = settings._replace(max_customers=max_customers, replications=REPLICATIONS).checked()
    given = {name: x.model if isinstance(x, Design) else x for name, x in designs.items()}
    models = _each(given, lambda x: as_model(given[x]))
    weights, streams = _weights(models, costs), _streams(models)
    exact = _each(
        models, lambda x: solved(models[x], FINAL_TOLERANCES[:2], workers) if exactly else None
    )
    values = {name: found for name, found in exact.items() if found is not None}
    rest = [name for name in models if name not in values]
    customers, warmup = min(FIRST_CUSTOMERS, settings.max_customers), 0

    def run(name: Any) -> Evaluation:
        common = CommonRandomNumbers(warmup, streams[name])
        found = simulated(models[name], settings._replace(customers=customers), common, progress)
        if found.cost(weights[name]).value == math.inf and customers >= 100 * FIRST_CUSTOMERS:
            raise UnstableError(found.provenance.warnings[0])
        return found

    while True:
        values |= _each(rest, run)
        runs = [found.run for found in values.values() if found.run is not None]
        with np.errstate(invalid="ignore", over="ignore"):  # A short run may have missed a queue.
            result = DesignComparison(models, values, weights, settings)
            goals = precision * np.array([result.cost, np.maximum(result.cost, result.cost[0])])
            widths = np.array([result.half_width, result.difference_half_width])
            lacking = np.nan_to_num(np.square(widths / np.maximum(goals, 1e-300)).max(), nan=64)
        least = max([x.min_customers for x in runs], default=0)
        if lacking <= 1 and customers >= least:
            return warned(result)
        if customers >= settings.max_customers or all(x.is_at_max_length for x in runs):
            result.warnings += (
                f"the budget of {customers:,} customers ended before precision {precision:g} was "
                "reached; raise max_customers",
            )
            return warned(result)
        wanted = max(customers * min(max(1.3 * lacking, 1.5), 64), least)
        customers = int(min(wanted, settings.max_customers))
        warmup = max(x.warmup for x in runs)
