"""The C++ kernel, with its results in the model's unit of time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._model.moments import Moments
from pollsys._model.stability import Pressure
from pollsys._model.ticks import in_ticks, ticks_per_unit
from pollsys._simulation.batches import Batches
from pollsys._simulation.controls import Expectations, control_plan, step_length
from pollsys._simulation.histogram import Scale
from pollsys._simulation.plan import make_plan


class Design:
    """The plan, and what is needed to read the kernel's results."""

    def __init__(
        self, m: Moments, pressures: list[Pressure], control: bool, all_outputs: bool
    ) -> None:
        self.ticks = ticks_per_unit(m.model)
        if self.ticks > 1:
            m = Moments(in_ticks(m.model, self.ticks))
        step = step_length(m, pressures)
        plan = make_plan(m, all_outputs, step)
        rates = np.array([queue.rate for queue in plan.queues])
        self.rates = rates * self.ticks  # of the services at each queue, or of its probes
        self.expectations = None
        if control:
            step = 0 if plan.dense else step  # Then each stride is a step.
            controls = control_plan(m, pressures, not plan.idle.mean, all_outputs, step)
            plan = plan._replace(controls=controls)
            dispersions = np.array([queue.dispersion for queue in plan.queues])
            self.expectations = Expectations(m, rates, dispersions)
        self.plan, self.compiled = plan, _core.Plan(plan)
        rounding = min(64 * math.ulp(plan.horizon), plan.histogram_floor / 4)
        self.scale = Scale(plan.histogram_floor, self.ticks, rounding / self.ticks)


class Engine:
    def __init__(self, design: Design, seed: int, replications: int, warmup: int) -> None:
        self.ticks, self._expectations = design.ticks, design.expectations
        self._kernel = _core.Simulation(design.compiled, seed, replications, warmup)

    def _to_units(self, data: Any, times: tuple[str, ...], squares: tuple[str, ...] = ()) -> None:
        if self.ticks > 1:
            for name in times + squares + squares:
                data[name] /= self.ticks

    def advance(
        self, count: int, size: float, workers: int, poll: Callable[[int], None]
    ) -> Batches:
        """Further batches of each replication, of `size` customers, or replays of a trace."""
        batches = Batches(**self._kernel.advance(count, size, workers, poll))
        if self._expectations is not None:
            self._expectations.subtract_from(batches)
        self._to_units(batches.system, ("duration",))
        self._to_units(
            batches.queues, ("wait", "gathering"), ("squared_wait", "wait_times_service")
        )
        return batches

    def summary(self) -> dict[str, Any]:
        summary = self._kernel.summary()
        self._to_units(summary, ("skipped", "period_sums", "longest"), ("period_products",))
        for name in ("visits", "returns"):
            self._to_units(summary[name], ("sum",), ("squares",))
        return summary

    def record(self, cap: int) -> dict[str, NDArray[Any]]:
        record = self._kernel.record(cap)
        customers = record["customers"]
        record["customers"] = customers[np.argsort(customers["start"], kind="stable")[:cap]]
        self._to_units(record["customers"], ("arrival", "start", "service"))
        self._to_units(record["visits"], ("start", "end"))
        return record
