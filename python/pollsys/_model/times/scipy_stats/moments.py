"""The moments of a continuous SciPy distribution, by numerical integration.

SciPy's formulas may give a number for a moment that does not exist, and where SciPy has no formula
it can take minutes. So the rate at which the upper tail decays decides which moments exist, and a
mean or variance from SciPy's formulas is used only if numerical integration gives the same value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.times.scipy_stats.variable import Variable

LEVELS = np.array([1e-6, 0.05, 0.5, 0.95, 1 - 1e-6])  # The integrals are cut at these quantiles.
ORDERS = np.arange(3)
TOLERANCE = 1e-9  # the relative error that an integral aims for
MAX_ERROR = 1e-5  # the largest relative error that is accepted
POWER_MARGIN = 0.002  # A moment is finite only if the tail's power exceeds its order by this much.


class VariableMoments(NamedTuple):
    """A distribution's mean and variance, and how many of its first four moments are finite."""

    mean: float
    variance: float
    finite: int  # how many of the first four moments are finite


class PowerTail(NamedTuple):
    """A power-law tail: for x beyond `end`, P(X > x) = mass * (x / end)**-power."""

    end: float
    mass: float
    power: float


def _far_tail(variable: Variable, start: float, scale: float) -> PowerTail:
    """Fits a power law to the far upper tail of a SciPy distribution, and returns it.

    The tail is evaluated at the points start + scale * (2**k - 1), for k = 0, 1, 2 and so on, for
    as long as SciPy's values are reliable. If the tail falls faster than any power, the returned
    power law is zero everywhere.
    """
    name, min_value = ("pdf", 1e-100) if variable.has_density else ("sf", 1e-12)
    x, weight = np.zeros(0), np.zeros(0)
    for first in range(0, 96, 8):  # Eight points at a time: some densities are slow far out.
        more = start + scale * (2.0 ** np.arange(first, first + 8) - 1)
        x = np.append(x, more)
        weight = np.append(weight, variable.at(name, more) * (more if name == "pdf" else 1))
        good = np.isfinite(weight) & (weight > min_value)
        good[1:] &= (weight[1:] < weight[:-1]) | (x[1:] < 4 * start)
        if not good.all():
            break
    count = len(x) if good.all() else int(good.argmin())
    if count < 2:
        return PowerTail(float(x[count]), 0, math.inf)
    # Rounding spoils the last values of a density that is the difference of two numbers.
    powers = -np.diff(np.log(weight[:count])) / np.diff(np.log(x[:count]))
    steady = np.flatnonzero(abs(np.diff(powers)) < 1e-4 * powers[1:])
    last = int(steady[-1]) + 1 if len(steady) else count - 2
    power = float(powers[last])
    if len(steady) == 0 and count < len(x) and power > 4:
        return PowerTail(float(x[count]), 0, math.inf)
    mass = weight[last + 1] / (max(power, 1) if name == "pdf" else 1)
    return PowerTail(float(x[last + 1]), float(mass), power)


def _integral(function: Callable[[Floats], Floats], a: float, b: float) -> Floats:
    """Integrates from a to b a function that returns three values at each point.

    The values are the integrands of a distribution's moments of order 0, 1 and 2. Returns a 2 by 3
    array, with the three integrals in row 0 and their estimated errors in row 1.
    """
    from scipy.integrate import cubature

    if not a < b:
        return np.zeros((2, len(ORDERS)))

    def finite(x: Floats) -> Floats:
        return np.nan_to_num(function(x), posinf=0, neginf=0)

    found = cubature(finite, [a], [b], rtol=TOLERANCE, atol=TOLERANCE / 100, max_subdivisions=100)
    return np.array([found.estimate, found.error])


def _moments_about_median(
    variable: Variable, cuts: Floats, scale: float, tail: PowerTail | None
) -> Floats:
    """Integrates the moments E[Z**k] of Z = (X - median) / scale, for k = 0, 1 and 2.

    X is the random `variable`. Returns the moments in row 0 of an array, and their estimated errors
    in row 1. The range of X is integrated piece by piece between the ascending points `cuts`, of
    which `cuts[3]` is the median. If X is unbounded, `tail` is the power law fitted to its far
    tail, and the range beyond the last cut is included too.
    """
    median = cuts[3]

    def by_density(z: Floats) -> Floats:
        return z**ORDERS * variable.at("pdf", median + scale * z) * scale

    def by_cdf(z: Floats) -> Floats:
        """The integrands of E[Z**k], k = 0, 1, 2, after integration by parts, at the point z.

        Z is (X - m) / s, for a random time X with median m and a fixed scale s > 0. The integrand
        is k * z**(k-1) times P(Z > z) if z > 0, and times -P(Z <= z) otherwise. It uses only the
        cdf, so it is bounded and continuous even if the density is not.
        """
        x = median + scale * z
        beyond = variable.at("sf", x) if z[0] > 0 else -variable.at("cdf", x)
        return ORDERS * z ** np.maximum(ORDERS - 1, 0) * beyond

    body = by_cdf if variable.has_cdf else by_density
    z = (cuts - median) / scale
    total: Floats = np.sum([_integral(body, a, b) for a, b in pairwise(z)], axis=0)
    total[0, 0] += variable.has_cdf
    if tail is None:
        return total
    # 1 - cdf is lost to rounding far out, so the density takes over there if it can.
    switch = variable.has_cdf and variable.has_density
    offset = z[-1] ** ORDERS if switch else 0

    def far(log_z: Floats) -> Floats:
        at = np.exp(log_z)
        if not switch:
            return body(at) * at
        return (at**ORDERS - offset) * variable.at("pdf", median + scale * at) * scale * at

    end = (tail.end - median) / scale
    middle = min(math.log(z[-1]) + 2, math.log(end))
    total += _integral(far, math.log(z[-1]), middle) + _integral(far, middle, math.log(end))
    if tail.mass:
        exists = tail.power > ORDERS + POWER_MARGIN
        share = (tail.power if variable.has_density else ORDERS) / (tail.power - ORDERS)
        total[0] += np.where(exists, tail.mass * (share * end**ORDERS - offset), 0)
    return total


def _cuts_and_tail(variable: Variable, cuts: Floats, scale: float) -> tuple[Floats, PowerTail]:
    """Prepares the numerical integration of the moments of a distribution with no upper bound.

    Returns the points at which to split the range of integration, and a power law that is fitted to
    the far upper tail. The points returned are the ascending `cuts` and two kinds of extra points.
    If the support has a gap in the upper tail, points are added where the support resumes. Points
    are also added at m + `scale` * 16**k for k = 1, 2, ..., where m is the distribution's median,
    so that no two neighbouring points are too far apart.
    """
    median, further = cuts[3], [float(cuts[-1])]
    for _ in range(8):
        tail = _far_tail(variable, further[-1], max(scale, further[-1] - median))
        beyond = float(variable.at("sf", tail.end)) if variable.has_cdf else 0
        if not beyond > 10 * tail.mass + 1e-11:
            break
        # The apparent end of the distribution was only a gap in its support.
        further += variable.at("isf", beyond * np.array([1 - 1e-4, 1e-3])).tolist()
    steps = math.ceil(math.log(max((further[-1] - median) / scale, 2), 16))
    between = median + scale * 16.0 ** np.arange(1, steps)
    return np.append(cuts[:-1], np.sort([*between[between > cuts[-2]], *further])), tail


def _mixture_moments(variable: Variable, name: str) -> VariableMoments:
    """Computes the mean and variance of a scipy.stats.Mixture from those of its components.

    The result also says how many of the first four moments are finite.
    """
    parts = [Variable(part) for part in variable.given.components]
    ends = [part.given.support() for part in parts]
    found = [moments_of(x, a, b, name) for x, (a, b) in zip(parts, ends, strict=True)]
    weights, (means, variances, finite) = variable.given.weights, np.array(found).T
    used = weights > 0
    mean = float(weights @ means)
    variance = float(weights[used] @ (variances + (means - mean) ** 2)[used])
    return VariableMoments(mean, variance, int(finite[used].min()))


def moments_of(variable: Variable, low: float, high: float, name: str) -> VariableMoments:
    """Computes the mean and variance of a continuous SciPy distribution with support [low, high].

    The result also says how many of the first four moments are finite. If the mean is infinite or
    the numerical integration fails, ModelError is raised, with a message that calls the
    distribution `name`.
    """
    if hasattr(variable.given, "components"):
        return _mixture_moments(variable, name)
    cuts = np.concatenate([[low], variable.at("ppf", LEVELS).clip(low, high), [high]])
    scale = float(cuts[4] - cuts[2])
    if not 0 < scale < math.inf or np.isnan(cuts).any():
        raise ModelError(f"{name} has no usable quantiles: SciPy gives {cuts[1:-1].tolist()}")
    tail, finite = None, 4
    if high == math.inf:
        cuts, tail = _cuts_and_tail(variable, cuts[:-1], scale)
        finite = int(min(math.ceil(min(tail.power, 9) - POWER_MARGIN) - 1, 4))
        if finite < 1:
            raise ModelError(
                f"{name} must have a finite mean, but its tail falls only like x**-{tail.power:.3g}"
            )
    (mass, first, second), errors = _moments_about_median(variable, cuts, scale, tail)
    mean = float(cuts[3] + scale * first)
    variance = float(scale * scale * (second - first * first)) if finite > 1 else math.inf
    relative_error = max(scale * errors[1] / mean, errors[2] / second if finite > 1 else 0)
    formula_moments = variable.formula_moments()
    if (
        formula_moments is not None
        and abs(formula_moments[0] - mean) <= (MAX_ERROR + 10 * relative_error) * mean
    ):
        if finite == 1:
            return VariableMoments(formula_moments[0], variance, finite)
        if abs(formula_moments[1] - variance) <= (MAX_ERROR + 10 * relative_error) * variance:
            return VariableMoments(*formula_moments, finite)
    if abs(mass - 1) > MAX_ERROR + 10 * errors[0]:
        raise ModelError(
            f"the density of {name} must integrate to 1, not {mass:.6g}; "
            "if it has gaps or narrow peaks, give its class a _cdf too"
        )
    if not relative_error < MAX_ERROR:
        raise ModelError(
            f"the moments of {name} cannot be integrated to better than {relative_error:.1g}; "
            "pass Empirical with a large sample of it"
        )
    return VariableMoments(mean, variance, finite)
