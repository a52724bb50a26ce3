"""Digests of arbitrary values, such as the options of a sweep, that agree between processes.

Checkpoints of format version 3 hold these digests, so they must never change. Numbers and strings
are identified by their text from the function `canonical`. Unlike that function, `fingerprint` also
follows the attributes of the user's objects, copes with circular references, and hashes a large
array without converting it to text.
"""

from __future__ import annotations

import datetime
import hashlib
import pickle
from collections import deque
from collections.abc import Callable, Mapping
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from pollsys._model.labels.matching import is_pandas
from pollsys._model.value import Value
from pollsys._sweep.identity.canonical import canonical, digest
from pollsys._sweep.identity.source import is_own_function, is_own_module, layers, source_digest

PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, Value)
MAX_DEPTH = 12  # Objects that are nested more deeply count by their class alone.


def _contents(value: Any) -> Any:
    """Returns a list or dict of the data that define an object, from which to take its digest.

    It knows arrays, pandas objects, SciPy distributions and instances of the user's classes. For
    any other object it returns None, and the caller takes a digest of the object's pickle.
    """
    if isinstance(value, np.ndarray):
        return [value.shape, value.tolist()]
    if is_pandas(value) and value.ndim == 2:
        return [value.columns.to_numpy(), [column for _, column in value.items()]]
    if is_pandas(value):
        return [value.index.to_numpy(), value.to_numpy()]
    if hasattr(value, "iccdf"):  # SciPy's distributions hold caches and a random generator too.
        return [repr(value)]
    if hasattr(value, "ppf") and hasattr(family := getattr(value, "dist", value), "numargs"):
        fields = [getattr(family, name, None) for name in ("a", "b", "xk", "pk", "_histogram")]
        return [type(family), fields, getattr(value, "args", ()), getattr(value, "kwds", {})]
    if isinstance(value, SimpleNamespace) or is_own_module(type(value).__module__):
        slots = [name for base in type(value).__mro__ for name in vars(base).get("__slots__", ())]
        in_slots = {name: getattr(value, name, None) for name in slots if name[:2] != "__"}
        return in_slots | getattr(value, "__dict__", {})
    return None


def _pickled(value: Any) -> str:
    """Returns a digest of an object's pickle, or "" if the object cannot be pickled."""
    try:
        return hashlib.sha256(pickle.dumps(value, protocol=4)).hexdigest()
    except Exception:  # It holds a file, a lock or a connection.
        return ""


def fingerprint(value: Any, of_function: Callable[[FunctionType], Any] = source_digest) -> str:
    """Returns a digest of a value's contents that is the same in every process.

    Any function of the user's that the value holds is represented by `of_function(function)`, which
    by default is a digest of its source.
    """
    seen: dict[int, tuple[Any, str]] = {}  # It holds each object, so that no address is reused.

    def text(item: Any, depth: int) -> str:
        if isinstance(item, (*PLAIN, datetime.timedelta, datetime.datetime)):
            return canonical(item)
        if isinstance(item, type | ModuleType):
            return item.__name__
        if id(item) not in seen:
            seen[id(item)] = item, type(item).__name__  # This stands in for it inside itself.
            if depth < MAX_DEPTH:
                seen[id(item)] = item, digest(parts(item, depth + 1))
        return seen[id(item)][1]

    def parts(item: Any, depth: int) -> list[str]:
        if isinstance(item, Mapping):
            return [text(part, depth) for pair in item.items() for part in pair]
        if isinstance(item, set | frozenset):
            return sorted(text(part, depth) for part in item)
        if isinstance(item, list | tuple | deque):
            return [text(part, depth) for part in item]
        if isinstance(item, np.ndarray) and item.dtype.kind in "mM":
            return [canonical(item)]
        if type(item) is np.ndarray and item.dtype.kind in "biufc" and item.size > 64:
            return [f"{item.dtype} {item.shape}", hashlib.sha256(item.tobytes()).hexdigest()]
        code = [str(of_function(layer)) for layer in layers(item) if is_own_function(layer)]
        contents = _contents(item)
        if contents is None:
            return code or [type(item).__name__, _pickled(item)]
        return [*code, text(contents, depth)]

    return digest([text(value, 0)])
