"""Searching for batch sizes: on Boon's approximation, and then by simulation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from pollsys._checks import Floats
from pollsys._design.batches.closed_form import best_ratios, fractional_sizes, rounded
from pollsys._design.batches.problem import Problem
from pollsys._design.search import Costs, descend

ALL_MOVES_UP_TO = 6  # queues
PAIRED_MOVES = 60
PLAUSIBLE = 2.0  # Simulation skips designs whose approximate cost is this many times the best.
SIMULATED_MOVES = 12  # beyond those of a single size


def _continuous_optimum(problem: Problem, start: Floats) -> Floats:
    from scipy.optimize import minimize

    directions = np.ones((1, problem.n)) if problem.equal else np.eye(problem.n)
    step, scale = 1e-7, float(problem.cost(start[None])[0]) or 1.0

    def objective(logs: Floats) -> tuple[float, Floats]:
        """The cost and its gradient in the logarithms of the sizes, from one vectorised call."""
        sizes = np.exp(logs + step * np.vstack([np.zeros(problem.n), directions]))
        costs = problem.cost(sizes) / scale
        if not np.isfinite(costs).all():  # Unstable: a wall, which slopes down towards stability.
            costs = 1e3 * problem.load(sizes)
        values = np.log1p(costs)
        return float(values[0]), (values[1:] - values[0]) / step @ directions

    bounds = list(zip(np.log(problem.least), np.log(problem.most), strict=True))
    found = minimize(objective, np.log(start), jac=True, method="L-BFGS-B", bounds=bounds)
    return problem.clip(np.exp(found.x))


def _single_moves(problem: Problem) -> Floats:
    """One size up or down, or all of them together."""
    together = np.ones((1, problem.n))
    moves = together if problem.equal else np.vstack([np.eye(problem.n), together])
    return np.vstack([moves, -moves])


def _joint_moves(problem: Problem, sizes: Floats) -> Floats:
    """Every change of at most one in each size; for many queues, pairs of the best single ones."""
    singles = _single_moves(problem)
    if problem.equal:
        return singles
    if problem.n <= ALL_MOVES_UP_TO:
        return np.array(list(product((-1.0, 0.0, 1.0), repeat=problem.n)))
    singles = singles[(problem.clip(sizes + singles) != sizes).any(axis=1)]
    best = singles[np.argsort(problem.cost(problem.clip(sizes + singles)))[:PAIRED_MOVES]]
    return np.vstack([np.zeros(problem.n), (best[:, None] + best).reshape(-1, problem.n)])


def _descend(problem: Problem, sizes: Floats) -> tuple[float, Floats]:
    def near(sizes: Floats, before: Floats) -> Iterator[Floats]:
        # Longer strides the same way cross a wide, flat valley in few steps.
        yield problem.clip(sizes + np.outer(2.0 ** np.arange(20) - 1, np.sign(sizes - before)))
        yield problem.clip(sizes + _single_moves(problem))
        yield problem.clip(sizes + _joint_moves(problem, sizes))

    return descend(sizes[None], problem.cost, near)


def numerical_sizes(problem: Problem) -> Floats:
    """The cost is not convex where sizes are small, so the integer search has several starts."""
    closed = rounded(problem, fractional_sizes(problem, best_ratios(problem)))
    optimum = _continuous_optimum(problem, closed)
    starts = [closed, rounded(problem, optimum), np.ceil(optimum), np.floor(optimum), problem.least]
    designs = np.unique(problem.clip(np.array(starts)), axis=0)
    designs = designs[problem.stable(designs)]
    costs = problem.cost(designs)
    if problem.n > ALL_MOVES_UP_TO:
        designs = designs[[costs.argmin()]]
    return min((_descend(problem, start) for start in designs), key=lambda found: found[0])[1]


def simulated_sizes(problem: Problem, sizes: Floats, simulate: Costs) -> Floats:
    """Moves to the neighbour with the least simulated cost, until none is better."""
    ceiling = PLAUSIBLE * problem.cost(sizes[None])[0]

    def near(sizes: Floats, _: Floats) -> Iterator[Floats]:
        joint = np.unique(problem.clip(sizes + _joint_moves(problem, sizes)), axis=0)
        promising = joint[np.argsort(problem.cost(joint), kind="stable")[:SIMULATED_MOVES]]
        designs = np.vstack([problem.clip(sizes + _single_moves(problem)), promising])
        yield designs[problem.cost(designs) <= ceiling]

    return np.asarray(descend(sizes[None], simulate, near)[1])
