"""Detecting that a worker process has outdated values of the user's global variables.

A long-lived worker keeps the modules that it imported, even if the user has changed them since.
That matters only for functions that cannot be pickled with their code, and so are looked up by name
in the worker. The sweep warns if the worker's versions differ from the caller's.
"""

from __future__ import annotations

import dis
import pickle
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

from pollsys._simulation.planning.user_functions.compiled import names_in
from pollsys._sweep.identity.canonical import code_text
from pollsys._sweep.identity.fingerprint import fingerprint
from pollsys._sweep.identity.source import is_own_function, is_own_module

Global: TypeAlias = tuple[str, str]  # the name of a module, and the name of a variable in it


def _imports(code: CodeType) -> set[str]:
    """Returns the names of the modules that compiled code imports as it runs."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"}
    return own.union(*(_imports(x) for x in code.co_consts if isinstance(x, CodeType)))


def _members(kind: type) -> dict[str, Any]:
    """Returns the methods and the public attributes of a class."""
    members = {k: getattr(x, "__func__", getattr(x, "fget", x)) for k, x in vars(kind).items()}
    return {name: x for name, x in members.items() if is_own_function(x) or name[0] != "_"}


class GlobalsFinder(pickle.Pickler):
    """Finds the globals of the user's modules that a value refers to, directly or indirectly.

    The class is a pickler only because pickling visits every part of any object.
    """

    def __init__(self, value: Any) -> None:
        super().__init__(self, protocol=5, buffer_callback=lambda _: None)
        self.globals: dict[Global, Any] = {}
        self._imported: set[str] = set()  # the modules that functions import as they run
        self._modules: set[str] = set()  # the modules whose attributes may be read
        self._names: set[str] = set()  # the names that any of the functions uses
        self._waiting = [value]
        while self._waiting:  # The pickler's memo keeps it from visiting an object twice.
            with suppress(Exception):
                self.dump(self._waiting.pop())
            if not self._waiting:
                for module in list(self._modules):
                    self._add(module, self._names)

    def is_imported(self, module: str) -> bool:
        """Whether any of the user's functions searched so far imports `module`, or its package.

        Only `import` statements inside the body of a function count.
        """
        return any(f"{module}.".startswith(f"{name}.") for name in self._imported)

    def write(self, data: Any) -> None:
        """Discards the pickler's output. Pickling serves here only to visit every object."""

    def _add(self, module: str, names: Collection[str]) -> None:
        """Records those of a module's global variables that have one of the `names`.

        Their values are queued, to be searched in turn for the globals that they refer to.
        """
        variables = getattr(sys.modules.get(module), "__dict__", {})
        for name in variables.keys() & names:
            if (module, name) not in self.globals and not name.startswith("__"):
                self.globals[module, name] = variables[name]
                self._waiting.append(variables[name])

    def reducer_override(self, value: Any) -> Any:
        """Notes the user's globals that one object refers to. The pickler calls it for each object.

        Functions, classes, modules and objects that cannot be pickled are replaced by an empty
        tuple, so that the traversal goes on without failing.
        """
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
    """Returns a digest of a global variable's value, to compare a worker's copy with the original.

    The digest of a function is taken from its bytecode and its default arguments, and that of a
    class from its methods and public attributes.
    """

    def of_function(function: FunctionType) -> str:
        defaults = [function.__defaults__, function.__kwdefaults__]
        return code_text(function.__code__) + fingerprint(defaults, lambda _: "")

    return fingerprint(_members(value) if isinstance(value, type) else value, of_function)


def stale_names(expected: dict[Global, str]) -> Iterator[str]:
    """Yields the names of the user's globals whose values in this worker are not the caller's.

    `expected` maps (module, variable) to the digest of the value in the calling process.
    """
    for (module, name), version in expected.items():
        variables = getattr(sys.modules.get(module), "__dict__", {})
        if name in variables and version_of(variables[name]) != version:
            yield f"{module}.{name}".removeprefix("__main__.")
