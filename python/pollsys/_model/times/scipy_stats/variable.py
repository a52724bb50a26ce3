"""One interface to SciPy's frozen distributions and to its newer random variables."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import ModelError

_WARNING_FILTERS = threading.RLock()  # Without it, threads could restore the wrong filters.


@contextmanager
def quietly() -> Iterator[None]:
    """Suppresses the warnings that SciPy and NumPy give when they evaluate far tails."""
    with _WARNING_FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class Variable:
    """A random variable of SciPy's newer interface, such as `scipy.stats.Normal()`.

    SciPy derives each function for which such a variable has no formula.
    """

    _METHOD_NAMES: ClassVar[dict[str, str]] = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
    family = ""  # the name in scipy.stats, for a frozen distribution that comes with SciPy
    # Whether each function can be called directly. A frozen distribution needs its own formula.
    has_density = has_cdf = has_quantiles = True

    def __init__(self, given: Any) -> None:
        self.given = given
        self.discrete = any(k.__name__ == "DiscreteDistribution" for k in type(given).__mro__)

    def at(self, name: str, x: Any) -> Floats:
        """The values at `x` of the function `name`: "pdf", "pmf", "cdf", "sf", "ppf" or "isf"."""
        function = getattr(self.given, self._METHOD_NAMES.get(name, name))
        try:
            return np.asarray(function(x), dtype=np.float64)
        except (TypeError, ValueError):  # The user's own formula may take one number at a time.
            return np.asarray(np.vectorize(function, otypes=[np.float64])(x))

    def formula_moments(self) -> tuple[float, float] | None:
        """SciPy's own mean and variance, or None if they would be slow to compute.

        SciPy may give numbers even for moments that do not exist.
        """
        return float(self.given.mean()), float(self.given.variance())

    def without_shift(self) -> tuple[Variable, float]:
        """A discrete variable as a variable on the whole numbers, and the shift added to it."""
        return self, 0.0

    def advice(self) -> str:
        """The advice that an error message gives if the variable takes negative values."""
        return "cut it off there with scipy.stats.truncate(X, lb=0)"


class Frozen(Variable):
    """A distribution of SciPy's classic interface, such as `scipy.stats.gamma(2)`."""

    _METHOD_NAMES: ClassVar[dict[str, str]] = {}

    def __init__(self, given: Any) -> None:
        from scipy import stats

        self.given = given
        self.kind: Any = getattr(given, "dist", given)
        self.discrete = isinstance(self.kind, stats.rv_discrete)
        name = str(self.kind.name)
        if type(self.kind) is type(getattr(stats, name, None)):
            self.family = name
        base = stats.rv_discrete if self.discrete else stats.rv_continuous

        def defines(*names: str) -> bool:
            """Whether the distribution's class overrides any of these methods."""
            return any(getattr(type(self.kind), n, None) is not getattr(base, n) for n in names)

        self.has_density = self.discrete or defines("_pdf", "_logpdf")
        self.has_cdf, self.has_quantiles = defines("_cdf"), defines("_ppf")
        self._has_moments = defines("_stats", "_munp")
        names = [*(self.kind.shapes or "").replace(",", " ").split(), "loc", "scale"]
        self.parameters = dict(zip(names, getattr(given, "args", ()), strict=False))
        self.parameters |= getattr(given, "kwds", {})

    def formula_moments(self) -> tuple[float, float] | None:
        if not self._has_moments:
            return None
        mean, variance = self.given.stats(moments="mv")
        return float(mean), float(variance)

    def without_shift(self) -> tuple[Variable, float]:
        shift = float(self.parameters.get("loc", 0))
        return Frozen(self.kind(**self.parameters | {"loc": 0})) if shift else self, shift

    def advice(self) -> str:
        loc, scale = (float(self.parameters.get(*pair)) for pair in (("loc", 0), ("scale", 1)))
        if self.family == "norm":
            return (
                "cut it off there with "
                f"scipy.stats.truncnorm({-loc / scale!r}, numpy.inf, loc={loc!r}, scale={scale!r})"
            )
        name = f"scipy.stats.{self.family}" if self.family else "distribution"
        if self.discrete:
            return "give a Discrete of the values that you want"
        if self.given.support()[0] == loc:
            return f"fit it with its start fixed at 0, as in {name}.fit(data, floc=0)"
        shapes = ", ".join(
            f"{k}={float(v)!r}" for k, v in self.parameters.items() if k not in ("loc", "scale")
        )
        return (
            f"cut it off there with scipy.stats.truncate(scipy.stats.make_distribution({name})"
            f"({shapes}) * {scale!r} + {loc!r}, lb=0)"
        )


def as_variable(value: Any, name: str) -> Variable | None:
    """The `Variable` that wraps a scipy.stats distribution, or None for any other value."""
    if hasattr(value, "iccdf") and hasattr(value, "support") and not isinstance(value, type):
        return Variable(value)
    stats = sys.modules.get("scipy.stats") if hasattr(value, "ppf") else None
    if stats is None:
        return None
    families = stats.rv_continuous, stats.rv_discrete
    if isinstance(value, families) and value.numargs and not hasattr(value, "xk"):
        raise ModelError(
            f"{name} must be frozen: call scipy.stats.{value.name} with its parameters"
        )
    return Frozen(value) if isinstance(getattr(value, "dist", value), families) else None
