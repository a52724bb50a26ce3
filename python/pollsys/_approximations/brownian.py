"""The workload as a reflected Brownian motion, whose drift a Markov chain modulates.

On average the workload falls at the rate `spare`, which is 1 - load. `window` is the mean workload
without the modulation, divided by `spare`.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats

MAX_STATES = 64  # of the product of several modulating chains


class Drift(NamedTuple):
    """The Markov-modulated part of the rate at which work arrives."""

    generator: Floats
    stationary: Floats  # the long-run share of each state
    values: Floats  # in each state, the rate at which work arrives, less its long-run mean

    def plus(self, other: Drift) -> Drift:
        """The sum of this drift and an independent one, on the product of their states."""
        mine, theirs = np.eye(len(self.stationary)), np.eye(len(other.stationary))
        return Drift(
            np.kron(self.generator, theirs) + np.kron(mine, other.generator),
            np.outer(self.stationary, other.stationary).ravel(),
            np.add.outer(self.values, other.values).ravel(),
        )

    def variability(self, window: float, spare: float) -> float:
        """The variance rate of Brownian noise that adds as much to the mean workload as the drift.

        In units of the unmodulated mean and the window, the workload's distribution function
        vanishes at 0, and has a term exp(z x) for each root z < 0 of
        det(z² - z (values / spare - 1) + generator).
        """
        n = len(self.stationary)
        companion = np.eye(2 * n, k=n)
        companion[n:, :n] = -window * self.generator.T
        companion[n:, n:] = np.diag(self.values / spare - 1)
        roots, vectors = np.linalg.eig(companion)
        falling = np.argsort(roots.real)[:n]
        terms = vectors[:n, falling]
        weights = np.linalg.lstsq(terms, self.stationary, rcond=None)[0] * terms.sum(axis=0)
        mean = float((weights / -roots[falling]).sum().real)
        return 2 * window * spare**2 * max(mean - 1, 0)


def interaction_factor(drifts: list[Drift], window: float, spare: float) -> float:
    """The ratio of what several drifts add to the workload together to what they add apart.

    Only the strongest drifts are combined, as many as fit in MAX_STATES.
    """
    apart = np.array([drift.variability(window, spare) for drift in drifts])
    order = np.argsort(-apart)
    log_states = np.cumsum([np.log2(len(drifts[k].stationary)) for k in order])
    kept = order[log_states <= np.log2(MAX_STATES)]
    if len(kept) < 2 or not apart.any():
        return 1.0
    joint = reduce(Drift.plus, (drifts[k] for k in kept)).variability(window, spare)
    return float(joint / apart[kept].sum())
