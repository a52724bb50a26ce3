"""A workload as reflected Brownian motion, with a drift that a Markov chain sets.

It falls at the rate `spare` on average, and `window` is its mean without that drift, over `spare`.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats

MOST_STATES = 64  # of several chains together


class Drift(NamedTuple):
    generator: Floats
    shares: Floats  # the stationary distribution
    values: Floats  # by state, the rate of work less its mean

    def beside(self, other: Drift) -> Drift:
        mine, theirs = np.eye(len(self.shares)), np.eye(len(other.shares))
        return Drift(
            np.kron(self.generator, theirs) + np.kron(mine, other.generator),
            np.outer(self.shares, other.shares).ravel(),
            np.add.outer(self.values, other.values).ravel(),
        )

    def variability(self, window: float, spare: float) -> float:
        """The variance rate of plain noise that would add as much to the mean workload.

        In units of the plain mean and the window, the distribution function vanishes at 0 and has
        a term exp(z x) for each root z < 0 of det(z² - z (values / spare - 1) + generator).
        """
        n = len(self.shares)
        companion = np.eye(2 * n, k=n)
        companion[n:, :n] = -window * self.generator.T
        companion[n:, n:] = np.diag(self.values / spare - 1)
        roots, vectors = np.linalg.eig(companion)
        falling = np.argsort(roots.real)[:n]
        terms = vectors[:n, falling]
        weights = np.linalg.lstsq(terms, self.shares, rcond=None)[0] * terms.sum(axis=0)
        mean = float((weights / -roots[falling]).sum().real)
        return 2 * window * spare**2 * max(mean - 1, 0)


def together(drifts: list[Drift], window: float, spare: float) -> float:
    """How many times as much they add together as apart, as far as the strongest ones show."""
    apart = np.array([drift.variability(window, spare) for drift in drifts])
    order = np.argsort(-apart)
    kept = order[np.cumsum([np.log2(len(drifts[k].shares)) for k in order]) <= np.log2(MOST_STATES)]
    if len(kept) < 2 or not apart.any():
        return 1.0
    joint = reduce(Drift.beside, (drifts[k] for k in kept)).variability(window, spare)
    return float(joint / apart[kept].sum())
