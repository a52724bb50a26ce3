"""The comparison of several designs, with paired confidence intervals for their differences."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from pollsys import _checks as check
from pollsys._design.cost import IGNORES_LOSSES, CostFunction, Losses
from pollsys._design.evaluator import common_warmup
from pollsys._design.result import Design
from pollsys._design.run_length import REPLICATIONS, Attempt, decide
from pollsys._errors import ModelError, UnstableError
from pollsys._methods.evaluation import FINAL_TOLERANCES, Evaluation, simulated, solved
from pollsys._model.model import Model, as_model
from pollsys._model.views import labels
from pollsys._results import Columns, Result
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.running.experiment import CommonRandomNumbers
from pollsys._tables import DisplayTable

STARVATION_CUSTOMERS = 10**7  # A queue that is never served in a run this long counts as unstable.
T = TypeVar("T")


class DesignComparison(Result):
    """The costs of several designs and their differences, from `compare_designs`.

    Attributes
    ----------
    names : list
        The names of the designs, in the order of the arrays.
    cost : ndarray
        The weighted sum of the mean waits of each design.
    cost_half_width, half_width : ndarray
        Two names for the half-width of each cost's confidence interval; 0 for an exact cost.
    difference, difference_half_width : ndarray
        Each cost minus the cost of the first design, and the half-width of a paired confidence
        interval for that difference. The confidence level holds for each interval separately.
    methods : list of str
        The method that evaluated each design.
    mean_wait : dict
        For the name of each design, the mean wait at each of its queues.
    best
        The name of the design with the least cost. `model` is the model of that design.
    seed : int or None
        The seed of the simulations, if there were any.
    warnings : tuple of str
        The warnings that the call gave.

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
        evaluations: dict[Any, Evaluation],
        costs: dict[Any, CostFunction],
        settings: Settings,
    ) -> None:
        self.names = names = list(models)
        self._confidence = confidence = settings.confidence
        estimates = [costs[x].estimate(evaluations[x]) for x in names]
        differences = [x.minus(estimates[0]) for x in estimates]
        self.cost = np.array([x.value for x in estimates])
        self.half_width = np.array([x.half_width(confidence) for x in estimates])
        self.cost_half_width = self.half_width
        self.difference = np.array([x.value for x in differences])
        self.difference_half_width = np.array([x.half_width(confidence) for x in differences])
        self.methods = [evaluations[x].provenance.method for x in names]
        self.method = ", ".join(dict.fromkeys(self.methods))
        self.mean_wait = {x: evaluations[x].mean_wait for x in names}
        self.best = names[int(self.cost.argmin())]
        self.model, self.exact = models[self.best], "simulation" not in self.methods
        self.seed = None if self.exact else settings.seed
        losses = [Losses.of(models[x], evaluations[x]) for x in names]
        self._unserved = np.array([x.overall for x in losses])
        notes = [
            f"{_named(x)}: {note}" for x in names for note in evaluations[x].provenance.warnings
        ]
        self.warnings = (*notes, *self._loss_warning(losses))

    def _loss_warning(self, losses: list[Losses]) -> tuple[str, ...]:
        """Returns a warning if a design may look cheap only because it loses more customers.

        A design's cost is a weighted sum of the mean waits of served customers only. The warning,
        in a tuple, names the cheapest design that loses notably more customers than a dearer one.
        The tuple is empty if no design does.
        """
        for i, j in combinations(np.argsort(self.cost, kind="stable").tolist(), 2):
            if losses[i].exceed(losses[j]):
                return (
                    f"{_named(self.names[i])} costs less than {_named(self.names[j])}, but loses "
                    f"{losses[i]} of the customers against {losses[j]}; {IGNORES_LOSSES}",
                )
        return ()

    def _columns(self) -> Columns:
        names = ["cost", "half_width", "difference", "difference_half_width"]
        columns = {name: getattr(self, name) for name in names}
        columns |= {"unserved": self._unserved} if self._unserved.any() else {}
        return columns | {"method": np.array(self.methods, object)}

    def _display_table(self) -> DisplayTable:
        title = f"costs, and differences from {_named(self.names[0])}"
        title += "" if self.exact else f"; {100 * self._confidence:g}% intervals, seed {self.seed}"
        return DisplayTable(title, self.names, self._columns(), self.warnings, "design")


def _named(name: Any) -> str:
    """Returns the words by which a message refers to a design, such as 'design "gated"'."""
    return f'design "{name}"' if isinstance(name, str) else f"design {check.show(name)}"


def _for_each(names: Iterable[Any], compute: Callable[[Any], T]) -> dict[Any, T]:
    """Returns a dict of `compute(name)` for each design's name.

    If `compute` raises a ModelError, the design's name is put in front of its message.
    """
    results = {}
    for name in names:
        try:
            results[name] = compute(name)
        except ModelError as error:
            raise type(error)(f"{_named(name)}: {error}") from None
    return results


def _queue_keys(model: Model) -> list[Any]:
    """Returns a key for each queue, by which it is matched with the same queue in other designs.

    The key is the queue's name or number, as text. Text is used because when `optimize_route`
    reorders the queues, it gives the unnamed queue 2 the name "2".
    """
    keys = list(map(str, labels(model)))
    return keys if len(set(keys)) == len(keys) else labels(model)


def _random_streams(models: dict[Any, Model]) -> dict[Any, tuple[int, ...]]:
    """Returns, for each design, the number of the random stream that each of its queues uses.

    A queue gets the same stream in all designs, wherever it stands in their order, so that the
    designs are simulated with common random numbers.
    """
    numbers: dict[Any, int] = {}
    return {
        name: tuple(numbers.setdefault(key, len(numbers)) for key in _queue_keys(model))
        for name, model in models.items()
    }


def _cost_functions(models: dict[Any, Model], costs: Any) -> dict[Any, CostFunction]:
    """Returns each design's cost function, which weighs its queues' mean waits by `costs`.

    The weights in `costs` are listed in the order of the first design's queues. If another design
    lists the same queues differently, each queue still gets the weight that it has in the first.
    """
    first = next(iter(models.values()))
    positions = {key: k for k, key in enumerate(_queue_keys(first))}

    def cost_function(name: Any) -> CostFunction:
        keys = _queue_keys(models[name])
        if set(keys) != set(positions):
            return CostFunction.for_model(models[name], costs)
        return CostFunction.for_model(first, costs).reordered([positions[key] for key in keys])

    return _for_each(models, cost_function)


def compare_designs(
    designs: Mapping[Any, Model | Design],
    *,
    costs: Any = None,
    seed: int | None = None,
    customers: int | None = None,
    precision: float | None = None,
    method: str = "auto",
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    max_customers: int = DEFAULT.max_customers,
    progress: bool | None = None,
) -> DesignComparison:
    """Compute the cost of each design, and its difference from the cost of the first design.

    Parameters
    ----------
    designs : dict
        For each name, a Model, or a Design from an optimiser.
    costs : array_like, Series or dict, optional
        The weight of each queue's mean wait in the cost; by default 1. A list is in the order of
        the first design's queues.
    seed : int, optional
        The seed of the random numbers, which all simulated designs have in common.
    customers : int, optional
        About how many customers to measure in each design that is simulated.
    precision : float, optional
        Instead of `customers`: simulate until the half-width of each cost is at most this share
        of the cost, and the half-width of each difference at most this share of the larger of
        its two costs. With neither argument, the precision is 0.01.
    method : {"auto", "simulation"}
        "auto" simulates only the designs that no exact method solves quickly. "simulation", or
        "simulate", simulates all designs.
    workers, confidence, max_customers, progress
        As for `simulate`.

    Returns
    -------
    DesignComparison
        A table with a row for each design.

    Raises
    ------
    UnstableError
        If a design is unstable. The message names the design.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> designs = {x: ps.Model([queue.replace(discipline=x)] * 2) for x in ("exhaustive", "gated")}
    >>> ps.compare_designs(designs).difference.round(6)
    array([0., 1.])
    """
    if not isinstance(designs, Mapping) or not designs:
        raise ModelError(f"designs must be a dict of models by name, not {check.show(designs)}")
    may_solve = check.method(method, ("auto", "simulation")) == "auto"
    settings = Settings(customers, precision, seed=seed, workers=workers, confidence=confidence)
    settings = settings._replace(
        max_customers=max_customers, replications=REPLICATIONS, outputs="means"
    ).checked()
    given = {name: x.model if isinstance(x, Design) else x for name, x in designs.items()}
    models = _for_each(given, lambda name: as_model(given[name]))
    cost_functions, streams = _cost_functions(models, costs), _random_streams(models)
    exact = _for_each(
        models if may_solve else (), lambda x: solved(models[x], FINAL_TOLERANCES[:2], workers)
    )
    warmup = common_warmup(settings)

    def evaluate(name: Any, fixed_length: Settings) -> Evaluation:
        common = CommonRandomNumbers(warmup, streams[name])
        evaluation = exact.get(name) or simulated(models[name], fixed_length, common, progress)
        is_long = (fixed_length.customers or 0) >= STARVATION_CUSTOMERS
        if is_long and cost_functions[name].estimate(evaluation).value == math.inf:
            raise UnstableError(evaluation.provenance.warnings[0])
        return evaluation

    def attempt(fixed_length: Settings) -> Attempt[DesignComparison]:
        nonlocal warmup
        evaluations = _for_each(models, lambda name: evaluate(name, fixed_length))
        runs = [x.run for x in evaluations.values() if x.run is not None]
        warmup = max([run.warmup for run in runs], default=0)  # The next runs will be in step.
        with np.errstate(invalid="ignore", over="ignore"):  # A short run may have missed a queue.
            result = DesignComparison(models, evaluations, cost_functions, settings)
        values = np.array([result.cost, np.maximum(result.cost, result.cost[0])])
        half_widths = np.array([result.half_width, result.difference_half_width])
        return Attempt(result, values, half_widths, runs)

    return decide(attempt, settings, settings.max_customers, "raise max_customers")
