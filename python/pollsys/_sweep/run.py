"""Running a sweep, and making its table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pollsys import _checks as check
from pollsys._progress import Progress
from pollsys._sweep import schedule as scheduling
from pollsys._sweep.block import Block, merge
from pollsys._sweep.checkpoint import Checkpoint
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job


def run(
    job: Job,
    grid: Grid,
    blocks: list[Block],
    checkpoint: Checkpoint | None,
    executor: Any,
    workers: int | None,
    progress: Progress,
) -> None:
    """Adds the blocks of all points that have none yet."""
    done = sum(len(block.rows) for block in blocks)

    def keep(block: Block) -> None:
        nonlocal done
        if checkpoint is not None:
            checkpoint.add(block)
        blocks.append(block)
        done += len(block.rows)
        progress.show(done, grid.size)

    progress.show(done, grid.size)
    schedule = scheduling.Schedule(grid, blocks, keep)
    threads = check.workers(workers)
    if executor is not None:
        scheduling.run_on_executor(job, schedule, executor, workers)
    elif threads == 1:
        scheduling.run_here(job, schedule)
    else:
        job.threads = max(1, threads // max(schedule.remaining, 1))
        scheduling.run_on_threads(job, schedule, threads)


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
