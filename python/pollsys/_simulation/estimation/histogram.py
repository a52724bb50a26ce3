"""The simulated distribution of one queue's wait. cpp/simulation/histogram.hpp defines the bins."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._core import BINS_PER_DOUBLING, BINS_PER_SECTION, LOW_BINS

EDGES_IN_A_DOUBLING = 1 + np.arange(BINS_PER_DOUBLING) / BINS_PER_DOUBLING


class Scale(NamedTuple):
    """The units and the resolution in which the C++ simulator measures waits for its histogram.

    The simulator's clock counts in ticks. One unit of the user's time is a whole number of ticks.
    """

    floor: float  # the wait, in ticks, up to which waits count as zero
    ticks: int  # the number of ticks in the model's unit of time
    rounding: float  # the largest rounding error of a wait, in the model's unit of time


class Histogram:
    """The distribution of one queue's simulated waits, made of histogram bins and point masses.

    A point mass, or atom, is a value of the wait that recurs, and that the simulator counts
    exactly. All remaining waits are taken to be spread evenly over their bins.

    Attributes
    ----------
    counts : ndarray
        The number of waits in each bin, including the atoms.
    edges : ndarray
        The right edge of each bin. The waits in the first bin count as zero.
    """

    def __init__(self, counts: Floats, atoms: NDArray[Any], scale: Scale, tails: Floats) -> None:
        """Builds the distribution of one queue's waits from their histogram and point masses.

        `counts` has the number of waits in each bin. `atoms` has the point masses: the values of
        the wait that recur exactly, each with its count. The bins are grouped into sections of
        neighbouring bins, and `tails` has an estimate of P(wait > x) at the right edge x of each
        section. Control variates may have made those estimates better than the raw counts. So the
        probability of a section is taken from `tails`, and is divided within the section in
        proportion to the counts.
        """
        self.counts, self._rounding = counts, scale.rounding
        doublings = scale.floor * 2.0 ** np.arange(len(counts) // BINS_PER_DOUBLING + 1)
        edges_in_ticks = np.outer(doublings, EDGES_IN_A_DOUBLING).ravel()[: len(counts)]
        self.edges = edges_in_ticks / scale.ticks
        atom_bins = np.searchsorted(edges_in_ticks, atoms["rounded"])
        self._spread_counts = counts - np.bincount(atom_bins, atoms["count"], len(counts))

        section = 1 - np.minimum(LOW_BINS - np.arange(len(counts)), 0) // BINS_PER_SECTION
        section[0] = 0
        section_counts = np.bincount(section, counts, len(tails))
        weights = (-np.diff(tails, prepend=1) / np.maximum(section_counts, 1))[section]
        self._spread_masses = self._spread_counts * weights
        self._spread_cdf = np.cumsum(self._spread_masses)
        self._atoms = self._without_rounding_errors(atoms["value"] / scale.ticks)
        self._atom_cdf = np.append(0, np.cumsum(atoms["count"] * weights[atom_bins]))

    def _without_rounding_errors(self, values: Floats) -> Floats:
        """Rounds sorted waits to short decimals, such as 0.7000000002 to 0.7, keeping their order.

        A wait is changed only if it moves by no more than the rounding error of the simulator.
        """
        digits = min(math.floor(-math.log10(2 * self._rounding)), 300)
        short = np.round(values, digits)
        return np.maximum.accumulate(np.where(abs(short - values) <= self._rounding, short, values))

    def _bin(self, x: Floats) -> NDArray[np.intp]:
        """The index of the bin that holds each wait in `x`, or of the last bin if none does."""
        return np.minimum(np.searchsorted(self.edges, x), len(self.edges) - 1)

    def tail(self, x: Floats) -> Floats:
        """The probability that the wait exceeds x."""
        atoms_up_to_x = np.searchsorted(self._atoms, x + 2 * self._rounding, side="right")
        cdf = np.interp(x, self.edges, self._spread_cdf) + self._atom_cdf[atoms_up_to_x]
        total = self._spread_cdf[-1] + self._atom_cdf[-1]
        return np.where(x < 0, 1.0, np.maximum(total - cdf, 0))

    @cached_property
    def _cdf_corners(self) -> tuple[Floats, Floats]:
        """The corner points of the wait's piecewise linear cdf, as arrays of x and of P(wait <= x).

        Where the cdf jumps, the same x appears for the foot and for the top of the jump.
        """
        edges, atoms = self.edges, self._atoms
        x = np.concatenate([atoms, atoms, edges])
        jumps = np.concatenate([np.zeros(len(atoms)), np.diff(self._atom_cdf), 0 * edges])
        order = np.argsort(x, kind="stable")
        cdf = np.interp(x[order], edges, self._spread_cdf) + np.cumsum(jumps[order])
        return x[order], cdf / cdf[-1]

    def quantile(self, q: Floats) -> Floats:
        """The `q`-quantile of the wait: the smallest x with P(wait <= x) >= q."""
        x, cdf = self._cdf_corners
        above = np.searchsorted(cdf, np.maximum(q, 1e-300))
        below = np.maximum(above - 1, 0)
        within = (q - cdf[below]) / np.where(above > 0, cdf[above] - cdf[below], 1)
        return np.where(above > 0, x[below] + within * (x[above] - x[below]), 0.0)

    def density(self, x: Floats) -> Floats:
        """The density of the continuous part of the wait's distribution, averaged around x.

        Waits of 0 and other point masses are left out. A single bin of the histogram would be too
        noisy, so the density is averaged over a window centred on x. The window's width is
        2 * IQR / n^(1/3), where IQR and n are the interquartile range and the number of the
        remaining waits. That is Freedman and Diaconis's rule for the width of a histogram's bins.
        """
        cdf, count = self._spread_cdf, self._spread_counts[1:].sum()
        if count < 1:
            return np.zeros(x.shape)
        quartiles = np.interp(cdf[0] + (cdf[-1] - cdf[0]) * np.array([0.25, 0.75]), cdf, self.edges)
        radius = max((quartiles[1] - quartiles[0]) / np.cbrt(count), self.edges[0])
        mass = np.interp(x + radius, self.edges, cdf) - np.interp(x - radius, self.edges, cdf)
        return np.asarray(mass / (radius + np.minimum(x, radius)))

    def moment(self, order: int) -> float:
        """The moment E[wait**order], with the waits in each bin taken to lie at its middle."""
        x, cdf = self._cdf_corners
        return float(np.diff(cdf) @ ((x[:-1] + x[1:]) / 2) ** order)

    @cached_property
    def _unevenness(self) -> Floats:
        """For each bin, how far a wait may be misplaced by assuming an even spread within the bin.

        The distance is a share of the bin's width, equal to min(c / 8 + c², 1). Here c is the
        relative difference between the densities of the waits in the bin and in the neighbouring
        bin that differs more. Four standard deviations of the sampling error are first subtracted
        from that difference, so that c is 0 if chance could explain it.
        """
        widths = np.diff(self.edges, prepend=0)[1:]
        counts, step = self._spread_counts[1:], np.zeros(len(widths))
        density = np.pad(counts / widths, 1)
        for neighbour in (density[:-2], density[2:]):
            expected = neighbour * widths
            step = np.maximum(step, abs(counts - expected) - 4 * np.sqrt(counts + 2 * expected))
        change = step / np.maximum(counts, 1)
        return np.append(0, np.minimum(change * (1 / 8 + change), 1) * (counts > 0))

    def tail_error(self, x: Floats) -> Floats:
        """How far the estimate of P(wait > x) may be off because the bins have a finite width."""
        errors = self._unevenness * self._spread_masses
        return np.asarray(errors[self._bin(x)] * (x < self.edges[-1]))

    def widened(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Widens a confidence interval for a quantile of the wait, and returns its new ends.

        `low` and `high` are the ends as read from a histogram of simulated waits. Each end is moved
        outwards, to allow for the unknown positions of the waits within the bin that holds it, and
        for rounding errors.
        """
        left_edges = np.append(0, self.edges[:-1])
        margins, rounding = self._unevenness * (self.edges - left_edges), 2 * self._rounding
        first, last = self._bin(low), self._bin(high)
        low = np.maximum(low - margins[first], left_edges[first]) - rounding
        high = np.minimum(high + margins[last], self.edges[last]) + rounding * (high > 0)
        return np.maximum(low, 0), high
