"""The binomial and Bernoulli disciplines, which limit each visit to a random number of services.

Both disciplines are defined by independent trials. The simulator draws the number of trials up to
the next success as 1 plus the integer part of an exponential variate. So each discipline passes
that exponential distribution to the simulator, in the `timer` field of its DisciplinePlan.
"""

from __future__ import annotations

import math
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model.disciplines.base import DisciplinePlan, VisitCapacity, VisitRule
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.gamma import Exponential
from pollsys._model.value import ReadOnly


def _failures_before_success(log_of_failure: float) -> Time:
    """A distribution whose integer part is the geometric number of failures before a success.

    `log_of_failure` is the logarithm of the probability that one trial fails.
    """
    return Exponential(-1 / log_of_failure) if log_of_failure > -math.inf else Constant(0)


class _RandomLimit(VisitRule):
    """The base class of the disciplines whose one parameter is a probability, `p`."""

    __slots__ = ("_p",)
    p = ReadOnly[float]()

    def __init__(self, p: float) -> None:
        self._p = check.number(p, name := f"{type(self).__name__} p")
        if self._p > 1:
            raise ModelError(f"{name} must be a probability, not {check.show(p)}")

    def _arguments(self) -> dict[str, Any]:
        return {"p": self._p}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._p!r})"


class Binomial(_RandomLimit):
    """Binomial gated service: a visit serves a random number of the customers present at its start.

    If n customers are present, the number served is binomial with the parameters n and `p`. The
    customers served are the first in the queue's order of service. `Binomial(1)` is gated service.

    Parameters
    ----------
    p : float
        The mean share of the customers present whom a visit serves. It must be positive.

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.Binomial(0.5)).discipline
    Binomial(0.5)
    """

    __slots__ = ()
    _kind = "binomial"
    _limits_visits = False  # A visit grows with the queue, so any load below 1 is stable.

    def __init__(self, p: float) -> None:
        super().__init__(check.positive(p, "Binomial p"))

    def _plan(self) -> DisciplinePlan:
        log_of_failure = math.log1p(-self._p) if self._p < 1 else -math.inf
        return DisciplinePlan(
            self._kind, (self._p,), timer=_failures_before_success(log_of_failure)
        )

    def _feature(self) -> str:
        return features.BINOMIAL

    def _has_gate(self) -> bool:
        return True

    def _visits_per_service(self, service: Time) -> float:
        return 1 / self._p


class Bernoulli(_RandomLimit):
    """Bernoulli service: a visit serves one customer, and goes on after each with probability `p`.

    The visit also ends when the queue is empty. `Bernoulli(0)` is 1-limited service, and
    `Bernoulli(1)` is exhaustive service.

    Parameters
    ----------
    p : float
        The probability that a service is followed by another in the same visit.

    Examples
    --------
    >>> ps.Queue(service=1, discipline=ps.Bernoulli(0.75)).discipline
    Bernoulli(0.75)
    """

    __slots__ = ()
    _kind = "bernoulli"

    def _plan(self) -> DisciplinePlan:
        if self._p == 1:
            return DisciplinePlan("exhaustive")
        log_of_failure = math.log(self._p) if self._p else -math.inf
        return DisciplinePlan(self._kind, timer=_failures_before_success(log_of_failure))

    def _feature(self) -> str:
        return features.BERNOULLI

    def _capacity(self, service: Time, load: float, needed: float) -> VisitCapacity | None:
        stop = 1 - self._p
        return VisitCapacity.exactly(1 / stop, self._p / stop**2) if stop else None
