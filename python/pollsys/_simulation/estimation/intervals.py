"""The terms of a confidence interval: Student's t, and allowances for skewness and rare events."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from pollsys._checks import Floats
from pollsys._simulation.estimation.parameters import INTERVALS, RARE_EVENTS


@lru_cache(maxsize=256)
def student(degrees: int, confidence: float) -> Floats:
    """The two-sided quantile of Student's t, for these degrees of freedom and this confidence.

    A standard error times this quantile is the half-width of a confidence interval.
    """
    from scipy.special import stdtrit

    return np.asarray(stdtrit(degrees, (1 + confidence) / 2))


def standard_error(influence: Floats, axis: int = 0) -> Floats:
    """The standard error of an estimate, from each independent batch's contribution to its error.

    `influence` has the contributions of the batches along `axis`, and they sum to 0. For a plain
    mean of n batch values, for example, a batch contributes (its value - the mean) / n.
    """
    count = influence.shape[axis]
    return np.asarray(np.sqrt(np.square(influence).sum(axis=axis) * count / (count - 1)))


def skewed_half_width(error: Floats, factor: Floats, skewness: Floats) -> Floats:
    """The half-width of a symmetric confidence interval for an estimate with a skewed distribution.

    The usual half-width is the standard `error` times `factor`, the quantile of Student's t. This
    adds z * (z⁴ + 2z² - 3) / 18 * skewness² standard errors, where z is `factor`, up to a cap. The
    term comes from the Edgeworth expansion, a series that corrects the normal approximation for
    skewness. The series holds only while the term is small, so at most `skewness` standard errors
    are added.
    """
    z = np.minimum(factor, INTERVALS.max_edgeworth_factor)
    extra_errors = np.minimum(z * (z**4 + 2 * z * z - 3) / 18 * skewness**2, skewness)
    return np.asarray(error * (factor + extra_errors))


def rare_event_allowance(error: Floats, effect: Floats) -> Floats:
    """The amount by which to widen a half-width for rare events that the run may have missed.

    `effect` is how far the missed events would move the estimate, and `error` is the estimate's
    standard error. The amount is effect * min(effect / (k * error), 1), where k is a constant set
    in parameters.py. So an effect of k standard errors or more is added in full.
    """
    in_full = np.maximum(RARE_EVENTS.full_effect_errors * error, 1e-200)
    return np.asarray(effect * np.minimum(effect / in_full, 1))


def max_missed_events(confidence: float) -> float:
    """The upper confidence limit on the expected number of events, if a run observed none.

    The number of events is taken to be Poisson. The limit is 3.7 at a confidence of 95%.
    """
    return -math.log((1 - confidence) / 2)
