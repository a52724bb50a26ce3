"""The simulated distribution of one queue's wait (cpp/simulation/histogram.hpp has the bins)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pollsys._checks import Floats

BINS_PER_DOUBLING = 256
SECTION = 16
STEPS = 1 + np.arange(BINS_PER_DOUBLING) / BINS_PER_DOUBLING


class Histogram:
    def __init__(self, counts: Floats, sections: Floats, floor: float, whole: bool) -> None:
        self.counts = counts
        self._sections = sections.reshape(-1, len(counts) // SECTION + 1)
        self._floor = floor
        self._whole = whole  # All waits are whole numbers.

    @cached_property
    def edges(self) -> Floats:
        """The right edge of each bin. The first bin holds the waits that count as zero."""
        doublings = self._floor * 2.0 ** np.arange(len(self.counts) // BINS_PER_DOUBLING + 1)
        return np.outer(doublings, STEPS).ravel()[: len(self.counts)]

    @cached_property
    def _cdf(self) -> Floats:
        running = np.cumsum(self.counts)
        return running / running[-1] if running[-1] else np.full(len(running), np.nan)

    def quantile(self, q: Floats) -> Floats:
        cdf, edges = self._cdf, self.edges
        if np.isnan(cdf[-1]):
            return np.full(q.shape, np.nan)
        at = np.searchsorted(cdf, np.maximum(q, 1e-300))
        below = np.maximum(at - 1, 0)
        within = (q - cdf[below]) / np.where(at > 0, cdf[at] - cdf[below], 1)
        value = edges[below] + within * (edges[at] - edges[below])
        if self._whole:
            value = np.where(value < 2 * BINS_PER_DOUBLING, np.floor(edges[at]), value)
        return np.where(at > 0, value, 0.0)

    def tail(self, x: Floats) -> Floats:
        at = np.floor(x) if self._whole else x
        return np.where(x < 0, 1.0, 1 - np.interp(at, self.edges, self._cdf))

    def cdf_error(self, x: Floats) -> Floats:
        """The standard error of the cdf at x, from the spread between replications."""
        below, totals = self._sections, self._sections[:, -1:]
        count, customers = len(below), max(float(totals.sum()), 1)
        residuals = below - totals * below.sum(axis=0) / customers
        errors = np.sqrt(np.square(residuals).sum(axis=0) * count / (count - 1)) / customers
        # The larger of the two errors around x, as an atom may lie between them.
        above = np.searchsorted(self.edges[::SECTION], x).clip(max=len(errors) - 1)
        return np.asarray(np.maximum(errors[above], errors[np.maximum(above - 1, 0)]))
