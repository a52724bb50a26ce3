"""The public call."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from pollsys import _checks as check
from pollsys._errors import SweepWarning, warn
from pollsys._model.model import Model
from pollsys._progress import Progress
from pollsys._simulation.settings import as_seed

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    build: Callable[..., Model],
    grid: Any,
    method: str | Callable[..., Any] = "solve",
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    common_random_numbers: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Evaluate `build(**point)` at every point of a grid. Returns a row for each point and queue.

    `grid` is a dict of axes, a list of dicts or a DataFrame. `method` is "solve", "mva",
    "approximate" or one of its methods, "simulate", or a function of the model; `options` go to it.
    A point that fails gets its reason in the `error` column. A point's result depends only on the
    point and the `seed`; with `common_random_numbers`, all points use the same streams.
    With `checkpoint`, the same call resumes where it stopped. `executor` is a
    concurrent.futures.Executor or a Dask Client, in place of `workers` threads.
    """
    # Imported here, as they bring pandas and much of the standard library.
    from pollsys._sweep import run
    from pollsys._sweep.checkpoint import Checkpoint
    from pollsys._sweep.grid import Grid
    from pollsys._sweep.job import Job, check_call
    from pollsys._sweep.resume import resumed
    from pollsys._sweep.schedule import check_executor

    points = Grid(grid)
    if points.size:
        check_call(build, "build", **dict.fromkeys(points.names))
    check_executor(executor)
    workers = None if workers is None else check.workers(workers)
    job = Job(build, method, options, check.flag(common_random_numbers, "common_random_numbers"))
    job.seed = as_seed(seed)
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(progress, "points"))
        saved, blocks = None, []
        if checkpoint is not None:
            saved = stack.enter_context(closing(Checkpoint(checkpoint)))
            blocks = stack.enter_context(resumed(saved, job, points, seed is not None))
        run.run(job, points, blocks, saved, executor, workers, bar)
    frame, remark = run.table(job, points, blocks)
    if remark is not None:
        warn(remark, SweepWarning)
    return frame
