"""The close-down and restart of a server that has no work under on-demand routing."""

from __future__ import annotations

from typing import Any

from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly, Value


class Idle(Value):
    """A server that switches off when it has no work, and needs time to start again.

    The rule requires one server and on-demand routing, under which a queue calls the server when
    enough customers wait there. The server is off at time 0.

    Parameters
    ----------
    linger : time
        When no queue calls, the server stays ready for this long. The time is drawn afresh at the
        start of each rest.
    close_down : time
        The time that the server takes to switch off once the linger has run out. A call does not
        cut it short.
    restart : time
        The time from a call that finds the server off until the server picks a queue.

    Examples
    --------
    >>> oven = ps.Queue(arrivals=ps.Poisson(0.1), service=2)
    >>> ps.Model([oven], routing=ps.NextNonEmpty(), idle=ps.Idle(linger=5, restart=8)).idle.restart
    8.0
    """

    __slots__ = ("_close_down", "_linger", "_restart")
    linger = ReadOnly[Time]()
    close_down = ReadOnly[Time]()
    restart = ReadOnly[Time]()

    def __init__(self, *, linger: Any = 0, close_down: Any = 0, restart: Any = 0) -> None:
        self._linger = as_time(linger, "Idle linger")
        self._close_down = as_time(close_down, "Idle close_down")
        self._restart = as_time(restart, "Idle restart")

    def _arguments(self) -> dict[str, Any]:
        return {"linger": self._linger, "close_down": self._close_down, "restart": self._restart}
