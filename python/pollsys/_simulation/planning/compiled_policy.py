"""Calling a policy that numba has compiled from C++, with its indices checked.

numba checks no array bounds, so a copy of the policy is compiled that does. numba also freezes the
globals that a function reads when it compiles it. If the user's function has not been compiled yet,
both are compiled together, and the checked copy takes its place. Otherwise the copy may have frozen
other values, so it only checks the indices, and the user's function gives the answers.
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
    """The machine code of each compiled signature of a function. `recompile` replaces it all."""
    return {result.library for result in function.overloads.values()}


def _frozen_values(function: Any) -> dict[str, Any]:
    """A function's globals and closure variables as numba read them, where it kept a record."""
    values = {}
    for result in function.overloads.values():
        for block in getattr(result.type_annotation, "blocks", {}).values():
            for statement in block.body:
                read: Any = getattr(statement, "value", None)
                if type(read).__name__ in ("Global", "FreeVar"):
                    values[read.name] = read.value
    return values


def _checked_copy(function: Any, copies: dict[Any, Any]) -> Any:
    """A copy of a numba function that checks its indices, as do the helpers that it calls by name.

    `copies` holds the copies made so far, by their originals, so that recursion ends.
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
    """The names of the globals, attributes and modules that some code uses, nested code too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


class CompiledPolicy:
    """One compilation of a user's policy, together with its copy that checks the indices."""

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
        """Raises an IndexError if the policy would read or write beyond one of its arrays."""
        if self._checked is not None:
            self._checked(waiting.copy(), oldest.copy(), here)

    @cached_property
    def c_function(self) -> Any:
        """The policy as a C function with C_SIGNATURE, which returns RAISED for an exception."""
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
    """The current compilation of a numba function, made anew if the user has recompiled it."""
    with _COMPILING:
        known = _compilations.setdefault(function, [])
        if not (known and set() < known[-1].machine_code <= machine_code(function)):
            known.append(CompiledPolicy(function))
        return known[-1]


def address_of(function: Any) -> int:
    """The address of the C function that calls a compiled policy."""
    with _COMPILING:
        return int(compiled_policy(function).c_function.address)
