"""Dorsman's (2010) closed form for the batch sizes: equations (3.20) and (3.26)-(3.28)."""

from __future__ import annotations

import numpy as np

from pollsys._approximations.heavy_traffic import shares_of_others
from pollsys._checks import Floats
from pollsys._design.batches.problem import BatchSizeProblem


def best_ratios(problem: BatchSizeProblem) -> Floats:
    """The best proportions of the batch sizes, by equation (3.26), with the largest scaled to 1.

    A queue whose wait costs nothing counts as a very cheap one.
    """
    if problem.equal:
        return np.ones(problem.n)
    m, weights = problem.moments, problem.costs.wait_weights
    ratios = m.rate * np.sqrt(m.service_mean / np.maximum(weights, 1e-12 * (weights.max() or 1)))
    return np.asarray(np.maximum(ratios / ratios.max(), 1e-100))


def fractional_sizes(problem: BatchSizeProblem, ratios: Floats) -> Floats:
    """The best batch sizes in the given proportions, before they are rounded.

    They balance the heavy-traffic wait in the queues against the time to gather a batch.
    """
    m, weights = problem.moments, problem.costs.wait_weights
    rate, rho = m.rate / ratios, m.rho / ratios
    load = rho.sum()
    discipline_factor = np.where(m.gated, 1 + rho / load, shares_of_others(rho))
    normalised = discipline_factor / (rho @ discipline_factor / load) if m.n > 1 else np.ones(1)
    variability = rate @ (m.service_square - m.service_mean**2) / load
    omega = (normalised * variability + discipline_factor * m.switching) / 2  # Equation (3.13).
    gathering = (weights / np.where(rate > 0, rate, np.inf)).sum() or 1e-100
    return np.asarray(ratios * (load + np.sqrt(2 * (weights @ omega) * load / gathering)))


def rounded(problem: BatchSizeProblem, sizes: Floats) -> Floats:
    """Round batch sizes by Dorsman's rule: to the nearest, or upwards if that is unstable."""
    nearest = problem.clip(np.floor(sizes + 0.5))
    if problem.is_stable(nearest):
        return nearest
    # Rounding up is stable unless max_size cuts some sizes short. The others must then grow.
    while not problem.is_stable(upward := problem.clip(np.floor(sizes) + 1)):
        sizes = np.minimum(np.maximum(sizes, 1e-3) * 1.01, problem.max_sizes)
    return upward
