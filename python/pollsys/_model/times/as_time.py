"""Conversion of numbers and SciPy distributions to `Time` objects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.scipy_stats.cache import cached_time
from pollsys._model.times.scipy_stats.variable import as_variable


def _refuse_collection(value: Any, name: str) -> None:
    """Raises ModelError for a list, array or dict given where one distribution is expected.

    The message suggests the class that makes a distribution of it: `Empirical` for samples, or
    `Discrete` for values with probabilities. `name` is the argument's name in the message.
    """
    advice = "Empirical(samples)"
    if check.clock_kind(value):
        advice = 'Empirical(samples, unit="min"), say'
    elif isinstance(value, Mapping) or getattr(value, "name", None) in ("count", "proportion"):
        advice = "Discrete(values, probabilities)"
    raise ModelError(
        f"{name} must be a number or a distribution, not {check.show(value)}; "
        f"to draw from these, use {advice}"
    )


def as_time(value: Any, name: str) -> Time:
    """Converts a number or a SciPy distribution to a `Time`, pollsys's type for distributions.

    A number becomes a deterministic time, and a `Time` is returned as it is. Anything else raises
    ModelError, with a message that calls the argument `name`.
    """
    if isinstance(value, Time):
        return value
    if type(value) is not float and type(value) is not int:
        if isinstance(value, list | tuple | range | Mapping) or getattr(value, "ndim", 0) > 0:
            _refuse_collection(value, name)
        if hasattr(value, "support") and (variable := as_variable(value, name)) is not None:
            return cached_time(variable, name)
    return Constant(check.number(value, name))
