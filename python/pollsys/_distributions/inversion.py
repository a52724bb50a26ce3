"""Numerical inversion of a Laplace transform into a table of the survival function and the density.

This is the Fourier-series method of Abate and Whitt, except that the terms are tapered with
Gaussian weights in place of the binomial weights of Euler summation. One series is then accurate
over a whole interval from x to 2x, and one FFT tabulates it there. The table starts with the
interval from the distribution's mean to twice that mean, and gains such intervals on either side as
they are needed. Its entries do not depend on the order in which values are asked for.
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
    """When to stop adding terms to the Fourier series that inverts a Laplace transform.

    The series ends once its estimated error is down to `target_error`, or it has `max_terms` terms.
    """

    target_error: float = 1e-8
    max_terms: int = 4096


class Table(NamedTuple):
    """A distribution's survival function `sf` and density `pdf`, tabulated at increasing `x`.

    `error` is the estimated absolute error of `sf` at each x.
    """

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
    """Inverts a Laplace transform into a table of survival function and density on one interval.

    The interval runs from `start` to 2 * start, and the method is a Fourier series with period 3 *
    start. `transform` is the Laplace transform of a distribution whose total probability is `mass`.
    Aliasing errors are reduced by the factor exp(-damping), and `limits` says when to stop adding
    terms.
    """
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
    """Concatenates two tables of a distribution, where `right` begins at the last x of `left`."""
    return Table(*(np.concatenate([a[:-1], b]) for a, b in zip(left, right, strict=True)))


class Inversion:
    """Inverts the Laplace transform of a continuous distribution on (0, ∞) into a table.

    The table holds the survival function and the density, and is extended on demand. `mass` is the
    total probability, which may be below 1. `scale` is a typical value, at which the table starts.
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
        """Returns the table of the survival function and density, after extending it as needed.

        The table is extended to the left until its first x is at most `min_x`, and the survival
        function there is at least `max_sf`. It is extended to the right until its last x is at
        least `max_x`, and the survival function there is at most `min_sf`. It stops short on either
        side if only a negligible probability lies beyond.
        """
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
