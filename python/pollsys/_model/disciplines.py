"""Service disciplines: the rules that end a visit."""

from __future__ import annotations

import re
from typing import Any, TypeAlias

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.as_time import as_time
from pollsys._model.times import Time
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

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.TimeLimited(2.5)).discipline
    TimeLimited(2.5)
    """

    __slots__ = ("_time",)
    _kind = "time-limited"

    def __init__(self, time: Any) -> None:
        self._time = as_time(time, "TimeLimited time")
        check.positive(self._time._mean, "TimeLimited time")

    @property
    def time(self) -> Time:
        return self._time

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time}

    def __repr__(self) -> str:
        return f"TimeLimited({self._time!r})"


Discipline: TypeAlias = str | Limited | TimeLimited


def as_discipline(value: Any) -> Discipline:
    if isinstance(value, Limited | TimeLimited):
        return value
    if not isinstance(value, str):
        raise ModelError(
            f"discipline must be a name, Limited or TimeLimited, not {check.show(value)}"
        )
    if value not in NAMED and (
        found := re.fullmatch(r"(\w*?)[-_ ]?limited", value.strip().lower())
    ):
        k = found[1] if found[1].isdecimal() else {"one": "1"}.get(found[1], "k")
        call = "TimeLimited(time)" if found[1] == "time" else f"Limited({k})"
        raise ModelError(f"discipline {check.show(value)} is unknown; use pollsys.{call}")
    return check.choice(str(value), "discipline", NAMED)


def is_one_limited(discipline: Discipline) -> bool:
    return isinstance(discipline, Limited) and discipline.k == 1


def has_gate(discipline: Discipline) -> bool:
    if isinstance(discipline, Limited):
        return discipline.gated
    return discipline in ("gated", "globally-gated")
