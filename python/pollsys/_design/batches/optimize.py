"""The public call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._approximations.boon import boon
from pollsys._batch_sizes import closed_form
from pollsys._batch_sizes.problem import Problem
from pollsys._batch_sizes.search import numerical_sizes, simulated_sizes
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._methods.simulate import simulate, simulate_quietly
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.views import per_queue
from pollsys._results import Columns, Result
from pollsys._simulation.settings import DEFAULT, Settings


class BatchDesign(Result):
    """The best batch sizes, from `optimize_batch_sizes`.

    Attributes
    ----------
    batch_sizes : ndarray
        One for each queue.
    model : Model
        The model that has them.
    mean_wait : ndarray
        By Boon's approximation, or simulated with the method "simulation".
    cost : float
        The weighted sum of the mean waits.
    half_width, seed : optional
        If simulated, a conservative half-width for the cost, and the seed.
    fractional_sizes : ndarray, optional
        The closed form before rounding.

    Examples
    --------
    >>> oven = ps.Queue(arrivals=ps.Poisson(1), service=1.5, switchover=1)
    >>> ps.optimize_batch_sizes(ps.Model([oven] * 2)).model.load < 1
    True
    """

    def __init__(self, method: str, model: Model, costs: Floats, mean_wait: Floats) -> None:
        self.method = method
        self.model = model
        self.batch_sizes = np.array([queue.batch_size for queue in model.queues])
        self.mean_wait = mean_wait
        self.cost = float(costs @ mean_wait)
        self.half_width: float | None = None
        self.seed: int | None = None
        self.fractional_sizes: Floats | None = None  # the closed form before rounding

    def _columns(self) -> Columns:
        return {"batch_size": self.batch_sizes, "mean_wait": self.mean_wait}

    def _title(self) -> str:
        basis = "by Boon's approximation"
        if self.half_width is not None:
            basis = f"± {self.half_width:.2g}, seed {self.seed}"
        return (
            f"batch sizes ({self.method}), load {self.model.load:.6g}, cost {self.cost:.6g} {basis}"
        )


def _by_simulation(problem: Problem, start: Floats, settings: Settings) -> BatchDesign:
    def cost(sizes: Floats) -> float:
        waits = simulate_quietly(problem.model_with(sizes), settings).mean_wait
        return float(np.nan_to_num(problem.costs @ waits, nan=np.inf))

    model = problem.model_with(simulated_sizes(problem, start, cost))
    # The least of many noisy costs is too low, so the one reported comes from a fresh, longer run.
    final = simulate(
        model,
        4 * (settings.customers or 0),
        seed=(settings.seed or 0) ^ 1 << 63,
        workers=settings.workers,
        confidence=settings.confidence,
        outputs=settings.outputs,
    )
    design = BatchDesign("simulation", model, problem.costs, final.mean_wait)
    design.half_width, design.seed = float(problem.costs @ final.half_width), settings.seed
    return design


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
) -> BatchDesign:
    """Batch sizes that minimise a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        It may be overloaded. Its own batch sizes are ignored.
    costs : array_like, Series or dict, optional
        The weight of each queue; by default 1.
    method : {"numerical", "closed-form", "simulation"}
        The first minimises Boon's approximation over whole sizes, the second is the formula
        of Dorsman (2010), and the third refines the first.
    min_size, max_size : int or one for each queue, optional
        Bounds on the sizes.
    equal : bool
        Whether all sizes must be the same.
    ratios : array_like, optional
        With "closed-form", the proportions of the sizes.
    customers, seed, workers, confidence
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
    customers = check.whole(customers, "customers", 1, 10**12)
    settings = Settings(
        customers, seed=seed, workers=workers, confidence=confidence, outputs="means"
    ).checked()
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
        return _by_simulation(problem, sizes, settings)
    best = problem.model_with(sizes)
    design = BatchDesign(method, best, problem.costs, boon(Moments(best)))
    design.fractional_sizes = fractional
    return design
