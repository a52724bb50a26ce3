"""The waiting-time distributions of all queues."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np

from pollsys._distributions.base import WaitDistribution
from pollsys._model.model import Model
from pollsys._model.views import index_of
from pollsys._results import Columns, Result


class WaitingTimes(Result, Sequence[WaitDistribution]):
    """A WaitDistribution for each queue, by its number or name, from `waiting_time`.

    Attributes
    ----------
    exact : bool
        False for an approximation.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> [law.queue for law in ps.waiting_time(model)]
    [0, 1]
    """

    def __init__(self, model: Model, laws: list[WaitDistribution]) -> None:
        self.model, self._laws = model, laws
        self.method = laws[0].method
        self.exact = laws[0].exact

    @overload
    def __getitem__(self, queue: int | str) -> WaitDistribution: ...
    @overload
    def __getitem__(self, queue: slice) -> list[WaitDistribution]: ...
    def __getitem__(self, queue: int | str | slice) -> WaitDistribution | list[WaitDistribution]:
        return self._laws[index_of(self.model, queue) if isinstance(queue, str) else queue]

    def __len__(self) -> int:
        return len(self._laws)

    def __iter__(self) -> Iterator[WaitDistribution]:
        return iter(self._laws)

    def _columns(self) -> Columns:
        return {
            "mean_wait": np.array([law.mean() for law in self._laws]),
            "std_wait": np.array([law.std() for law in self._laws]),
        }

    def _title(self) -> str:
        return f"waiting times: {'' if self.exact else 'approximation, '}{self.method}"
