"""Everything that a sweep's method and options bring to its results, as marks by name.

A checkpoint is resumed only if the marks agree. Those that change while the sweep runs are the
function's own notes, such as a count of its calls, and are left out of the comparison.
"""

from __future__ import annotations

import functools
import hashlib
import os
import pickle
import sys
import sysconfig
from collections.abc import Collection, Mapping
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from pollsys._model.labels import is_pandas
from pollsys._model.scipy_stats.variable import Frozen, as_variable, quietly
from pollsys._model.value import Value
from pollsys._results import Result, sheet_of
from pollsys._sweep import source
from pollsys._sweep.identity import canonical, digest

Marks: TypeAlias = dict[str, str]

MOST_PARTS = 64  # A container with more is one mark.
DEEPEST = 40
PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, Value)
LIBRARY_FOLDERS = sysconfig.get_path("stdlib"), os.path.dirname(os.path.dirname(__file__))


@functools.cache
def _is_library(module: str | None) -> bool:
    """Installed code counts by its name alone."""
    name = (module or "").partition(".")[0]
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    if name == "__main__":
        return False
    installed = "site-packages" in path or "dist-packages" in path
    return installed or name in sys.stdlib_module_names or path.startswith(LIBRARY_FOLDERS)


def _name(thing: Any) -> str:
    return f"{getattr(thing, '__module__', '')}.{thing.__qualname__}"


def _array(values: Any) -> str:
    if values.size > MOST_PARTS and values.dtype.kind in "biufcmM" and not np.ma.is_masked(values):
        data = hashlib.sha256(values.tobytes()).hexdigest()
        return f"{values.dtype} {values.shape} {data}"
    return canonical(values) + (str(values.dtype) if values.dtype.kind in "mM" else "")


def _opaque(value: Any) -> str:
    try:
        return hashlib.sha256(pickle.dumps(value, protocol=4)).hexdigest()
    except Exception:  # A file, a lock or a connection.
        return _name(type(value))


class _Walk:
    def __init__(self) -> None:
        self.marks: Marks = {}
        self._open: set[int] = set()  # the objects on the way to the present one
        self._code: dict[int, Any] = {}  # the functions and classes met so far

    def add(self, path: str, value: Any, words: Collection[str] = ()) -> None:
        """`words` are the attributes that may be read, if the value is a module."""
        if isinstance(value, PLAIN):
            self.marks[path] = digest([canonical(value)])
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self.marks[path] = digest([_array(value)])
        elif id(value) in self._open or id(value) in self._code or len(self._open) > DEEPEST:
            self.marks[path] = getattr(value, "__qualname__", "")
        else:
            self._open.add(id(value))
            summary, parts = self._parts(value, words)
            self.marks[path] = summary
            inner = source.words(value) if isinstance(value, FunctionType) else words
            for name, part in parts.items():
                self.add(f"{path}.{name}", part, inner)
            self._open.remove(id(value))

    def _joined(self, items: Collection[Any], ordered: bool = True) -> str:
        """One mark for all. Code among them counts by the version of Python too."""
        if all(isinstance(item, PLAIN) for item in items):
            texts = [canonical(item) for item in items]
        else:
            kept, texts = self.marks, []
            for item in items:
                self.marks = {}
                self.add("", item)
                texts.append(str(sorted(self.marks.items())))
            self.marks = kept
        return digest(texts if ordered else sorted(texts))

    def _parts(self, value: Any, words: Collection[str]) -> tuple[str, Mapping[str, Any]]:
        """A mark for the value itself, and its parts by name."""
        if isinstance(value, FunctionType | type):
            return self._code_parts(value)
        if isinstance(value, MethodType):
            return "method", {"function": value.__func__, "self": value.__self__}
        if isinstance(value, functools.partial):
            return "partial", {"function": value.func, "args": value.args, **value.keywords}
        if isinstance(value, staticmethod | classmethod):
            return "", {"function": value.__func__}
        if isinstance(value, property | functools.cached_property):
            return "", {"function": getattr(value, "fget", None) or getattr(value, "func", None)}
        if isinstance(value, ModuleType):
            read = () if _is_library(value.__name__) else sorted(vars(value).keys() & set(words))
            return value.__name__, {name: vars(value)[name] for name in read}
        if isinstance(value, Mapping):
            if len(value) <= MOST_PARTS and all(isinstance(key, str) for key in value):
                return digest(sorted(value)), dict(value)
            return self._joined(list(value.items()), ordered=False), {}
        if isinstance(value, list | tuple | set | frozenset):
            return self._joined(list(value), isinstance(value, list | tuple)), {}
        return self._object_parts(value)

    def _code_parts(self, value: FunctionType | type) -> tuple[str, Mapping[str, Any]]:
        if isinstance(value, type):
            if _is_library(value.__module__):
                return _name(value), {}
            self._code[id(value)] = value
            own = {
                k: v
                for k, v in vars(value).items()
                if callable(v) or not k.startswith(("__", "_abc"))
            }
            return value.__name__, own | {f"base {k}": b for k, b in enumerate(value.__bases__)}
        if _is_library(value.__globals__.get("__name__")):  # Its closure may hold the user's.
            if not value.__closure__:
                return _name(value), {}
            names = value.__code__.co_freevars
            held = {k: v for k, v in source.outside_variables(value).items() if k in names}
            return _name(value), held
        self._code[id(value)] = value
        defaults = {"defaults": value.__defaults__, "keyword defaults": value.__kwdefaults__ or {}}
        return source.code_mark(value), source.outside_variables(value) | defaults | vars(value)

    def _object_parts(self, value: Any) -> tuple[str, Mapping[str, Any]]:
        if isinstance(value, np.ndarray):
            return str(value.shape) + self._joined(value.ravel().tolist()), {}
        if is_pandas(value):
            return "", {"values": value.to_numpy(), "labels": [x.to_numpy() for x in value.axes]}
        if isinstance(value, Result):
            return value.method, sheet_of(value).columns
        kind = type(value)
        if hasattr(value, "support") and (variable := as_variable(value, "an option")) is not None:
            with quietly():
                quantiles = variable.at("ppf", np.arange(1, 16) / 16).astype(np.float32)
            parameters = variable.parameters if isinstance(variable, Frozen) else {}
            return "scipy", {"quantiles": quantiles, "parameters": parameters}
        if not _is_library(kind.__module__) or isinstance(value, SimpleNamespace):
            slots = [s for base in kind.__mro__ for s in vars(base).get("__slots__", ())]
            own = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
            return "", own | getattr(value, "__dict__", {}) | {"class": kind}
        for name in ("__wrapped__", "pyfunc"):  # as of functools.cache, numba and numpy.vectorize
            if name in getattr(value, "__dict__", ()):
                return _name(kind), {"function": vars(value)[name]}
        return _opaque(value), {}


def marks_of(method: Any, options: dict[str, Any]) -> Marks:
    walk = _Walk()
    walk.add("method", method)
    walk.add("options", options)
    return walk.marks


def difference(saved: Marks, now: Marks, changing: Collection[str]) -> str | None:
    """The first name whose mark differs. If a name has come or gone, so does its parent's mark."""
    for name, mark in now.items():
        old = mark if name in changing else saved.get(name, mark)
        if old != mark and not source.same_code(old, mark):
            return name
    return None
