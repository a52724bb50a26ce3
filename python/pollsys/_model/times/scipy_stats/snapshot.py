"""Noticing that a distribution has changed, by its values at some fixed points."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.times.scipy_stats.variable import Frozen, Variable, quietly

# Multiples of the mean. They are not round, so that few fall on a corner of a density.
MEAN_MULTIPLES = np.geomspace(0.013, 31, 16)
MAX_POINTS = 256


class Snapshot:
    def __init__(self, variable: Variable, points: Floats) -> None:
        self._points = points
        self._values = self._read(variable)

    @classmethod
    def around(cls, variable: Variable, mean: float, low: float) -> Snapshot:
        """For a continuous variable whose values start at `low`."""
        return cls(variable, low + (mean - low) * MEAN_MULTIPLES)

    @classmethod
    def at_atoms(cls, variable: Variable, atoms: Floats) -> Snapshot:
        return cls(variable, atoms[:: 1 + len(atoms) // MAX_POINTS])

    def _read(self, variable: Variable) -> bytes | None:
        # A distribution function shows a change anywhere before the point, but without a formula
        # of its own it takes an integral.
        name = "cdf" if isinstance(variable, Frozen) and variable.has_cdf else "pdf"
        try:
            with quietly():
                values = variable.at("pmf" if variable.discrete else name, self._points)
                return np.append(values, variable.given.support()).tobytes()
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            return None

    def matches(self, variable: Variable) -> bool:
        return self._read(variable) == self._values
