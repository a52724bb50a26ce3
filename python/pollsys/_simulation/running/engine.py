"""Calls the C++ simulator, and converts its results from ticks (its time unit) to the user's."""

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
    """Updates a simulation's progress bar to show `done` out of `total`.

    It first raises an exception if the simulation is part of a parameter sweep that has been told
    to stop.
    """
    check_stop()
    progress.show(done, total)


class Engine:
    """A simulation in progress in C++, whose replications can be continued by further batches."""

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
        """Converts fields of `data` in place from ticks (the simulator's time unit) to the user's.

        `times` names the fields that hold times, and `squares` those that hold squares or products
        of times. The names are separated by spaces.
        """
        if self._m.ticks > 1:
            for name in times.split() + 2 * squares.split():
                data[name] /= self._m.ticks

    def advance(
        self, count: int, size: float, workers: int, poll: Callable[[int], None]
    ) -> Batches:
        """Simulates `count` more batches in each replication, and returns the new batches' sums.

        A batch has `size` customers, or `size` whole replays if the arrivals come from recorded
        traces. `poll` is called now and then with the number of customers simulated so far in this
        call.
        """
        threads = self._compiled.threads(workers)
        arrays = call_core(self._m, self._simulation.advance, count, size, threads, poll)
        batches = Batches(**arrays)
        if self._expectations is not None:
            self._expectations.subtract_from(batches)
        convert_from_ticks(batches, self._m.ticks)
        return batches

    def summary(self) -> dict[str, Any]:
        """Returns the histograms of the waits and the statistics of the server's visits so far."""
        summary = self._simulation.summary()
        self._from_ticks(summary, "skipped period_sums longest", "period_products")
        for name in ("visits", "returns"):
            self._from_ticks(summary[name], "sum", "squares")
        return summary

    def lengths(self) -> dict[str, list[list[Floats]]]:
        """Returns the simulated distributions of the queue lengths, or {} if none were gathered.

        The result is a dict, and its keys are "waiting" (the number in the queue), "present" (which
        includes those in service) and "found" (the number present that an arriving customer finds).
        Each value has an array for each queue and replication, in which entry k is proportional to
        the probability of k customers.
        """
        names = ("waiting", "present", "found") if self._compiled.plan.events.lengths else ()
        return {name: self._simulation.lengths(name) for name in names}

    def record(self, count: int) -> dict[str, NDArray[Any]]:
        """Returns a log of the first `count` served customers and server visits after the warm-up.

        The log has a structured array under each of the keys "customers", "visits", "unserved"
        (for customers) and "pauses" (for servers that rest, are off or are in repair). Times are in
        the user's unit.
        """
        record = call_core(self._m, self._simulation.record, count)
        customers = record["customers"]
        record["customers"] = customers[np.argsort(customers["start"], kind="stable")[:count]]
        self._from_ticks(record["customers"], "arrival start service interruptions")
        self._from_ticks(record["unserved"], "arrival start")
        self._from_ticks(record["visits"], "start end")
        self._from_ticks(record["pauses"], "start end")
        return record


def transient_sums(
    m: ReducedModel, times: Floats, initial: Floats, settings: Settings, progress: bool | None
) -> tuple[NDArray[Any], int]:
    """Simulates replications from time 0, and returns their totals for each of `times` and queue.

    The totals, such as the sum of the waits, are the raw data from which the transient means are
    estimated. They measure time in ticks, the simulator's own unit, so the second result is the
    number of ticks in one of the user's units of time. `initial` has the number of customers at
    each queue at time 0.
    """
    m, count = m.in_ticks(), settings.replications or 2
    compiled = CompiledPlan(m, make_plan(m, PlanOptions(transient=True))).starting_with(initial)
    threads = compiled.threads(min(settings.workers or 1, MAX_TRANSIENT_THREADS))
    with Progress(progress, "replications") as bar:
        poll = partial(report, bar, total=count)
        arguments = compiled.for_core(2), settings.seed, count, times * m.ticks, threads, poll
        sums = call_core(m, _core.run_transient, *arguments)
        poll(count)
    return sums.reshape(len(times), -1), m.ticks
