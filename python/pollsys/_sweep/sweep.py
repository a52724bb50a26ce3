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
from pollsys._simulation.planning.settings import as_seed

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
    """Evaluate a model at every point of a grid.

    Parameters
    ----------
    build : callable
        ``build(**point)`` gives the model.
    grid : dict, list of dicts or DataFrame
        A dict has axes, which are crossed. The others list the points.
    method : str or callable
        "solve" or "approximate", one of their methods, "simulate" (or "simulation"), or a function
        of the model.
    seed : int, optional
        A point's result depends only on this and the point.
    workers : int, optional
        The most threads to use; by default, all cores.
    executor : concurrent.futures.Executor or Dask Client, optional
        In place of the threads.
    checkpoint : path, optional
        A file from which the same call resumes where it stopped. With a function of your own, as
        `method` or in a Policy, a few saved points are first computed again, and the file is
        refused if their results differ.
    common_random_numbers : bool
        Whether all points use the same streams.
    progress : bool, optional
        It forces a progress bar on or off.
    **options
        They go to the method.

    Returns
    -------
    DataFrame
        A row for each point and queue. A point that fails has its reason in `error`.

    Examples
    --------
    >>> model = ps.Model([ps.Queue(arrivals=ps.Poisson(1), service=ps.Exponential(1))])
    >>> ps.sweep(model.with_load, {"load": [0.5, 0.8]}).mean_wait.round(9).tolist()
    [1.0, 4.0]
    """
    # Imported here, as they bring pandas and much of the standard library.
    from pollsys._sweep import run
    from pollsys._sweep.checkpoints.file import Checkpoint
    from pollsys._sweep.checkpoints.resume import resume
    from pollsys._sweep.grid import Grid
    from pollsys._sweep.job import Job, check_call
    from pollsys._sweep.workers.schedule import check_executor

    points = Grid(grid)
    if points.size:
        check_call(build, "build", **dict.fromkeys(points.names))
    check_executor(executor)
    workers = None if workers is None else check.workers(workers)
    job = Job(build, method, options, check.flag(common_random_numbers, "common_random_numbers"))
    job.seed = as_seed(seed)
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(progress, "points"))
        runner = stack.enter_context(closing(run.Runner(job, points, executor, workers)))
        saved, blocks = None, []
        if checkpoint is not None:
            saved = stack.enter_context(closing(Checkpoint(checkpoint)))
            blocks = resume(saved, job, points, seed is not None, runner.compute_points, stack)
        runner.complete(blocks, saved, bar)
    frame, remark = run.table(job, points, blocks)
    if remark is not None:
        warn(remark, SweepWarning)
    return frame
