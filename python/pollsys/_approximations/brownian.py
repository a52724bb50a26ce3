"""Approximates the workload as a reflected Brownian motion with a Markov-modulated drift.

This shows how much slowly changing arrival rates add to the mean workload. Throughout, `spare` is
1 - load, the mean rate at which the workload falls. `window` is the time that it takes at that rate
to clear the mean workload of the system without modulation.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats

MAX_STATES = 64  # of the product of several modulating chains


class Drift(NamedTuple):
    """A Markov-modulated rate at which work arrives, less the long-run mean of that rate."""

    generator: Floats
    stationary: Floats  # the long-run share of each state
    values: Floats  # in each state, the rate at which work arrives, less its long-run mean

    def plus(self, other: Drift) -> Drift:
        """Returns the Drift for the sum of two independent Markov-modulated rates of arriving work.

        Its states are all pairs of a state of this Markov chain and a state of `other`'s chain.
        """
        mine, theirs = np.eye(len(self.stationary)), np.eye(len(other.stationary))
        return Drift(
            np.kron(self.generator, theirs) + np.kron(mine, other.generator),
            np.outer(self.stationary, other.stationary).ravel(),
            np.add.outer(self.values, other.values).ravel(),
        )

    def variability(self, window: float, spare: float) -> float:
        """The extra variance per unit time that would add as much workload as the modulation does.

        The workload is modelled as a reflected Brownian motion that falls at the mean rate `spare`,
        which is 1 - load. With a constant drift, its mean is `window * spare`. Adding this object's
        Markov-modulated drift multiplies that mean by some factor r. The result is
        `2 * window * spare**2 * (r - 1)`: adding that to the Brownian motion's variance per unit
        time would multiply the mean by r too.

        To find r, the workload's stationary distribution function is written as a sum of
        exponentials, whose exponents solve a quadratic eigenvalue problem.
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
    """How much several Markov-modulated arrival rates reinforce each other in the mean workload.

    The result is what the `drifts` add to the mean workload when they act together, divided by the
    sum of what each adds alone. Only the drifts that add most are included, as many as keep their
    joint Markov chain within MAX_STATES states. `spare` is 1 - load, and `window * spare` is the
    mean workload without any modulation.
    """
    apart = np.array([drift.variability(window, spare) for drift in drifts])
    order = np.argsort(-apart)
    log_states = np.cumsum([np.log2(len(drifts[k].stationary)) for k in order])
    kept = order[log_states <= np.log2(MAX_STATES)]
    if len(kept) < 2 or not apart.any():
        return 1.0
    joint = reduce(Drift.plus, (drifts[k] for k in kept)).variability(window, spare)
    return float(joint / apart[kept].sum())
