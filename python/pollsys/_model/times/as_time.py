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
    """Raises the error for a collection given as a time, naming the class that would take it."""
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
    """The `Time` for a number, a SciPy distribution or a `Time`. `name` is for error messages."""
    if isinstance(value, Time):
        return value
    if type(value) is not float and type(value) is not int:
        if isinstance(value, list | tuple | range | Mapping) or getattr(value, "ndim", 0) > 0:
            _refuse_collection(value, name)
        if hasattr(value, "support") and (variable := as_variable(value, name)) is not None:
            return cached_time(variable, name)
    return Constant(check.number(value, name))
