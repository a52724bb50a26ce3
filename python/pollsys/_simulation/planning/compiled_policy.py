"""Lets C++ call a user's routing function (a Policy) that is compiled by numba, with index checks.

numba checks no array bounds, so this module compiles a copy of the function that does check them.
The copy must not change the answers, yet numba fixes the values of a function's global variables at
the moment of compiling. If the user's function has not been compiled yet, both are compiled
together, and the simulator calls only the copy. If it was compiled earlier, the globals may have
changed since. The simulator then calls the copy only to check the indices, and takes the answers
from the user's function.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

RAISED = -(2**62)  # the answer of a compiled policy that raised
C_SIGNATURE = "int64(CPointer(int64), CPointer(float64), int64, int64)"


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


class CompiledPolicy:
    """A user's numba routing function, together with a copy of it that checks array bounds."""

    def __init__(self, function: Any) -> None:
        types = import_module("numba").types
        signature = types.int64[::1], types.float64[::1], types.int64
        self._function, self._checked, self._compiled_together = function, None, False
        with suppress(Exception):  # If the function is at fault, its own call will say so.
            copies: dict[Any, Any] = {}
            checked = _checked_copy(function, copies)
            self._compiled_together = not any(original.overloads for original in copies)
            checked.compile(signature)
            self._checked = checked
            if self._compiled_together:
                function.compile(signature)
        self.machine_code = machine_code(function)

    def check_indices(self, waiting: Any, oldest: Any, here: int) -> None:
        """Raises an IndexError if the user's routing function indexes an array out of bounds.

        numba normally checks no bounds, so a copy of the function that was compiled with bounds
        checks is called, on copies of the arguments. Nothing is checked if numba could not compile
        that copy.
        """
        if self._checked is not None:
            self._checked(waiting.copy(), oldest.copy(), here)

    @cached_property
    def c_function(self) -> Any:
        """The user's routing function, wrapped by numba as a C function for the simulator.

        It takes pointers to two arrays, with the number waiting and the longest wait so far at each
        queue. It also takes the number of queues, and the queue where the server is. It returns the
        queue to visit next, or the constant RAISED if the user's function raised an exception.
        """
        numba: Any = import_module("numba")
        checked, function = self._checked, self._function

        def check_and_answer(waiting: Any, oldest: Any, here: int) -> Any:
            checked(waiting.copy(), oldest.copy(), here)  # type: ignore[misc]
            return function(waiting, oldest, here)

        answer = function
        if checked is not None:
            answer = checked if self._compiled_together else numba.njit(check_and_answer)

        def call(waiting: Any, oldest: Any, n: int, here: int) -> Any:
            try:
                return np.int64(answer(numba.carray(waiting, n), numba.carray(oldest, n), here))
            except Exception:
                return RAISED

        return numba.cfunc(C_SIGNATURE)(call)


# Earlier compilations are kept too, as a run may still hold the address of their machine code.
_compilations: dict[Any, list[CompiledPolicy]] = {}
_COMPILING = threading.RLock()


def compiled_policy(function: Any) -> CompiledPolicy:
    """Returns the cached CompiledPolicy (a numba routing function with its bounds-checked copy).

    A new one is made on the first call for `function`, and whenever the user has recompiled it.
    """
    with _COMPILING:
        known = _compilations.setdefault(function, [])
        if not (known and set() < known[-1].machine_code <= machine_code(function)):
            known.append(CompiledPolicy(function))
        return known[-1]


def address_of(function: Any) -> int:
    """Returns the address at which C++ can call a user's numba routing function."""
    with _COMPILING:
        return int(compiled_policy(function).c_function.address)
