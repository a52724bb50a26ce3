"""Passes a model to the C++ code that evaluates the transforms of its waits and queue lengths.

These are Laplace transforms and generating functions, from cpp/exact/descendants.hpp.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._errors import UnsupportedError, warn
from pollsys._exact import dsa, globally_gated
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.times.base import Time, Transform
from pollsys._model.times.completion import Completion
from pollsys._model.views import TimeView, labels, times_of

ACCURACY = 1e-6  # A probability that may have a larger absolute error gets a warning.
MAX_QUEUES = 2000
MAX_STEPS = 40_000  # the steps per cycle of all the recursions that one value of a transform needs
MOMENT_ORDERS = range(1, 10)  # A wait's moments up to order 8 need these moments of every time.
EMPTY = np.zeros(0), np.zeros(0)  # the values and probabilities of an absent distribution


class TransformQueue(NamedTuple):
    """One queue's Poisson batch arrivals, service time and discipline.

    The C++ code that computes the transforms of waits and queue lengths reads these fields.
    """

    batch_rate: float
    sizes: Floats
    probabilities: Floats
    joint_sizes: Floats
    service: _core.TimeTransform
    gated: bool


class TransformEntry(NamedTuple):
    """One visit of the server's route: the queue, and the switch-over time after the visit.

    The C++ code that computes the transforms of waits and queue lengths reads these fields.
    """

    queue: int
    switchover: _core.TimeTransform


class TransformPlan(NamedTuple):
    """A whole model, for the C++ code that computes the transforms of its waits and queue lengths.

    cpp/bindings/transform.cpp reads these fields.
    """

    queues: list[TransformQueue]
    entries: list[TransformEntry]
    joint_rates: Floats
    globally_gated: bool


def joint_sizes(m: Moments) -> Floats:
    """The sizes of the batches that arrive at several queues at once, as a matrix.

    Entry [k, i] is the number of customers that a batch of kind k brings to queue i. The matrix has
    no rows if the model has no such batches.
    """
    joint = m.model.joint_arrivals
    return np.zeros((0, m.n)) if joint is None else joint.sizes


def _mean_repairs(service: Time) -> float:
    """The mean time in repair during a completion time; 0 for any other time."""
    return service.mean - TimeView(service).parts()[0].mean


def obstacle(m: Moments) -> str | None:
    """Says why the transforms of a model's waits and queue lengths cannot be computed, or None.

    The caller has checked that the transforms are known for the model's kinds of arrivals and
    service. What is checked here is that globally gated service is used at all queues of a cycle or
    at none, and that a long polling table, or batches that arrive at several queues at once, would
    not make the computation too slow.
    """
    if globally_gated.has_global_gate(m):
        return globally_gated.obstacle_if_any(m)
    members = joint_sizes(m) > 0
    coupled_visits = ((members.T @ members.astype(float) > 0) @ m.route.visits).max()
    steps = len(m.route.origins) * (1 + len(members)) * max(coupled_visits, m.route.visits.max())
    if steps > MAX_STEPS:
        return f"its table or joint batches need {steps:,.0f} steps, but the limit is {MAX_STEPS:,}"
    return dsa.obstacle(m)


class TransformSystem:
    """The Laplace transforms of a model's waits, and the generating functions of its queue lengths.

    `kernel` evaluates them, and `series` gives their Taylor coefficients. Time is measured in
    `unit`, the longest mean wait, so that the waits are of order 1. If a service time is a
    Completion, its customer counts as waiting during the repairs.
    """

    def __init__(self, model: Model) -> None:
        self.m = m = Moments(model).with_completion_times()
        self.labels, self.means = labels(model), dsa.branching_waits(m)
        self.means = self.means + [_mean_repairs(queue.service) for queue in m.model.queues]
        self.unit = float(self.means.max()) or 1.0
        self.kernel = self._kernel(lambda time: TimeView(time).transform(self.unit))
        self._piecewise = [
            (i, name, part)
            for i, name, time in times_of(m.model)
            for part in TimeView(time).parts()
            if TimeView(part).is_piecewise()
        ]
        for i, name, time in self._piecewise:
            if (error := TimeView(time).transform_error()) > ACCURACY:
                warn(
                    f"{m.who(i)}: the table of quantiles for {name} {time!r} is good to about "
                    f"{error:.0e} only, and so is the distribution"
                )

    def __reduce__(self) -> tuple[object, ...]:
        return TransformSystem, (self.m.model,)

    def _kernel(self, describe: Callable[[Time], Transform]) -> _core.Transforms:
        """Builds the C++ object that evaluates the transforms of the waits and queue lengths.

        `describe` converts a service or switch-over time to the kind and the parameters of its
        Laplace transform. It is called once for each distinct time.
        """

        def transform(time: Time) -> _core.TimeTransform:
            if isinstance(time, Completion):
                service, rate = transform(time.service), time.rate * self.unit
                return service.interrupted(rate, transform(time.repair))
            return _core.TimeTransform(*describe(time))

        m, queues = self.m, []
        times = {id(time): time for time in (*m.route.times, *(q.service for q in m.model.queues))}
        transforms = {key: transform(time) for key, time in times.items()}
        for queue, stream, joint in zip(m.model.queues, m.streams, joint_sizes(m).T, strict=True):
            rate, gated = stream.phases()[1].item() * self.unit, queue.discipline != "exhaustive"
            sizes, masses = stream.batches() or EMPTY
            service = transforms[id(queue.service)]
            queues.append(TransformQueue(rate, sizes, masses, joint, service, gated))
        switchovers = zip(m.route.origins, m.route.times, strict=True)
        entries = [TransformEntry(i, transforms[id(time)]) for i, time in switchovers]
        gate = globally_gated.has_global_gate(m)
        return _core.Transforms(TransformPlan(queues, entries, m.joint_rates * self.unit, gate))

    @cached_property
    def _series_kernel(self) -> _core.Transforms:
        """The C++ object that expands the transforms in Taylor series, to give the moments.

        The transforms are those of the waits and queue lengths. When they are evaluated at a point,
        some service and switch-over times are represented by a piecewise approximation of their
        density. That approximation cuts off the tail, which would make the higher moments of a
        heavy-tailed time too small. So this object is given the moments of such a time instead.
        """

        def transform(time: Time) -> Transform:
            view = TimeView(time)
            if not view.is_piecewise():
                return view.transform(self.unit)
            mean = time.mean / self.unit
            moments = [view.relative_moment(k) * mean**k for k in MOMENT_ORDERS]
            return "moments", [x if x < 1e100 else 0 for x in moments]

        return self._kernel(transform) if self._piecewise else self.kernel

    def series(self, what: str, i: int) -> Floats:
        """The Taylor coefficients, without signs, of the transform of queue i's wait or length.

        For `what="wait"`, coefficient k is the k-th moment of the wait, in the time unit `unit`,
        divided by k!. For "waiting" or "present", it is the k-th factorial moment of the number of
        customers waiting or present, divided by k!.
        """
        return abs(self._series_kernel.series(what, i))

    def is_finite(self, order: int) -> bool:
        """Whether the waits and the queue lengths have a finite moment of this order.

        They do if every service and switch-over time in use has a finite moment of order `order +
        1`. Raises an UnsupportedError if too little is known of a time's tail to tell.
        """
        m, used = self.m, set(map(id, self.m.route.times))
        services = (q.service for q, rate in zip(m.model.queues, m.rate, strict=True) if rate)
        used |= {id(part) for service in services for part in TimeView(service).parts()}
        piecewise = [x for x in self._piecewise if id(x[2]) in used]
        for i, name, time in piecewise:
            moment = TimeView(time).relative_moment(order + 1)
            if math.isnan(moment) or 1e100 <= moment < math.inf:
                raise UnsupportedError(
                    f"{m.who(i)}: the tail of {name} {time!r} is not known far enough out for a "
                    f"moment of order {order}"
                )
        return all(TimeView(time).relative_moment(order + 1) < math.inf for *_, time in piecewise)
