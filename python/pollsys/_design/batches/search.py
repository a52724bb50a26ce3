"""Local searches for the batch sizes that minimise a weighted sum of the mean waits.

One search uses Boon's approximation of the waits. A second can improve on its result by simulation.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from pollsys._checks import Floats
from pollsys._design.batches.closed_form import best_ratios, fractional_sizes, rounded
from pollsys._design.batches.problem import BatchSizeProblem
from pollsys._design.evaluator import Evaluator
from pollsys._design.local_search import CachedCosts, descend
from pollsys._progress import Progress

MAX_QUEUES_FOR_ALL_MOVES = 6  # Up to here, all 3^N changes of at most one in each size are tried.
MAX_PAIRED_MOVES = 60  # With more queues, this many of the best single moves are tried in pairs.
MAX_SIMULATED_DESIGNS = 2000
MAX_SIMULATED_JOINT_MOVES = 12  # The joint moves that are simulated beside the single moves.
MAX_COST_RATIO = (
    2.0  # Sizes are not simulated if their approximate cost is this far above the best.
)


def _continuous_optimum(problem: BatchSizeProblem, start: Floats) -> Floats:
    """Returns the real-valued batch sizes that minimise the approximate cost, from `start`.

    The cost is a weighted sum of the mean waits, by Boon's approximation.
    """
    from scipy.optimize import minimize

    directions = np.ones((1, problem.n)) if problem.equal else np.eye(problem.n)
    step, scale = 1e-7, float(problem.approximate_costs(start[None])[0]) or 1.0

    def objective(logs: Floats) -> tuple[float, Floats]:
        """The function that SciPy minimises: returns log(1 + cost / scale) and its gradient.

        `logs` holds the logarithms of the batch sizes. The cost is an approximate weighted sum of
        the mean waits, and `scale` is a constant that normalises it. The gradient is a finite
        difference, for which all costs are computed in one vectorised call.
        """
        sizes = np.exp(logs + step * np.vstack([np.zeros(problem.n), directions]))
        costs = problem.approximate_costs(sizes) / scale
        if not np.isfinite(costs).all():
            # Unstable sizes get a high penalty, which falls towards the stable ones.
            costs = 1e3 * problem.load(sizes)
        values = np.log1p(costs)
        return float(values[0]), (values[1:] - values[0]) / step @ directions

    bounds = list(zip(np.log(problem.min_sizes), np.log(problem.max_sizes), strict=True))
    found = minimize(objective, np.log(start), jac=True, method="L-BFGS-B", bounds=bounds)
    return problem.clip(np.exp(found.x))


def _single_moves(problem: BatchSizeProblem) -> Floats:
    """Returns the simplest changes to the batch sizes that the search tries, one in each row.

    A change adds 1 or -1 to the size of one queue, or to the sizes of all queues. If the sizes must
    be equal, only the changes to all queues are returned.
    """
    together = np.ones((1, problem.n))
    moves = together if problem.equal else np.vstack([np.eye(problem.n), together])
    return np.vstack([moves, -moves])


def _joint_moves(problem: BatchSizeProblem, sizes: Floats) -> Floats:
    """Returns changes to the batch sizes of several queues at once, one in each row.

    With few queues, the rows are all the vectors whose entries are -1, 0 or 1. With many queues
    there would be too many of those, so each row is the sum of two simple changes. A simple change
    adds 1 or -1 to one size or to all sizes. Each simple change is applied alone to `sizes`, and
    only those that give the lowest approximate weighted sum of the mean waits are paired. If the
    sizes must be equal, the rows just add 1 or -1 to all of them.
    """
    singles = _single_moves(problem)
    if problem.equal:
        return singles
    if problem.n <= MAX_QUEUES_FOR_ALL_MOVES:
        return np.array(list(product((-1.0, 0.0, 1.0), repeat=problem.n)))
    singles = singles[(problem.clip(sizes + singles) != sizes).any(axis=1)]
    best = singles[
        np.argsort(problem.approximate_costs(problem.clip(sizes + singles)))[:MAX_PAIRED_MOVES]
    ]
    return np.vstack([np.zeros(problem.n), (best[:, None] + best).reshape(-1, problem.n)])


def _descend(problem: BatchSizeProblem, sizes: Floats) -> tuple[float, Floats]:
    """Searches from `sizes` for whole batch sizes at which the approximate cost is locally least.

    Returns the cost (the weighted sum of the mean waits) and the sizes.
    """

    def neighbours(sizes: Floats, previous: Floats) -> Iterator[Floats]:
        # Ever longer steps in the last direction cross a wide, flat valley quickly.
        yield problem.clip(sizes + np.outer(2.0 ** np.arange(20) - 1, np.sign(sizes - previous)))
        yield problem.clip(sizes + _single_moves(problem))
        yield problem.clip(sizes + _joint_moves(problem, sizes))

    return descend(sizes[None], problem.approximate_costs, neighbours)


def numerical_sizes(problem: BatchSizeProblem) -> Floats:
    """Returns the whole batch sizes that minimise the cost, by Boon's approximation.

    The cost is a weighted sum of the mean waits. It is not convex where sizes are small, so the
    local search has several starts.
    """
    closed = rounded(problem, fractional_sizes(problem, best_ratios(problem)))
    optimum = _continuous_optimum(problem, closed)
    starts = [
        closed,
        rounded(problem, optimum),
        np.ceil(optimum),
        np.floor(optimum),
        problem.min_sizes,
    ]
    designs = np.unique(problem.clip(np.array(starts)), axis=0)
    designs = designs[problem.is_stable(designs)]
    costs = problem.approximate_costs(designs)
    if problem.n > MAX_QUEUES_FOR_ALL_MOVES:
        designs = designs[[costs.argmin()]]
    return min((_descend(problem, start) for start in designs), key=lambda found: found[0])[1]


def simulated_sizes(
    problem: BatchSizeProblem, start: Floats, evaluator: Evaluator, bar: Progress
) -> Floats:
    """Improves the batch sizes `start` by a local search on simulated costs, and returns the best.

    Each move goes to the neighbouring sizes with the least weighted sum of mean waits, until no
    neighbour is better.
    """
    ceiling = MAX_COST_RATIO * problem.approximate_costs(start[None])[0]

    def neighbours(sizes: Floats, _: Floats) -> Iterator[Floats]:
        joint = np.unique(problem.clip(sizes + _joint_moves(problem, sizes)), axis=0)
        ranking = np.argsort(problem.approximate_costs(joint), kind="stable")
        best_joint = joint[ranking[:MAX_SIMULATED_JOINT_MOVES]]
        designs = np.vstack([problem.clip(sizes + _single_moves(problem)), best_joint])
        yield designs[problem.approximate_costs(designs) <= ceiling]

    costs = CachedCosts(
        lambda sizes: evaluator.cost(problem.model_with(sizes), problem.costs),
        MAX_SIMULATED_DESIGNS,
        # The search seldom nears its budget, so the bar shows the usual number of designs.
        lambda done, _: bar.show(done, max(10 * problem.n + 20, done + 5)),
    )
    return np.asarray(descend(start[None], costs, neighbours)[1])
