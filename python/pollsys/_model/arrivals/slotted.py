"""Slotted arrivals, for models in discrete time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._errors import ModelError
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.labels.matching import by_count
from pollsys._model.value import ReadOnly


class Slotted(Arrivals):
    """Arrivals in discrete time, which come at the ends of time slots of length 1.

    Parameters
    ----------
    pmf : array_like, Series or dict
        The probabilities of 0, 1, 2... customers in a slot, in order or labelled by count.

    Examples
    --------
    >>> ps.Slotted({0: 0.75, 2: 0.25}).customer_rate
    0.5
    """

    __slots__ = ("_pmf",)
    _kind = "slotted"
    pmf = ReadOnly[Floats]()

    def __init__(self, pmf: ArrayLike | Mapping[int, float]) -> None:
        self._pmf = check.probabilities(by_count(pmf, "Slotted pmf"), "Slotted pmf")
        k, masses = np.arange(len(self._pmf), dtype=float), self._pmf / self._pmf.sum()
        self._customer_rate = rate = float(masses @ k)
        self._excess_dispersion = float(masses @ (k * (k - 1))) / rate - rate if rate else 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"pmf": self._pmf}

    def _faster(self, factor: float) -> Arrivals:
        busy = self._pmf[1:] * (factor / self._pmf.sum())
        if busy.sum() > 1 + 1e-12:
            raise ModelError(
                f"Slotted arrivals cannot grow by a factor {factor:g}: "
                f"a slot would have arrivals with probability {busy.sum():g}"
            )
        return Slotted([max(1 - busy.sum(), 0), *busy])

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        return np.arange(len(self._pmf), dtype=float), self._pmf

    def _min_gap(self) -> float:
        return 0.0 if self._pmf[2:].any() else 1.0

    def _jitter(self) -> float:
        return math.inf if self._pmf[0] else 0.0

    def _source(self) -> SourcePlan:
        busy = self._pmf[1:].sum() / self._pmf.sum()
        gaps = TimeLaw("geometric", [-1 / math.log1p(-busy) if busy < 1 else 0], None)
        sizes = np.arange(1, len(self._pmf))
        return SourcePlan("compound", self._customer_rate, gaps, sizes, self._pmf[1:])
