"""Continuous SciPy distributions, stored as tables of quantiles.

The C++ simulator samples from a table by interpolation, so it never calls Python for a draw.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from itertools import count
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._errors import ModelError
from pollsys._model.times.base import Origin, PiecewiseTime, Time
from pollsys._model.times.discretisation import GRID_MASSES, GRID_TAILS
from pollsys._model.times.piecewise import PiecewiseDensity, density_from_quantiles, tail_levels
from pollsys._model.times.scipy_stats.variable import Variable, quietly

# The tail probabilities of a quantile table, as `quantiles` in cpp/random/sampler.cpp expects them.
TAILS = tail_levels(40)
MAX_DENSITY_CALLS = 100_000  # An inversion that needs more calls is given up.

QuantileTable: TypeAlias = tuple[Floats, Floats]  # the lower quantiles at TAILS, and the upper ones


def mended(lower: Floats, upper: Floats) -> QuantileTable:
    """Returns a table of quantiles with each invalid entry replaced by the last valid one.

    `lower` and `upper` hold the quantiles from the median out into the lower and the upper tail.
    Rounding makes some distributions give NaN, infinite or negative quantiles far out in a tail.
    """
    return (
        np.fmin.accumulate(np.where(lower >= 0, lower, np.nan)),
        np.fmax.accumulate(np.where(np.isfinite(upper), upper, np.nan)),
    )


def _from_cdf(variable: Variable, low: float, high: float) -> QuantileTable:
    """Computes a distribution's table of lower and upper quantiles by inverting its cdf.

    All the quantiles are found in one vectorised root search, whereas SciPy's generic `ppf` finds
    one at a time. `low` and `high` are the ends of the support.
    """
    from scipy.optimize.elementwise import find_root

    median = float(variable.at("ppf", 0.5))

    def roots(name: str, cuts: Floats) -> Floats:
        """Computes the quantiles in one tail of a distribution, by a root search.

        For each p in TAILS, a fixed list of tail probabilities, it solves P(X <= x) = p if `name`
        is "cdf", and P(X > x) = p if `name` is "sf". It returns the solutions x, with NaN where the
        search fails. `cuts` are values of x that lie ever further out in the tail, and each
        solution is sought between the two neighbouring cuts that enclose it.
        """
        tails = np.minimum.accumulate(np.nan_to_num(variable.at(name, cuts)))
        at = np.searchsorted(-tails, -TAILS).clip(1, len(cuts) - 1)
        bracket = np.sort([cuts[at - 1], cuts[at]], axis=0)

        def excess(x: Floats, /, *levels: Any, **_: Any) -> Floats:
            return np.asarray(variable.at(name, x) - levels[0])

        found = find_root(
            excess, (bracket[0], bracket[1]), args=(TAILS,), tolerances={"xrtol": 1e-13}
        )
        return np.where(found.success, found.x, np.nan)

    steps = 2.0 ** np.arange(-30, 90) * (median - low)
    lower = np.concatenate(
        [[min(median + steps[0], high)], low + steps[30] / 2.0 ** np.arange(200), [low]]
    )
    return roots("cdf", lower), roots("sf", np.append(low, np.minimum(median + steps, high)))


def _from_density(variable: Variable, low: float, high: float) -> QuantileTable | None:
    """Computes a distribution's table of lower and upper quantiles from its density alone.

    It uses the polynomial inversion method of SciPy's UNU.RAN library, which needs a bounded
    density without gaps in its support [low, high]. Returns None if that method fails.
    """
    from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

    calls = count()

    def pdf(x: float) -> float:
        if next(calls) > MAX_DENSITY_CALLS:
            raise ValueError("the density takes too many calls to invert")
        return float(variable.given.pdf(x))

    density: Any = SimpleNamespace(pdf=pdf)
    levels = np.array([0.001, 0.5, 0.999])
    known = variable.at("ppf", levels)
    try:
        inverse = NumericalInversePolynomial(
            density,
            center=known[1],
            domain=(low, high),
            order=7,
            u_resolution=1e-12,
            random_state=0,
        )
    except (UNURANError, ValueError):
        return None
    if not np.allclose(inverse.ppf(levels), known, rtol=0, atol=1e-5 * (known[2] - known[0])):
        return None
    return inverse.ppf(TAILS), inverse.ppf(1 - TAILS)


def table_of(variable: Variable, low: float, high: float) -> QuantileTable:
    """Returns the lower and upper quantiles of a continuous distribution on [low, high].

    These are two arrays, with the p-quantile and the (1 - p)-quantile for each p in TAILS, a fixed
    list of tail probabilities. SciPy's quantile function is used if the distribution has a formula
    for it. Otherwise the quantiles are computed numerically from the cdf or, failing that, the
    density.
    """
    with quietly():
        table = None
        if not variable.has_quantiles:
            table = (_from_cdf if variable.has_cdf else _from_density)(variable, low, high)
        return mended(*(table or (variable.at("ppf", TAILS), variable.at("isf", TAILS))))


class Quantiles(PiecewiseTime):
    """A continuous distribution of a time, stored as its moments and a table of quantiles.

    The table holds the p-quantile and the (1 - p)-quantile for a fixed list of probabilities p.
    This class represents the SciPy distributions for which pollsys has no class of its own.
    """

    __slots__ = ("_density", "_moments", "_origin", "_table")
    _kind = "quantiles"

    def __init__(
        self, mean: float, scv: float, moments: int, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        self._set(mean, scv, moments, lambda: (lower, upper), None)
        self._table()

    @classmethod
    def lazy(
        cls,
        mean: float,
        scv: float,
        moments: int,
        make: Callable[[], QuantileTable],
        origin: Origin | None,
    ) -> Quantiles:
        """Creates a `Quantiles` that calls `make` for its table of quantiles on first use.

        The table can be slow to compute, and is not needed by the formulas for mean waits, which
        use only the distribution's `mean` and `scv`.
        """
        time = cls.__new__(cls)
        time._set(mean, scv, moments, make, origin)
        return time

    def _set(
        self, mean: float, scv: float, moments: int, make: Callable[[], Any], origin: Origin | None
    ) -> None:
        def checked() -> QuantileTable:
            given = make()
            lower = check.array(given[0], "Quantiles lower")
            upper = check.array(given[1], "Quantiles upper")
            if not len(lower) == len(upper) == len(TAILS) or upper[-1] == 0:
                raise ModelError(
                    f"Quantiles lower and upper must each hold {len(TAILS)} times, not all 0"
                )
            return lower, upper

        self._mean = check.positive(mean, "Quantiles mean")
        self._moments = check.whole(moments, "Quantiles moments", 1, 4)  # how many are finite
        self._scv = check.number(scv, "Quantiles scv") if self._moments > 1 else math.inf
        self._table: Callable[[], QuantileTable] = cache(checked)
        self._origin = origin
        self._density: PiecewiseDensity | None = None

    def _arguments(self) -> dict[str, Any]:
        lower, upper = self._table()
        return super()._arguments() | {"moments": self._moments, "lower": lower, "upper": upper}

    def _scaled(self, factor: float) -> Time:
        def table() -> QuantileTable:
            lower, upper = self._table()
            return lower * factor, upper * factor

        origin = self._origin and self._origin.scaled(factor)
        return Quantiles.lazy(self._mean * factor, self._scv, self._moments, table, origin)

    def _has_moment(self, order: int) -> bool:
        return order <= self._moments

    def _sampled_table(self) -> tuple[Floats, float]:
        """Returns the simulator's table of quantiles, and the second moment of the draws from it.

        The simulator interpolates linearly between the quantiles. The mean of its draws would then
        have a relative error of about 1e-5, which a high load would magnify in the waits. So all
        the quantiles are multiplied by one factor, such that the draws have the true mean.
        """
        table, masses = np.array(self._table()), -np.diff(TAILS)
        a, b, ends = table[:, :-1], table[:, 1:], table[:, -1]
        factor = self._mean / ((a + b).sum(axis=0) @ masses / 2 + TAILS[-1] * ends.sum())
        square = (a * a + a * b + b * b).sum(axis=0) @ masses / 3 + TAILS[-1] * ends @ ends
        return table * factor, float(square * factor**2)

    def _lower_bound(self) -> float:
        return float(self._table()[0][-1])

    def _lost_second_moment(self) -> float:
        return 1 - self._sampled_table()[1] / (self._mean**2 * (1 + self._scv))

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        lower, upper = self._table()
        tails, values = np.append(1 - TAILS[::-1], TAILS), np.append(lower[::-1], upper)
        return np.interp(-GRID_TAILS, -tails, values), GRID_MASSES

    def _random_law(self) -> TimeLaw:
        return TimeLaw("quantiles", self._sampled_table()[0], None)

    def _piecewise_density(self) -> PiecewiseDensity:
        self._density = self._density or density_from_quantiles(
            TAILS, *self._table(), self._mean, 3e-12
        )
        return self._density

    def _relative_moment(self, order: int) -> float:
        """Returns the moment E[(X / mean)**order] of this time X, which may be infinite.

        Above order 2, the moment is computed from the table of quantiles by which this object
        stores its distribution. The result is NaN if the probability beyond the table's largest
        quantile accounts for a millionth or more of the moment, because the table does not describe
        that part of the tail.
        """
        if self._moments < min(order, 4):
            return math.inf
        if order <= 2:
            return 1 + self._scv if order == 2 else 1.0
        moment = self._piecewise_density().scaled(1 / self._mean).moment(order)
        last = TAILS[-1] * (self._table()[1][-1] / self._mean) ** order
        return moment if last < 1e-6 * moment else math.nan

    def __repr__(self) -> str:
        return f"<scipy.stats time with mean {self._mean:g} and scv {self._scv:g}>"
