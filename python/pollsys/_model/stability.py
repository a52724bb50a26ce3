"""Whether a model has finite mean waits."""

from __future__ import annotations

import math
from typing import NamedTuple

from pollsys import _checks as check
from pollsys._core import LARGEST_LOAD
from pollsys._errors import ModelError, UnstableError
from pollsys._model.capacity import Capacity, capacity
from pollsys._model.disciplines import UNLIMITED, Limited
from pollsys._model.model import Model
from pollsys._model.route import Route
from pollsys._model.trace import Trace


class Pressure(NamedTuple):
    """On a queue whose visits are limited."""

    queue: int
    utilisation: float  # the mean number served in a visit, over the most that it could be
    capacity: Capacity
    certain: bool  # False if the capacity is an estimate, and too near to rule out instability


def lasting_rates(model: Model) -> list[float]:
    """Services per unit of time in the long run. A trace ends, and so counts for nothing."""
    return [
        (rate - q._arrivals._customer_rate if isinstance(q._arrivals, Trace) else rate)
        / q._batch_size
        for rate, q in zip(model._rates, model._queues, strict=True)
    ]


def lasting_load(model: Model) -> float:
    if not any(isinstance(queue._arrivals, Trace) for queue in model._queues):
        return model._load
    rates = lasting_rates(model)
    return sum(rate * q._service._mean for rate, q in zip(rates, model._queues, strict=True))


def check_variances(model: Model) -> None:
    for i, name, time in model._times():
        if time._scv == math.inf:
            raise ModelError(
                f"{model._who(i)}: the {name} time {check.show(time)} has infinite variance, so "
                "its mean residual is infinite, and so are the mean waits"
            )


def check_stable(model: Model) -> list[Pressure]:
    """Raises unless the mean waits are finite, as far as any known condition tells."""
    load = model._load if model._plain else lasting_load(model)
    if load > LARGEST_LOAD:
        loads = [
            r * q._service._mean for r, q in zip(lasting_rates(model), model._queues, strict=True)
        ]
        heaviest = loads.index(max(loads))
        raise UnstableError(
            f"the model is unstable: its load is {load:.6g}, and must be below 1 "
            f"({model._who(heaviest)} brings {loads[heaviest]:.6g})"
        )
    if model._plain:
        return []
    check_variances(model)
    pressures: list[Pressure] = []
    route = None
    for i, (rate, queue) in enumerate(zip(lasting_rates(model), model._queues, strict=True)):
        if rate == 0 or queue._discipline in UNLIMITED:
            continue
        route = route or Route(model)
        arriving = rate * route.switching / (1 - load) / max(route.visits[i], 1e-300)
        visit = capacity(queue, rate * queue._service._mean, arriving)
        if visit is None:
            continue
        if arriving > visit.most * LARGEST_LOAD:
            raise UnstableError(
                f"{model._who(i)} is unstable: {arriving:.6g} "
                f"{'customers' if queue._batch_size == 1 else 'batches'} arrive per "
                f"{'cycle' if model._routing is None else 'visit'}, but "
                f"{queue._discipline} serves at most {visit.most:.6g}"
                + ("" if isinstance(queue._discipline, Limited) else " on average")
            )
        certain = arriving < visit.least
        # Within the error of an estimated capacity, the queue is taken to be that near it.
        slack = visit.mean - arriving if certain else (visit.most - visit.least) / 4
        pressures.append(Pressure(i, max(1 - slack / visit.mean, 0), visit, certain))
    return pressures
