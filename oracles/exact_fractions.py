"""Mean waits under Markov routing in rational arithmetic, which no rare move can upset.

The queues are exhaustive, with Poisson arrivals, and every service and switch-over takes 1.
"""

from fractions import Fraction

import numpy as np


def _solve(matrix, constants):
    rows = np.column_stack([matrix, constants]) + Fraction(0)
    for k in range(len(rows)):
        pivot = next(i for i in range(k, len(rows)) if rows[i, k])
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for i in np.flatnonzero(rows[:, k]):
            if i != k:
                rows[i] -= rows[i, k] * rows[k]
    return rows[:, -1]


def markov_waits(routing, rate=Fraction(1, 8)):
    n, one = len(routing), np.eye(len(routing), dtype=object)
    moves = np.array([[Fraction(p) for p in row] for row in routing])
    moves /= moves.sum(axis=1, keepdims=True)
    shares = _solve(one - moves.T + 1, np.ones(n, object))

    # A visit to queue p replaces each of its customers by those who arrive in a busy period.
    busy, busy_square = 1 / (1 - rate), 1 / (1 - rate) ** 3
    others = [rate * (1 - one[p]) for p in range(n)]
    visit = [one + np.outer(busy * others[p] - one[p], one[p]) for p in range(n)]

    def fixed_point(maps, added):
        blocks = [[moves[p, q] * maps[p] for p in range(n)] for q in range(n)]
        matrix = np.eye(n * len(maps[0]), dtype=object) - np.block(blocks)
        return _solve(matrix, (moves.T @ np.array(added)).ravel())

    rates = np.full(n, rate)
    first = fixed_point(visit, [share * rates for share in shares]).reshape(n, n)
    added = []
    for p in range(n):
        cross = np.outer(visit[p] @ first[p], rates)
        own = first[p, p] * busy_square * np.outer(others[p], others[p])
        added.append((own + cross + cross.T + shares[p] * np.outer(rates, rates)).ravel())
    second = fixed_point([np.kron(x, x) for x in visit], added).reshape(n, n, n)
    own_wait = rate / (2 * (1 - rate))
    return [float(second[i, i, i] / first[i, i] / (2 * rate) + own_wait) for i in range(n)]
