"""The terms of a confidence interval: Student's t, and allowances for skewness and rare events."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from pollsys._checks import Floats
from pollsys._simulation.estimation.parameters import INTERVALS, RARE_EVENTS


@lru_cache(maxsize=256)
def student(degrees: int, confidence: float) -> Floats:
    """The number of standard errors in the half-width of Student's t interval."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(degrees, (1 + confidence) / 2))


def standard_error(influence: Floats, axis: int = 0) -> Floats:
    """The standard error of an estimate, from the influence of independent batches on it.

    A batch's influence is its contribution to the error. The influences sum to 0 along `axis`.
    """
    count = influence.shape[axis]
    return np.asarray(np.sqrt(np.square(influence).sum(axis=axis) * count / (count - 1)))


def skewed_half_width(error: Floats, factor: Floats, skewness: Floats) -> Floats:
    """The half-width of a symmetric interval around an estimate with a skewed distribution.

    It has `factor` standard errors, plus the second term of the Edgeworth expansion of Student's t
    as long as that term is small.
    """
    z = np.minimum(factor, INTERVALS.max_edgeworth_factor)
    extra_errors = np.minimum(z * (z**4 + 2 * z * z - 3) / 18 * skewness**2, skewness)
    return np.asarray(error * (factor + extra_errors))


def rare_event_allowance(error: Floats, effect: Floats) -> Floats:
    """What a half-width must add for the effect of events that the run may have missed."""
    in_full = np.maximum(RARE_EVENTS.full_effect_errors * error, 1e-200)
    return np.asarray(effect * np.minimum(effect / in_full, 1))


def max_missed_events(confidence: float) -> float:
    """The upper confidence limit on the mean of a Poisson count that was 0. It is 3.7 at 95%."""
    return -math.log((1 - confidence) / 2)
