"""The public call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._approximations.boon import boon
from pollsys._checks import Floats
from pollsys._design.batches import closed_form
from pollsys._design.batches.problem import Problem
from pollsys._design.batches.search import numerical_sizes, simulated_sizes
from pollsys._design.result import ChosenDesign, Design, evaluate_chosen
from pollsys._design.search import Choice, Remembered
from pollsys._errors import ModelError, warned
from pollsys._methods.evaluation import Evaluator, Provenance, search_settings
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.views import per_queue
from pollsys._progress import Progress
from pollsys._results import Columns
from pollsys._simulation.planning.settings import DEFAULT

MOST_SIMULATED = 2000  # designs


class BatchDesign(Design):
    """A Design from `optimize_batch_sizes`, by Boon's approximation unless it is simulated.

    Attributes
    ----------
    batch_sizes : ndarray
        One for each queue.
    fractional_sizes : ndarray, optional
        The closed form before rounding.

    Examples
    --------
    >>> oven = ps.Queue(arrivals=ps.Poisson(1), service=1.5, switchover=1)
    >>> ps.optimize_batch_sizes(ps.Model([oven] * 2)).model.load < 1
    True
    """

    def __init__(self, chosen: ChosenDesign, fractional_sizes: Floats | None = None) -> None:
        super().__init__(chosen)
        self.batch_sizes = np.array([queue.batch_size for queue in self.model.queues])
        self.fractional_sizes = fractional_sizes

    def _choices(self) -> Columns:
        return {"batch_size": self.batch_sizes}

    def _title(self) -> str:
        provenance = "by Boon's approximation"
        if self.half_width is not None:
            provenance = f"± {self.half_width:.2g}, seed {self.seed}"
        return f"batch sizes ({self.method}), load {self.model.load:.6g}, cost {self.cost:.6g} {provenance}"


def _by_simulation(
    problem: Problem, start: Floats, evaluator: Evaluator, bar: Progress
) -> BatchDesign:
    def cost(sizes: Choice) -> float:
        return evaluator.cost(problem.model_with(sizes), problem.costs)

    usual = 10 * problem.n + 20
    values = Remembered(cost, MOST_SIMULATED, lambda done, _: bar.show(done, max(usual, done + 5)))
    best = problem.model_with(simulated_sizes(problem, start, values))
    return warned(BatchDesign(evaluate_chosen(best, problem.costs, evaluator)))


def optimize_batch_sizes(
    model: Model,
    costs: ArrayLike | None = None,
    method: str = "numerical",
    *,
    min_size: Any = None,
    max_size: Any = None,
    equal: bool = False,
    ratios: ArrayLike | None = None,
    customers: int = 2_000_000,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> BatchDesign:
    """Batch sizes that minimise a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        It may be overloaded. Its own batch sizes are ignored.
    costs : array_like, Series or dict, optional
        The weight of each queue's mean wait; by default 1.
    method : {"numerical", "closed-form", "simulation"}
        The first minimises Boon's approximation over whole sizes, the second is the formula
        of Dorsman (2010), and the third refines the first.
    min_size, max_size : int or one for each queue, optional
        Bounds on the sizes.
    equal : bool
        Whether all sizes must be the same.
    ratios : array_like, optional
        With "closed-form", the proportions of the sizes.
    customers, seed, workers, confidence, progress
        With "simulation", as for `simulate`; `customers` is for each design tried.

    Returns
    -------
    BatchDesign
        A stable design.

    Raises
    ------
    UnstableError
        If the bounds allow no stable design.

    Examples
    --------
    >>> oven = ps.Queue(arrivals=ps.Poisson(1), service=1.5, switchover=1)
    >>> ps.optimize_batch_sizes(ps.Model([oven] * 2), max_size=4).batch_sizes
    array([4, 4])
    """
    check.choice(method, "method", ("closed-form", "numerical", "simulation"))
    evaluator = Evaluator(search_settings(customers, seed, workers, confidence), may_solve=False)
    equal = check.flag(equal, "equal")
    problem = Problem(
        as_model(model), costs, min_size, max_size, equal, equal or ratios is not None
    )
    if ratios is not None and (equal or method != "closed-form"):
        raise ModelError('ratios goes with method="closed-form" only, and not with equal=True')

    fractional = None
    if method == "closed-form":
        proportions = closed_form.best_ratios(problem)
        if ratios is not None:
            proportions = per_queue(model, ratios, "ratios")
            check.reject_where(proportions < 1e-50, proportions, "ratios", "positive")
        fractional = closed_form.fractional_sizes(problem, proportions)
        sizes = closed_form.rounded(problem, fractional)
    else:
        sizes = numerical_sizes(problem)
    if method == "simulation":
        with Progress(progress, "designs") as bar:
            return _by_simulation(problem, sizes, evaluator, bar)
    best = problem.model_with(sizes)
    waits = boon(Moments(best))
    chosen = ChosenDesign(best, Provenance(method, False), waits, float(problem.costs @ waits))
    return BatchDesign(chosen, fractional)
