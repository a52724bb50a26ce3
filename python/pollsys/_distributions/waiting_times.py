"""Waiting-time distributions: the choice of method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import overload

import numpy as np

from pollsys import _checks as check
from pollsys._approximations.approximate import approximate
from pollsys._approximations.boon import boon
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.closed_form import heavy_traffic_laws
from pollsys._distributions.exact import exact_laws
from pollsys._errors import UnsupportedError
from pollsys._model import features
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable
from pollsys._results import Columns, Label, Result

DORSMAN = frozenset({features.GATED, features.RENEWAL})


class WaitingTimes(Result, Sequence[WaitDistribution]):
    """One distribution for each queue, by its number or its name."""

    def __init__(self, model: Model, laws: list[WaitDistribution]) -> None:
        self._model, self._laws = model, laws
        self.method = laws[0].method
        self.exact = laws[0].exact

    @overload
    def __getitem__(self, queue: int | str) -> WaitDistribution: ...
    @overload
    def __getitem__(self, queue: slice) -> list[WaitDistribution]: ...
    def __getitem__(self, queue: int | str | slice) -> WaitDistribution | list[WaitDistribution]:
        return self._laws[self._model._index(queue) if isinstance(queue, str) else queue]

    def __len__(self) -> int:
        return len(self._laws)

    def __iter__(self) -> Iterator[WaitDistribution]:
        return iter(self._laws)

    def _labels(self) -> list[Label]:
        return self._model._labels()

    def _columns(self) -> Columns:
        return {
            "mean_wait": np.array([law.mean() for law in self._laws]),
            "std_wait": np.array([law.std() for law in self._laws]),
        }

    def _title(self) -> str:
        return f"waiting times: {'' if self.exact else 'approximation, '}{self.method}"


def _laws(model: Model, method: str) -> list[WaitDistribution]:
    if method == "exact":
        return exact_laws(model)
    m, caller = Moments(model), f'waiting_time(method="{method}")'
    if method == "dorsman":
        return heavy_traffic_laws(HeavyTraffic(m, caller, DORSMAN), boon(m), method)
    if method == "heavy-traffic":
        limit = HeavyTraffic(m, caller)
        return heavy_traffic_laws(limit, limit.mean_wait, method)
    for better in ("exact", "dorsman"):
        with suppress(UnsupportedError):
            return _laws(model, better)
    limit, best = HeavyTraffic(m, "waiting_time"), approximate(model)
    name = "" if best.method == "heavy-traffic" else f", scaled to the {best.method} mean"
    return heavy_traffic_laws(limit, best.mean_wait, "heavy-traffic" + name)


def waiting_time(model: Model, method: str = "auto") -> WaitingTimes:
    """The distribution of the wait at each queue of a cycle of exhaustive and gated queues.

    "exact" takes Poisson arrivals, single or in independent batches. "dorsman" is an approximation
    for renewal arrivals, and "heavy-traffic" one for loads near 1. "auto" takes the first of these
    that applies; in the last case it scales the law to the best mean wait available.
    """
    check.choice(method, "method", ("auto", "exact", "dorsman", "heavy-traffic"))
    check_stable(as_model(model))
    return WaitingTimes(model, _laws(model, method))
