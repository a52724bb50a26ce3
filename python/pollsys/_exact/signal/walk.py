"""The random walk of a queue that gains its arrivals and loses one customer in each headway.

Most functions here act on `rows`: a matrix in which entry [r, k] is the weight that some measure r
gives to a queue of k customers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pollsys._checks import Floats
from pollsys._exact.signal.counts import NEGLIGIBLE, Counts

MAX_ITERATIONS = 20_000  # for the ladder heights, which usually take fewer than 30


def widened(rows: Floats, width: int) -> Floats:
    """A copy of a vector or matrix whose last axis is cut, or filled with zeros, to this width."""
    out = np.zeros((*rows.shape[:-1], width))
    out[..., : rows.shape[-1]] = rows[..., :width]
    return out


def added(*parts: Floats) -> Floats:
    """The sum of vectors or matrices whose last axes may differ in length."""
    width = max(part.shape[-1] for part in parts)
    return sum((widened(part, width) for part in parts[1:]), widened(parts[0], width))


def toeplitz(values: Floats, count: int) -> Floats:
    """The matrix of `count` rows in which row r has `values` from column r on, and zeros."""
    padded = np.concatenate([np.zeros(count - 1), values, np.zeros(count - 1)])
    return sliding_window_view(padded, len(values) + count - 1)[::-1].copy()


def convolved(rows: Floats, masses: Floats) -> Floats:
    """Adds an independent number, with the probabilities `masses`, to the queue in each row."""
    if len(rows) > 8:
        return rows @ toeplitz(masses, rows.shape[1])
    return np.array([np.convolve(row, masses) for row in rows])


def divided(series: Floats, heights: Floats) -> Floats:
    """Divides a power series by 1 - H(z), where H has the coefficients `heights`."""
    from scipy.linalg.blas import dtbsv

    band = np.empty((min(len(heights), len(series)), len(series)), order="F")
    band.T[:] = -heights[: len(band)]
    band[0] += 1
    return np.asarray(dtbsv(len(band) - 1, band, series, lower=1))


def renewals(heights: Floats, count: int) -> Floats:
    """The first `count` coefficients of 1 / (1 - H(z)), where H has the coefficients `heights`."""
    series = divided(np.eye(1, min(count, 256))[0], heights)
    while (known := len(series)) < count:  # Each round doubles the series, in little memory.
        recent = series[-len(heights) :]
        carried = np.convolve(recent, np.append(heights, 0))[len(recent) :][:known]
        series = np.append(series, np.convolve(series, carried)[: min(known, count - known)])
    return series


class Discharge:
    """The change in a lane's queue over up to `most` headways of green.

    In each headway the queue X becomes max(X + A - 1, 0), where A is the number of arrivals. If the
    walk is `absorbing`, a queue that is empty stays so. In both cases the generating function of X
    is multiplied by that of A - 1, and a fixed correction is added in proportion to P(X = 0).
    """

    def __init__(self, counts: Counts, headway: float, most: int, absorbing: bool) -> None:
        arrivals = counts.table(headway * np.arange(most + 2, dtype=float))
        self.arrivals = np.trim_zeros(arrivals[1] * (arrivals[1] > 1e-6 * counts.negligible), "b")
        self._negligible, self._zero = counts.negligible, most + 1
        # At [k, zero + j], the probability that k headways bring k + j arrivals.
        self._free = np.zeros((most + 2, self._zero + arrivals.shape[1] + 1))
        # At [k, j], the probability that a queue of j is empty k headways later.
        self._empty = empty = np.eye(most + 2, most + 1)
        padded = np.zeros(most + 1 + len(self.arrivals))
        for k, row in enumerate(arrivals):
            self._free[k, self._zero - k :][: len(row)] = row
            if k:
                padded[0], padded[1 : most + 2] = empty[k - 1, 0], empty[k - 1]
                empty[k] = np.correlate(padded, self.arrivals)[: most + 1]
                empty[k, 0] = 1 if absorbing else empty[k, 0]
        empty[empty < 1e-100] = 0
        rise = self.trimmed(self._free[:, self._zero :])
        drop = -np.diff(rise, axis=0) if absorbing else -np.diff(rise, append=0) * arrivals[1, 0]
        self._corrections = drop  # Row k is what a correction has become k headways later.

    def trimmed(self, rows: Floats) -> Floats:
        """Cuts off the longest queues, as far as their weights are negligible in every row."""
        matters = (rows > self._negligible * rows.max(axis=1, keepdims=True)).any(axis=0)
        return rows[:, : np.flatnonzero(matters).max(initial=0) + 1]

    def empty(self, rows: Floats, steps: int) -> Floats:
        """At [r, k], row r's weight of an empty queue after k headways, for k below `steps`."""
        width = min(rows.shape[1], steps)
        return rows[:, :width] @ self._empty[:steps, :width].T

    def _moved(self, rows: Floats, steps: int, free: Floats, corrections: Floats) -> Floats:
        unhindered = convolved(rows, self.trimmed(free[None, self._zero - steps :])[0])[:, steps:]
        return self.trimmed(added(unhindered, self.empty(rows, steps) @ corrections[::-1].copy()))

    def after(self, rows: Floats, steps: int) -> Floats:
        """The rows after this number of headways."""
        return self._moved(rows, steps, self._free[steps], self._corrections[:steps])

    def summed(self, rows: Floats, steps: int) -> Floats:
        """The sum of the rows after 0, 1, ..., `steps` headways."""
        free, corrections = self._free[: steps + 1], self._corrections[:steps]
        return self._moved(rows, steps, free.sum(axis=0), corrections.cumsum(axis=0))


class Law(NamedTuple):
    """A measure on the queue lengths, whose generating function is F(z) + T(z) / (1 - H(z)).

    The two `rows` hold the coefficients of the polynomials F and T. Those of H are `heights`, the
    ascending ladder heights of the queue's walk from cycle to cycle, and `escape` is 1 - H(1). The
    size of this form does not grow as the lane nears saturation.
    """

    rows: Floats
    heights: Floats
    escape: float

    def rows_for(self, steps: int) -> Floats:
        """Equivalent rows in which T has no weight on the queues that `steps` headways can empty.

        Those headways then only multiply T by a function of z, so they may be applied to each row.
        """
        count = steps + 1
        head, tail = widened(self.rows, max(self.rows.shape[1], count + len(self.heights)))
        if tail[:count].any():
            first = divided(tail[:count], self.heights)
            head[:count] += first
            tail = added(tail, np.convolve(first, self.heights))
            tail[:count] = 0
        return np.array([head, tail])

    def mean(self) -> float:
        """The sum over the queue lengths of the length times its weight."""
        head, tail = self.rows @ np.arange(self.rows.shape[1])
        height = self.heights @ np.arange(len(self.heights))
        return float(head + (tail + self.rows[1].sum() * height / self.escape) / self.escape)

    def extent(self) -> int:
        """A queue length beyond which the weights are negligible."""
        k = np.arange(len(self.heights))
        # The tail falls by a factor exp(-θ) with each customer, where H(exp(θ)) = 1.
        exponents = np.geomspace(1e-12, 500 / len(k), 200)
        below = np.expm1(np.outer(exponents, k)) @ self.heights <= self.escape
        return int(self.rows.shape[1] + 36 / exponents[below].max(initial=1e-13))

    def masses(self, count: int) -> Floats:
        """The weights of the queue lengths below `count`."""
        head, tail = self.rows[:, :count]
        return added(head, np.convolve(tail, renewals(self.heights, count))[:count])


def _ladder_heights(up: Floats, down: Floats) -> tuple[Floats, Floats]:
    """The weak ascending and strict descending ladder heights of a walk with a negative drift.

    A step is +k with probability `up[k]` and -k with probability `down[k]`, where `down[0]` is 0.
    The result has the probabilities of each height. The iteration is of the kind of Grassmann and
    Jain (1989). It keeps the descending heights a distribution, so a small drift does not slow it.
    """
    falls = down / down.sum()
    for _ in range(MAX_ITERATIONS):
        rises = divided(up[::-1], falls)[::-1]
        new = divided(down[::-1], rises)[::-1]
        new[0] = 0
        new /= new.sum()
        if abs(new - falls).sum() < 1e-14:
            return rises, new
        falls = new
    raise FloatingPointError


def stationary(moves: Floats, arrivals: Floats, services: int, drift: float) -> Law:
    """The stationary distribution of a Markov chain that is a random walk away from 0.

    Row k of `moves` is the distribution of the next state from state k. From every higher state,
    the chain falls by `services` and rises by a number with the probabilities `arrivals`. That is a
    fall of `drift` on average. The descending ladder heights tell where the chain comes back to the
    low states, which leaves a finite chain to solve.
    """
    low, steps = len(moves), widened(arrivals, max(len(arrivals), services + 1))
    up = np.trim_zeros(steps[services:] * (steps[services:] > NEGLIGIBLE * steps[1:].max()), "b")
    down = np.append(0, steps[:services][::-1])
    rises, falls = _ladder_heights(up if len(up) else np.zeros(1), down)
    high = max(moves.shape[1] - low, 1)
    moves = widened(moves, low + high)
    # At [k, j], the probability that the move from k leads to a new minimum at the state low + j.
    minima = moves[:, low:] @ toeplitz(renewals(falls, high), high)[:, :high].T
    landings = toeplitz(widened(falls, low + 1)[::-1], high)[:, :low]
    censored = moves[:, :low] + minima @ landings
    likely = int(censored[0].argmax())  # Its weight is fixed at 1, in place of its equation.
    equations = np.eye(low) - censored.T
    equations[likely] = np.arange(low) == likely
    head = np.linalg.solve(equations, equations[likely])
    tail, escape = head @ minima, drift / float(falls @ np.arange(len(falls)))
    rows = np.array([widened(head, low + high), np.append(np.zeros(low), tail)])
    return Law(rows / (head.sum() + tail.sum() / escape), rises, escape)
