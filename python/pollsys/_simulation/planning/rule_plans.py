"""Traffic signals, shifts, breakdowns and idle rules, in the form that the C++ simulator reads.

cpp/simulation/plan.hpp defines the fields.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import TimeLaw
from pollsys._model.model import Model
from pollsys._model.routing.signal import Signal
from pollsys._model.times.base import Time
from pollsys._model.views import is_slotted


class PhasePlan(NamedTuple):
    """One phase of a traffic signal, in the form that the C++ simulator reads.

    The fields are those of `Phase`, except that a fixed green time has `max_green` equal to
    `green`.
    """

    queues: Sequence[int]
    green: float
    max_green: float
    gap: float
    clearance: float


class SignalPlan(NamedTuple):
    """The phases and options of a traffic signal, in the form that the C++ simulator reads.

    A model without a traffic signal has no phases. `rest` is -1 if the Signal's `rest` is None.
    """

    phases: Sequence[PhasePlan] = ()
    pass_through: bool = False
    passes_by_slot: bool = False
    must_fit: bool = False
    skip: bool = False
    rest: int = -1

    @classmethod
    def of(cls, model: Model) -> SignalPlan:
        if not isinstance(signal := model.routing, Signal):
            return cls()
        phases = [
            PhasePlan(x.queues, x.green, x.max_green or x.green, x.gap, x.clearance)
            for x in signal.phases
        ]
        # If an empty cycle takes no time, the signal must wait for a customer as if it skipped.
        skip = signal.skip or not any(x.green or x.clearance for x in phases)
        by_slot = signal.pass_through and is_slotted(model)
        rest = -1 if signal.rest is None else signal.rest
        return cls(phases, signal.pass_through, by_slot, signal.must_fit, skip, rest)


class SwitchOffPlan(NamedTuple):
    """The time distributions of a server that switches off when idle, for the C++ simulator.

    The fields are those of `Idle`. All are None if the server never switches off.
    """

    linger: TimeLaw | None = None
    close_down: TimeLaw | None = None
    restart: TimeLaw | None = None

    @classmethod
    def of(cls, model: Model, law: Callable[[Time], TimeLaw]) -> SwitchOffPlan:
        idle = model.idle
        return cls(law(idle.linger), law(idle.close_down), law(idle.restart)) if idle else cls()


class CalendarPlan(NamedTuple):
    """A shift calendar for the C++ simulator: each interval's end, and its number of servers."""

    ends: Floats = np.zeros(0)
    on_duty: Floats = np.zeros(0)

    @classmethod
    def of(cls, model: Model) -> CalendarPlan:
        if (calendar := model.calendar) is None:
            return cls()
        return cls(np.append(calendar.times[1:], calendar.period or math.inf), calendar.servers)


class BreakdownPlan(NamedTuple):
    """The distributions of a server's time to failure and repair time, for the C++ simulator.

    Both are None if servers never fail. If `while_busy` is true, only the time spent serving counts
    towards a failure.
    """

    between: TimeLaw | None = None
    repair: TimeLaw | None = None
    while_busy: bool = True

    @classmethod
    def of(cls, model: Model, law: Callable[[Time], TimeLaw]) -> BreakdownPlan:
        own = model.breakdowns
        return cls(law(own.between), law(own.repair), own.while_busy) if own else cls()
