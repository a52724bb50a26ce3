"""Detects whether a SciPy distribution has changed, by evaluating it again at fixed points."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.times.scipy_stats.variable import Frozen, Variable, quietly

# The points are not round multiples of the mean, so that few fall on a corner of a density.
MEAN_MULTIPLES = np.geomspace(0.013, 31, 16)
MAX_POINTS = 256


class Snapshot:
    """A record of the cdf, pdf or pmf of a SciPy distribution at some fixed points.

    Evaluating the distribution there again shows whether the user has changed it in the meantime.
    """

    def __init__(self, variable: Variable, points: Floats) -> None:
        self._points = points
        self._values = self._read(variable)

    @classmethod
    def around(cls, variable: Variable, mean: float, low: float) -> Snapshot:
        """Records the cdf or pdf of a continuous distribution at 16 points around its mean.

        `low` is the low end of the distribution's support. The record serves to detect later
        changes.
        """
        return cls(variable, low + (mean - low) * MEAN_MULTIPLES)

    @classmethod
    def at_atoms(cls, variable: Variable, atoms: Floats) -> Snapshot:
        """Records the pmf of a discrete distribution, so that later changes to it can be detected.

        The pmf is evaluated at no more than MAX_POINTS of the distribution's possible values,
        `atoms`.
        """
        return cls(variable, atoms[:: 1 + len(atoms) // MAX_POINTS])

    def _read(self, variable: Variable) -> bytes | None:
        """Evaluates a distribution's cdf, pdf or pmf at the points that this snapshot has stored.

        Returns those values and the ends of the support as bytes, for comparison, or None if SciPy
        raises an error.
        """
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
        """Whether a distribution's cdf, pdf or pmf still has the values recorded earlier."""
        return self._read(variable) == self._values
