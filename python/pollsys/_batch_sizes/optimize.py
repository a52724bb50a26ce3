"""The public call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._approximations.boon import boon
from pollsys._batch_sizes import closed_form
from pollsys._batch_sizes.problem import Problem, per_queue
from pollsys._batch_sizes.search import numerical_sizes, simulated_sizes
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._methods.simulate import simulate, simulate_quietly
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._results import Columns, Result
from pollsys._simulation.settings import DEFAULT, Settings


class BatchDesign(Result):
    """`batch_sizes`, the `model` that has them, and its `cost`: the weighted sum of `mean_wait`.

    Those two are Boon's approximation, except with the method "simulation". Then they are
    simulated, and `cost ± half_width` is a conservative confidence interval.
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
    """Batch sizes that minimise the sum of `costs[i]` (by default 1) times the mean waits.

    The model may be overloaded, and the result is stable. "closed-form" is Dorsman's (2010)
    formula, for which `ratios` can fix the proportions of the sizes. "numerical" minimises Boon's
    approximation over whole sizes. "simulation" refines that, with `customers` for each design
    tried. `min_size` and `max_size` bound all sizes or each, and `equal` makes all the same.
    """
    check.choice(method, "method", ("closed-form", "numerical", "simulation"))
    customers = check.whole(customers, "customers", 1, 10**12)
    settings = Settings(customers, seed=seed, workers=workers, confidence=confidence).checked()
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
            proportions = per_queue(ratios, "ratios", model)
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
