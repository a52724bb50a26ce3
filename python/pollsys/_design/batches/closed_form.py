"""The closed-form approximation of the best batch sizes: Dorsman (2010), (3.20), (3.26)-(3.28)."""

from __future__ import annotations

import numpy as np

from pollsys._approximations.heavy_traffic import shares_of_others
from pollsys._checks import Floats
from pollsys._design.batches.problem import BatchSizeProblem


def best_ratios(problem: BatchSizeProblem) -> Floats:
    """Returns the best proportions between the queues' batch sizes, with the largest scaled to 1.

    The best sizes minimise a weighted sum of the mean waits, and their proportions come from
    equation (3.26) of Dorsman (2010). That equation divides by each queue's weight, so a weight of
    0 is replaced by a tiny one.
    """
    if problem.equal:
        return np.ones(problem.n)
    m, weights = problem.moments, problem.costs.wait_weights
    ratios = m.rate * np.sqrt(m.service_mean / np.maximum(weights, 1e-12 * (weights.max() or 1)))
    return np.asarray(np.maximum(ratios / ratios.max(), 1e-100))


def fractional_sizes(problem: BatchSizeProblem, ratios: Floats) -> Floats:
    """Returns the best batch sizes in the proportions `ratios`, as real numbers to be rounded.

    Dorsman's (2010) formula balances the heavy-traffic wait in the queues, which larger batches
    shorten, against the time to gather a batch.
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
    """Rounds batch sizes to the nearest whole numbers, or up if the model would be unstable."""
    nearest = problem.clip(np.floor(sizes + 0.5))
    if problem.is_stable(nearest):
        return nearest
    # Rounding up is stable unless max_size cuts some sizes short. The others must then grow.
    while not problem.is_stable(upward := problem.clip(np.floor(sizes) + 1)):
        sizes = np.minimum(np.maximum(sizes, 1e-3) * 1.01, problem.max_sizes)
    return upward
