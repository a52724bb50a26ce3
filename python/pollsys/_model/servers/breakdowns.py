"""Failures and repairs of the servers."""

from __future__ import annotations

from typing import Any

from pollsys import _checks as check
from pollsys._model import features
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly, Value


class Breakdowns(Value):
    """Each server fails from time to time, is repaired, and then resumes what it was doing.

    The repairs during a customer's service count as part of that customer's wait.

    Parameters
    ----------
    between : time
        The time from the end of a repair, or from time 0, to the server's next failure.
    repair : time
        The time that a repair takes. Each server has its own repairer.
    while_busy : bool
        Whether only the time spent serving counts towards `between`. If false, all time on duty
        counts, and a server can fail while it moves or rests.

    Examples
    --------
    >>> press = ps.Queue(arrivals=ps.Poisson(0.25), service=1)
    >>> ps.Model([press], breakdowns=ps.Breakdowns(ps.Exponential(50), 10)).breakdowns.repair
    10.0
    """

    __slots__ = ("_between", "_repair", "_while_busy")
    between = ReadOnly[Time]()
    repair = ReadOnly[Time]()
    while_busy = ReadOnly[bool]()

    def __init__(self, between: Any, repair: Any, *, while_busy: bool = True) -> None:
        self._between = as_time(between, "Breakdowns between")
        check.positive(self._between._mean, "Breakdowns between")
        self._repair = as_time(repair, "Breakdowns repair")
        self._while_busy = check.flag(while_busy, "Breakdowns while_busy")

    def _arguments(self) -> dict[str, Any]:
        return {"between": self._between, "repair": self._repair, "while_busy": self._while_busy}

    def _feature(self) -> str:
        if not self._while_busy:
            return features.OperatingRule("breakdowns at any time")
        if self._between._is_exponential():
            return features.BREAKDOWNS
        return features.OperatingRule("a time between breakdowns that is not exponential")

    def _stretch(self) -> float:
        """The mean elapsed time, including repairs, per unit of a server's operating time."""
        return 1 + self._repair._mean / self._between._mean
