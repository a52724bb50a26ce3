"""Calls the user's own routing function (that of a Policy), and checks its answer."""

from __future__ import annotations

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._simulation.planning.compiled_policy import address_of, compiled_policy, is_compiled

PolicyFunction = Callable[[Any, Any, int], Any]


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
            compiled_policy(function).check_indices(waiting, oldest, here)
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
    try:
        return address_of(function)
    except Exception as error:
        raise ModelError(f"numba cannot call the Policy from C: {error}") from error
