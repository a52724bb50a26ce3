"""Service disciplines: the rules that end a visit."""

from __future__ import annotations

import re
from typing import Any, TypeAlias

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import Value

UNLIMITED = ("exhaustive", "gated", "globally-gated")
NAMED = (*UNLIMITED, "decrementing")
LARGEST_LIMIT = 10**15


class Limited(Value):
    """A discipline that limits the services in a visit.

    Parameters
    ----------
    k : int
        The most services.
    gated : bool
        Whether to serve only those present at the start of the visit.

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.Limited(3)).discipline.k
    3
    """

    __slots__ = ("_gated", "_k")
    _kind = "limited"

    def __init__(self, k: int, gated: bool = False) -> None:
        self._k = check.whole(k, "Limited k", 1, LARGEST_LIMIT)
        self._gated = check.flag(gated, "Limited gated")

    @property
    def k(self) -> int:
        return self._k

    @property
    def gated(self) -> bool:
        return self._gated

    def _arguments(self) -> dict[str, Any]:
        return {"k": self._k, "gated": self._gated}

    def __repr__(self) -> str:
        return f"Limited({self._k}{', gated=True' if self._gated else ''})"


class TimeLimited(Value):
    """Exhaustive service, but none starts once a time is up. One under way is finished.

    Parameters
    ----------
    time : time
        The limit. A random one is drawn afresh for each visit.
    minimum : float, or the same as `time`
        The server stays so long even if the queue empties, and serves who comes. With the same
        as `time`, it stays for the whole limit. A service that overruns the limit still ends,
        and so lengthens the cycle.

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.TimeLimited(2.5)).discipline
    TimeLimited(2.5)
    """

    __slots__ = ("_minimum", "_time")
    _kind = "time-limited"

    def __init__(self, time: Any, minimum: Any = 0) -> None:
        self._time = limit = as_time(time, "TimeLimited time")
        check.positive(limit._mean, "TimeLimited time")
        self._minimum = least = as_time(minimum, "TimeLimited minimum")
        if least != limit and not least._is_constant():
            raise ModelError(
                f"TimeLimited minimum must be a number, or the same as its time, not {least!r}"
            )
        if limit._is_constant() and least._mean > limit._mean:
            raise ModelError(f"TimeLimited minimum is {least!r}, above its time of {limit!r}")

    @property
    def time(self) -> Time:
        return self._time

    @property
    def minimum(self) -> Time:
        return self._minimum

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time} | ({"minimum": self._minimum} if self._minimum._mean else {})

    def __repr__(self) -> str:
        minimum = f", minimum={self._minimum!r}" if self._minimum._mean else ""
        return f"TimeLimited({self._time!r}{minimum})"


class WorkLimited(Value):
    """Gated service for as long as the services fit in an amount of time, but of one at least.

    Parameters
    ----------
    amount : float
        The work that a visit is granted.

    Examples
    --------
    >>> ps.Queue(service=ps.Uniform(1, 3), discipline=ps.WorkLimited(8)).discipline
    WorkLimited(8.0)
    """

    __slots__ = ("_amount",)
    _kind = "work-limited"

    def __init__(self, amount: float) -> None:
        self._amount = check.positive(amount, "WorkLimited amount")

    @property
    def amount(self) -> float:
        return self._amount

    def _arguments(self) -> dict[str, Any]:
        return {"amount": self._amount}

    def __repr__(self) -> str:
        return f"WorkLimited({self._amount!r})"


Discipline: TypeAlias = str | Limited | TimeLimited | WorkLimited


def as_discipline(value: Any) -> Discipline:
    if isinstance(value, Limited | TimeLimited | WorkLimited):
        return value
    if not isinstance(value, str):
        raise ModelError(
            f"discipline must be a name, Limited, TimeLimited or WorkLimited, "
            f"not {check.show(value)}"
        )
    if value not in NAMED and (
        found := re.fullmatch(r"(\w*?)[-_ ]?limited", value.strip().lower())
    ):
        k = found[1] if found[1].isdecimal() else {"one": "1"}.get(found[1], "k")
        timed = {"time": "TimeLimited(time)", "work": "WorkLimited(amount)"}
        call = timed.get(found[1], f"Limited({k})")
        raise ModelError(f"discipline {check.show(value)} is unknown; use pollsys.{call}")
    return check.choice(str(value), "discipline", NAMED)


def is_one_limited(discipline: Discipline) -> bool:
    return isinstance(discipline, Limited) and discipline.k == 1


def has_gate(discipline: Discipline) -> bool:
    if isinstance(discipline, Limited):
        return discipline.gated
    return isinstance(discipline, WorkLimited) or discipline in ("gated", "globally-gated")


def least_stay(discipline: Discipline) -> float:
    """The mean time for which a visit lasts even at an empty queue."""
    return discipline._minimum._mean if isinstance(discipline, TimeLimited) else 0.0
