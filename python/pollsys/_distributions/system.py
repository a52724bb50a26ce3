"""A model as cpp/exact/descendants.hpp takes it, with the moments of its waits and lengths."""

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
from pollsys._model.views import TimeView, times_of

ACCURACY = 1e-6
MOST_QUEUES = 2000
MOST_STEPS = 40_000  # in one cycle of all the sweeps for a value
ORDERS = range(1, 10)
NO_BATCHES = np.zeros(0), np.zeros(0)


class TransformQueue(NamedTuple):
    batch_rate: float
    sizes: Floats
    probabilities: Floats
    joint_sizes: Floats
    service: _core.TimeTransform
    gated: bool


class TransformEntry(NamedTuple):
    queue: int
    switchover: _core.TimeTransform


class TransformPlan(NamedTuple):
    queues: list[TransformQueue]
    entries: list[TransformEntry]
    joint_rates: Floats
    globally_gated: bool


def joint_sizes(m: Moments) -> Floats:
    """By kind and queue."""
    joint = m.model.joint_arrivals
    return np.zeros((0, m.n)) if joint is None else joint.sizes


def obstacle(m: Moments) -> str | None:
    if globally_gated.has_global_gate(m):
        return globally_gated.obstacle_if_any(m)
    members = joint_sizes(m) > 0
    batch_mates = ((members.T @ members.astype(float) > 0) @ m.route.visits).max()
    steps = len(m.route.origins) * (1 + len(members)) * max(batch_mates, m.route.visits.max())
    if steps > MOST_STEPS:
        return (
            f"its table or joint batches need {steps:,.0f} steps, but the limit is {MOST_STEPS:,}"
        )
    return dsa.obstacle(m)


class TransformSystem:
    """In a unit of time in which the waits are of order 1."""

    def __init__(self, model: Model) -> None:
        self.m = m = Moments(model)
        self.gate, self.means = globally_gated.has_global_gate(m), dsa.branching_waits(m)
        self.unit = float(self.means.max()) or 1.0
        self.kernel = self._kernel(lambda time: TimeView(time).transform(self.unit))
        self._pieced = [x for x in times_of(model) if TimeView(x[2]).is_pieced()]
        for i, name, time in self._pieced:
            if (flaw := TimeView(time).flaw()) > ACCURACY:
                warn(
                    f"{m.who(i)}: the table of quantiles for {name} {time!r} is good to about "
                    f"{flaw:.0e} only, and so is the distribution"
                )

    def __reduce__(self) -> tuple[object, ...]:
        return TransformSystem, (self.m.model,)

    def _kernel(self, describe: Callable[[Time], Transform]) -> _core.Transforms:
        m, queues = self.m, []
        times = {id(time): time for time in (*m.route.times, *(q.service for q in m.model.queues))}
        made = {key: _core.TimeTransform(*describe(time)) for key, time in times.items()}
        for queue, stream, joint in zip(m.model.queues, m.streams, joint_sizes(m).T, strict=True):
            rate, gated = stream.phases()[1].item() * self.unit, queue.discipline != "exhaustive"
            sizes, masses = stream.batches() or NO_BATCHES
            queues.append(
                TransformQueue(rate, sizes, masses, joint, made[id(queue.service)], gated)
            )
        legs = zip(m.route.origins, m.route.times, strict=True)
        entries = [TransformEntry(i, made[id(time)]) for i, time in legs]
        return _core.Transforms(
            TransformPlan(queues, entries, m.joint_rates * self.unit, self.gate)
        )

    @cached_property
    def _series_kernel(self) -> _core.Transforms:
        """Pieces end too soon for the higher moments of a heavy tail."""

        def transform(time: Time) -> Transform:
            view = TimeView(time)
            if not view.is_pieced():
                return view.transform(self.unit)
            moments = [view.relative_moment(k) * (time.mean / self.unit) ** k for k in ORDERS]
            return "moments", [x if x < 1e100 else 0 for x in moments]

        return self._kernel(transform) if self._pieced else self.kernel

    def series(self, what: str, i: int) -> Floats:
        """The sizes of the Taylor coefficients: moments, or factorial ones, over factorials."""
        return abs(self._series_kernel.series(what, i))

    def is_finite(self, order: int) -> bool:
        """Whether waits and lengths have this moment. It takes one more of every time in use."""
        m, used = self.m, set(map(id, self.m.route.times))
        used |= {id(q.service) for q, rate in zip(m.model.queues, m.rate, strict=True) if rate}
        pieced = [x for x in self._pieced if id(x[2]) in used]
        for i, name, time in pieced:
            moment = TimeView(time).relative_moment(order + 1)
            if math.isnan(moment) or 1e100 <= moment < math.inf:
                raise UnsupportedError(
                    f"{m.who(i)}: the tail of {name} {time!r} is not known far enough out for a "
                    f"moment of order {order}"
                )
        return all(TimeView(time).relative_moment(order + 1) < math.inf for *_, time in pieced)
