"""Running a sweep's points in tasks on threads or an executor, with few tasks pending at once."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import ExitStack
from functools import cache, lru_cache
from typing import Any, TypeAlias

from pollsys import _checks as check
from pollsys._errors import ModelError, SweepWarning, warn
from pollsys._progress import Progress, context
from pollsys._sweep.block import Block
from pollsys._sweep.checkpoints.file import Checkpoint
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job, Outcome
from pollsys._sweep.workers.remote import Sender

BLOCK_SECONDS = 0.25  # Long enough to hide a task's overhead, yet little is lost in a crash.
MAX_BLOCK_POINTS = 4096
TASKS_PER_WORKER = 2  # in flight at a time
GRACE_SECONDS = 0.5  # A sweep that is stopped waits this long for the points that were finished.

Task: TypeAlias = futures.Future[Outcome]


class Schedule:
    """Divides a sweep's remaining points into tasks, and collects the results of those tasks.

    A task is a block of consecutive points. Its size adapts to the time that the points take.
    """

    def __init__(self, ranges: list[tuple[int, int]], keep: Callable[[Block], None]) -> None:
        self._keep, self._block_size = keep, 1
        self._ranges = [(start, stop) for start, stop in reversed(ranges) if start < stop]
        self.remaining = sum(stop - start for start, stop in self._ranges)
        self.stale: set[str] = set()  # the user's globals of which a worker had other versions

    def take(self, workers: int) -> tuple[int, int]:
        """Removes the next task's points from those remaining, and returns their (start, stop).

        Tasks get smaller near the end of the sweep, so that all the `workers` stay busy.
        """
        start, end = self._ranges.pop()
        stop = min(end, start + max(1, min(self._block_size, self.remaining // (2 * workers))))
        if stop < end:
            self._ranges.append((stop, end))
        self.remaining -= stop - start
        return start, stop

    def finish(self, outcome: Outcome, raise_failure: bool = True) -> None:
        """Stores the results of a finished task, and uses its duration to size the next tasks.

        If an error cut the task short, the points that it completed are stored first, and the error
        is then raised unless `raise_failure` is false.
        """
        self.stale.update(outcome.stale)
        if count := len(outcome.block.rows):
            self._keep(outcome.block)
            fitting = int(count * BLOCK_SECONDS / max(outcome.seconds, 1e-6))
            self._block_size = max(1, min(fitting, 2 * count, MAX_BLOCK_POINTS))
        if raise_failure and outcome.failure is not None:
            raise outcome.failure

    def run(
        self,
        submit: Callable[[int, int], Task],
        workers: Callable[[], int],
        stop: Callable[[list[Task]], None],
    ) -> None:
        """Submits tasks for all the remaining points of the sweep, and waits for their results.

        `submit(start, stop)` starts a task, and `workers()` tells how many can run at once. After
        an error or an interrupt, `stop` is called with the tasks that are still running.
        """
        pending: set[Task] = set()
        try:
            while pending or self.remaining:
                while self.remaining and len(pending) < TASKS_PER_WORKER * workers():
                    pending.add(submit(*self.take(workers())))
                for task in futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done:
                    pending.remove(task)
                    self.finish(task.result())
        finally:
            running = [task for task in pending if not task.cancel()]
            if pending:
                stop(running)
            for task in futures.wait(running, GRACE_SECONDS).done:
                if not task.cancelled() and task.exception() is None:
                    self.finish(task.result(), raise_failure=False)


def _worker_count(executor: Any, workers: int | None) -> Callable[[], int]:
    """Returns a function that tells how many tasks the executor can run at once."""
    if workers is not None or not hasattr(executor, "nthreads"):
        fixed = workers or getattr(executor, "_max_workers", None) or check.workers(None)
        return lambda: fixed
    # A Dask cluster may grow, so it is asked again every two seconds.
    threads_at = lru_cache(1)(lambda _: max(1, sum(executor.nthreads().values())))
    return lambda: threads_at(time.monotonic() // 2)


class Runner:
    """Computes the points of one sweep, in this thread, on a pool of threads or on an executor."""

    def __init__(
        self, job: Job, grid: Grid, executor: Any, workers: int | None, stack: ExitStack
    ) -> None:
        if not (executor is None or hasattr(executor, "submit")):
            kinds = "a concurrent.futures.Executor or a Dask Client"
            raise ModelError(f"executor must be {kinds}, not {check.show(executor)}")
        self.job, self.grid, self._executor = job, grid, executor
        self._workers = None if workers is None else check.workers(workers)
        # The job is pickled when it is first sent, as a checkpoint may change its seed before that.
        self._sender = cache(lambda: Sender(job, grid, executor, stack))
        self._has_warned = False

    def _run_on_threads(self, schedule: Schedule, threads: int) -> None:
        self.job.threads = max(1, threads // schedule.remaining)
        stop = threading.Event()
        pool = futures.ThreadPoolExecutor(
            threads, initializer=setattr, initargs=(context, "stop", stop)
        )

        def submit(start: int, end: int) -> Task:
            return pool.submit(self.job.run, start, self.grid.points(start, end))

        try:
            schedule.run(submit, lambda: threads, lambda _: stop.set())
        finally:
            pool.shutdown(wait=not schedule.remaining and sys.exc_info()[0] is None)

    def _run(self, schedule: Schedule) -> None:
        if not schedule.remaining:
            return
        if self._executor is not None:
            sender, workers = self._sender(), _worker_count(self._executor, self._workers)
            schedule.run(sender.submit, workers, sender.stop.set)
        elif (threads := check.workers(self._workers)) > 1:
            self._run_on_threads(schedule, threads)
        else:
            while schedule.remaining:
                start, stop = schedule.take(1)
                schedule.finish(self.job.run(start, self.grid.points(start, stop)))
        if schedule.stale and not self._has_warned:
            self._has_warned = True
            warn(
                "the results may be stale: the workers have other versions of "
                f"{', '.join(sorted(schedule.stale))} than this process, which could not be sent "
                "to them; start a new pool after each change, or pass the values as options",
                SweepWarning,
            )

    def compute(self, points: list[int]) -> list[Block]:
        """Computes the sweep's points with these numbers, without saving them to a checkpoint."""
        blocks: list[Block] = []
        self._run(Schedule([(point, point + 1) for point in points], blocks.append))
        return blocks

    def complete(self, checkpoint: Checkpoint | None, progress: Progress) -> list[Block]:
        """Computes the points that the checkpoint lacks, and returns the results of all points.

        New results are saved to the checkpoint, if there is one, as they come in.
        """
        blocks = [] if checkpoint is None else list(checkpoint.blocks)
        done, size = sum(len(block.rows) for block in blocks), self.grid.size

        def keep(block: Block) -> None:
            nonlocal done
            if checkpoint is not None:
                checkpoint.add(block)
            blocks.append(block)
            done += len(block.rows)
            progress.show(done, size)

        progress.show(done, size)
        ends = [0, *(end for block in blocks for end in (block.start, block.stop)), size]
        self._run(Schedule(list(zip(ends[::2], ends[1::2], strict=True)), keep))
        return blocks
