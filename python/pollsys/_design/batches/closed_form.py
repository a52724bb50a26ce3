"""Dorsman's (2010) closed form for the batch sizes: equations (3.20) and (3.26)-(3.28)."""

from __future__ import annotations

import numpy as np

from pollsys._approximations.heavy_traffic import shares_of_others
from pollsys._checks import Floats
from pollsys._design.batches.problem import Problem


def best_ratios(problem: Problem) -> Floats:
    """Equation (3.26), up to a factor. A queue that costs nothing counts as a very cheap one."""
    if problem.equal:
        return np.ones(problem.n)
    m, costs = problem.moments, problem.costs
    ratios = m.rate * np.sqrt(m.service_mean / np.maximum(costs, 1e-12 * (costs.max() or 1)))
    return np.asarray(np.maximum(ratios / ratios.max(), 1e-100))


def fractional_sizes(problem: Problem, ratios: Floats) -> Floats:
    m, costs = problem.moments, problem.costs
    rate, rho = m.rate / ratios, m.rho / ratios
    load = rho.sum()
    reach = np.where(m.gated, 1 + rho / load, shares_of_others(rho))
    weight = reach / (rho @ reach / load) if m.n > 1 else np.ones(1)
    variability = rate @ (m.service_square - m.service_mean**2) / load
    omega = (weight * variability + reach * m.switching) / 2  # (3.13)
    gathering = (costs / np.where(rate > 0, rate, np.inf)).sum()
    return np.asarray(ratios * (load + np.sqrt(2 * (costs @ omega) * load / (gathering or 1e-100))))


def rounded(problem: Problem, sizes: Floats) -> Floats:
    """The paper's rule: to the nearest whole sizes, or upwards if those are unstable."""
    nearest = problem.clip(np.floor(sizes + 0.5))
    if problem.stable(nearest):
        return nearest
    # Upwards is stable unless a bound cuts some sizes short. The others must then make up for it.
    while not problem.stable(upward := problem.clip(np.floor(sizes) + 1)):
        sizes = np.minimum(np.maximum(sizes, 1e-3) * 1.01, problem.most)
    return upward
