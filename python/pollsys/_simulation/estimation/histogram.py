"""The simulated distribution of one queue's wait (cpp/simulation/histogram.hpp has the bins)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._core import BINS_PER_DOUBLING, BINS_PER_SECTION, LOW_BINS

STEPS = 1 + np.arange(BINS_PER_DOUBLING) / BINS_PER_DOUBLING


class Scale(NamedTuple):
    """How the kernel measures waits."""

    floor: float  # in ticks
    ticks: int  # in a unit of time
    rounding: float  # the most by which a wait is off, in units of time


class Histogram:
    """A wait is one of the atoms, or else is spread evenly over its bin."""

    def __init__(self, counts: Floats, atoms: NDArray[Any], scale: Scale, tails: Floats) -> None:
        """The waits are weighted so that `tails` gives P(W > x) at the end of each section."""
        self._counts, self._scale = counts, scale
        doublings = scale.floor * 2.0 ** np.arange(len(counts) // BINS_PER_DOUBLING + 1)
        edges = np.outer(doublings, STEPS).ravel()[: len(counts)]
        self.edges = edges / scale.ticks  # on the right; the first bin's waits count as zero
        bins = np.searchsorted(edges, atoms["rounded"])
        self._spread = counts - np.bincount(bins, atoms["count"], len(counts))

        section = 1 - np.minimum(LOW_BINS - np.arange(len(counts)), 0) // BINS_PER_SECTION
        section[0] = 0
        seen = np.bincount(section, counts, len(tails))
        weights = (-np.diff(tails, prepend=1) / np.maximum(seen, 1))[section]
        self._masses = self._spread * weights
        self._spread_cdf = np.cumsum(self._masses)
        self._atoms = self._tidy(atoms["value"] / scale.ticks)
        self._atom_cdf = np.append(0, np.cumsum(atoms["count"] * weights[bins]))

    def _tidy(self, values: Floats) -> Floats:
        """Gives 0.7 for 0.7000000002."""
        digits = min(math.floor(-math.log10(2 * self._scale.rounding)), 300)
        short = np.round(values, digits)
        tidy = np.where(abs(short - values) <= self._scale.rounding, short, values)
        return np.maximum.accumulate(tidy)

    def tail(self, x: Floats) -> Floats:
        atoms = np.searchsorted(self._atoms, x + 2 * self._scale.rounding, side="right")
        cdf = np.interp(x, self.edges, self._spread_cdf) + self._atom_cdf[atoms]
        whole = self._spread_cdf[-1] + self._atom_cdf[-1]
        return np.where(x < 0, 1.0, np.maximum(whole - cdf, 0))

    @cached_property
    def _graph(self) -> tuple[Floats, Floats]:
        """The corners of the cdf, with both ends of each jump."""
        edges, atoms = self.edges, self._atoms
        x = np.concatenate([atoms, atoms, edges])
        jumps = np.concatenate([np.zeros(len(atoms)), np.diff(self._atom_cdf), 0 * edges])
        order = np.argsort(x, kind="stable")
        cdf = np.interp(x[order], edges, self._spread_cdf) + np.cumsum(jumps[order])
        return x[order], cdf / cdf[-1]

    def quantile(self, q: Floats) -> Floats:
        x, cdf = self._graph
        at = np.searchsorted(cdf, np.maximum(q, 1e-300))
        below = np.maximum(at - 1, 0)
        within = (q - cdf[below]) / np.where(at > 0, cdf[at] - cdf[below], 1)
        return np.where(at > 0, x[below] + within * (x[at] - x[below]), 0.0)

    @cached_property
    def _unevenness(self) -> Floats:
        """For each bin, the share of its width by which an even spread may misplace its waits.

        Where the density changes slowly that is an eighth of its change from bin to bin.
        """
        widths = np.diff(self.edges, prepend=0)
        counts, step = self._spread[1:], np.zeros(len(widths) - 1)
        density = np.pad(counts / widths[1:], 1)
        for neighbour in (density[:-2], density[2:]):
            like = neighbour * widths[1:]
            step = np.maximum(step, abs(counts - like) - 4 * np.sqrt(counts + 2 * like))
        change = step / np.maximum(counts, 1)
        return np.append(0, np.minimum(change * (1 / 8 + change), 1) * (counts > 0))

    def _bin(self, x: Floats) -> NDArray[np.intp]:
        return np.minimum(np.searchsorted(self.edges, x), len(self.edges) - 1)

    def tail_error(self, x: Floats) -> Floats:
        """What `tail` may be off by, as the bins are of finite width."""
        return np.asarray((self._unevenness * self._masses)[self._bin(x)] * (x < self.edges[-1]))

    def widened(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """An interval of waits, allowing for the width of the bins and for rounding."""
        left = np.append(0, self.edges[:-1])
        reach, rounding = self._unevenness * (self.edges - left), 2 * self._scale.rounding
        first, last = self._bin(low), self._bin(high)
        low = np.maximum(low - reach[first], left[first]) - rounding
        high = np.minimum(high + reach[last], self.edges[last]) + rounding * (high > 0)
        return np.maximum(low, 0), high
