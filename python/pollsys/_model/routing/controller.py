"""A user-defined control policy that decides on every service, switch-over and idle period."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model.labels.matching import QueueLookup
from pollsys._model.routing.base import Routing
from pollsys._model.routing.pairs import Pair
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_size

if TYPE_CHECKING:
    from pollsys._model.model import Model

# The actions that a controller may return. cpp/events/controlled_simulator.hpp has the same
# numbers.
SERVE, MOVE, WAIT = 0, 1, 2
MAX_STATE = 10**6  # numbers


class Controller(Routing):
    """A user-defined function, with its own state, that tells a free server what to do next.

    The function replaces both the server's routing and the queues' service disciplines.

    Parameters
    ----------
    function : callable
        ``function(view, state)`` is called whenever a server is free: at time 0, after each service
        and each move, and when a wait ends. It returns ``ps.SERVE, 0`` to serve the next customer
        at the server's queue, ``ps.MOVE, queue`` to switch to the queue with that number, or
        ``ps.WAIT, until`` to rest until the next arrival or the time `until`, which may be
        infinite.

        The `view` has the time `now`, the number of the `server` that asks, its queue `here`, the
        time `visit_start` at which it came, the number `visit_served` of customers that it has
        served since, and a fresh random number `uniform`. It also has four read-only arrays by
        queue: the number `waiting`, the longest wait so far (`oldest`), the time that the
        `next_service` would take, and the `work`, which is the total service time of those waiting.

        A function that is compiled by ``numba.njit`` runs without the GIL, and its array indices
        are checked. numba freezes the global variables that a function reads when it compiles it:
        after changing one, call the function's ``recompile()``.
    switchover : matrix, DataFrame or dict, optional
        Switch-over times for pairs of queues, with a row for each origin or as
        ``{(from, to): time}``.
    state : array_like, optional
        The first contents of the function's memory, a flat array of floats that it may change. Each
        replication gets a fresh copy, which its servers share.

    Examples
    --------
    >>> def one_each(view, state):
    ...     if view.waiting[view.here] and view.visit_served == 0:
    ...         return ps.SERVE, 0
    ...     return ps.MOVE, (view.here + 1) % 2
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> model = ps.Model([queue] * 2, routing=ps.Controller(one_each))
    >>> ps.simulate(model, 10_000, seed=1).throughput
    array([0.2, 0.2])
    """

    __slots__ = ("_function", "_state")
    _kind = _counterpart = "controller"
    _feature = features.OperatingRule("a Controller")
    _is_static = False
    function = ReadOnly[Callable[[Any, Any], Any]]()
    state = ReadOnly[Floats | None]()

    def __init__(
        self, function: Callable[[Any, Any], Any], switchover: Any = None, *, state: Any = None
    ) -> None:
        self._set_pairs(switchover)
        if not callable(function):
            raise ModelError(f"Controller function must be a function, not {check.show(function)}")
        self._function, self._state = function, None
        if state is not None:
            check_size(state, name := "Controller state", MAX_STATE)
            self._state = np.array(check.real_array(state, name, "biuf"), np.float64, ndmin=1)
            if self._state.ndim > 1:
                raise ModelError(f"{name} must be flat, but has the shape {self._state.shape}")
            self._state.flags.writeable = False

    def _arguments(self) -> dict[str, Any]:
        return {"function": self._function, "switchover": self._given_pairs(), "state": self._state}

    def _with_numbers(self, queues: QueueLookup) -> Self:
        return self._with_pairs(self._numbered_pairs(queues))

    def _moves(self, n: int) -> set[Pair]:
        return {(i, j) for i in range(n) for j in range(n) if i != j or (i, j) not in self._blanks}

    def _check_against(self, model: Model) -> None:
        self._check_pairs(model._labels())

    def _description(self, names: list[str]) -> str:
        return f"Controller({getattr(self._function, '__name__', '...')})"
