"""From a Laplace transform to a table of the survival function and the density.

This is the Fourier-series method of Abate and Whitt, with a Gaussian window in place of Euler's
binomial one. One series then serves a whole doubling of x, and one FFT tabulates it there. The
table grows outwards from the mean as it is needed, and always comes out the same.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats

Transform = Callable[[NDArray[np.complex128]], NDArray[np.complex128]]

FIRST_TERMS = 64
DAMPING = 18.5  # Aliasing adds exp(-DAMPING); rounding errors grow like exp(2 DAMPING / 3).
NEGLIGIBLE = 1e-10  # the mass that may lie beyond either end of the table
MOST_DOUBLINGS = 120


class InversionLimits(NamedTuple):
    goal: float = 1e-8  # Terms are added until the estimated error is below this,
    most_terms: int = 4096  # or there are this many.


class Piece(NamedTuple):
    x: Floats
    sf: Floats
    pdf: Floats
    error: Floats


def _window(terms: int) -> Floats:
    from scipy.special import erfc

    return np.asarray(erfc((np.arange(terms) / terms - 0.5) * 11) / 2)


def _doubling(
    transform: Transform, mass: float, start: float, damping: float, effort: InversionLimits
) -> Piece:
    """The table from `start` to twice that, by a series with period 3 * start."""
    period = 3 * start

    def points(first: int, last: int) -> NDArray[np.complex128]:
        return np.asarray((damping + 2j * np.pi * np.arange(first, last)) / period, np.complex128)

    def tabulate(coefficients: NDArray[np.complex128], steps: int) -> Floats:
        values = np.fft.irfft(coefficients * _window(len(coefficients)), 3 * steps, norm="forward")
        growth = np.exp(damping * np.linspace(1, 2, steps + 1) / 3) / period
        return np.asarray(values[steps : 2 * steps + 1] * growth)

    terms, values = FIRST_TERMS, transform(points(0, FIRST_TERMS))
    while True:
        steps = max(4096, 4 * terms)
        tails = (mass - values) / points(0, terms)
        sf = tabulate(tails, steps)
        change = abs(sf - tabulate(tails[: 3 * terms // 4], steps))
        if change.max() <= effort.goal or terms >= effort.most_terms:
            break
        values = np.append(values, transform(points(terms, 2 * terms)))
        terms *= 2

    # Near a kink the error falls only like 1 / terms, which makes it three times the change seen.
    # The change also passes through zero, so the largest within a few waves is taken.
    width = 8 * steps // terms
    peaks = np.append(change[1:].reshape(-1, width).max(axis=1), change[-1])
    padded = np.pad(peaks, 1, mode="edge")
    peaks = np.maximum(peaks, np.maximum(padded[:-2], padded[2:]))
    error = 3 * np.repeat(peaks, width)[: steps + 1]
    return Piece(
        np.linspace(start, 2 * start, steps + 1), sf, tabulate(values, steps).clip(0), error
    )


class Inversion:
    """A measure without atoms on (0, ∞), of the given mass. `scale` is a typical x."""

    def __init__(
        self, transform: Transform, mass: float, scale: float, effort: InversionLimits
    ) -> None:
        self._transform, self._mass, self._effort = transform, mass, effort
        self.scale = scale
        piece = _doubling(transform, mass, scale, DAMPING, effort)
        self._table = piece._replace(sf=np.minimum.accumulate(piece.sf.clip(0, mass)))

    def _join(self, left: Piece, right: Piece) -> Piece:
        return Piece(*(np.concatenate([a[:-1], b]) for a, b in zip(left, right, strict=True)))

    def covering(
        self, least_x: float = math.inf, most_x: float = 0, least_sf: float = 1, most_sf: float = 0
    ) -> Piece:
        """The table, grown to take in these times and these values of the survival function."""
        table, mass = self._table, self._mass
        while (table.x[-1] < most_x or table.sf[-1] > least_sf) and table.sf[
            -1
        ] > NEGLIGIBLE * mass:
            if table.x[-1] > self.scale * 2.0**MOST_DOUBLINGS:
                break
            # What aliases in from further out is smaller here, so less damping will do.
            damping = max(DAMPING + math.log(table.sf[-1] / mass), 8)
            piece = _doubling(self._transform, mass, table.x[-1], damping, self._effort)
            piece.sf[0] = table.sf[-1]
            table = self._join(table, piece._replace(sf=np.minimum.accumulate(piece.sf.clip(0))))
        while (table.x[0] > least_x or table.sf[0] < most_sf) and mass - table.sf[
            0
        ] > 100 * NEGLIGIBLE:
            if table.x[0] < self.scale / 2.0**MOST_DOUBLINGS:
                break
            piece = _doubling(self._transform, mass, table.x[0] / 2, DAMPING, self._effort)
            piece.sf[-1] = table.sf[0]
            rising = np.maximum.accumulate(piece.sf[::-1].clip(max=mass))
            table = self._join(piece._replace(sf=rising[::-1]), table)
        self._table = table
        return table
