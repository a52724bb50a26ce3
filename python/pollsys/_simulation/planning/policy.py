"""A user's policy, as the kernel calls it."""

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

Function = Callable[[Any, Any, int], Any]


def situation(waiting: NDArray[np.int64], oldest: Floats, here: int) -> str:
    ages = [float(f"{age:.4g}") for age in oldest]
    return f"for waiting={check.show(waiting.tolist())}, oldest={check.show(ages)} and here={here}"


def answer_of(function: Function, waiting: NDArray[np.int64], oldest: Floats, here: int) -> int:
    try:
        if type(function) is not FunctionType and is_compiled(function):
            compiled_policy(function).check_indices(waiting, oldest, here)
        answer = function(waiting, oldest, here)
    except Exception as error:
        raise ModelError(
            f"the Policy raised {type(error).__name__}: {error}, {situation(waiting, oldest, here)}"
        ) from error
    whole = isinstance(answer, int | np.integer) and not isinstance(answer, bool)
    if not whole or not -1 <= answer < len(waiting):
        raise ModelError(
            f"the Policy returned {check.show(answer)} {situation(waiting, oldest, here)}, but it "
            f"must return the number of a queue, from 0 to {len(waiting) - 1}, or -1 to rest"
        )
    return int(answer)


def callback(function: Function, n: int) -> int | Callable[[bytearray, bytearray, int], int]:
    """The address of a compiled policy; for another, a function of the arrays' bytes."""
    if not is_compiled(function):
        view, whole = np.frombuffer, np.dtype(np.int64)
        return lambda waiting, oldest, here: answer_of(
            function, view(waiting, whole), view(oldest), here
        )
    answer_of(function, np.ones(n, np.int64), np.ones(n), 0)  # It compiles, and shows its type.
    try:
        return address_of(function)
    except Exception as error:
        raise ModelError(f"numba cannot call the Policy from C: {error}") from error
