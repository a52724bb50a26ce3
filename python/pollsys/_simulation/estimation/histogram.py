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
    """How the kernel measures waits."""

    floor: float  # the wait, in ticks, up to which waits count as zero
    ticks: int  # the number of ticks in the model's unit of time
    rounding: float  # the largest rounding error of a wait, in the model's unit of time


class Histogram:
    """A distribution in which a wait is either an atom or spread evenly over its bin.

    An atom is a value that recurs, which the kernel counts exactly.

    Attributes
    ----------
    counts : ndarray
        The number of waits in each bin, including its atoms.
    edges : ndarray
        The right edge of each bin. The waits in the first bin count as zero.
    """

    def __init__(self, counts: Floats, atoms: NDArray[Any], scale: Scale, tails: Floats) -> None:
        """The waits are weighted so that `tails` gives P(W > x) at the end of each section."""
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
        """Rising values as short decimals where those are within rounding: 0.7 for 0.7000000002."""
        digits = min(math.floor(-math.log10(2 * self._rounding)), 300)
        short = np.round(values, digits)
        return np.maximum.accumulate(np.where(abs(short - values) <= self._rounding, short, values))

    def _bin(self, x: Floats) -> NDArray[np.intp]:
        """The bin that holds each wait, or the last bin for a wait beyond it."""
        return np.minimum(np.searchsorted(self.edges, x), len(self.edges) - 1)

    def tail(self, x: Floats) -> Floats:
        """P(W > x)."""
        atoms_up_to_x = np.searchsorted(self._atoms, x + 2 * self._rounding, side="right")
        cdf = np.interp(x, self.edges, self._spread_cdf) + self._atom_cdf[atoms_up_to_x]
        total = self._spread_cdf[-1] + self._atom_cdf[-1]
        return np.where(x < 0, 1.0, np.maximum(total - cdf, 0))

    @cached_property
    def _cdf_corners(self) -> tuple[Floats, Floats]:
        """The corners (x, P(W <= x)) of the piecewise linear cdf, with both ends of each jump."""
        edges, atoms = self.edges, self._atoms
        x = np.concatenate([atoms, atoms, edges])
        jumps = np.concatenate([np.zeros(len(atoms)), np.diff(self._atom_cdf), 0 * edges])
        order = np.argsort(x, kind="stable")
        cdf = np.interp(x[order], edges, self._spread_cdf) + np.cumsum(jumps[order])
        return x[order], cdf / cdf[-1]

    def quantile(self, q: Floats) -> Floats:
        """The smallest x with P(W <= x) >= q."""
        x, cdf = self._cdf_corners
        above = np.searchsorted(cdf, np.maximum(q, 1e-300))
        below = np.maximum(above - 1, 0)
        within = (q - cdf[below]) / np.where(above > 0, cdf[above] - cdf[below], 1)
        return np.where(above > 0, x[below] + within * (x[above] - x[below]), 0.0)

    def density(self, x: Floats) -> Floats:
        """The density of the waits that are neither 0 nor atoms, averaged over a window around x.

        A single bin would be too noisy. The window has the width that Freedman and Diaconis give
        for the bins of a histogram: twice the interquartile range over the cube root of the count.
        """
        cdf, count = self._spread_cdf, self._spread_counts[1:].sum()
        if count < 1:
            return np.zeros(x.shape)
        quartiles = np.interp(cdf[0] + (cdf[-1] - cdf[0]) * np.array([0.25, 0.75]), cdf, self.edges)
        radius = max((quartiles[1] - quartiles[0]) / np.cbrt(count), self.edges[0])
        mass = np.interp(x + radius, self.edges, cdf) - np.interp(x - radius, self.edges, cdf)
        return np.asarray(mass / (radius + np.minimum(x, radius)))

    def moment(self, order: int) -> float:
        """E[W**order], with the waits of each bin taken at its middle."""
        x, cdf = self._cdf_corners
        return float(np.diff(cdf) @ ((x[:-1] + x[1:]) / 2) ** order)

    @cached_property
    def _unevenness(self) -> Floats:
        """For each bin, the share of its width by which an even spread may misplace its waits.

        Where the density changes slowly, that share is an eighth of the relative change from bin to
        bin. A change counts only as far as it exceeds four standard deviations of the counts.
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
        """How far `tail(x)` may be off because the bins have a finite width."""
        errors = self._unevenness * self._spread_masses
        return np.asarray(errors[self._bin(x)] * (x < self.edges[-1]))

    def widened(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """An interval of waits, widened to allow for the width of the bins and for rounding."""
        left_edges = np.append(0, self.edges[:-1])
        margins, rounding = self._unevenness * (self.edges - left_edges), 2 * self._rounding
        first, last = self._bin(low), self._bin(high)
        low = np.maximum(low - margins[first], left_edges[first]) - rounding
        high = np.minimum(high + margins[last], self.edges[last]) + rounding * (high > 0)
        return np.maximum(low, 0), high
