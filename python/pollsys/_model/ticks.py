"""Rescaling a model for simulation, so that times such as 0.7 become whole numbers.

The new, shorter unit of time is called a tick. It is needed where arrivals come at fixed instants,
because an arrival can then coincide with a decision of the server, such as to leave an empty queue.
Floating point would decide that tie at random (three times 0.7 is less than 2.1), but whole numbers
are exact.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from pollsys._checks import Floats
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.model import SERVER_RULES, Model
from pollsys._model.queue import TIME_FIELDS, Queue
from pollsys._model.routing.signal import Signal
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.discrete import Discrete

MAX_TICKS = 10**6  # in a unit of time
MAX_SCALE = 1e40  # A mean or rate beyond this, or below its inverse, might not survive the change.
# The times that `ticks_per_unit` skips. Interarrival times are already covered by the arrival
# instants, and the simulators compare a time limit with a tolerance.
NOT_ROUNDED = "interarrival time", "TimeLimited time"


def _fractional(values: Floats) -> Floats:
    """The entries of `values` that differ from a whole number by more than rounding error."""
    rounding = np.minimum(1e-12 * values, 1e-6 + 2 * np.spacing(values))
    return np.asarray(values[abs(values - np.round(values)) > rounding])


def _clock_times(model: Model) -> Floats:
    """The finite times in a model's calendar, and in the phases of its signal."""
    times: list[float] = []
    if (calendar := model._calendar) is not None:
        times += [*calendar.times, calendar.period or 0]
    for phase in model._routing.phases if isinstance(model._routing, Signal) else ():
        times += [phase.green, phase.clearance, phase.max_green or 0, phase.gap]
    return np.array([time for time in times if time < np.inf])


def ticks_per_unit(model: Model) -> int:
    """The factor that turns a model's fixed times and arrival instants into whole numbers.

    For times of 0.7 and 2.1 it is 10. The simulator multiplies all times by this factor, so that
    rounding error cannot separate events that should be simultaneous. The factor is 1 if no
    arrivals come at fixed instants, so that ties cannot occur, or if no factor of a practical size
    gives whole numbers.
    """
    instants = [x for queue in model._queues if (x := queue._arrivals._instants()) is not None]
    if not instants:
        return 1
    times = [time for _, name, time in model._times(server_only=False) if name not in NOT_ROUNDED]
    scales = [x for x in [time._mean for time in times] + model._rates if x]
    if not 1 / MAX_SCALE < min(scales) <= max(scales) < MAX_SCALE:
        return 1
    atoms = [points[0] for time in times if (points := time._points()) is not None]
    values, ticks = np.concatenate([*instants, *atoms, _clock_times(model)]), 1
    while len(left := _fractional(values * ticks)):
        finer = Fraction(left.min()).limit_denominator(MAX_TICKS).denominator
        ticks *= finer
        if finer == 1 or ticks > MAX_TICKS or values.max() * ticks > 2**48:
            return 1
    return ticks


def _time(time: Time, ticks: int) -> Time:
    """A time distribution multiplied by `ticks`, to express it in a shorter unit of time.

    If the distribution takes finitely many values, the products are rounded to whole numbers.
    """
    points = time._points()
    if points is None:
        return time._scaled(ticks)
    values = np.round(points[0] * ticks)
    return Constant(values[0]) if len(values) == 1 else Discrete(values, points[1])


def _queue(queue: Queue, ticks: int) -> Queue:
    arrivals, rule = queue.arrivals, queue.discipline
    if isinstance(arrivals, Trace):
        services = None if arrivals.service is None else np.round(arrivals.service * ticks)
        arrivals = Trace(np.round(arrivals.times * ticks), services)
    elif isinstance(arrivals, Renewal):
        arrivals = Renewal(_time(arrivals.time, ticks), arrivals.batch)
    elif isinstance(arrivals, FiniteSource):
        arrivals = FiniteSource(arrivals.population, _time(arrivals.think, ticks))
    elif arrivals is not None:
        arrivals = arrivals._in_unit(ticks)
    if not isinstance(rule, str):
        rule = rule._in_ticks(ticks, lambda time: _time(time, ticks))
    times = {name: _time(time, ticks) for name, time in queue._times() if name in TIME_FIELDS}
    return queue.replace(arrivals=arrivals, discipline=rule, **times)


def _part(part: Any, ticks: int) -> Any:
    """A copy of a Phase, Idle, Calendar or Breakdowns with all its times multiplied by `ticks`."""

    def converted(value: Any) -> Any:
        if isinstance(value, Time):
            return _time(value, ticks)
        return np.round(value * ticks) if np.asarray(value).dtype.kind == "f" else value

    arguments = part._arguments().items()
    return type(part)(**{k: x if k == "queues" else converted(x) for k, x in arguments})


def in_ticks(model: Model, ticks: int) -> Model:
    """A copy of a model with all times multiplied, and all rates divided, by `ticks`.

    `ticks` is chosen so that the model's fixed times become whole numbers, as 10 does for 0.7. The
    products are rounded to exact whole numbers, so that rounding error cannot separate events that
    should be simultaneous in a simulation.
    """
    joint, routing = model.joint_arrivals, model.routing
    pairs = {pair: _time(time, ticks) for pair, time in model._pair_times().items()}
    if isinstance(routing, Signal):
        routing = routing._with_phases(_part(phase, ticks) for phase in routing.phases)
    return model.replace(
        **{name: _part(rule, ticks) for name in SERVER_RULES if (rule := getattr(model, name))},
        queues=[_queue(queue, ticks) for queue in model.queues],
        joint_arrivals=joint and joint._faster(1 / ticks),
        routing=routing and routing._with_pairs(pairs),
    )
