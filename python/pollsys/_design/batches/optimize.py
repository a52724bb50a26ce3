"""The public function `optimize_batch_sizes` and its result."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._approximations.boon import boon
from pollsys._checks import Floats
from pollsys._design.arguments import shared_parameters
from pollsys._design.batches import closed_form
from pollsys._design.batches.problem import BatchSizeProblem
from pollsys._design.batches.search import numerical_sizes, simulated_sizes
from pollsys._design.evaluator import Evaluator, run_search
from pollsys._design.result import ChosenDesign, Design
from pollsys._design.run_length import search_settings
from pollsys._errors import ModelError, warned
from pollsys._methods.evaluation import Provenance
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments
from pollsys._model.views import per_queue
from pollsys._progress import Progress
from pollsys._simulation.planning.settings import DEFAULT

DEFAULT_CUSTOMERS = 2_000_000  # For each design that is simulated.


class BatchDesign(Design):
    """The result of `optimize_batch_sizes`: the best batch size for each queue.

    It also has the attributes of its base class `Design`, such as `model` and `cost`. The cost and
    the mean waits come from Boon's approximation, unless the method was "simulation".

    Attributes
    ----------
    batch_sizes : ndarray
        The batch size of each queue.
    fractional_sizes : ndarray or None
        With the method "closed-form", the sizes before they were rounded.

    Examples
    --------
    >>> oven = ps.Queue(arrivals=ps.Poisson(1), service=1.5, switchover=1)
    >>> ps.optimize_batch_sizes(ps.Model([oven] * 2)).model.load < 1
    True
    """

    def __init__(self, chosen: ChosenDesign, fractional_sizes: Floats | None = None) -> None:
        self.batch_sizes = np.array([queue.batch_size for queue in chosen.model.queues])
        self.fractional_sizes = fractional_sizes
        super().__init__(chosen, "batch sizes", {"batch_size": self.batch_sizes})

    def _title(self) -> str:
        title = f"{self._subject} ({self.method}), load {self.model.load:.6g}, cost {self.cost:.6g}"
        if self.half_width is None:
            return f"{title} by Boon's approximation"
        return f"{title} ± {self.half_width:.2g}, seed {self.seed}"


@shared_parameters(customers=f"{DEFAULT_CUSTOMERS:,}")
def optimize_batch_sizes(
    model: Model,
    costs: ArrayLike | None = None,
    method: str = "numerical",
    *,
    min_size: Any = None,
    max_size: Any = None,
    equal: bool = False,
    ratios: ArrayLike | None = None,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> BatchDesign:
    """Find the batch sizes that minimise a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        The system, which may be overloaded. Its own batch sizes are ignored.
    {costs}
    method : {"numerical", "closed-form", "simulation"}
        "numerical" minimises Boon's approximation over whole sizes, and "closed-form" is the
        formula of Dorsman (2010). "simulation", or "simulate", improves on the numerical sizes,
        and is the only method that uses `customers` and the arguments after it.
    min_size, max_size : int or one for each queue, optional
        Bounds on the sizes.
    equal : bool
        Whether all sizes must be the same.
    ratios : array_like, optional
        With "closed-form", the proportions of the sizes.
    {simulation}

    Returns
    -------
    BatchDesign
        The best sizes found, which are stable.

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
    method = check.method(method, ("closed-form", "numerical", "simulation"))
    settings = search_settings(customers, precision, seed, workers, confidence, DEFAULT_CUSTOMERS)
    equal = check.flag(equal, "equal")
    problem = BatchSizeProblem(model, costs, min_size, max_size, equal, equal or ratios is not None)
    if ratios is not None and (equal or method != "closed-form"):
        raise ModelError('ratios goes with method="closed-form" only, and not with equal=True')
    if precision is not None and method != "simulation":
        raise ModelError(f'precision goes with method="simulation" only, not with "{method}"')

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

    def search(evaluator: Evaluator, bar: Progress) -> BatchDesign:
        best = problem.model_with(simulated_sizes(problem, sizes, evaluator, bar))
        return BatchDesign(evaluator.choose(best, problem.costs))

    if method == "simulation":
        return run_search(search, settings, progress, may_solve=False)
    best = problem.model_with(sizes)
    waits = boon(Moments(best))
    cost = float(problem.costs.wait_weights @ waits)
    provenance = Provenance(method, False, unused_arguments(best))
    return warned(BatchDesign(ChosenDesign(best, provenance, waits, cost), fractional))
