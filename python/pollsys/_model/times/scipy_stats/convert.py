"""Conversion of a SciPy distribution to a `Time`, which is pollsys's type for distributions.

A distribution that pollsys has a class for becomes an object of that class, and a discrete
distribution becomes a `Discrete`. Any other becomes a `Quantiles`, which keeps its moments for the
analytic solution methods, and a table of its quantiles for simulation.
"""

from __future__ import annotations

import copy
import math
from contextlib import suppress
from functools import partial

import numpy as np

from pollsys._errors import ModelError
from pollsys._model.times.base import Origin, Time
from pollsys._model.times.discrete import Discrete
from pollsys._model.times.gamma import Exponential, Gamma
from pollsys._model.times.parametric import Lognormal, Pareto, Uniform, Weibull
from pollsys._model.times.scipy_stats.moments import moments_of
from pollsys._model.times.scipy_stats.quantiles import Quantiles, QuantileTable, table_of
from pollsys._model.times.scipy_stats.snapshot import Snapshot
from pollsys._model.times.scipy_stats.variable import Frozen, Variable, quietly

MAX_ATOMS = 2**20
# An infinite support is cut off when the last half of the values holds this share of the variance.
NEGLIGIBLE_SHARE = 1e-10
TOLERABLE_SHARE = 1e-5  # the share that is accepted once there are MAX_ATOMS values
FAMILIES = {"gamma": Gamma, "erlang": Gamma, "lognorm": Lognormal, "weibull_min": Weibull}


def _discrete(variable: Variable, name: str) -> Discrete:
    """Converts a discrete SciPy distribution to a `Discrete`, which has finitely many values.

    A negligible upper tail is cut off, and ModelError is raised if the tail is too long for that.
    The probabilities come from the pmf, because SciPy's survival function need not be a step
    function.
    """
    if isinstance(variable, Frozen) and hasattr(variable.kind, "xk"):
        listed = variable.kind
        return Discrete(listed.xk + (variable.given.support()[0] - listed.xk[0]), listed.pk)
    whole, shift = variable.without_shift()
    start, high = map(float, whole.given.support())
    if whole.has_cdf and whole.at("cdf", start + 1024) < 1e-30:
        start = max(start, float(whole.at("ppf", 1e-15)))
    masses = np.zeros(0)
    while True:
        count = int(min(max(2 * len(masses), 64), high - start + 1))
        masses = np.append(masses, whole.at("pmf", start + np.arange(len(masses), count)))
        values = np.maximum(start + shift + np.arange(count), 0)
        squares = masses * np.square(values - masses @ values)
        last_share = squares[count // 2 :].sum() / max(squares.sum(), 1e-300)
        missing_mass, full = abs(masses.sum() - 1), count >= MAX_ATOMS
        if 1e-8 <= missing_mass < 1e-6 and whole.has_cdf:  # The pmf may be inaccurate.
            missing_mass = 1 - float(whole.at("cdf", start + count - 1))
        allowed = TOLERABLE_SHARE if full else NEGLIGIBLE_SHARE
        if count > high - start or (missing_mass < 1e-8 and last_share < allowed):
            break
        if full:
            raise ModelError(
                f"{name} spreads over more than {MAX_ATOMS:,} values, or its tail is too heavy to "
                "be cut off there; give a Discrete of the values that you want"
            )
    if not abs(masses.sum() - 1) < 1e-6:
        raise ModelError(f"the probabilities of {name} must sum to 1, not {masses.sum():.6g}")
    kept = np.flatnonzero(masses > 1e-40)
    return Discrete(values[kept], masses[kept] / masses.sum())


def _built_in_time(variable: Variable, low: float, high: float) -> Time | None:
    """Returns the pollsys equivalent of a SciPy distribution, such as a `Gamma` for `stats.gamma`.

    The result is None if pollsys has no class for the distribution. `low` and `high` are the ends
    of its support.
    """
    family = variable.family
    if family == "uniform":
        return Uniform(low, high)
    if not isinstance(variable, Frozen) or family not in (*FAMILIES, "expon", "pareto"):
        return None
    mean, variance = variable.formula_moments() or (math.nan, math.nan)
    if not 0 < mean < math.inf:
        return None
    if family == "pareto":
        shape = variable.parameters["b"]
        return Pareto(mean, shape) if math.isclose(mean * (1 - 1 / shape), low) else None
    if low > 0 or not 0 < variance < math.inf:
        return None
    return Exponential(mean) if family == "expon" else FAMILIES[family](mean, variance / mean**2)


def _support(variable: Variable, name: str) -> tuple[float, float]:
    """Returns the low and the high end of the support of a SciPy distribution.

    Raises ModelError if the distribution can take negative values, has invalid parameters, or is an
    array of distributions.
    """
    low, high = variable.given.support()
    if np.ndim(low):
        raise ModelError(f"{name} must be one distribution, not an array of {np.size(low)}")
    if not low <= high:
        raise ModelError(f"{name} has parameters that its distribution does not allow")
    # A bound of 0 that was reached by a shift and a scale may be off by a rounding error.
    if low < 0 and not (low > -math.inf and -low < 1e-12 * float(variable.at("ppf", 0.9))):
        raise ModelError(
            f"{name} must not take negative values, but its values start at {low:.6g}; "
            + variable.advice()
        )
    return max(float(low), 0.0), float(high)


def _own_copy(variable: Variable) -> Variable:
    """Returns a deep copy of a SciPy distribution, which later changes by the user cannot affect.

    If the distribution cannot be copied, the original is returned.
    """
    try:
        return type(variable)(copy.deepcopy(variable.given))
    except Exception:  # The object may hold a lock or a file.
        return variable


def _table(
    variable: Variable, low: float, high: float, snapshot: Snapshot | None, name: str
) -> QuantileTable:
    """Computes the table of quantiles from which the simulator samples a SciPy distribution.

    The table is computed on first use, which may be long after the model was built. `snapshot`
    records some values of the distribution's cdf or density from when the model was built.
    ModelError is raised if those values have changed, as the user has then altered the
    distribution.
    """
    if snapshot is not None and not snapshot.matches(variable):
        raise ModelError(
            f"the distribution of {name} has changed since the model was built, through a global "
            "or its class; build the model again, and give the distribution parameters instead"
        )
    return table_of(variable, low, high)


def _convert(variable: Variable, name: str) -> tuple[Time, Snapshot | None]:
    """Converts a SciPy distribution to a pollsys `Time`, letting SciPy's own errors through.

    Returns the `Time` and a `Snapshot`: a record of the distribution's cdf or density at a few
    points, by which to notice later changes. The snapshot is None if none is needed, as for one of
    SciPy's own families, which its parameters identify.
    """
    low, high = _support(variable, name)
    known = bool(variable.family) or hasattr(getattr(variable, "kind", None), "xk")
    if variable.discrete:
        time = _discrete(variable, name)
        time._origin = Origin(_own_copy(variable).given)
        return time, None if known else Snapshot.at_atoms(variable, time.values)
    if (built_in := _built_in_time(variable, low, high)) is not None:
        return built_in, None
    mean, variance, finite = moments_of(variable, low, high, name)
    snapshot = None if known else Snapshot.around(variable, mean, low)
    own = _own_copy(variable)
    if snapshot is not None and not snapshot.matches(own):  # The copy is not faithful.
        own = variable
    table = partial(_table, own, low, high, snapshot, name)
    quantiles = Quantiles.lazy(mean, variance / mean**2, finite, table, Origin(own.given))
    if not known and isinstance(variable, Frozen) and variable.has_quantiles:
        # A subclass may read globals, which no copy preserves. So its table is made now, which is
        # quick because it has a formula for its quantiles.
        with suppress(Exception):  # The error comes again if the table is ever needed.
            quantiles._table()
    return quantiles, snapshot


def time_of(variable: Variable, name: str) -> tuple[Time, Snapshot | None]:
    """Converts a SciPy distribution to a pollsys `Time`, and raises ModelError if that fails.

    Returns the `Time` and a `Snapshot`: a record of the distribution's cdf or density at a few
    points, by which to notice later changes. The snapshot is None if none is needed, as for one of
    SciPy's own families, which its parameters identify. SciPy's warnings are suppressed.
    """
    try:
        with quietly():
            return _convert(variable, name)
    except ModelError:
        raise
    except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
        raise ModelError(f"SciPy cannot evaluate {name}: {error}") from error
