"""The C++ kernel, with its results in the model's unit of time."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import LimitedQueue
from pollsys._model.ticks import in_ticks, ticks_per_unit
from pollsys._progress import Progress, check_stop
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.controls import Expectations
from pollsys._simulation.estimation.histogram import Scale
from pollsys._simulation.estimation.outputs import convert_from_ticks
from pollsys._simulation.planning.control_plan import (
    control_plan,
    measured_control_plan,
    step_length,
)
from pollsys._simulation.planning.event_plan import MOST_WAITING
from pollsys._simulation.planning.plan import PlanOptions, make_plan
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.errors import error_for

Made = TypeVar("Made")


class CompiledPlan:
    """The plan, and what is needed to read the kernel's results."""

    def __init__(
        self,
        m: Moments,
        wanted: PlanOptions,
        limited_queues: list[LimitedQueue],
        backlogs: Floats | None = None,
    ) -> None:
        """The controls need `backlogs`, rough means by queue, if no formula has them."""
        self.model, self.ticks = m.model, ticks_per_unit(m.model)
        if self.ticks > 1:
            m = Moments(in_ticks(m.model, self.ticks))
        step = step_length(m, limited_queues)
        plan = make_plan(m, wanted, step, self.ticks)
        rates = np.array([queue.rate for queue in plan.queues])
        # Of the services at each queue, or of its probes.
        self.rates = np.maximum(rates, m.flow) * self.ticks
        self.expectations = None
        if wanted.controls:
            if backlogs is None:
                step = 0 if plan.dense else step  # Then each stride is a step.
                controls = control_plan(
                    m, limited_queues, not plan.idle.mean, wanted.all_outputs, step
                )
            else:
                controls = measured_control_plan(m, backlogs, wanted.all_outputs)
            plan = plan._replace(controls=controls)
            dispersions = np.array([queue.dispersion for queue in plan.queues])
            self.expectations = Expectations(m, rates, dispersions)
        self.plan = plan
        self._compiled: dict[int, _core.Plan] = {}
        rounding = min(64 * math.ulp(plan.horizon), plan.histogram_floor / 4)
        self.scale = Scale(plan.histogram_floor, self.ticks, rounding / self.ticks)

    def starting_with(self, customers: Floats, servers_together: bool = False) -> CompiledPlan:
        """A copy in which so many customers arrive at each queue at time 0."""
        queues = [
            queue._replace(room=queue.room and queue.room._replace(initial=int(count)))
            for queue, count in zip(self.plan.queues, customers, strict=True)
        ]
        events = self.plan.events._replace(servers_start_together=servers_together)
        other = copy.copy(self)
        other.plan, other._compiled = self.plan._replace(queues=queues, events=events), {}  # noqa: SLF001
        return other

    def compiled(self, replications: int) -> _core.Plan:
        """For so many replications at a time, which share the memory."""
        if replications not in self._compiled:
            events = self.plan.events._replace(most_waiting=MOST_WAITING // replications)
            self._compiled[replications] = _core.Plan(self.plan._replace(events=events))
        return self._compiled[replications]

    def threads(self, workers: int) -> int:
        """A policy in plain Python is called on the thread that started the run."""
        return 1 if callable(self.plan.events.policy) else workers

    def call(self, kernel: Callable[..., Made], *arguments: Any) -> Made:
        try:
            return kernel(*arguments)
        except _core.RunError as run_error:
            found = run_error.args[0]
        raise error_for(self.model, found)


class Engine:
    def __init__(self, design: CompiledPlan, seed: int, replications: int, warmup: int) -> None:
        self._design, self.ticks = design, design.ticks
        self._kernel = _core.Simulation(design.compiled(replications), seed, replications, warmup)

    def _to_units(self, data: Any, times: tuple[str, ...], squares: tuple[str, ...] = ()) -> None:
        if self.ticks > 1:
            for name in times + squares + squares:
                data[name] /= self.ticks

    def advance(
        self, count: int, size: float, workers: int, poll: Callable[[int], None]
    ) -> Batches:
        """Further batches of each replication, of `size` customers, or replays of a trace."""
        design = self._design
        arrays = design.call(self._kernel.advance, count, size, design.threads(workers), poll)
        batches = Batches(**arrays)
        if design.expectations is not None:
            design.expectations.subtract_from(batches)
        convert_from_ticks(batches, self.ticks)
        return batches

    def summary(self) -> dict[str, Any]:
        summary = self._kernel.summary()
        self._to_units(summary, ("skipped", "period_sums", "longest"), ("period_products",))
        for name in ("visits", "returns"):
            self._to_units(summary[name], ("sum",), ("squares",))
        return summary

    def lengths(self, what: str) -> list[list[Floats]]:
        """By queue and replication, weights for each number "waiting", "present" or "found"."""
        return self._kernel.lengths(what)

    def record(self, cap: int) -> dict[str, NDArray[Any]]:
        record = self._design.call(self._kernel.record, cap)
        customers = record["customers"]
        record["customers"] = customers[np.argsort(customers["start"], kind="stable")[:cap]]
        self._to_units(record["customers"], ("arrival", "start", "service"))
        self._to_units(record["unserved"], ("arrival", "start"))
        self._to_units(record["visits"], ("start", "end"))
        return record


def transient_sums(
    m: Moments, times: Floats, initial: Floats, settings: Settings, progress: bool | None
) -> tuple[NDArray[Any], int]:
    """Simulates from time 0. Returns the sums by time and queue, and the ticks in a time unit."""
    design = CompiledPlan(m, PlanOptions(transient=True), []).starting_with(initial)
    count = settings.replications or 2
    workers = design.threads(min(settings.workers or 1, 16))
    with Progress(progress, "replications") as bar:

        def poll(done: int) -> None:
            check_stop()
            bar.show(done, count)

        start = design.compiled(2), settings.seed, count, times * design.ticks
        sums = design.call(_core.run_transient, *start, workers, poll)
        poll(count)
    return sums.reshape(len(times), -1), design.ticks
