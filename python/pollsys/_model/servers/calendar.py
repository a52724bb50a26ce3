"""The number of servers on duty over time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.queue import MAX_SERVERS
from pollsys._model.step_function import checked_steps
from pollsys._model.value import ReadOnly, Value


class Calendar(Value):
    """Shifts and opening hours: the number of servers on duty changes at given times.

    The model has as many servers as are on duty at the peak. If k are on duty, they are the servers
    with the numbers below k. A server that goes off duty first ends its service or move, and
    resumes its visit when it is back. Customers go on arriving while the system is closed.

    Parameters
    ----------
    times : array_like
        The time at which each number of servers begins. The times must increase, starting at 0.
    servers : array_like of int
        The number of servers on duty from each of those times on. A 0 closes the system.
    period : float, optional
        The time after which the pattern repeats. Without a period, the last number holds for ever.

    Examples
    --------
    >>> desk = ps.Queue(arrivals=ps.Poisson(2), service=0.25, max_servers=3)
    >>> ps.Model([desk], calendar=ps.Calendar([0, 8, 12, 17], [0, 3, 2, 0], period=24)).servers
    3
    """

    __slots__ = ("_period", "_servers", "_times")
    times = ReadOnly[Floats]()
    servers = ReadOnly[Floats]()
    period = ReadOnly[float | None]()

    def __init__(self, times: ArrayLike, servers: ArrayLike, period: float | None = None) -> None:
        self._times, counts, self._period = checked_steps(
            "Calendar", times, "servers", servers, period
        )
        if not check.counts(counts, "Calendar servers", MAX_SERVERS).any():
            raise ModelError(f"Calendar servers must not all be 0, but are {check.show(servers)}")
        self._servers = counts.astype(np.int64)
        self._servers.flags.writeable = False

    def _arguments(self) -> dict[str, Any]:
        return {"times": self._times, "servers": self._servers, "period": self._period}

    def _mean_on_duty(self, most: int = MAX_SERVERS) -> float:
        """The long-run mean of min(N, `most`), where N is the number of servers on duty."""
        counts = np.minimum(self._servers, most)
        if self._period is None:
            return float(counts[-1])
        return float(np.diff(self._times, append=self._period) @ counts / self._period)

    def _shift_end_rate(self) -> float:
        """The long-run number of servers that go off duty per unit of time."""
        drops = np.maximum(np.roll(self._servers, 1) - self._servers, 0)
        return float(drops.sum() / self._period) if self._period else 0.0
