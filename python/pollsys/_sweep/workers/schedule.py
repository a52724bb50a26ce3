"""Handing blocks of points to threads or an executor, with few in flight at a time."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._progress import context
from pollsys._sweep.block import Block
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job, Outcome
from pollsys._sweep.workers.remote import Sender

BLOCK_SECONDS = 0.25  # Long enough to hide the cost of a task, and little to lose in a crash.
LARGEST_BLOCK = 4096
IN_FLIGHT = 2  # tasks for each worker
GRACE = 0.5  # seconds for which a stopped sweep waits for finished points


class Schedule:
    """Cuts the points still to do into blocks, whose size adapts to the time that they take."""

    def __init__(
        self, grid: Grid, gaps: list[tuple[int, int]], keep: Callable[[Block], None]
    ) -> None:
        """Each gap is the start and the stop of a range of points that are to be computed."""
        self.grid, self._keep = grid, keep
        self._gaps = [(start, stop) for start, stop in reversed(gaps) if start < stop]
        self.remaining = sum(b - a for a, b in self._gaps)
        self._size = 1
        self.stale: set[str] = set()  # the user's globals of which a worker had other versions

    def take(self, workers: int) -> tuple[int, int]:
        start, end = self._gaps.pop()
        stop = min(end, start + max(1, min(self._size, self.remaining // (2 * workers))))
        if stop < end:
            self._gaps.append((stop, end))
        self.remaining -= stop - start
        return start, stop

    def finish(self, outcome: Outcome) -> None:
        self.stale.update(outcome.stale)
        count = len(outcome.block.rows)
        if count:
            self._keep(outcome.block)
            fitting = int(count * BLOCK_SECONDS / max(outcome.seconds, 1e-6))
            self._size = max(1, min(fitting, 2 * count, LARGEST_BLOCK))


def run_here(job: Job, schedule: Schedule) -> None:
    while schedule.remaining:
        start, stop = schedule.take(1)
        outcome = job.run(start, schedule.grid.points(start, stop))
        schedule.finish(outcome)
        if outcome.failure is not None:
            raise outcome.failure


def _pump(
    schedule: Schedule,
    submit: Callable[[int, int], futures.Future[Outcome]],
    workers: Callable[[], int],
    stop: Callable[[list[futures.Future[Outcome]]], None],
) -> None:
    pending: set[futures.Future[Outcome]] = set()
    try:
        while pending or schedule.remaining:
            while schedule.remaining and len(pending) < IN_FLIGHT * workers():
                pending.add(submit(*schedule.take(workers())))
            for future in futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done:
                pending.remove(future)
                outcome = future.result()
                schedule.finish(outcome)
                if outcome.failure is not None:
                    raise outcome.failure
    finally:
        running = [future for future in pending if not future.cancel()]
        if pending:
            stop(running)
        for future in futures.wait(running, GRACE).done:
            if not future.cancelled() and future.exception() is None:
                schedule.finish(future.result())


def run_on_threads(job: Job, schedule: Schedule, workers: int) -> None:
    stop = threading.Event()
    pool = futures.ThreadPoolExecutor(
        workers, initializer=setattr, initargs=(context, "stop", stop)
    )

    def submit(start: int, end: int) -> futures.Future[Outcome]:
        return pool.submit(job.run, start, schedule.grid.points(start, end))

    try:
        _pump(schedule, submit, lambda: workers, lambda _: stop.set())
    finally:
        pool.shutdown(wait=not schedule.remaining and sys.exc_info()[0] is None)


def check_executor(executor: Any) -> None:
    if not (hasattr(executor, "submit") or executor is None):
        raise ModelError(
            "executor must be a concurrent.futures.Executor or a Dask Client, "
            f"not {check.show(executor)}"
        )


def _width(executor: Any, workers: int | None) -> Callable[[], int]:
    """How many tasks the executor can run at once. A cluster may grow, so it is asked again."""
    if workers is not None or not hasattr(executor, "nthreads"):
        fixed = workers or getattr(executor, "_max_workers", None) or check.workers(None)
        return lambda: fixed
    asked, threads = -float("inf"), 1

    def current() -> int:
        nonlocal asked, threads
        if time.monotonic() > asked + 2:
            asked, threads = time.monotonic(), max(1, sum(executor.nthreads().values()))
        return threads

    return current


def run_on_executor(sender: Sender, schedule: Schedule, executor: Any, workers: int | None) -> None:
    _pump(schedule, sender.submit, _width(executor, workers), sender.stop.set)
