"""Pickling a job for other processes, so that they run the user's code as it is now.

Plain pickling sends a function by name, and a worker that has been kept then runs the version that
it imported or inherited earlier. So the user's own code goes by value, with the globals it reads.
Where that is not possible, the worker compares its versions with the caller's.
"""

from __future__ import annotations

import dis
import functools
import io
import pickle
import sys
import threading
import weakref
from collections.abc import Collection
from contextlib import suppress
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import cloudpickle  # type: ignore[import-untyped]

from pollsys._simulation.planning.compiled_policy import is_compiled, machine_code, names_in
from pollsys._sweep.identity.canonical import code_text
from pollsys._sweep.identity.fingerprint import fingerprint
from pollsys._sweep.identity.source import is_own_function, is_own_module

Global: TypeAlias = tuple[str, str]  # the name of a module, and that of a variable in it

CACHED_FUNCTION: Any = type(functools.cache(len))

_REGISTRY_LOCK = threading.RLock()  # cloudpickle has one list of the modules that go by value.
_first_sent: weakref.WeakKeyDictionary[Any, set[Any]] = weakref.WeakKeyDictionary()


def own_modules() -> list[str]:
    """The user's modules that have been imported, other than the main one."""
    names = [name for name, module in sys.modules.copy().items() if type(module) is ModuleType]
    return [name for name in names if not name.startswith("__") and is_own_module(name)]


def _cached_afresh(function: FunctionType, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _compiled_afresh(function: FunctionType, options: dict[str, Any]) -> Any:
    return import_module("numba").jit(**options)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if type(value) is CACHED_FUNCTION and is_own_function(value.__wrapped__):
            # It would go by name, to the worker's own code and the results that it remembers.
            return _cached_afresh, (value.__wrapped__, value.cache_parameters())
        if is_compiled(value):
            # A worker keeps what numba has compiled for it before. That is right only if the
            # caller's function had been compiled by then too, and has not been recompiled since.
            first = _first_sent.setdefault(value, machine_code(value))
            if not (first and first <= machine_code(value)):
                options = value.targetoptions | {"locals": value.locals}
                if value.py_func.__name__ not in names_in(value.py_func.__code__):  # no recursion
                    return _compiled_afresh, (value.py_func, options)
        return super().reducer_override(value)


def by_value(value: Any, modules: Collection[str] = ()) -> bytes:
    """A pickle that holds the code of the main module and of `modules`, and not only its names."""
    with _REGISTRY_LOCK, io.BytesIO() as file:
        registered = cloudpickle.list_registry_pickle_by_value()
        found = [sys.modules[name] for name in modules if name in sys.modules]
        added = {x for x in found if x.__name__ in modules and x.__name__ not in registered}
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(file).dump(value)
        finally:
            for module in added:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)
        return file.getvalue()


def _imports(code: CodeType) -> set[str]:
    """The modules that some code imports as it runs."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"}
    return own.union(*(_imports(x) for x in code.co_consts if isinstance(x, CodeType)))


def _members(kind: type) -> dict[str, Any]:
    """The methods and the public attributes of a class."""
    members = {k: getattr(x, "__func__", getattr(x, "fget", x)) for k, x in vars(kind).items()}
    return {name: x for name, x in members.items() if is_own_function(x) or name[0] != "_"}


class Reach(pickle.Pickler):
    """The globals of the user's modules that some value refers to, directly or through others.

    It is a pickler only because that visits every part of any object.
    """

    def __init__(self, value: Any) -> None:
        super().__init__(self, protocol=5, buffer_callback=lambda _: None)
        self.globals: dict[Global, Any] = {}
        self._imported: set[str] = set()  # the modules that functions import as they run
        self._modules: set[str] = set()  # those whose attributes are read
        self._names: set[str] = set()
        self._waiting = [value]
        while self._waiting:  # The pickler's memo keeps it from visiting an object twice.
            with suppress(Exception):
                self.dump(self._waiting.pop())
            if not self._waiting:
                for module in list(self._modules):
                    self._add(module, self._names)

    def is_imported(self, module: str) -> bool:
        """Whether a function imports this module, or its package, as it runs."""
        return any(f"{module}.".startswith(f"{name}.") for name in self._imported)

    def write(self, data: Any) -> None:
        """The pickle itself is not wanted."""

    def _add(self, module: str, names: Collection[str]) -> None:
        variables = getattr(sys.modules.get(module), "__dict__", {})
        for name in variables.keys() & names:
            if (module, name) not in self.globals and not name.startswith("__"):
                self.globals[module, name] = variables[name]
                self._waiting.append(variables[name])

    def reducer_override(self, value: Any) -> Any:
        if value is tuple:
            return NotImplemented
        if is_own_function(value):
            module, names = value.__globals__.get("__name__"), set(names_in(value.__code__))
            self._add(module, {*names, value.__name__})
            self._names |= names
            imported = set(filter(is_own_module, _imports(value.__code__) & sys.modules.keys()))
            self._imported |= imported
            self._modules |= imported
            self._waiting += [value.__defaults__, value.__kwdefaults__]
        if isinstance(value, FunctionType):
            for cell in value.__closure__ or ():
                with suppress(ValueError):  # The variable has no value yet.
                    self._waiting.append(cell.cell_contents)
        elif isinstance(value, type) and is_own_module(value.__module__):
            self._add(value.__module__, [value.__name__])
            self._waiting += [*value.__bases__, *_members(value).values()]
        elif isinstance(value, ModuleType) and is_own_module(value.__name__):
            self._modules.add(value.__name__)
        elif "__wrapped__" in getattr(value, "__dict__", ()):
            self._waiting.append(vars(value)["__wrapped__"])
        elif not isinstance(value, type | ModuleType):
            try:
                return value.__reduce_ex__(5)
            except Exception:  # A lock, say. The parts beside it must still be visited.
                pass
        return tuple, ()


def version_of(value: Any) -> str:
    """A digest of a global, which is equal in a worker that has the same version of it."""

    def of_function(function: FunctionType) -> str:
        defaults = [function.__defaults__, function.__kwdefaults__]
        return code_text(function.__code__) + fingerprint(defaults, lambda _: "")

    if isinstance(value, type):
        value = _members(value)
    return fingerprint(value, of_function)


def stale_globals(expected: dict[Global, str]) -> list[str]:
    """In a worker, the names of the globals that are not as the caller has them."""
    stale = []
    for (module, name), version in expected.items():
        variables = getattr(sys.modules.get(module), "__dict__", {})
        if name in variables and version_of(variables[name]) != version:
            stale.append(f"{module}.{name}".removeprefix("__main__."))
    return sorted(stale)
