"""Phase-type times."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._errors import ModelError
from pollsys._model import markov_chains as chains
from pollsys._model.labels.matching import by_state
from pollsys._model.times.base import Time, Transform
from pollsys._model.times.discretisation import GRID_MASSES
from pollsys._model.value import ReadOnly


class PhaseType(Time):
    """A phase-type time: the time until a continuous-time Markov chain is absorbed.

    Parameters
    ----------
    initial : array_like
        The probability of starting in each phase.
    generator : array_like
        The transition rates among the phases. Minus a row's sum is its rate of absorption.

    Examples
    --------
    >>> ps.PhaseType([1, 0], [[-1, 1], [0, -0.5]]).mean
    3.0
    """

    __slots__ = ("_generator", "_initial")
    _kind = "phase-type"
    initial = ReadOnly[Floats]()
    generator = ReadOnly[Floats]()

    def __init__(self, initial: ArrayLike, generator: ArrayLike) -> None:
        name = "PhaseType generator"
        initial, generator = by_state(initial, [generator], ["PhaseType initial", name])
        self._initial = check.probabilities(initial, "PhaseType initial")
        self._generator = matrix = chains.rate_matrix(generator, name, len(self._initial))
        exits = chains.leaks(matrix)
        if exits.min() < 0:
            row = exits.argmin()
            raise ModelError(f"row {row} of {name} must sum to 0 or less, not {-exits[row]:g}")
        ends = chains.reached(matrix.T, exits > 0)
        if not ends.all():
            raise ModelError(f"{name} has no way out of phase {ends.argmin()}")
        remaining = np.linalg.solve(-matrix, np.ones(len(matrix)))
        self._mean = check.positive(self._start() @ remaining, "PhaseType mean")
        self._scv = float(2 * self._time_in_phases() @ remaining / self._mean**2 - 1)

    def _start(self) -> Floats:
        """The probabilities of starting in each phase, rescaled so that they sum to exactly 1."""
        return self._initial / float(self._initial.sum())

    def _time_in_phases(self) -> Floats:
        """The mean total time that the Markov chain spends in each phase before it is absorbed."""
        return np.linalg.solve(-self._generator.T, self._start()).astype(np.float64)

    def _arguments(self) -> dict[str, Any]:
        return {"initial": self._initial, "generator": self._generator}

    def _scaled(self, factor: float) -> Time:
        return PhaseType(self._initial, self._generator / factor)

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        from scipy.linalg import expm

        # The tail probability is followed until it is negligible. The step doubles whenever the
        # time reaches 16 steps, so the times grow about geometrically.
        step = self._mean / 64
        moves, phases = expm(self._generator * step), self._start()
        times, tails = [0.0], [1.0]
        while tails[-1] > GRID_MASSES[-1] and len(times) < 2000:
            phases = phases @ moves
            times.append(times[-1] + step)
            tails.append(float(phases.sum()))
            if times[-1] >= 15.5 * step:
                moves, step = moves @ moves, 2 * step
        return np.convolve(times, [0.5, 0.5], "valid"), np.maximum(-np.diff(tails), 0)

    def _moves_per_draw(self) -> float:
        return float(self._time_in_phases() @ -np.diag(self._generator))

    def _random_law(self) -> TimeLaw:
        rates = -np.diag(self._generator)
        exits = np.maximum(-self._generator.sum(axis=1), 0)
        moves = np.column_stack([chains.off_diagonal(self._generator), exits])
        return TimeLaw("phase-type", 1 / rates, np.vstack([moves, np.append(self._start(), 0)]))

    def _random_transform(self, unit: float) -> Transform:
        from scipy.linalg import schur

        triangle, basis = schur(self._generator * unit, output="complex")
        parts = [self._start() @ basis, basis.conj().sum(axis=0), triangle.ravel()]
        return "phase-type", np.concatenate(parts)
