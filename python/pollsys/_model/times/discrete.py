"""Distributions of times that take finitely many values: `Discrete` and `Empirical`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._errors import ModelError
from pollsys._model.clock import durations
from pollsys._model.labels.matching import by_value
from pollsys._model.times.base import Origin, Time, Transform
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_size

MAX_COMPARED_VALUES = 8  # Up to this many values, comparisons draw faster than an alias table.


class Atoms(Time):
    """The base class of the distributions of times that take finitely many values (atoms)."""

    __slots__ = ("_atoms", "_masses")
    _atoms: Floats  # ascending, distinct
    _masses: Floats  # positive, and summing to one

    def _set_atoms(self, values: Floats, weights: Floats) -> None:
        """Stores the distribution that takes `values` with probabilities proportional to `weights`.

        Equal values are merged, and values of weight 0 are dropped. The mean and the squared
        coefficient of variation are stored too.
        """
        possible = weights > 0
        self._atoms, index = np.unique(values[possible], return_inverse=True)
        self._masses = np.bincount(index, weights[possible]) / weights.sum()
        self._mean = mean = float(self._masses @ self._atoms)
        spread = (self._atoms - mean) * np.sqrt(self._masses)
        self._scv = float(np.square(spread / mean).sum()) if mean else 0.0

    def _is_whole(self) -> bool:
        return bool((self._atoms == np.floor(self._atoms)).all())

    def _points(self) -> tuple[Floats, Floats]:
        return self._atoms, self._masses

    def _random_law(self) -> TimeLaw:
        if len(self._atoms) > MAX_COMPARED_VALUES:
            return TimeLaw("discrete", self._atoms, self._masses)
        upper_tails = np.cumsum(self._masses[::-1])[::-1]
        return TimeLaw("few", np.column_stack([upper_tails, self._atoms]).ravel()[1:], None)

    def _random_transform(self, unit: float) -> Transform:
        return "atoms", np.column_stack([self._masses, self._atoms / unit])


class Discrete(Atoms):
    """A time, or a batch size, that takes finitely many values.

    Parameters
    ----------
    values : array_like
        The possible values.
    probabilities : array_like, Series or dict
        The probability of each value, in the same order or labelled by value.

    Examples
    --------
    >>> ps.Discrete([1, 5], [0.75, 0.25]).mean
    2.0
    """

    __slots__ = ("_origin", "_probabilities", "_values")
    _kind = "discrete"
    values = ReadOnly[Floats]()
    probabilities = ReadOnly[Floats]()

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        name = "Discrete probabilities"
        check_size(probabilities, name)
        self._values = check.array(values, "Discrete values")
        self._probabilities = check.probabilities(by_value(probabilities, values, name), name)
        if len(self._values) != len(self._probabilities):
            raise ModelError(
                f"Discrete has {len(self._values)} values "
                f"but {len(self._probabilities)} probabilities"
            )
        self._set_atoms(self._values, self._probabilities)
        self._origin: Origin | None = None

    def _arguments(self) -> dict[str, Any]:
        return {"values": self._values, "probabilities": self._probabilities}

    def _scaled(self, factor: float) -> Time:
        scaled = Discrete(self._values * factor, self._probabilities)
        scaled._origin = self._origin and self._origin.scaled(factor)
        return scaled


class Empirical(Atoms):
    """A time drawn, with replacement, from measured samples.

    Parameters
    ----------
    samples : array_like
        Numbers or durations. A duration may be text or a time cell of a spreadsheet.
        Masked samples are left out.
    unit : str or timedelta, optional
        The model's unit of time, such as "min". It is required for durations.

    Examples
    --------
    >>> ps.Empirical(np.array([30, 90], "timedelta64[s]"), unit="min").mean
    1.0
    """

    __slots__ = ("_samples",)
    _kind = "empirical"
    samples = ReadOnly[Floats]()

    def __init__(self, samples: Any, *, unit: Any = None) -> None:
        name = "Empirical samples"
        check_size(samples, name)
        if isinstance(samples, np.ma.MaskedArray) and samples.ndim == 1:
            samples = samples.compressed()
        if getattr(samples, "name", None) == "proportion":
            raise ModelError(f"{name} holds the shares of value_counts; use Discrete(x.index, x)")
        lengths = durations.read(samples, name, as_lengths=True)
        durations.check_needed(unit, name, lengths)
        self._samples = check.array(durations.in_units(lengths, unit, name), name)
        self._set_atoms(self._samples, np.ones(len(self._samples)))

    def _arguments(self) -> dict[str, Any]:
        return {"samples": self._samples}

    def _scaled(self, factor: float) -> Time:
        return Empirical(self._samples * factor)
