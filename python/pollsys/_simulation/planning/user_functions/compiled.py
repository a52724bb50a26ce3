"""Lets C++ call a user's Policy or Controller function that numba compiles, with index checks.

numba checks no array bounds, so this module compiles a copy of the function that does check them.
The copy must not change the answers, yet numba fixes the values of a function's global variables at
the moment of compiling. If the user's function has not been compiled yet, both are compiled
together, and the simulator calls only the copy. If it was compiled earlier, the globals may have
changed since. The simulator then calls the copy only to check the indices, and takes the answers
from the user's function.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from pollsys._errors import ModelError

RAISED = -(2**62)  # the answer of a compiled function that raised


class Interface(NamedTuple):
    """How the simulator calls one kind of user's function, such as that of a Policy, in numba."""

    name: str  # the name of the class that holds the function: "Policy" or "Controller"
    signature: Callable[[], tuple[Any, ...]]  # gives the numba types of the function's arguments
    # Takes the bounds-checked copy and the function. It returns a Python function that calls the
    # first on copies of the arguments that it may change, and then gives the answer of the second.
    check_and_answer: Callable[[Any, Any], Any]
    c_function: Callable[[Any], Any]  # wraps a numba function as the C function that C++ calls


def is_compiled(function: Any) -> bool:
    """Whether a function was made by numba.jit. Asking does not import numba."""
    return type(function).__module__.startswith("numba") and hasattr(function, "py_func")


def machine_code(function: Any) -> set[Any]:
    """Returns the set of a numba function's machine-code libraries, one per compiled signature.

    numba's `recompile` replaces all of them, so a change in the set reveals a recompilation.
    """
    return {result.library for result in function.overloads.values()}


def _frozen_values(function: Any) -> dict[str, Any]:
    """Returns, by name, the values that numba froze for a function's global and closure variables.

    numba treats these variables as constants from the moment it compiles the function. A variable
    is left out if numba kept no record of its value.
    """
    values = {}
    for result in function.overloads.values():
        for block in getattr(result.type_annotation, "blocks", {}).values():
            for statement in block.body:
                read: Any = getattr(statement, "value", None)
                if type(read).__name__ in ("Global", "FreeVar"):
                    values[read.name] = read.value
    return values


def _checked_copy(function: Any, copies: dict[Any, Any]) -> Any:
    """Returns a copy of a numba function that is compiled with bounds checks on its array indices.

    The numba functions that it calls by name are replaced by checked copies too. `copies` maps each
    original function to the copy that has been made of it, so that recursive functions are copied
    only once.
    """
    if function in copies:
        return copies[function]
    source, frozen = function.py_func, _frozen_values(function)
    code, variables = source.__code__, source.__globals__ | frozen
    cells = tuple(CellType() for _ in code.co_freevars)
    python_copy = FunctionType(code, variables, source.__name__, source.__defaults__, cells)
    python_copy.__kwdefaults__ = source.__kwdefaults__
    options = function.targetoptions | {"boundscheck": True, "locals": function.locals}
    copies[function] = import_module("numba").jit(**options)(python_copy)

    def checked(value: Any) -> Any:
        return _checked_copy(value, copies) if is_compiled(value) else value

    for name in variables.keys() & set(names_in(code)):
        variables[name] = checked(variables[name])
    for name, cell, original in zip(code.co_freevars, cells, source.__closure__ or (), strict=True):
        cell.cell_contents = checked(frozen.get(name, original.cell_contents))
    return copies[function]


def names_in(code: CodeType) -> Iterator[str]:
    """Yields the names of the globals, attributes and modules that a Python code object uses.

    The names in the functions that are nested in the code are included.
    """
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


class _CompiledFunction:
    """A user's numba function, together with a copy of it that checks array bounds.

    The copy, `checked`, is None if numba could not compile it.
    """

    def __init__(self, function: Any, interface: Interface) -> None:
        self._function, self._interface = function, interface
        self.checked, self._compiled_together = None, False
        with suppress(Exception):  # If the function is at fault, its own call will say so.
            copies: dict[Any, Any] = {}
            checked = _checked_copy(function, copies)
            self._compiled_together = not any(original.overloads for original in copies)
            checked.compile(interface.signature())
            self.checked = checked
            if self._compiled_together:
                function.compile(interface.signature())
        self.machine_code = machine_code(function)

    @cached_property
    def c_function(self) -> Any:
        """The user's routing function, wrapped by numba as a C function for the simulator."""
        answer = self._function
        if self.checked is not None and self._compiled_together:
            answer = self.checked
        elif self.checked is not None:
            both = self._interface.check_and_answer(self.checked, self._function)
            answer = import_module("numba").njit(both)
        return self._interface.c_function(answer)


# Earlier compilations are kept too, as a run may still hold the address of their machine code.
_compilations: dict[Any, list[_CompiledFunction]] = {}
_COMPILING = threading.RLock()


def _compiled(function: Any, interface: Interface) -> _CompiledFunction:
    """Returns a numba function with its bounds-checked copy, from a cache if that is up to date.

    A new copy is made on the first call for `function`, and whenever the user has recompiled it.
    """
    with _COMPILING:
        known = _compilations.setdefault((function, interface.name), [])
        if not (known and set() < known[-1].machine_code <= machine_code(function)):
            known.append(_CompiledFunction(function, interface))
        return known[-1]


def check_indices(function: Any, interface: Interface, *arguments: Any) -> None:
    """Raises an IndexError if a user's numba function indexes out of bounds for these arguments.

    A copy of the function with bounds checks is called, and may change the arguments. Nothing is
    checked if numba could not compile that copy.
    """
    if (checked := _compiled(function, interface).checked) is not None:
        checked(*arguments)


def address_of(function: Any, interface: Interface) -> int:
    """Returns the address at which C++ can call a user's numba function, or raises ModelError."""
    try:
        with _COMPILING:
            return int(_compiled(function, interface).c_function.address)
    except Exception as error:
        raise ModelError(f"numba cannot call the {interface.name} from C: {error}") from error
