"""A continuous time as polynomial pieces of density, for want of a transform in closed form.

A piece is a row: its low end, its high end, and the coefficients of its density in t, which runs
from -1 to 1 across it. With equal ends it is an atom.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from pollsys._checks import Floats

TERMS = 8  # as in cpp/exact/cell_tree.hpp
STEPS_PER_HALVING = 64  # of a table of quantiles, in each halving of a tail
NODES, WEIGHTS = legendre.leggauss(14)
TAIL_TOLERANCE = 1e-10  # the error allowed in a tail, as a share of it


def tail_levels(halvings: int, steps: int = STEPS_PER_HALVING) -> Floats:
    """The probabilities at which a table has its quantiles, from 1/2 down."""
    step = np.arange(steps * halvings + 1)
    return np.asarray(np.ldexp(1 - step % steps / (2 * steps), -1 - step // steps))


def _atom_rows(values: Floats, masses: Floats) -> Floats:
    return np.column_stack([values, values, masses / 2, np.zeros((len(values), TERMS - 1))])


def quadrature(rows: Floats, cuts: Floats | None = None) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate what is smooth between the ascending `cuts`."""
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
    """Halves the points until a polynomial through both ends fits the `mass` up to each."""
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
    rows: Floats
    mean_error: float  # the share by which they had to be stretched to get the mean right

    def moment(self, order: int) -> float:
        values, masses = quadrature(self.rows)
        return float(masses @ values**order)

    def scaled(self, factor: float) -> PiecewiseDensity:
        return self._replace(rows=self.rows * np.append([factor, factor], np.ones(TERMS)))


def density_from_quantiles(
    tails: Floats, lower: Floats, upper: Floats, mean: float, noise: float = 0
) -> PiecewiseDensity:
    """`noise` is the error in the table's probabilities."""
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
    if 0 < lacking < 100 * upper[-1] * far[-1]:  # It lies in a heavy tail beyond the table.
        rows[-1, :2] += lacking / far[-1]
        lacking = 0
    return PiecewiseDensity(rows, abs(lacking)).scaled(mean / (1 - lacking))


@lru_cache(maxsize=64)
def family_density(
    quantile: Callable[[Floats, Floats, float], Floats], shape: float
) -> PiecewiseDensity:
    """With mean 1. `quantile` takes the probabilities below and above, and the shape."""
    tails = tail_levels(128, 4 * STEPS_PER_HALVING)
    return density_from_quantiles(
        tails, quantile(tails, 1 - tails, shape), quantile(1 - tails, tails, shape), 1
    )
