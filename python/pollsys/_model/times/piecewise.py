"""Piecewise-polynomial densities, for the times whose Laplace transform has no closed form.

Each polynomial piece is a row of an array. The row holds the low end, the high end, and the
coefficients of the density in a variable t that runs from -1 to 1 across the piece. A row with
equal ends is an atom.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from pollsys._checks import Floats

TERMS = 8  # coefficients in a piece, as in cpp/exact/piecewise_transform.hpp
STEPS_PER_HALVING = 64  # quantiles in a table for each halving of the tail probability
NODES, WEIGHTS = legendre.leggauss(14)
TAIL_TOLERANCE = 1e-10  # the relative error that a fit may make in a tail probability


def tail_levels(halvings: int, steps: int = STEPS_PER_HALVING) -> Floats:
    """Returns the tail probabilities at which a table of quantiles is computed, from 1/2 down.

    The probability is halved `halvings` times, and each halving is divided into `steps` equal
    parts. With 2 halvings of 2 steps, the result is 1/2, 3/8, 1/4, 3/16, 1/8.
    """
    step = np.arange(steps * halvings + 1)
    return np.asarray(np.ldexp(1 - step % steps / (2 * steps), -1 - step // steps))


def _atom_rows(values: Floats, masses: Floats) -> Floats:
    """Encodes point masses as rows of the array that holds a piecewise-polynomial density.

    A row holds the low end and the high end of one piece, and the coefficients of a polynomial on
    [-1, 1] whose integral is the probability of the piece. So a point mass of probability p at the
    value v becomes the row [v, v, p / 2, 0, ..., 0].
    """
    return np.column_stack([values, values, masses / 2, np.zeros((len(values), TERMS - 1))])


def quadrature(rows: Floats, cuts: Floats | None = None) -> tuple[Floats, Floats]:
    """Returns Gauss-Legendre nodes and weights for expectations under a piecewise density.

    Each of the `rows` holds the two ends and the coefficients of one polynomial piece of the
    density. E[f(X)] is then about `weights @ f(nodes)`, provided that f is smooth between the
    ascending points `cuts`.
    """
    point = rows[:, 0] == rows[:, 1]
    wide, ends = rows[~point], rows[~point, :2].ravel()
    edges = np.unique(ends if cuts is None or not len(wide) else np.append(ends, cuts))
    owner = np.searchsorted(wide[:, 0], edges[:-1], side="right") - 1
    inside = (owner >= 0) & (edges[1:] <= wide[owner, 1])
    own, low, width = wide[owner[inside]], edges[:-1][inside], np.diff(edges)[inside]
    whole = own[:, 1] - own[:, 0]
    t = 2 * (low - own[:, 0]) / whole - 1 + np.outer(NODES + 1, width / whole)
    masses = polynomial.polyval(t, own[:, 2:].T, tensor=False) * np.outer(WEIGHTS, width / whole)
    values = low + np.outer(NODES + 1, width / 2)
    return np.append(values, rows[point, 0]), np.append(masses, 2 * rows[point, 2])


def _fitted_pieces(x: Floats, mass: Floats, allowed: Floats) -> Iterator[Floats]:
    """Yields the polynomial pieces of a density whose cdf fits the values `mass` at the points `x`.

    Each piece is an array of its two ends and its coefficients. The cdf is fitted by a polynomial
    through the first and the last point. If that polynomial differs from `mass` at any point by
    more than `allowed`, the points are split in half and each half is fitted separately.
    """
    row = np.zeros(2 + TERMS)
    row[:3] = x[0], x[-1], (mass[-1] - mass[0]) / 2
    if len(x) > 2 and x[-1] > x[0]:
        t = 2 * (x - x[0]) / (x[-1] - x[0]) - 1
        basis = (1 - t * t)[:, None] * polynomial.polyvander(t, TERMS - 2)[:, : len(x) - 3]
        rest = mass - mass[0] - row[2] * (t + 1)
        bend = np.linalg.lstsq(basis, rest, rcond=None)[0]
        # Points that crowd to one side would leave the polynomial free on the other.
        if np.any(abs(basis @ bend - rest) > allowed) or np.diff(t).max() > 6 / (len(x) - 1):
            middle = len(x) // 2
            for part in slice(middle + 1), slice(middle, None):
                yield from _fitted_pieces(x[part], mass[part], allowed[part])
            return
        slope = polynomial.polyder(polynomial.polymul([1, 0, -1], np.append(bend, 0)))
        row[2 : 2 + len(slope)] += slope
    yield row


class PiecewiseDensity(NamedTuple):
    """A probability density that is made of polynomial pieces and point masses.

    Each of the `rows` holds the low end, the high end and the coefficients of one piece. A row with
    equal ends is a point mass.
    """

    rows: Floats
    mean_error: float  # the relative error in the fitted mean, which a rescaling has removed

    def moment(self, order: int) -> float:
        values, masses = quadrature(self.rows)
        return float(masses @ values**order)

    def scaled(self, factor: float) -> PiecewiseDensity:
        """Returns the density of `factor` * X, where X is a random time with this density."""
        return self._replace(rows=self.rows * np.append([factor, factor], np.ones(TERMS)))


def density_from_quantiles(
    tails: Floats, lower: Floats, upper: Floats, mean: float, noise: float = 0
) -> PiecewiseDensity:
    """Fits a piecewise-polynomial density with the given mean to a table of quantiles.

    For each probability p in `tails`, `lower` holds the p-quantile and `upper` the (1 -
    p)-quantile. `noise` is the absolute error in those probabilities. Each tail beyond the table is
    replaced by a point mass.
    """
    near = tails[tails > 2.0**-42]
    lower = np.append(upper[0], np.minimum(lower[1 : len(near)], upper[0]))[::-1] / mean
    upper = (
        upper[: max(2 * STEPS_PER_HALVING, np.flatnonzero(upper * tails > 1e-14 * mean)[-1] + 1)]
        / mean
    )
    far = tails[: len(upper)]
    rows = np.vstack(
        [
            _atom_rows(lower[:1], near[-1:]),
            *_fitted_pieces(lower, near[::-1], TAIL_TOLERANCE * near[::-1] + 1e-13 + noise),
            *_fitted_pieces(upper, -far, TAIL_TOLERANCE * far + noise),
            _atom_rows(upper[-1:], far[-1:]),
        ]
    )
    lacking = 1 - PiecewiseDensity(rows, 0).moment(1)
    if 0 < lacking < 100 * upper[-1] * far[-1]:  # A heavy tail beyond the table holds the rest.
        rows[-1, :2] += lacking / far[-1]
        lacking = 0
    return PiecewiseDensity(rows, abs(lacking)).scaled(mean / (1 - lacking))


@lru_cache(maxsize=64)
def family_density(
    quantile: Callable[[Floats, Floats, float], Floats], shape: float
) -> PiecewiseDensity:
    """Fits a piecewise-polynomial density to a distribution with mean 1 and a shape parameter.

    The distribution is given by its quantile function: `quantile(below, above, shape)` must return
    the values x with P(X <= x) = below and P(X > x) = above.
    """
    tails = tail_levels(128, 4 * STEPS_PER_HALVING)
    return density_from_quantiles(
        tails, quantile(tails, 1 - tails, shape), quantile(1 - tails, tails, shape), 1
    )
