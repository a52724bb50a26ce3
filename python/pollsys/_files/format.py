"""The version, size limit and `kind` names of model files, shared by their reader and writer.

The format is described in docs/reference/model-files.md.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from pollsys._model.arrivals.base import Arrivals
from pollsys._model.disciplines.base import VisitRule
from pollsys._model.queue import TIME_FIELDS
from pollsys._model.routing.base import Routing
from pollsys._model.times.base import Time
from pollsys._model.times.gamma import fit
from pollsys._model.value import kinds_of
from pollsys._model.views import time_arguments

VERSION = 3  # the latest. A model is written in the earliest version that can hold it.
MAX_BYTES = 64 * 2**20
CODE_RULES = "policy", "controller"  # These routings are functions, which a file cannot hold.

Kinds = dict[str, Callable[..., Any]]  # the constructors of some parts, by their names in files


@cache
def kinds_by_key() -> dict[str, Kinds]:
    """For each key of a model file that can hold an object, the constructors by `kind` name.

    For example, in `discipline = { kind = "limited", k = 3 }` the key "discipline" and the kind
    "limited" lead to the class Limited. The classes are collected on first use, when the package
    has defined all of them.
    """
    times, disciplines = kinds_of(Time) | {"fit": fit}, kinds_of(VisitRule)
    routings = {name: rule for name, rule in kinds_of(Routing).items() if name not in CODE_RULES}
    of_disciplines = [name for rule in disciplines.values() for name in time_arguments(rule)]
    parts = {"arrivals": kinds_of(Arrivals), "discipline": disciplines, "routing": routings}
    others = "time", "batch", "think", "linger", "close_down", "restart", "between", "repair"
    return parts | dict.fromkeys([*TIME_FIELDS, *of_disciplines, *others], times)
