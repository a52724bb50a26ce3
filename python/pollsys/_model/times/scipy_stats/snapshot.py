"""Detection of changes to a SciPy distribution, by its values at some fixed points."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.times.scipy_stats.variable import Frozen, Variable, quietly

# The points are not round multiples of the mean, so that few fall on a corner of a density.
MEAN_MULTIPLES = np.geomspace(0.013, 31, 16)
MAX_POINTS = 256


class Snapshot:
    """The values of a distribution at fixed points, which show whether it changes later."""

    def __init__(self, variable: Variable, points: Floats) -> None:
        self._points = points
        self._values = self._read(variable)

    @classmethod
    def around(cls, variable: Variable, mean: float, low: float) -> Snapshot:
        """A snapshot around the mean of a continuous variable whose support starts at `low`."""
        return cls(variable, low + (mean - low) * MEAN_MULTIPLES)

    @classmethod
    def at_atoms(cls, variable: Variable, atoms: Floats) -> Snapshot:
        """A snapshot of a discrete variable, at no more than MAX_POINTS of its values."""
        return cls(variable, atoms[:: 1 + len(atoms) // MAX_POINTS])

    def _read(self, variable: Variable) -> bytes | None:
        """The variable's values at the points, and its support; None if SciPy cannot give them."""
        # The cdf is preferred, as it shows a change anywhere below the point. But if the class has
        # no formula for the cdf, each value would cost an integral.
        name = "cdf" if isinstance(variable, Frozen) and variable.has_cdf else "pdf"
        try:
            with quietly():
                values = variable.at("pmf" if variable.discrete else name, self._points)
                return np.append(values, variable.given.support()).tobytes()
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            return None

    def matches(self, variable: Variable) -> bool:
        """Whether the variable still has the values that the snapshot recorded."""
        return self._read(variable) == self._values
