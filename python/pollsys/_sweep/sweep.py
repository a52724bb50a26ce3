"""The public function `sweep`."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from pollsys import _checks as check
from pollsys._model.model import Model
from pollsys._model.parameters import Parameters
from pollsys._progress import Progress
from pollsys._simulation.planning.settings import as_seed

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    build: Model | Callable[..., Model],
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
    build : Model or callable
        A model, whose parameters the grid names as in `Model.with_values`, or a function such that
        ``build(**point)`` gives the model.
    grid : dict, list of dicts or DataFrame
        A dict gives the values of each parameter, and every combination of them is a point. A list
        or a DataFrame gives the points one by one.
    method : str or callable
        "solve" or "approximate", the name of one of their methods, "simulate" (or "simulation"),
        or a function of the model.
    seed : int, optional
        A point's result depends only on this seed and the point.
    workers : int, optional
        The most threads to use; by default, all cores.
    executor : concurrent.futures.Executor or Dask Client, optional
        The executor that runs the points, in place of the threads.
    checkpoint : path, optional
        A file from which the same call resumes where it stopped. With a function of your own, as
        `method` or in a Policy, a few saved points are first computed again, and the file is
        refused if their results differ.
    common_random_numbers : bool
        Whether all points use the same streams of random numbers.
    progress : bool, optional
        True forces a progress bar on, and False forces it off.
    **options
        Keyword arguments for the method, such as `precision` or `customers` for a simulation.

    Returns
    -------
    DataFrame
        A row for each point and queue. A point that fails has its reason in the column `error`.

    Examples
    --------
    >>> model = ps.Model([ps.Queue(arrivals=ps.Poisson(1), service=ps.Exponential(1))])
    >>> ps.sweep(model, {"load": [0.5, 0.8]}).mean_wait.round(9).tolist()
    [1.0, 4.0]
    """
    # These modules are imported here, as they bring in pandas and much of the standard library.
    from pollsys._sweep.checkpoints.file import Checkpoint
    from pollsys._sweep.checkpoints.resume import resume
    from pollsys._sweep.grid import Grid
    from pollsys._sweep.job import Job, check_call
    from pollsys._sweep.table import table
    from pollsys._sweep.workers.runner import Runner

    points = Grid(grid)
    if isinstance(build, Model):
        build = Parameters(build, points.names)
    elif points.size:
        check_call(build, "build", **dict.fromkeys(points.names))
    job = Job(build, method, options, check.flag(common_random_numbers, "common_random_numbers"))
    job.seed = as_seed(seed)
    job.use_arrays_if_possible(points.names)
    with Progress(progress, "points") as bar, ExitStack() as stack:
        runner, saved = Runner(job, points, executor, workers, stack), None
        if checkpoint is not None:
            saved = stack.enter_context(closing(Checkpoint(checkpoint)))
            resume(saved, runner, take_seed=seed is None, stack=stack)
        blocks = runner.complete(saved, bar)
    return table(job, points, blocks)
