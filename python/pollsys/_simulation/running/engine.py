"""The calls of the C++ engines, with their results converted from ticks to the user's time unit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._progress import Progress, check_stop
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.controls import Expectations
from pollsys._simulation.estimation.histogram import Scale
from pollsys._simulation.estimation.outputs import convert_from_ticks
from pollsys._simulation.planning.compiled_plan import CompiledPlan
from pollsys._simulation.planning.plan import PlanOptions, make_plan
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.errors import call_core

MAX_TRANSIENT_THREADS = 16  # Each thread holds a replication, and its own sums for every time.


def report(progress: Progress, done: float, total: float) -> None:
    """Shows how far a run has come, and ends it if a sweep has been told to stop."""
    check_stop()
    progress.show(done, total)


class Engine:
    """The replications of one plan in C++, which can be advanced by further batches."""

    def __init__(self, compiled: CompiledPlan, seed: int, replications: int, warmup: int) -> None:
        self._compiled, self._m, plan = compiled, compiled.m, compiled.plan
        self._simulation = _core.Simulation(
            compiled.for_core(replications), seed, replications, warmup
        )
        self._expectations = None
        if plan.controls.enabled:
            rates = np.array([queue.rate for queue in plan.queues])
            dispersions = np.array([queue.dispersion for queue in plan.queues])
            self._expectations = Expectations(self._m, rates, dispersions)
        # Waits that differ by a few rounding errors of the clock count as equal.
        rounding = min(64 * math.ulp(plan.horizon), plan.histogram_floor / 4)
        self.scale = Scale(plan.histogram_floor, self._m.ticks, rounding / self._m.ticks)

    def _from_ticks(self, data: Any, times: str, squares: str = "") -> None:
        """Converts in place the named fields of `data`, which hold times or squares of times."""
        if self._m.ticks > 1:
            for name in times.split() + 2 * squares.split():
                data[name] /= self._m.ticks

    def advance(
        self, count: int, size: float, workers: int, poll: Callable[[int], None]
    ) -> Batches:
        """Simulates `count` further batches in each replication, of `size` customers or replays.

        `poll` is called now and then with the number of customers simulated in this call.
        """
        threads = self._compiled.threads(workers)
        arrays = call_core(self._m, self._simulation.advance, count, size, threads, poll)
        batches = Batches(**arrays)
        if self._expectations is not None:
            self._expectations.subtract_from(batches)
        convert_from_ticks(batches, self._m.ticks)
        return batches

    def summary(self) -> dict[str, Any]:
        """The histograms and visit statistics of all batches so far."""
        summary = self._simulation.summary()
        self._from_ticks(summary, "skipped period_sums longest", "period_products")
        for name in ("visits", "returns"):
            self._from_ticks(summary[name], "sum", "squares")
        return summary

    def lengths(self) -> dict[str, list[list[Floats]]]:
        """The distributions of the queue lengths as `Run.lengths` has them, if the plan has any."""
        names = ("waiting", "present", "found") if self._compiled.plan.events.lengths else ()
        return {name: self._simulation.lengths(name) for name in names}

    def record(self, count: int) -> dict[str, NDArray[Any]]:
        """The first `count` customers and visits after the warm-up, and the unserved customers."""
        record = call_core(self._m, self._simulation.record, count)
        customers = record["customers"]
        record["customers"] = customers[np.argsort(customers["start"], kind="stable")[:count]]
        self._from_ticks(record["customers"], "arrival start service")
        self._from_ticks(record["unserved"], "arrival start")
        self._from_ticks(record["visits"], "start end")
        return record


def transient_sums(
    m: ReducedModel, times: Floats, initial: Floats, settings: Settings, progress: bool | None
) -> tuple[NDArray[Any], int]:
    """Simulates from time 0. Returns the sums by time and queue, and the ticks in a time unit."""
    m, count = m.in_ticks(), settings.replications or 2
    compiled = CompiledPlan(m, make_plan(m, PlanOptions(transient=True))).starting_with(initial)
    threads = compiled.threads(min(settings.workers or 1, MAX_TRANSIENT_THREADS))
    with Progress(progress, "replications") as bar:
        poll = partial(report, bar, total=count)
        arguments = compiled.for_core(2), settings.seed, count, times * m.ticks, threads, poll
        sums = call_core(m, _core.run_transient, *arguments)
        poll(count)
    return sums.reshape(len(times), -1), m.ticks
