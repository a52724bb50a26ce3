"""A traffic signal, which serves several queues side by side in each of its phases."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model.display import listed
from pollsys._model.labels.matching import MAX_QUEUES, QueueLookup, as_label, plain
from pollsys._model.routing.base import Routing
from pollsys._model.routing.pairs import Pair
from pollsys._model.value import ReadOnly, Value
from pollsys._sizes import limited_tuple

if TYPE_CHECKING:
    from pollsys._model.model import Model

MAX_PHASES = 1000
MAX_LANES = 1000


class Phase(Value):
    """One phase of a traffic `Signal`: a green period for some queues, and then a clearance time.

    Parameters
    ----------
    queues : queue or list of queues
        The queues that have green, by name or number. The list may be empty.
    green : float
        The length of the green or, if `max_green` is given, its shortest length.
    clearance : float
        The time after the green in which no service starts, such as amber and all-red.
    max_green : float, optional
        Makes the green actuated: after `green`, it goes on while one of its queues has a customer
        waiting or in service, or had an arrival in the last `gap`. It never outlasts `max_green`,
        which may be infinite.
    gap : float
        The time for which an arrival holds an actuated green.

    Examples
    --------
    >>> ps.Phase(["north", "south"], 10, clearance=4, max_green=40, gap=3).queues
    ('north', 'south')
    """

    __slots__ = ("_clearance", "_gap", "_green", "_max_green", "_queues")
    queues = ReadOnly[tuple[Any, ...]]()
    green = ReadOnly[float]()
    clearance = ReadOnly[float]()
    max_green = ReadOnly[float | None]()
    gap = ReadOnly[float]()

    def __init__(
        self,
        queues: Any,
        green: float,
        *,
        clearance: float = 0,
        max_green: float | None = None,
        gap: float = 0,
    ) -> None:
        several = isinstance(queues, Iterable) and not isinstance(queues, str)
        given = limited_tuple(queues if several else [queues], "a Phase", MAX_LANES, "queues")
        self._queues: tuple[Any, ...] = tuple(
            as_label(plain(x), "a queue of a Phase", MAX_QUEUES) for x in given
        )
        self._green = check.number(green, "Phase green")
        self._clearance = check.number(clearance, "Phase clearance")
        self._gap = check.number(gap, "Phase gap")
        self._max_green: float | None = None
        if max_green is not None:
            unlimited = isinstance(max_green, float) and max_green == math.inf
            self._max_green = math.inf if unlimited else check.number(max_green, "Phase max_green")
        if self._longest < self._green:
            raise ModelError(f"Phase max_green is {max_green:g}, below its green of {green:g}")
        if self._queues and not self._longest:
            raise ModelError(f"a Phase for {check.show(queues)} needs a green or max_green above 0")
        if self._gap and max_green is None:
            raise ModelError(f"Phase gap={gap:g} has no effect on a fixed green; pass max_green")
        if not self._queues and max_green is not None:
            raise ModelError(f"max_green={max_green:g} has no effect in a Phase without queues")

    @property
    def _longest(self) -> float:
        return self._green if self._max_green is None else self._max_green

    def _arguments(self) -> dict[str, Any]:
        optional = {"clearance": self._clearance, "max_green": self._max_green, "gap": self._gap}
        given = {name: value for name, value in optional.items() if value}
        return {"queues": self._queues, "green": self._green} | given

    def _replace(self, **changes: Any) -> Phase:
        return Phase(**self._arguments() | changes)


class Signal(Routing):
    """A traffic signal, fixed-time or actuated, whose phases follow one another from time 0.

    During the green period of a phase, the phase's queues are served in parallel and independently.
    No service starts at the instant at which a green period ends, or in the clearance time after
    it. A service that runs past the end of the green period is completed, and never delays the
    signal. A queue that is also in the next phase stays green through the clearance time, unless
    there is only one phase.

    Parameters
    ----------
    phases : list of Phase
        The phases, in order.
    pass_through : bool
        Whether a customer who finds nobody waiting or in service during a green passes without
        stopping. That customer counts as served, with a wait and a sojourn of 0.
    must_fit : bool
        Whether a service starts only if it will end by the latest end of this green, as at the gate
        of a time-aware shaper. A customer who does not fit blocks those behind.
    skip : bool
        Whether a phase with nobody waiting is left out, with its clearance. While no other phase
        has anybody waiting, the green then stays on, even past its `max_green`.
    rest : int, optional
        With `skip`, the number of the only phase whose green stays on in that way. It is never left
        out.

    Examples
    --------
    >>> lanes = [ps.Queue(name=name, arrivals=ps.Poisson(0.1), service=2) for name in "NSE"]
    >>> signal = ps.Signal([ps.Phase(["N", "S"], 26, clearance=4), ps.Phase("E", 26, clearance=4)])
    >>> ps.Model(lanes, routing=signal).routing.phases[0].queues
    (0, 1)
    """

    __slots__ = ("_must_fit", "_pass_through", "_phases", "_rest", "_skip")
    _kind = _counterpart = "signal"
    _is_static = False
    phases = ReadOnly[tuple[Phase, ...]]()
    pass_through = ReadOnly[bool]()
    must_fit = ReadOnly[bool]()
    skip = ReadOnly[bool]()
    rest = ReadOnly[int | None]()

    def __init__(
        self,
        phases: Iterable[Phase],
        *,
        pass_through: bool = False,
        must_fit: bool = False,
        skip: bool = False,
        rest: int | None = None,
    ) -> None:
        self._set_pairs(None)
        listable = isinstance(phases, Iterable)
        self._phases = limited_tuple(phases, "a Signal", MAX_PHASES, "phases") if listable else ()
        if not self._phases or not all(isinstance(phase, Phase) for phase in self._phases):
            raise ModelError(f"Signal phases must be a list of Phase, not {check.show(phases)}")
        self._pass_through = check.flag(pass_through, "Signal pass_through")
        self._must_fit = check.flag(must_fit, "Signal must_fit")
        self._skip = check.flag(skip, "Signal skip")
        last = len(self._phases) - 1
        self._rest = None if rest is None else check.whole(rest, "Signal rest", 0, last)
        if rest is not None and not skip:
            raise ModelError(f"Signal rest={rest} needs skip=True")
        for k, phase in enumerate(self._phases):
            if skip and not phase._queues and k != self._rest:
                raise ModelError(f"phase {k} has no queues, so skip=True would always leave it out")
        self._has_names = any(isinstance(x, str) for phase in self._phases for x in phase._queues)

    @property
    def _feature(self) -> str:  # type: ignore[override]
        return features.FIXED_SIGNAL if self._is_fixed() else features.ACTUATED_SIGNAL

    def _is_fixed(self) -> bool:
        """Whether the traffic signal is fixed-time: its timing does not depend on the traffic."""
        return not self._skip and all(x._longest == x._green for x in self._phases)

    def _shortest_cycle(self) -> float:
        """The cycle time of the traffic signal if every phase runs with its minimum green time."""
        return math.fsum(phase._green + phase._clearance for phase in self._phases)

    def _greens(self, queue: int, longest: bool = False) -> list[tuple[float, float]]:
        """Returns the start and the length of each green period of a queue in one signal cycle.

        Every phase is assumed to run, with its maximum green time if `longest` is true and
        otherwise with its minimum. A green period that continues into the next phase or cycle
        counts once. A queue that is never red has one green period of infinite length.
        """
        is_in = [queue in phase._queues for phase in self._phases]
        if all(is_in) and len(is_in) > 1:
            return [(0.0, math.inf)]
        greens, clock = [(0.0, 0.0)], 0.0  # The first entry gathers a green from the cycle before.
        for k, phase in enumerate(self._phases):
            length = phase._longest if longest else phase._green
            if is_in[k] and len(is_in) > 1 and is_in[k - 1]:
                greens[-1] = greens[-1][0], greens[-1][1] + self._phases[k - 1]._clearance + length
            elif is_in[k]:
                greens.append((clock, length))
            clock += length + phase._clearance
        return [*greens[1:-1], (greens[-1][0], greens[-1][1] + greens[0][1])]

    def _arguments(self) -> dict[str, Any]:
        flags = {"pass_through": self._pass_through, "must_fit": self._must_fit, "skip": self._skip}
        given = {name: value for name, value in flags.items() if value}
        return {"phases": self._phases, **given, "rest": self._rest}

    def _with_phases(self, phases: Iterable[Phase]) -> Self:
        arguments: dict[str, Any] = self._arguments() | {"phases": phases}
        return type(self)(**arguments)

    def _with_pairs(self, pairs: Any) -> Self:
        if pairs:
            raise ModelError("a Signal has no switch-over times; give its phases a clearance")
        return self

    def _with_numbers(self, queues: QueueLookup) -> Self:
        def number(label: Any) -> Any:
            return queues.numbers([label], "a Phase")[0] if isinstance(label, str) else label

        return self._with_phases(x._replace(queues=map(number, x._queues)) for x in self._phases)

    def _moves(self, n: int) -> set[Pair]:
        return set()

    def _check_against(self, model: Model) -> None:
        n = check.whole(len(model._queues), "the queues under a Signal", 1, MAX_LANES)
        for k, phase in enumerate(self._phases):
            if (last := max(phase._queues, default=0)) >= n:
                raise ModelError(
                    f"phase {k} has queue {last}, but the last queue is number {n - 1}"
                )
            if len(set(phase._queues)) < len(phase._queues):
                raise ModelError(f"phase {k} repeats a queue: {check.show(phase._queues)}")
        for i in sorted(set(range(n)).difference(*(phase._queues for phase in self._phases))):
            raise ModelError(f"{model._who(i)} is in no phase of the Signal")
        for i, queue in enumerate(model._queues if self._must_fit else ()):
            green = max(length for _, length in self._greens(i, longest=True))
            if (longest := queue._service._upper_bound()) > green * (1 + 1e-12):
                size = f"as long as {longest:g}" if np.isfinite(longest) else "of any length"
                raise ModelError(
                    f"{model._who(i)}: its service={check.show(queue._service)} can be {size}, and "
                    f"with must_fit would block the queue for ever, as no green outlasts {green:g}"
                )

    def _description(self, names: list[str]) -> str:
        def described(phase: Phase) -> str:
            lanes = "+".join(names[i] for i in phase._queues) or "none"
            most = f" to {phase._longest:g}" * (phase._longest > phase._green)
            gap = f" (gap {phase._gap:g})" * bool(phase._gap)
            return f"{lanes} {phase._green:g}{most}{gap} then {phase._clearance:g}"

        options = [
            f"; {k}={v}" for k, v in self._arguments().items() if k != "phases" and v is not None
        ]
        return f"signal, {listed(list(map(described, self._phases)))}{''.join(options)}"
