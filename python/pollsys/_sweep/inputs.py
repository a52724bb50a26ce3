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
from collections import defaultdict, deque
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from pollsys._model.labels import is_pandas
from pollsys._model.model import Model
from pollsys._model.on_demand import Policy
from pollsys._model.value import Value
from pollsys._results import Result, sheet_of
from pollsys._sweep import source
from pollsys._sweep.identity import canonical, digest

Marks: TypeAlias = dict[str, str]

MOST_PARTS = 64  # A container with more is one mark.
FEW = 8  # So is a list of more plain values.
ITEMS = "items: "
DEEPEST = 40
ANNOTATIONS = "__annotate__", "__annotate_func__"  # From Python 3.14 they are a class's function.
PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, Value)
LIBRARY_FOLDERS = sysconfig.get_path("stdlib"), os.path.dirname(os.path.dirname(__file__))


@functools.cache
def _is_library(module: str | None) -> bool:
    """Installed code counts by its name alone."""
    name = (module or "").partition(".")[0]
    if name in ("__main__", ""):
        return False
    path = (
        getattr(sys.modules[name], "__file__", None)
        if name in sys.modules
        else getattr(find_spec(name), "origin", None)
    )
    installed = "site-packages" in (path := path or "") or "dist-packages" in path
    return installed or name in sys.stdlib_module_names or path.startswith(LIBRARY_FOLDERS)


def _own_modules(function: FunctionType) -> dict[str, ModuleType]:
    """The user's modules that it imports as it runs."""
    found: dict[str, ModuleType] = {}
    for name in sorted(source.imports(function)):
        with suppress(ImportError):
            found |= {} if _is_library(name) else {f"import {name}": import_module(name)}
    return found


def _name(thing: Any) -> str:
    return f"{getattr(thing, '__module__', '')}.{thing.__qualname__}"


def _policy_in(value: Any) -> Policy | None:
    routing = value.routing if isinstance(value, Model) else value
    return routing if isinstance(routing, Policy) else None


def _array(values: Any) -> str:
    if values.size > MOST_PARTS and values.dtype.kind in "biufcmM" and not np.ma.is_masked(values):
        data = hashlib.sha256(values.tobytes()).hexdigest()
        return f"{values.dtype} {values.shape} {data}"
    return canonical(values) + (str(values.dtype) if values.dtype.kind in "mM" else "")


def _pickled(value: Any) -> str | None:
    try:
        return hashlib.sha256(pickle.dumps(value, protocol=4)).hexdigest()
    except Exception:  # It holds a lambda, a file, a lock or a connection.
        return None


def _scipy_parts(value: Any) -> Mapping[str, Any] | None:
    """What defines a distribution. It also holds a random generator, which does not."""
    if hasattr(value, "iccdf"):
        return {"text": repr(value)}
    if not (hasattr(value, "ppf") and hasattr(kind := getattr(value, "dist", value), "numargs")):
        return None
    own = {name: getattr(kind, name, None) for name in ("a", "b", "xk", "pk", "_histogram")}
    given = {name: getattr(value, name, None) for name in ("args", "kwds")}
    return own | given | {"class": type(kind)}


class _Walk:
    def __init__(self, words: set[str]) -> None:
        self.marks: Marks = {}
        self.words = set(words)  # the attributes that the code met so far may read of a module
        self.met_module = False
        self._open: set[int] = set()  # the objects on the way to the present one
        self._code: dict[int, Any] = {}  # the functions and classes met so far

    def add(self, path: str, value: Any) -> None:
        if isinstance(value, PLAIN):
            self.marks[path] = digest([canonical(value)])
            if (policy := _policy_in(value)) is not None:
                self.add(f"{path}.function", policy.function)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self.marks[path] = digest([_array(value)])
        elif id(value) in self._open or id(value) in self._code or len(self._open) > DEEPEST:
            self.marks[path] = getattr(value, "__qualname__", "")
        else:
            self._open.add(id(value))
            self.marks[path], parts = self._parts(value)
            for name, part in parts.items():
                self.add(f"{path}.{name}", part)
            self._open.remove(id(value))

    def _joined(self, items: Collection[Any], ordered: bool = True) -> str:
        """One mark for all. Code among them counts by the version of Python too."""
        if all(isinstance(item, PLAIN) and not _policy_in(item) for item in items):
            texts = [canonical(item) for item in items]
        else:
            kept, texts = self.marks, []
            for item in items:
                self.marks = {}
                self.add("", item)
                texts.append(str(sorted(self.marks.items())))
            self.marks = kept
        return digest(texts if ordered else sorted(texts))

    def _parts(self, value: Any) -> tuple[str, Mapping[str, Any]]:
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
            own = not _is_library(value.__name__)
            self.met_module |= own
            read = sorted(vars(value).keys() & self.words) if own else ()
            return value.__name__, {name: vars(value)[name] for name in read}
        if isinstance(value, Mapping | list | tuple | set | frozenset | deque):
            summary, parts = self._container_parts(value)
            more: dict[str, Any] = (
                {} if _is_library(type(value).__module__) else {"class": type(value)}
            )
            more |= {"factory": value.default_factory} if isinstance(value, defaultdict) else {}
            return summary, parts | more
        return self._object_parts(value)

    def _container_parts(self, value: Collection[Any]) -> tuple[str, dict[str, Any]]:
        if isinstance(value, Mapping):
            if len(value) <= MOST_PARTS and all(isinstance(key, str) for key in value):
                return digest(value), dict(value)
            return self._joined(list(value.items())), {}
        ordered = not isinstance(value, set | frozenset)
        plain = all(isinstance(item, PLAIN) for item in value)
        if ordered and (len(value) <= FEW or (len(value) <= MOST_PARTS and not plain)):
            return f"{ITEMS}{len(value)}", {str(k): item for k, item in enumerate(value)}
        return self._joined(list(value), ordered), {}

    def _code_parts(self, value: FunctionType | type) -> tuple[str, Mapping[str, Any]]:
        if isinstance(value, type):
            if _is_library(value.__module__):
                return _name(value), {}
            self._code[id(value)] = value
            own = {
                k: v
                for k, v in vars(value).items()
                if (callable(v) or not k.startswith(("__", "_abc"))) and k not in ANNOTATIONS
            }
            return value.__name__, own | {f"base {k}": b for k, b in enumerate(value.__bases__)}
        if _is_library(value.__globals__.get("__name__")):  # Its closure may hold the user's.
            if not value.__closure__:
                return _name(value), {}
            names = value.__code__.co_freevars
            held = {k: v for k, v in source.outside_variables(value).items() if k in names}
            return _name(value), held
        self._code[id(value)] = value
        self.words |= source.words(value)
        defaults = {"defaults": value.__defaults__, "keyword defaults": value.__kwdefaults__ or {}}
        read = source.outside_variables(value) | _own_modules(value)
        return source.code_mark(value), read | defaults | vars(value)

    def _object_parts(self, value: Any) -> tuple[str, Mapping[str, Any]]:
        if isinstance(value, np.ndarray):
            return str(value.shape) + self._joined(value.ravel().tolist()), {}
        if is_pandas(value) and value.ndim == 1:
            kind = [str(value.name), value.dtype.name, list(getattr(value.dtype, "categories", ()))]
            return self._joined(kind), {
                "values": value.to_numpy(),
                "labels": value.index.to_numpy(),
            }
        if is_pandas(value):
            return self._joined(list(value.columns)), {str(k): x for k, x in value.items()}
        if isinstance(value, Result):
            return value.method, sheet_of(value).columns
        if isinstance(value, np.random.Generator):  # Its state moves on, but its seed stays.
            return _pickled(value) or "", {"seed": repr(value.bit_generator.seed_seq)}
        if (parts := _scipy_parts(value)) is not None:
            return "scipy.stats", parts
        return self._attribute_parts(value)

    def _attribute_parts(self, value: Any) -> tuple[str, Mapping[str, Any]]:
        kind = type(value)
        if not _is_library(kind.__module__) or isinstance(value, SimpleNamespace):
            slots = [s for base in kind.__mro__ for s in vars(base).get("__slots__", ())]
            own = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
            return "", own | getattr(value, "__dict__", {}) | {"class": kind}
        for name in ("__wrapped__", "pyfunc"):  # as of functools.cache, numba and numpy.vectorize
            if name in getattr(value, "__dict__", ()):
                return _name(kind), {"function": vars(value)[name]}
        if (mark := _pickled(value)) is not None:
            return mark, {}
        holds_data = kind.__module__.startswith(("numpy", "scipy", "pandas", "sklearn"))
        return _name(kind), getattr(value, "__dict__", {}) if holds_data else {}


def marks_of(method: Any, options: dict[str, Any]) -> Marks:
    words: set[str] = set()
    while True:  # Code that is met later may read more of a module that was met before.
        walk = _Walk(words)
        walk.add("method", method)
        walk.add("options", dict(sorted(options.items())))
        if not walk.met_module or walk.words == words:
            return walk.marks
        words = walk.words


def difference(saved: Marks, now: Marks, changing: Collection[str]) -> str | None:
    """The first name whose mark differs. If a name has come or gone, so does its parent's mark."""
    logs = tuple(f"{name}." for name in changing if saved.get(name, "").startswith(ITEMS))
    for name, mark in now.items():
        old = mark if name in changing or name.startswith(logs) else saved.get(name, mark)
        if old != mark and not source.same_code(old, mark):
            return name
    return None
