"""Numerical inversion of a Laplace transform into a table of the survival function and the density.

This is the Fourier-series method of Abate and Whitt, with a Gaussian window in place of Euler's
binomial one. One series then serves a whole doubling of x, and one FFT tabulates it there. The
table grows outwards from the mean as it is needed, and its entries do not depend on the order
of the requests.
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
MAX_DOUBLINGS = 120  # The table ends within this many doublings or halvings of its scale.


class InversionLimits(NamedTuple):
    """The series gains terms until its estimated error or its length reaches one of these."""

    target_error: float = 1e-8
    max_terms: int = 4096


class Table(NamedTuple):
    """The survival function and density at rising values x, with the former's estimated error."""

    x: Floats
    sf: Floats
    pdf: Floats
    error: Floats


def _window(terms: int) -> Floats:
    """The weights that taper a Fourier series smoothly from 1 to 0."""
    from scipy.special import erfc

    return np.asarray(erfc((np.arange(terms) / terms - 0.5) * 11) / 2)


def _invert_doubling(
    transform: Transform, mass: float, start: float, damping: float, limits: InversionLimits
) -> Table:
    """The table from `start` to 2 * start, by a Fourier series with period 3 * start."""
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
        if change.max() <= limits.target_error or terms >= limits.max_terms:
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
    x = np.linspace(start, 2 * start, steps + 1)
    return Table(x, sf, tabulate(values, steps).clip(0), error)


def _join(left: Table, right: Table) -> Table:
    """Joins two tables that share an end point."""
    return Table(*(np.concatenate([a[:-1], b]) for a, b in zip(left, right, strict=True)))


class Inversion:
    """The growing table of a measure on (0, ∞) without atoms, from its Laplace transform.

    `mass` is the total mass of the measure, and `scale` is a typical x, where the table starts.
    """

    def __init__(
        self, transform: Transform, mass: float, scale: float, limits: InversionLimits
    ) -> None:
        self._transform, self._mass, self._limits = transform, mass, limits
        self.scale = scale
        part = _invert_doubling(transform, mass, scale, DAMPING, limits)
        self._table = part._replace(sf=np.minimum.accumulate(part.sf.clip(0, mass)))

    def covering(
        self, min_x: float = math.inf, max_x: float = 0, min_sf: float = 1, max_sf: float = 0
    ) -> Table:
        """The table, extended to cover these ranges of x and of the survival function."""
        table, mass = self._table, self._mass
        lowest, highest = self.scale / 2.0**MAX_DOUBLINGS, self.scale * 2.0**MAX_DOUBLINGS
        while table.x[-1] < max_x or table.sf[-1] > min_sf:
            if not table.sf[-1] > NEGLIGIBLE * mass or table.x[-1] > highest:
                break
            # What aliases in from further out is smaller here, so less damping will do.
            damping = max(DAMPING + math.log(table.sf[-1] / mass), 8)
            part = _invert_doubling(self._transform, mass, table.x[-1], damping, self._limits)
            part.sf[0] = table.sf[-1]
            table = _join(table, part._replace(sf=np.minimum.accumulate(part.sf.clip(0))))
        while table.x[0] > min_x or table.sf[0] < max_sf:
            if not mass - table.sf[0] > 100 * NEGLIGIBLE or table.x[0] < lowest:
                break
            part = _invert_doubling(self._transform, mass, table.x[0] / 2, DAMPING, self._limits)
            part.sf[-1] = table.sf[0]
            rising = np.maximum.accumulate(part.sf[::-1].clip(max=mass))
            table = _join(part._replace(sf=rising[::-1]), table)
        self._table = table
        return table
