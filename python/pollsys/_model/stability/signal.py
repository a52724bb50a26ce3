"""Stability conditions for the queues, also called lanes, at a traffic signal.

The conditions are necessary. They are also sufficient for a fixed-time signal whose services end
before the lane's next green period. In other cases, the pilot run of a simulation judges stability.
"""

from __future__ import annotations

import math
from collections import Counter

from pollsys._core import LARGEST_LOAD
from pollsys._errors import UnstableError
from pollsys._model.disciplines.base import VisitCapacity
from pollsys._model.disciplines.time_limit_capacity import services_within
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.routing.signal import Phase, Signal
from pollsys._model.stability.limited_queue import LimitedQueue
from pollsys._model.times.base import Constant

CYCLE_ITERATIONS = 200  # Each iterate is a lower bound on the mean cycle, so any number is safe.


def _green_capacity(signal: Signal, queue: Queue, green: float, needed: float) -> VisitCapacity:
    """The number of services that a saturated queue starts in a green period of length `green`.

    The number is for one of the queue's parallel service channels at the traffic signal. `needed`
    is the mean number of services that stability requires. An estimate of the capacity is refined
    if it lies near `needed`.
    """
    service = queue._service
    ratio = green / service._mean
    if service._is_constant() and signal.must_fit:
        return VisitCapacity.exactly(math.floor(ratio * (1 + 1e-12)))
    if signal.must_fit:  # What is left of the green is less than the service that does not fit.
        least = max(ratio - service._upper_bound() / service._mean, 0)
        return VisitCapacity((least + ratio) / 2, ratio * service._scv, least, ratio)
    # Under shortest-first order, the green period may end with the longest service.
    if queue.order == "shortest" and not service._is_constant():
        most = ratio + min(service._upper_bound() / service._mean, 1e6 * (1 + service._scv))
        return VisitCapacity(ratio + 1, ratio * service._scv, ratio, most)
    return services_within(Constant(green), service, needed)


def _own_lanes(signal: Signal) -> list[tuple[Phase, list[int]]]:
    """Pairs each phase of a traffic signal with the queues that have green in that phase only."""
    phases = Counter(i for phase in signal.phases for i in phase.queues)
    return [(phase, [i for i in phase.queues if phases[i] == 1]) for phase in signal.phases]


def _least_mean_cycle(model: Model, signal: Signal, loads: list[float]) -> float:
    """A lower bound on the mean cycle time of a stable traffic signal that skips no phase.

    `loads[i]` is the load per service channel of queue i. In a cycle of mean length C, an actuated
    green period must cover the work `loads[i]` * C of each queue i that has green in no other
    phase, less the part of the last service that overruns the green period.
    """
    cycle = signal._shortest_cycle()
    if signal._is_fixed() or signal.pass_through:
        return cycle
    overruns = [queue._service._mean * (1 + queue._service._scv) for queue in model._queues]
    phases = _own_lanes(signal)
    for _ in range(CYCLE_ITERATIONS):
        before, cycle = cycle, 0.0
        for phase, lanes in phases:
            needed = max([phase.green, *(loads[i] * before - overruns[i] for i in lanes)])
            cycle += min(needed, phase._longest) + phase.clearance
        if cycle <= before * (1 + 1e-9):
            break
    return cycle


def critical_load(model: Model, signal: Signal, loads: list[float]) -> float:
    """The fraction of time that a traffic signal needs to serve its queues, one phase at a time.

    `loads` has the load per service channel of each queue. Each phase contributes the largest load
    among the queues that have green in that phase only. A queue is left out if its services can run
    on into the green period of another phase. The result is the sum over the phases, or the largest
    load of any one queue if that is greater.
    """

    def stays_within(phase: Phase, i: int) -> bool:
        unlimited = signal.must_fit or phase._longest == math.inf
        return unlimited or model._queues[i]._service._upper_bound() <= phase.clearance

    total = sum(
        max((loads[i] for i in lanes if stays_within(phase, i)), default=0)
        for phase, lanes in _own_lanes(signal)
    )
    return max(total, *loads)


def check_lanes(
    model: Model, signal: Signal, rates: list[float], loads: list[float]
) -> list[LimitedQueue]:
    """Raises UnstableError if a traffic signal, or one of its queues (lanes), is overloaded.

    `rates` has the rate of services that each queue needs, and `loads` has each queue's load per
    service channel. The result has a record for each queue whose green periods allow only a limited
    number of services per cycle.
    """
    lanes, cycle = [], 0 if signal.skip else _least_mean_cycle(model, signal, loads)
    for i, queue in enumerate(model._queues):
        greens = [length for _, length in signal._greens(i, longest=True)]
        if not (loads[i] and cycle and sum(greens) < math.inf):
            continue
        arriving, channels = rates[i] * cycle, queue.channels
        needed = arriving / channels / sum(greens)
        parts = [_green_capacity(signal, queue, green, needed * green) for green in greens]
        capacity = VisitCapacity(*(channels * sum(x) for x in zip(*parts, strict=True)))
        if arriving > capacity.most * LARGEST_LOAD:
            raise UnstableError(
                f"{model._who(i)} is unstable: {'' if signal._is_fixed() else 'at least '}"
                f"{arriving:.6g} {'customers' if queue._batch_size == 1 else 'batches'} arrive per "
                f"cycle, but its green of {sum(greens):g} serves at most {capacity.most:.6g}"
                + " on average" * (not queue._service._is_constant())
                + ", so a backlog would never clear, even if none may form while all pass through"
                * signal.pass_through
            )
        lanes.append(LimitedQueue.of(i, arriving, capacity))
    if (load := critical_load(model, signal, loads)) > LARGEST_LOAD:
        heaviest = loads.index(max(loads))
        raise UnstableError(
            f"the signal is unstable: the busiest queues of its phases need {load:.6g} of the time "
            f"in all, and must need less than 1 ({model._who(heaviest)} needs {max(loads):.6g})"
        )
    return lanes
