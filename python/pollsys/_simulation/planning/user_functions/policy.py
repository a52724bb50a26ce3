"""Calls the user's own routing function (that of a Policy), and checks its answer."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._simulation.planning.user_functions.compiled import (
    RAISED,
    Interface,
    address_of,
    check_indices,
    is_compiled,
)

PolicyFunction = Callable[[Any, Any, int], Any]
C_SIGNATURE = "int64(CPointer(int64), CPointer(float64), int64, int64)"


def describe_call(waiting: NDArray[np.int64], oldest: Floats, here: int) -> str:
    """Returns the arguments of a call of a user's routing function, worded for an error message."""
    ages = [float(f"{age:.4g}") for age in oldest]
    return f"for waiting={check.show(waiting.tolist())}, oldest={check.show(ages)} and here={here}"


def ask(function: PolicyFunction, waiting: NDArray[np.int64], oldest: Floats, here: int) -> int:
    """Calls a user's routing function from Python, and returns the next queue, or -1 for a rest.

    `waiting` and `oldest` have the number waiting and the longest wait so far at each queue, and
    `here` is the server's queue. A ModelError is raised if the function fails or its answer is
    invalid.
    """
    try:
        if type(function) is not FunctionType and is_compiled(function):
            check_indices(function, INTERFACE, waiting.copy(), oldest.copy(), here)
        answer = function(waiting, oldest, here)
    except Exception as error:
        call = describe_call(waiting, oldest, here)
        raise ModelError(f"the Policy raised {type(error).__name__}: {error}, {call}") from error
    whole = isinstance(answer, int | np.integer) and not isinstance(answer, bool)
    if not whole or not -1 <= answer < len(waiting):
        raise ModelError(
            f"the Policy returned {check.show(answer)} {describe_call(waiting, oldest, here)}, but "
            f"it must return the number of a queue, from 0 to {len(waiting) - 1}, or -1 to rest"
        )
    return int(answer)


def _signature() -> tuple[Any, ...]:
    types = import_module("numba").types
    return types.int64[::1], types.float64[::1], types.int64


def _check_and_answer(checked: Any, function: Any) -> Any:
    def both(waiting: Any, oldest: Any, here: int) -> Any:
        checked(waiting.copy(), oldest.copy(), here)
        return function(waiting, oldest, here)

    return both


def _c_function(answer: Any) -> Any:
    """Wraps `answer`, a user's numba routing function, as a C function for the simulator.

    The C function returns the chosen queue, or the sentinel RAISED if `answer` raises an exception.
    """
    numba: Any = import_module("numba")

    def call(waiting: Any, oldest: Any, n: int, here: int) -> Any:
        try:
            return np.int64(answer(numba.carray(waiting, n), numba.carray(oldest, n), here))
        except Exception:
            return RAISED

    return numba.cfunc(C_SIGNATURE)(call)


INTERFACE = Interface("Policy", _signature, _check_and_answer, _c_function)


def callback(function: PolicyFunction, n: int) -> int | Callable[[bytearray, bytearray, int], int]:
    """Returns a user's routing function for `n` queues in a form that the C++ simulator can call.

    For a numba function, that is the address of a C function. Otherwise it is a Python function
    with three arguments: the number waiting at each queue and the longest wait so far at each
    queue, both as raw bytes, and the queue where the server is.
    """
    if not is_compiled(function):
        view, whole = np.frombuffer, np.dtype(np.int64)
        return lambda waiting, oldest, here: ask(function, view(waiting, whole), view(oldest), here)
    # This first call compiles the policy, and shows whether it returns a whole number.
    ask(function, np.ones(n, np.int64), np.ones(n), 0)
    return address_of(function, INTERFACE)
