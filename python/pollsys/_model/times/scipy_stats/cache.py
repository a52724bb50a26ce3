"""A cache of the SciPy distributions that have been converted to pollsys's `Time` objects.

Conversion can be slow, and a parameter sweep builds many queues from one distribution.

SciPy's objects can be changed in place, so the cache goes by their contents. A member of one of
SciPy's own families is identified by its parameters. A user-defined distribution may depend on
anything, so its cdf or density is compared at a few points with the values that it had when cached.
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
    """Returns an array's dtype, shape and data as a hashable tuple, for use in a cache key."""
    data = repr(array.tolist()) if array.dtype.hasobject else array.tobytes()
    return array.dtype, array.shape, data


def _key(variable: Variable) -> Hashable:
    """Returns the key under which the conversion of a SciPy distribution is cached.

    For a frozen distribution, the key holds the parameters and the name of the family in
    scipy.stats, or the object's `id` if the family is user-defined. For a random variable of
    SciPy's newer interface, the key is just the object's `id`.
    """
    if not isinstance(variable, Frozen):
        return id(variable.given)
    kind = variable.kind
    # The ends of the support are also named a and b, as are the parameters of many families.
    fields = [(name, getattr(kind, name, 0)) for name in ("a", "b", "xk", "pk")]
    arrays = [(name, np.asarray(x)) for name, x in [*fields, *variable.parameters.items()]]
    contents = tuple((name, _contents(array)) for name, array in arrays)
    return variable.family or id(variable.given), getattr(kind, "parameterization", 0), contents


def cached_time(variable: Variable, name: str) -> Time:
    """Converts a SciPy distribution to a pollsys `Time`, or takes that from the cache.

    The cached `Time` is used only if the distribution has not changed since it was converted.
    `name` is the argument's name in error messages.
    """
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
