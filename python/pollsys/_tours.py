"""The shortest round trip through all queues, by SciPy's solvers for assignments and integers."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._progress import check_stop

MOST_ROUNDS, MOST_QUEUES, MOST_NODES = 12, 40, 50  # of the integer programs
RESCALE = 100  # A program is solved again if its unit was so many times the tour that it found.


def _subtours(successors: NDArray[Any]) -> NDArray[Any]:
    """For each queue, the number of the closed loop that it lies on, counted from 0."""
    from scipy.sparse import csgraph, csr_matrix

    n = len(successors)
    graph = csr_matrix((np.ones(n, bool), successors, np.arange(n + 1)), shape=(n, n))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _patched(successors: NDArray[Any], lengths: Floats) -> list[int]:
    """The largest loop takes in the others, each by the cheapest exchange of two moves."""
    successors = successors.copy()
    while (subtours := _subtours(successors)).any():
        in_largest = subtours == np.bincount(subtours).argmax()
        inside, outside = np.flatnonzero(in_largest), np.flatnonzero(~in_largest)
        own = lengths[np.arange(len(lengths)), successors]
        extra = lengths[np.ix_(inside, successors[outside])] - own[inside, None]
        extra += lengths[np.ix_(outside, successors[inside])].T - own[outside]
        a, b = np.unravel_index(extra.argmin(), extra.shape)
        successors[[inside[a], outside[b]]] = successors[[outside[b], inside[a]]]
    tour = [0]
    while len(tour) < len(successors):
        tour.append(int(successors[tour[-1]]))
    return tour


def tour_length(lengths: Floats, tour: list[int]) -> float:
    return float(lengths[tour, np.roll(tour, -1)].sum())


def _reduced(lengths: Floats) -> Floats:
    """Finite lengths, none negative, under which the tours rank as they did.

    Every tour leaves and enters each queue once, so the least length of each row and column can be
    taken off. A move that is ruled out becomes longer than any tour without one.
    """
    n = len(lengths)
    allowed = np.isfinite(lengths) & ~np.eye(n, dtype=bool)
    lengths = np.where(allowed, lengths, np.inf)
    for axis in (1, 0):
        lengths = lengths - np.nan_to_num(lengths.min(axis=axis, keepdims=True), posinf=0)
    lengths = np.where(allowed, lengths / (lengths[allowed].max(initial=0) or 1), 2 * n)
    return np.asarray(lengths + 2 * n * n * np.eye(n))


def shortest_tour(lengths: Floats, rounds: int = MOST_ROUNDS) -> list[int]:
    """It starts at 0. Infinite lengths are avoided.

    For many queues, or with no `rounds` of integer programs, the tour is only a short one.
    """
    from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

    n = len(lengths)
    if n < 3:
        return list(range(n))
    lengths = _reduced(lengths)
    successors = linear_sum_assignment(lengths)[1]
    best = _patched(successors, lengths)
    if n > MOST_QUEUES:
        return best
    once = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    rules = [LinearConstraint(once, 1, 1)]
    scale = 0.0
    for _ in range(rounds):
        subtours, bound = _subtours(successors), tour_length(lengths, best)
        if bound == 0 or (not subtours.any() and scale < RESCALE * bound):
            break
        check_stop()
        for members in (subtours == k for k in range(subtours.max() + 1) if subtours.any()):
            rules.append(LinearConstraint(np.outer(members, members).ravel(), 0, members.sum() - 1))
        # The solver's tolerances are absolute, so the unit is the length of the best tour so far.
        # A longer move cannot be part of a better tour, and need not be told from others like it.
        scale = bound
        found = milp(
            (np.minimum(lengths, 2 * scale) / scale).ravel(),
            integrality=np.ones(n * n, int),
            bounds=Bounds(0, 1 - np.eye(n).ravel()),
            constraints=rules,
            options={"node_limit": MOST_NODES},
        )
        if found.x is None:
            break
        successors = found.x.reshape(n, n).argmax(axis=1)
        best = min(best, _patched(successors, lengths), key=partial(tour_length, lengths))
    return best
