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
    """A wrapper that gives every SciPy distribution the same methods.

    This base class wraps a random variable of SciPy's newer interface, such as
    `scipy.stats.Normal()`, for which SciPy itself derives any pdf, cdf or quantile function that
    has no formula. The subclass `Frozen` wraps the distributions of the classic interface.
    """

    _METHOD_NAMES: ClassVar[dict[str, str]] = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
    family = ""  # the name in scipy.stats, for a frozen distribution that comes with SciPy
    # Whether each function can be called directly. A frozen distribution needs its own formula.
    has_density = has_cdf = has_quantiles = True

    def __init__(self, given: Any) -> None:
        self.given = given
        self.discrete = any(k.__name__ == "DiscreteDistribution" for k in type(given).__mro__)

    def at(self, name: str, x: Any) -> Floats:
        """Evaluates one of the distribution's functions at the points `x`.

        `name` says which function: "pdf", "pmf", "cdf", "sf", "ppf" or "isf".
        """
        function = getattr(self.given, self._METHOD_NAMES.get(name, name))
        try:
            return np.asarray(function(x), dtype=np.float64)
        except (TypeError, ValueError):  # The user's own formula may take one number at a time.
            return np.asarray(np.vectorize(function, otypes=[np.float64])(x))

    def formula_moments(self) -> tuple[float, float] | None:
        """Returns the mean and variance as SciPy computes them, or None if that would be slow.

        SciPy may give numbers even for moments that do not exist.
        """
        return float(self.given.mean()), float(self.given.variance())

    def without_shift(self) -> tuple[Variable, float]:
        """Returns this discrete distribution with its `loc` parameter set to 0, and that `loc`.

        `loc` is SciPy's parameter that shifts a distribution. The returned distribution takes only
        integer values, even if `loc` is not an integer.
        """
        return self, 0.0

    def advice(self) -> str:
        """Returns text for an error message that says how to make this distribution nonnegative."""
        return "cut it off there with scipy.stats.truncate(X, lb=0)"


class Frozen(Variable):
    """A wrapper for a frozen distribution of SciPy's classic interface, like `stats.gamma(2)`."""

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
            """Whether the distribution's class overrides any of SciPy's generic methods `names`."""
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
    """Wraps a scipy.stats distribution in a `Variable`, and returns None for any other value.

    A `Variable` gives SciPy's classic and newer distributions the same methods. A family without
    its parameters, such as `scipy.stats.gamma`, raises a ModelError that calls it `name`.
    """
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
