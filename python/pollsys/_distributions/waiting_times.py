"""The waiting-time distributions of all queues."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pollsys._checks import Floats
from pollsys._distributions.base import Distribution, WaitDistribution
from pollsys._model.model import Model
from pollsys._model.views import index_of
from pollsys._results import Columns, Result

Law = TypeVar("Law", bound=Distribution)


class ByQueue(Result, Sequence[Law]):
    """A sequence of distributions, one for each queue, which a queue's name can also index."""

    def __init__(self, model: Model, laws: list[Law], warnings: tuple[str, ...] = ()) -> None:
        self.model, self._laws, self.warnings = model, laws, warnings
        self.method = laws[0].method
        self.exact = laws[0].exact

    @overload
    def __getitem__(self, queue: int | str) -> Law: ...
    @overload
    def __getitem__(self, queue: slice) -> list[Law]: ...
    def __getitem__(self, queue: int | str | slice) -> Law | list[Law]:
        return self._laws[index_of(self.model, queue) if isinstance(queue, str) else queue]

    def __len__(self) -> int:
        return len(self._laws)

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x) at each queue. The last axis of the result runs over the queues."""
        return np.stack([law.sf(x) for law in self._laws], axis=-1)

    def ppf(self, q: ArrayLike) -> Floats:
        """The q-quantile at each queue. The last axis of the result runs over the queues."""
        return np.stack([law.ppf(q) for law in self._laws], axis=-1)

    tail, quantile = sf, ppf  # the names that a SimulationResult uses

    def _notes(self) -> tuple[str, ...]:
        return self.warnings


class WaitingTimes(ByQueue[WaitDistribution]):
    """The waiting-time distributions of all queues, as `waiting_time` returns them.

    Indexing by a queue's number or name gives its WaitDistribution. The methods `sf` (or `tail`)
    and `ppf` (or `quantile`) return an array whose last axis runs over the queues.

    Attributes
    ----------
    exact : bool
        False for an approximation.
    seed : int or None
        The seed that repeats a simulation, or None for the other methods.
    mean_wait_half_width : ndarray or None
        For a simulation, half the width of the confidence interval of each queue's mean wait.
    warnings : tuple of str
        The warnings that the call issued.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> [law.queue for law in ps.waiting_time(model)]
    [0, 1]
    """

    seed: int | None = None
    mean_wait_half_width: Floats | None = None

    def _columns(self) -> Columns:
        return {
            "mean_wait": np.array([law.mean() for law in self._laws]),
            "std_wait": np.array([law.std() for law in self._laws]),
        }

    def _title(self) -> str:
        return f"waiting times: {'' if self.exact else 'approximation, '}{self.method}"
