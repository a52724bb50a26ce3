"""What reading and writing model files agree on. docs/files.md describes the format."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pollsys._model.arrivals.modulated import MAP, MMPP
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.disciplines import Limited, TimeLimited, WorkLimited
from pollsys._model.routing.base import MarkovRouting, Table
from pollsys._model.routing.on_demand import LongestQueue, NextNonEmpty, OldestFirst, Priority
from pollsys._model.times.base import Time
from pollsys._model.times.discrete import Discrete, Empirical
from pollsys._model.times.gamma import fit
from pollsys._model.times.phase_type import PhaseType
from pollsys._model.times.scipy_stats.quantiles import Quantiles
from pollsys._model.views import kind_of

VERSION = 2  # A model that version 1 can hold is written as that.
MOST_BYTES = 64 * 2**20

Kinds = dict[str, Callable[..., Any]]


def _time_kinds(base: type[Time]) -> Kinds:
    kinds: Kinds = _kinds(base) if "_kind" in vars(base) else {}
    for subclass in base.__subclasses__():
        kinds |= _time_kinds(subclass)
    return kinds


def _kinds(*classes: Any) -> Kinds:
    return {str(kind_of(kind)): kind for kind in classes}


TIMES = _time_kinds(Time) | _kinds(Discrete, Empirical, PhaseType, Quantiles) | {"fit": fit}
ARRIVALS = _kinds(Poisson, Renewal, MMPP, MAP, Slotted, Trace, VaryingPoisson)
DISCIPLINES = _kinds(Limited, TimeLimited, WorkLimited)
ROUTINGS = _kinds(Table, MarkovRouting, NextNonEmpty, LongestQueue, OldestFirst, Priority)
