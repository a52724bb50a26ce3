"""The shortest round trip through all queues, by SciPy's solvers for assignments and integers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._progress import check_stop

MOST_ROUNDS, MOST_QUEUES, MOST_NODES = 12, 40, 50  # of the integer programs


def _loops(successors: NDArray[Any]) -> list[list[int]]:
    left, loops = set(range(len(successors))), []
    while left:
        loop = [min(left)]
        while (onward := int(successors[loop[-1]])) != loop[0]:
            loop.append(onward)
        left.difference_update(loop)
        loops.append(loop)
    return loops


def _patched(successors: NDArray[Any], lengths: Floats) -> list[int]:
    """The largest loop takes in the others, each by the cheapest exchange of two moves."""
    successors = successors.copy()
    while len(loops := _loops(successors)) > 1:
        inside = np.array(max(loops, key=len))
        outside = np.setdiff1d(np.arange(len(lengths)), inside)
        own = lengths[np.arange(len(lengths)), successors]
        extra = lengths[np.ix_(inside, successors[outside])] - own[inside, None]
        extra += lengths[np.ix_(outside, successors[inside])].T - own[outside]
        a, b = np.unravel_index(extra.argmin(), extra.shape)
        successors[[inside[a], outside[b]]] = successors[[outside[b], inside[a]]]
    return loops[0]


def shortest_tour(lengths: Floats) -> list[int]:
    """It starts at 0. Infinite lengths are avoided. For many queues it is only a short one."""
    from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

    n, apart = len(lengths), np.isfinite(lengths) & ~np.eye(len(lengths), dtype=bool)
    if n < 3:
        return list(range(n))
    lengths = np.where(apart, lengths / (abs(lengths[apart]).max(initial=0) or 1), 2 * n)
    successors = linear_sum_assignment(lengths + 2 * n * n * np.eye(n))[1]
    tours = [_patched(successors, lengths)]
    if n > MOST_QUEUES:
        return tours[0]
    once = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    rules = [LinearConstraint(once, 1, 1)]
    for _ in range(MOST_ROUNDS):
        if len(loops := _loops(successors)) == 1:
            break
        check_stop()
        for members in (np.isin(np.arange(n), loop) for loop in loops):
            rules.append(LinearConstraint(np.outer(members, members).ravel(), 0, members.sum() - 1))
        found = milp(
            lengths.ravel(),
            integrality=np.ones(n * n, int),
            bounds=Bounds(0, 1 - np.eye(n).ravel()),
            constraints=rules,
            options={"node_limit": MOST_NODES},
        )
        if found.x is None:
            break
        successors = found.x.reshape(n, n).argmax(axis=1)
        tours.append(_patched(successors, lengths))
    return min(tours, key=lambda tour: lengths[tour, np.roll(tour, -1)].sum())
