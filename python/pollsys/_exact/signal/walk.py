"""The random walk of the queue length at a traffic signal, from one headway of green to the next.

A headway is the constant service time. In each headway the queue gains its arrivals and loses one
customer. Most functions here act on a matrix `rows`, each row of which is a measure on the queue
lengths, such as a probability distribution. Entry [r, k] is the weight that measure r gives to a
queue of k customers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pollsys._checks import Floats
from pollsys._exact.signal.counts import NEGLIGIBLE, ArrivalCounts

MAX_ITERATIONS = 20_000  # for the ladder heights, which usually take fewer than 30


def widened(rows: Floats, width: int) -> Floats:
    """Copies a vector or matrix, truncating or zero-padding its last axis to the length `width`."""
    out = np.zeros((*rows.shape[:-1], width))
    out[..., : rows.shape[-1]] = rows[..., :width]
    return out


def added(*parts: Floats) -> Floats:
    """Adds vectors or matrices, after padding their last axes with zeros to a common length."""
    width = max(part.shape[-1] for part in parts)
    return sum((widened(part, width) for part in parts[1:]), widened(parts[0], width))


def toeplitz(values: Floats, count: int) -> Floats:
    """The Toeplitz matrix of `count` rows whose row r holds `values` from column r on.

    All other entries are 0. Multiplying a row vector by the matrix convolves it with `values`.
    """
    padded = np.concatenate([np.zeros(count - 1), values, np.zeros(count - 1)])
    return sliding_window_view(padded, len(values) + count - 1)[::-1].copy()


def convolved(rows: Floats, masses: Floats) -> Floats:
    """Convolves each row of the matrix `rows` with the vector `masses`.

    If a row is the distribution of a queue length, the result is the distribution after adding an
    independent number of customers, which equals k with probability `masses[k]`.
    """
    if len(rows) > 8:
        return rows @ toeplitz(masses, rows.shape[1])
    return np.array([np.convolve(row, masses) for row in rows])


def divided(series: Floats, heights: Floats) -> Floats:
    """Divides the power series with coefficients `series` by 1 - H(z), keeping as many terms.

    `heights` holds the coefficients of H, the generating function of a random walk's ladder
    heights.
    """
    from scipy.linalg.blas import dtbsv

    band = np.empty((min(len(heights), len(series)), len(series)), order="F")
    band.T[:] = -heights[: len(band)]
    band[0] += 1
    return np.asarray(dtbsv(len(band) - 1, band, series, lower=1))


def renewals(heights: Floats, count: int) -> Floats:
    """The first `count` terms of the renewal sequence of a random walk's ladder heights.

    The terms are the coefficients of 1 / (1 - H(z)), where H has the coefficients `heights`.
    """
    series = divided(np.eye(1, min(count, 256))[0], heights)
    while (known := len(series)) < count:  # Each round doubles the series, in little memory.
        recent = series[-len(heights) :]
        carried = np.convolve(recent, np.append(heights, 0))[len(recent) :][:known]
        series = np.append(series, np.convolve(series, carried)[: min(known, count - known)])
    return series


class Discharge:
    """The evolution of the queue length at one lane of a traffic signal during a green period.

    Time advances in steps of one `headway`, the constant service time, for at most `max_steps`
    steps. In each step the queue length X becomes max(X + A - 1, 0), where the number of arrivals A
    is distributed as `counts` says. If `absorbing` is true, an empty queue stays empty. In both
    cases a step multiplies the generating function of X by that of A - 1, and adds a fixed boundary
    correction in proportion to P(X = 0).
    """

    def __init__(
        self, counts: ArrivalCounts, headway: float, max_steps: int, absorbing: bool
    ) -> None:
        arrivals = counts.pmf_table(headway * np.arange(max_steps + 2, dtype=float))
        self.arrivals = np.trim_zeros(arrivals[1] * (arrivals[1] > 1e-6 * counts.negligible), "b")
        self._negligible, self._zero = counts.negligible, max_steps + 1
        # At [k, zero + j], the probability that k headways bring k + j arrivals.
        self._free = np.zeros((max_steps + 2, self._zero + arrivals.shape[1] + 1))
        # At [k, j], the probability that a queue of j is empty k headways later.
        self._empty = empty = np.eye(max_steps + 2, max_steps + 1)
        padded = np.zeros(max_steps + 1 + len(self.arrivals))
        for k, row in enumerate(arrivals):
            self._free[k, self._zero - k :][: len(row)] = row
            if k:
                padded[0], padded[1 : max_steps + 2] = empty[k - 1, 0], empty[k - 1]
                empty[k] = np.correlate(padded, self.arrivals)[: max_steps + 1]
                empty[k, 0] = 1 if absorbing else empty[k, 0]
        empty[empty < 1e-100] = 0
        rise = self.trimmed(self._free[:, self._zero :])
        drop = -np.diff(rise, axis=0) if absorbing else -np.diff(rise, append=0) * arrivals[1, 0]
        self._corrections = drop  # Row k is what a boundary correction has become k headways later.

    def trimmed(self, rows: Floats) -> Floats:
        """Drops the last columns of `rows`, as far as their weights are negligible in every row.

        Entry [r, k] of `rows` is the weight, such as a probability, of a queue of k customers.
        """
        matters = (rows > self._negligible * rows.max(axis=1, keepdims=True)).any(axis=0)
        return rows[:, : np.flatnonzero(matters).max(initial=0) + 1]

    def empty(self, rows: Floats, steps: int) -> Floats:
        """The probability that the queue is empty after k headways of green, for each k < `steps`.

        Each row of `rows` is an initial distribution of the queue length, which need not be
        normalised. Entry [r, k] of the result belongs to row r and to k headways (service times).
        """
        width = min(rows.shape[1], steps)
        return rows[:, :width] @ self._empty[:steps, :width].T

    def _moved(self, rows: Floats, steps: int, free: Floats, corrections: Floats) -> Floats:
        unhindered = convolved(rows, self.trimmed(free[None, self._zero - steps :])[0])[:, steps:]
        return self.trimmed(added(unhindered, self.empty(rows, steps) @ corrections[::-1].copy()))

    def after(self, rows: Floats, steps: int) -> Floats:
        """The distributions of the queue length after `steps` headways (service times) of green.

        Each row of `rows` is an initial distribution, which need not be normalised, and gives the
        same row of the result.
        """
        return self._moved(rows, steps, self._free[steps], self._corrections[:steps])

    def summed(self, rows: Floats, steps: int) -> Floats:
        """Sums the distributions of the queue length after 0, 1, ..., `steps` headways of green.

        A headway is one service time. Each row of `rows` is an initial distribution, which need not
        be normalised, and gives the same row of the result.
        """
        free, corrections = self._free[: steps + 1], self._corrections[:steps]
        return self._moved(rows, steps, free.sum(axis=0), corrections.cumsum(axis=0))


class QueueMeasure(NamedTuple):
    """A measure on the queue lengths of one lane at a traffic signal, such as their distribution.

    The generating function of the measure is F(z) + T(z) / (1 - H(z)). The two `rows` hold the
    coefficients of the polynomials F and T. The coefficients of H are `heights`, the probabilities
    of the ascending ladder heights of the random walk that the queue length makes from cycle to
    cycle. `escape` is 1 - H(1), the probability that there is no further ladder epoch. The size of
    this representation does not grow as the lane nears saturation.
    """

    rows: Floats
    heights: Floats
    escape: float

    def rows_for(self, steps: int) -> Floats:
        """Returns coefficients of the same measure that can be advanced by `steps` service times.

        The generating function of the measure is F(z) + T(z) / (1 - H(z)). The two rows returned
        are the coefficients of F and T, chosen so that T has no term of degree `steps` or less. The
        queues that T describes then cannot empty in `steps` services, so those services only
        multiply T by a function of z, and may be applied to each row separately.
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
        """The first moment of the measure, which for a distribution is the mean queue length."""
        head, tail = self.rows @ np.arange(self.rows.shape[1])
        height = self.heights @ np.arange(len(self.heights))
        return float(head + (tail + self.rows[1].sum() * height / self.escape) / self.escape)

    def extent(self) -> int:
        """A queue length beyond which the tail of the measure is negligible."""
        k = np.arange(len(self.heights))
        # The tail falls by a factor exp(-θ) with each customer, where H(exp(θ)) = 1.
        exponents = np.geomspace(1e-12, 500 / len(k), 200)
        below = np.expm1(np.outer(exponents, k)) @ self.heights <= self.escape
        return int(self.rows.shape[1] + 36 / exponents[below].max(initial=1e-13))

    def masses(self, count: int) -> Floats:
        """The weights, such as probabilities, of the queue lengths 0, 1, ..., `count` - 1."""
        head, tail = self.rows[:, :count]
        return added(head, np.convolve(tail, renewals(self.heights, count))[:count])


def _ladder_heights(up: Floats, down: Floats) -> tuple[Floats, Floats]:
    """The weak ascending and strict descending ladder heights of a random walk with negative drift.

    A step is +k with probability `up[k]` and -k with probability `down[k]`, where `down[0]` is 0.
    The two arrays returned hold the probability of each ascending and each descending height. The
    iteration is like that of Grassmann and Jain (1989). Each round normalises the descending
    heights, so a small drift does not slow the convergence. FloatingPointError is raised if the
    iteration does not converge.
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


def stationary(moves: Floats, arrivals: Floats, services: int, drift: float) -> QueueMeasure:
    """The stationary distribution of a queue-length Markov chain that is a random walk away from 0.

    Row k of `moves` is the distribution of the next state from state k. From every state beyond
    those rows, the chain falls by `services` and rises by j with probability `arrivals[j]`. `drift`
    is the mean net fall in such a step. The descending ladder heights give the state at which the
    chain returns to the states of `moves`, which leaves a finite censored chain to solve.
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
    # The weight of this likely state is fixed at 1, in place of its balance equation.
    likely = int(censored[0].argmax())
    equations = np.eye(low) - censored.T
    equations[likely] = np.arange(low) == likely
    head = np.linalg.solve(equations, equations[likely])
    tail, escape = head @ minima, drift / float(falls @ np.arange(len(falls)))
    rows = np.array([widened(head, low + high), np.append(np.zeros(low), tail)])
    return QueueMeasure(rows / (head.sum() + tail.sum() / escape), rises, escape)
