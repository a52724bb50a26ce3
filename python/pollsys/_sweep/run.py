"""Running a sweep, and making its table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pollsys import _checks as check
from pollsys._errors import SweepWarning, warn
from pollsys._progress import Progress
from pollsys._sweep.block import Block, merge
from pollsys._sweep.checkpoints.file import Checkpoint
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job
from pollsys._sweep.workers import schedule as scheduling
from pollsys._sweep.workers.remote import Sender


class Runner:
    """Computes points of one sweep, on its threads or its executor."""

    def __init__(self, job: Job, grid: Grid, executor: Any, workers: int | None) -> None:
        self._job, self._grid, self._executor, self._workers = job, grid, executor, workers
        self._sender: Sender | None = None
        self._has_warned = False

    def _compute(self, gaps: list[tuple[int, int]], keep: Callable[[Block], None]) -> None:
        job, schedule = self._job, scheduling.Schedule(self._grid, gaps, keep)
        threads = check.workers(self._workers)
        if not schedule.remaining:
            return
        if self._executor is not None:
            self._sender = self._sender or Sender(job, self._grid, self._executor)
            scheduling.run_on_executor(self._sender, schedule, self._executor, self._workers)
        elif threads == 1:
            scheduling.run_here(job, schedule)
        else:
            job.threads = max(1, threads // schedule.remaining)
            scheduling.run_on_threads(job, schedule, threads)
        if schedule.stale and not self._has_warned:
            self._has_warned = True
            warn(
                "the results may be stale: the workers have other versions of "
                f"{', '.join(sorted(schedule.stale))} than this process, which could not be sent "
                "to them; start a new pool after each change, or pass the values as options",
                SweepWarning,
            )

    def compute_points(self, points: list[int]) -> list[Block]:
        blocks: list[Block] = []
        self._compute([(point, point + 1) for point in points], blocks.append)
        return blocks

    def complete(
        self, blocks: list[Block], checkpoint: Checkpoint | None, progress: Progress
    ) -> None:
        """Adds the blocks of all points that have none yet."""
        done, size = sum(len(block.rows) for block in blocks), self._grid.size

        def keep(block: Block) -> None:
            nonlocal done
            if checkpoint is not None:
                checkpoint.add(block)
            blocks.append(block)
            done += len(block.rows)
            progress.show(done, size)

        progress.show(done, size)
        ends = [0, *(end for block in blocks for end in (block.start, block.stop)), size]
        self._compute(list(zip(ends[::2], ends[1::2], strict=True)), keep)

    def close(self) -> None:
        if self._sender is not None:
            self._sender.close()


def table(job: Job, grid: Grid, blocks: list[Block]) -> tuple[pd.DataFrame, str | None]:
    """The table, and what to warn of."""
    blocks = sorted(blocks, key=lambda block: block.start)
    rows = np.concatenate([np.zeros(0, np.intp), *(block.rows for block in blocks)])
    ends = np.cumsum([0, *(block.rows.sum() for block in blocks)])
    total = int(ends[-1])
    parts = [(slice(*ends[k : k + 2]), block.columns) for k, block in enumerate(blocks)]
    results = merge(parts, total)
    queue = results.pop("queue", np.empty(0, object))
    notes = {name: results.pop(name) for name in ("warning", "error") if name in results}
    if not callable(job.method):
        results = {"mean_wait": np.full(total, np.nan)} | results

    remarks, first_rows = [], np.cumsum(rows) - rows
    for name, column in notes.items():
        affected = np.flatnonzero(pd.notna(column[first_rows]))
        if len(affected):
            first = int(affected[0])
            remarks.append(
                f"{len(affected):,} of {grid.size:,} points "
                f"{'failed' if name == 'error' else 'warned'} (see the {name} column), first "
                f"{grid.points(first, first + 1)[0]}: {column[first_rows[first]]}"
            )
    notes.setdefault("error", np.full(total, None))
    columns = grid.columns(np.repeat(np.arange(grid.size), rows))
    columns["queue"] = queue if pd.isna(queue).any() else pd.Series(queue).infer_objects()
    columns |= {f"result_{k}" if k in grid.names else k: v for k, v in results.items()} | notes
    frame = pd.DataFrame(columns, copy=False)
    if job.random:
        frame.attrs["seed"] = job.seed
    return frame, "; ".join(reversed(remarks)) or None
