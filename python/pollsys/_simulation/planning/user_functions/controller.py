"""Calls the function of a user's Controller, and checks its answer.

The C++ simulator describes the system to a controller in two arrays, one of whole numbers and one
of times. cpp/simulation/plan.hpp gives their layout.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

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

ControllerFunction = Callable[[Any, Any], Any]
ARGUMENT = 3  # the place in the array of times at which the argument of an action is returned
NUMBERS = int, float, np.integer, np.floating
C_SIGNATURE = "int64(CPointer(int64), CPointer(float64), int64, CPointer(float64), int64)"


class View(NamedTuple):
    """The state of the system that is passed to the user's Controller function at each decision.

    The documentation of `pollsys.Controller` describes the fields.
    """

    now: float
    server: int
    here: int
    visit_start: float
    visit_served: int
    waiting: NDArray[np.int64]
    oldest: Floats
    next_service: Floats
    work: Floats
    uniform: float


def view_of(counts: NDArray[np.int64], times: Floats) -> View:
    """Unpacks the C++ simulator's arrays into the View that a user's Controller function receives.

    `counts` holds the integer fields, such as the queue lengths, and `times` holds the real ones.
    """
    (server, here, served), (now, start, uniform) = counts[:3].tolist(), times[:3].tolist()
    next_service, work, oldest = times[4:].reshape(3, -1)
    return View(now, server, here, start, served, counts[3:], oldest, next_service, work, uniform)


def describe_call(view: View) -> str:
    """Describes, for an error message, the state in which a Controller's function was called."""
    waiting = check.show(view.waiting.tolist())
    return (
        f"at now={view.now:.6g}, for server={view.server}, here={view.here} and waiting={waiting}"
    )


def invalid_answer(answer: Any, view: View) -> ModelError:
    """Returns the error for a user's Controller function whose `answer` is no valid action."""
    return ModelError(
        f"the Controller returned {check.show(answer)} {describe_call(view)}, but it must return "
        f"(ps.SERVE, 0), (ps.MOVE, queue) with a queue from 0 to {len(view.waiting) - 1}, or "
        "(ps.WAIT, until) with a time"
    )


def ask(function: ControllerFunction, view: View, state: Floats) -> tuple[int, float]:
    """Calls a user's Controller function from Python, and returns the action and its argument.

    The action is to serve, to move to a queue, or to wait until a time. `view` describes the
    system, and `state` is the function's own memory. A ModelError is raised if the function raises
    an exception, or does not return an integer and a number.
    """
    try:
        if is_compiled(function):
            check_indices(function, INTERFACE, view, state.copy())
        answer = function(view, state)
    except Exception as error:
        raise ModelError(
            f"the Controller raised {type(error).__name__}: {error}, {describe_call(view)}"
        ) from error
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    if not (
        is_pair
        and isinstance(answer[0], int | np.integer)
        and isinstance(answer[1], NUMBERS)
        and abs(int(answer[0])) < 2**31
    ):
        raise invalid_answer(answer, view)
    return int(answer[0]), float(answer[1])  # C++ checks the values.


def _signature() -> tuple[Any, ...]:
    counts, times = np.frombuffer(bytes(40), np.int64), np.frombuffer(bytes(80))  # read-only
    return tuple(map(import_module("numba").typeof, (view_of(counts, times), np.zeros(1))))


def _check_and_answer(checked: Any, function: Any) -> Any:
    def both(view: View, state: Floats) -> Any:
        checked(view, state.copy())
        return function(view, state)

    return both


def _c_function(answer: Any) -> Any:
    """Wraps `answer`, a user's numba Controller function, as a C function for the simulator.

    The C function returns the action's code, or the sentinel RAISED if `answer` raises an
    exception.
    """
    numba: Any = import_module("numba")
    arrays = numba.int64[::1], numba.float64[::1]
    read_only = numba.njit([x.copy(readonly=True)(x) for x in arrays])(lambda array: array)

    def call(counts: Any, times: Any, n: int, state: Any, size: int) -> Any:
        waiting = read_only(numba.carray(counts, 3 + n)[3:])
        rest = read_only(numba.carray(times, 4 + 3 * n)[4:])
        by_queue = waiting, rest[2 * n :], rest[:n], rest[n : 2 * n]
        view = View(times[0], counts[0], counts[1], times[1], counts[2], *by_queue, times[2])
        try:
            action, times[ARGUMENT] = answer(view, numba.carray(state, size))
        except Exception:
            return RAISED
        return np.int64(action)

    return numba.cfunc(C_SIGNATURE)(call)


INTERFACE = Interface("Controller", _signature, _check_and_answer, _c_function)


def callback(function: ControllerFunction) -> int | Callable[..., tuple[int, float]]:
    """Returns a user's controller in a form that the C++ simulator can call.

    For a numba function, that is the address of a C function. Otherwise it is a Python function
    that takes the simulator's two arrays and the state as raw bytes.
    """
    if is_compiled(function):
        return address_of(function, INTERFACE)
    array, whole = np.frombuffer, np.dtype(np.int64)
    return lambda counts, times, state: ask(
        function, view_of(array(counts, whole), array(times)), array(state)
    )
