"""The travelling salesman problem: the shortest round trip, or tour, through all the queues.

`shortest_tour` first gives each queue a successor so that the moves to those successors have the
least total length (the assignment problem). Those moves may form several separate loops. The
function then solves integer programs with SciPy, each of which forbids the separate loops found so
far, until one loop passes through every queue.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._progress import check_stop

MAX_QUEUES = 40  # With more queues, no integer program is solved.
MAX_ROUNDS = 12  # The most integer programs that are solved for one tour.
MAX_NODES = 50  # The most branch-and-bound nodes in one integer program.
RESCALE_RATIO = 100  # A program is solved again if its unit was this many times the tour it found.


def _subtours(successors: NDArray[Any]) -> NDArray[Any]:
    """Labels each queue with the number, from 0, of the closed loop (subtour) that it lies on.

    The loops are the cycles of the permutation `successors`, in which `successors[i]` is the queue
    that is visited after queue i.
    """
    from scipy.sparse import csgraph, csr_matrix

    n = len(successors)
    graph = csr_matrix((np.ones(n, bool), successors, np.arange(n + 1)), shape=(n, n))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _patched(successors: NDArray[Any], lengths: Floats) -> list[int]:
    """Merges the cycles of the permutation `successors` into one tour through all the queues.

    This is the patching heuristic for the travelling salesman problem. Each step takes a queue a in
    the largest cycle and a queue b outside it, and swaps `successors[a]` with `successors[b]`,
    which joins their two cycles. The pair is chosen that adds the least to the total length of the
    moves. Returns the queues in the order of the tour, from queue 0.
    """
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
    """The length of the round trip that visits the queues in the order `tour` and then returns.

    `lengths[i, j]` is the length of the move from queue i to queue j.
    """
    return float(lengths[tour, np.roll(tour, -1)].sum())


def _reduced(lengths: Floats) -> Floats:
    """Return a finite, nonnegative distance matrix that has the same shortest tour as `lengths`.

    Every tour leaves and enters each queue once, so subtracting a constant from a row or a column
    shortens all tours equally. The minimum of each row, and then of each column, is subtracted. A
    forbidden move, of infinite length, gets a finite length that is more than that of any tour
    without forbidden moves.
    """
    n = len(lengths)
    allowed = np.isfinite(lengths) & ~np.eye(n, dtype=bool)
    lengths = np.where(allowed, lengths, np.inf)
    for axis in (1, 0):
        lengths = lengths - np.nan_to_num(lengths.min(axis=axis, keepdims=True), posinf=0)
    lengths = np.where(allowed, lengths / (lengths[allowed].max(initial=0) or 1), 2 * n)
    return np.asarray(lengths + 2 * n * n * np.eye(n))


def shortest_tour(lengths: Floats, rounds: int = MAX_ROUNDS) -> list[int]:
    """Return the order of the queues in the shortest round trip through them all, from queue 0.

    `lengths[i, j]` is the length of the move from queue i to queue j. Moves of infinite length are
    avoided if possible. The tour is short, but may not be the shortest, if there are more than
    MAX_QUEUES queues, or if the search needs to solve more than `rounds` integer programs.
    """
    from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

    n = len(lengths)
    if n < 3:
        return list(range(n))
    lengths = _reduced(lengths)
    successors = linear_sum_assignment(lengths)[1]
    best = _patched(successors, lengths)
    if n > MAX_QUEUES:
        return best
    once = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    constraints = [LinearConstraint(once, 1, 1)]
    scale = 0.0
    for _ in range(rounds):
        subtours, bound = _subtours(successors), tour_length(lengths, best)
        if bound == 0 or (not subtours.any() and scale < RESCALE_RATIO * bound):
            break
        check_stop()
        for members in (subtours == k for k in range(subtours.max() + 1) if subtours.any()):
            constraints.append(
                LinearConstraint(np.outer(members, members).ravel(), 0, members.sum() - 1)
            )
        # The solver's tolerances are absolute, so the unit is the length of the best tour so far.
        # A longer move cannot be part of a better tour, and need not be told from others like it.
        scale = bound
        found = milp(
            (np.minimum(lengths, 2 * scale) / scale).ravel(),
            integrality=np.ones(n * n, int),
            bounds=Bounds(0, 1 - np.eye(n).ravel()),
            constraints=constraints,
            options={"node_limit": MAX_NODES},
        )
        if found.x is None:
            break
        successors = found.x.reshape(n, n).argmax(axis=1)
        best = min(best, _patched(successors, lengths), key=partial(tour_length, lengths))
    return best
