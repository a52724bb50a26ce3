"""A cache of converted SciPy distributions, as a sweep builds many queues from the same one.

SciPy's objects can be changed in place, so the cache goes by their contents. A member of one of
SciPy's own families is identified by its parameters. Any other distribution may depend on anything,
so it is checked against a `Snapshot` of its values.
"""

from __future__ import annotations

import threading
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._model.times.base import Time
from pollsys._model.times.scipy_stats.convert import time_of
from pollsys._model.times.scipy_stats.snapshot import Snapshot
from pollsys._model.times.scipy_stats.variable import Frozen, Variable

MAX_CACHED = 64

# The entry that was used most recently comes last.
_cache: dict[Hashable, tuple[Time, Snapshot | None, object]] = {}
_LOCK = threading.Lock()


def _contents(array: NDArray[Any]) -> Hashable:
    """A hashable copy of an array."""
    data = repr(array.tolist()) if array.dtype.hasobject else array.tobytes()
    return array.dtype, array.shape, data


def _key(variable: Variable) -> Hashable:
    """The cache key: the family, or the object's identity if it has none, and any parameters."""
    if not isinstance(variable, Frozen):
        return id(variable.given)
    kind = variable.kind
    # The ends of the support are also named a and b, as are the parameters of many families.
    fields = [(name, getattr(kind, name, 0)) for name in ("a", "b", "xk", "pk")]
    arrays = [(name, np.asarray(x)) for name, x in [*fields, *variable.parameters.items()]]
    contents = tuple((name, _contents(array)) for name, array in arrays)
    return variable.family or id(variable.given), getattr(kind, "parameterization", 0), contents


def cached_time(variable: Variable, name: str) -> Time:
    """The `Time` for a SciPy distribution, which is converted only if it is new or has changed."""
    key = _key(variable)
    with _LOCK:
        entry = _cache.get(key)
    if entry is None or not (entry[1] is None or entry[1].matches(variable)):
        # The entry holds the object, so that no other object can reuse its id.
        entry = *time_of(variable, name), variable.given
    with _LOCK:
        _cache.pop(key, None)
        _cache[key] = entry
        if len(_cache) > MAX_CACHED:
            del _cache[next(iter(_cache))]
    return entry[0]
