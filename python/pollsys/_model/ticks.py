"""A unit of time in which a model's decimal times are whole numbers.

Where arrivals come at fixed instants, one can coincide with a decision of the server. Floating
point would decide such a tie at random (three times 0.7 is less than 2.1), but whole numbers are
exact.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from pollsys._checks import Floats
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import TimeLimited, WorkLimited
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.discrete import Discrete

FINEST = 10**6  # ticks in a unit of time
LARGEST = 1e40  # Beyond this, a mean or rate might not survive the change of unit.


def _off_the_ticks(values: Floats) -> Floats:
    rounding = np.minimum(1e-12 * values, 1e-6 + 2 * np.spacing(values))
    return np.asarray(values[abs(values - np.round(values)) > rounding])


def ticks_per_unit(model: Model) -> int:
    """1 if no ties can occur, or if no unit would make them exact."""
    fixed = [x for queue in model._queues if (x := queue._arrivals._instants()) is not None]
    if not fixed:
        return 1
    times = [time for _, _, time in model._times()]
    times += [q._room.patience for q in model._queues if q._room.patience is not None]
    rules = [q._discipline for q in model._queues]
    times += [rule.minimum for rule in rules if isinstance(rule, TimeLimited)]
    scales = [x for x in [time._mean for time in times] + model._rates if x]
    if not 1 / LARGEST < min(scales) <= max(scales) < LARGEST:
        return 1
    values = np.concatenate(fixed + [p[0] for time in times if (p := time._points()) is not None])
    ticks = 1
    while len(odd := _off_the_ticks(values * ticks)):
        finer = Fraction(odd.min()).limit_denominator(FINEST).denominator
        ticks *= finer
        if finer == 1 or ticks > FINEST or values.max() * ticks > 2**48:
            return 1
    return ticks


def _time(time: Time, ticks: int) -> Time:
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
    elif arrivals is not None:
        arrivals = arrivals._in_unit(ticks)
    if isinstance(rule, TimeLimited):
        minimum = _time(rule.minimum, ticks)
        rule = TimeLimited(
            minimum if rule.minimum == rule.time else rule.time._scaled(ticks), minimum
        )
    elif isinstance(rule, WorkLimited):
        rule = WorkLimited(rule.amount * ticks)
    return queue.replace(
        arrivals=arrivals,
        service=_time(queue.service, ticks),
        switchover=_time(queue.switchover, ticks),
        setup=queue.setup and _time(queue.setup, ticks),
        patience=queue.patience and _time(queue.patience, ticks),
        discipline=rule,
    )


def in_ticks(model: Model, ticks: int) -> Model:
    joint, routing = model.joint_arrivals, model.routing
    if joint is not None:
        joint = joint._faster(1 / ticks)
    if routing is not None:
        pairs = {pair: _time(time, ticks) for pair, time in routing.switchover.items()}
        arguments: dict[str, Any] = routing._arguments() | {"switchover": pairs}
        routing = type(routing)(**arguments)
    queues = [_queue(queue, ticks) for queue in model.queues]
    return model.replace(queues=queues, joint_arrivals=joint, routing=routing)
