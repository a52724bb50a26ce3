"""Service disciplines: the rules that end a visit. docs/contributing.md says how to add one.

A user gives a discipline as an object such as `Limited(3)`, or as a name such as "gated". Inside
the package, `rule_of` gives the `VisitRule` that stands for either.
"""

from __future__ import annotations

import re
from typing import Any, TypeAlias

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.disciplines.base import VisitRule
from pollsys._model.disciplines.deficit import Deficit
from pollsys._model.disciplines.limited import LARGEST_LIMIT, Limited
from pollsys._model.disciplines.named import NAMED
from pollsys._model.disciplines.random_limit import Bernoulli, Binomial
from pollsys._model.disciplines.time_limited import TimeLimited
from pollsys._model.disciplines.work_limited import WorkLimited
from pollsys._model.value import kinds_of

__all__ = [
    "LARGEST_LIMIT",
    "Bernoulli",
    "Binomial",
    "Deficit",
    "Limited",
    "TimeLimited",
    "WorkLimited",
]

Discipline: TypeAlias = str | VisitRule


def rule_of(discipline: Discipline) -> VisitRule:
    return NAMED[discipline] if isinstance(discipline, str) else discipline


def as_discipline(value: Any) -> Discipline:
    """Returns a user's `discipline` argument if it is valid, and raises ModelError if not.

    For a name such as "3-limited", the message says what to write instead: `Limited(3)`.
    """
    if isinstance(value, VisitRule):
        return value
    if not isinstance(value, str):
        *others, last = (kind.__name__ for kind in kinds_of(VisitRule).values())
        raise ModelError(
            f"discipline must be a name, {', '.join(others)} or {last}, not {check.show(value)}"
        )
    if found := re.fullmatch(r"(\w*?)[-_ ]?limited", value.strip().lower()):
        k = found[1] if found[1].isdecimal() else {"one": "1"}.get(found[1], "k")
        timed = {"time": "TimeLimited(time)", "work": "WorkLimited(amount)"}
        call = timed.get(found[1], f"Limited({k})")
        raise ModelError(f"discipline {check.show(value)} is unknown; use pollsys.{call}")
    return check.choice(str(value), "discipline", list(NAMED))


def is_one_limited(discipline: Discipline) -> bool:
    return isinstance(discipline, Limited) and discipline.k == 1


def has_gate(discipline: Discipline) -> bool:
    """Whether a discipline serves only customers present at the start of the visit or cycle."""
    return rule_of(discipline)._has_gate()


def minimum_stay(discipline: Discipline) -> float:
    """The mean time that the server stays at an empty queue under a discipline; usually 0."""
    return rule_of(discipline)._minimum_stay()
