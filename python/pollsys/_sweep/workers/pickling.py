"""Pickling a sweep's functions so that worker processes run the user's code as it is now.

Plain pickling sends only a function's name, so a long-lived worker would run the version that it
imported or inherited earlier. The user's own functions are therefore pickled by value: with their
code and the globals that they read. Where that is not possible, stale_globals.py compares the
worker's versions with the caller's.
"""

from __future__ import annotations

import functools
import io
import sys
import threading
import weakref
from collections.abc import Collection
from contextlib import ExitStack
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from pollsys._simulation.planning.user_functions.compiled import is_compiled, machine_code, names_in
from pollsys._sweep.identity.source import is_own_function, is_own_module

CACHED_FUNCTION: Any = type(functools.cache(len))

_REGISTRY_LOCK = threading.RLock()  # cloudpickle has one list of the modules that go by value.
# The machine code that each numba function had when it was first sent.
_first_sent: weakref.WeakKeyDictionary[Any, set[Any]] = weakref.WeakKeyDictionary()


def own_modules() -> list[str]:
    """Returns the names of the user's modules that have been imported, other than the main one."""
    names = [name for name, module in sys.modules.copy().items() if type(module) is ModuleType]
    return [name for name in names if not name.startswith("__") and is_own_module(name)]


def _cached_afresh(function: FunctionType, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _compiled_afresh(function: FunctionType, options: dict[str, Any]) -> Any:
    return import_module("numba").jit(**options)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A cloudpickle pickler that stops a worker from using outdated caches of a user's function.

    A function under `functools.lru_cache` arrives with an empty cache. A numba function is compiled
    again in the worker if the machine code that the worker kept may be out of date.
    """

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
    """Pickles a value, including the code of its functions and classes, not just their names.

    That applies to the functions and classes defined in `__main__` or in one of the `modules`.
    """
    with _REGISTRY_LOCK, io.BytesIO() as file, ExitStack() as stack:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            if getattr(module := sys.modules.get(name), "__name__", None) == name:  # not an alias
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file).dump(value)
        return file.getvalue()
