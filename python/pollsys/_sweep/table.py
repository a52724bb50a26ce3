"""The table that a sweep returns, and the warning about its failed points."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pollsys._errors import SweepWarning, warn
from pollsys._sweep.block import Block, merge
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job


def _column_of_labels(labels: NDArray[Any], period: int) -> Any:
    """Converts a column of the queues' or the methods' names to the type that pandas gives them.

    pandas is slow to convert millions of strings. So if the column repeats its first `period`
    entries throughout, only those are converted.
    """
    if labels.dtype != object:
        return labels
    repeats = period and len(labels) % period == 0
    if repeats and len(labels) > period and (labels.reshape(-1, period) == labels[:period]).all():
        first = pd.Series(_column_of_labels(labels[:period], 0)).array
        return first.take(np.tile(np.arange(period), len(labels) // period))
    return labels if pd.isna(labels).any() else pd.Series(labels).infer_objects()


def table(job: Job, grid: Grid, blocks: list[Block]) -> pd.DataFrame:
    """Joins the results of all a sweep's points into the DataFrame that `sweep` returns.

    One SweepWarning is issued if any point failed or gave a warning.
    """
    blocks = sorted(blocks, key=lambda block: block.start)
    rows = np.concatenate([np.zeros(0, np.intp), *(block.rows for block in blocks)])
    ends, total = np.cumsum([0, *(block.rows.sum() for block in blocks)]), int(rows.sum())
    results = merge([(slice(*ends[k : k + 2]), x.columns) for k, x in enumerate(blocks)], total)
    queue = results.pop("queue", np.empty(0, object))
    messages: dict[str, Any] = {
        name: results.pop(name) for name in ("warning", "error") if name in results
    }
    if not callable(job.method):
        waits = results["mean_wait"] if "mean_wait" in results else np.full(total, np.nan)
        results = {"mean_wait": waits} | results

    summaries, first_rows = [], np.cumsum(rows) - rows
    for name, column in reversed(messages.items()):
        if len(affected := np.flatnonzero(pd.notna(column[first_rows]))):
            summaries.append(
                f"{len(affected):,} of {grid.size:,} points "
                f"{'failed' if name == 'error' else 'warned'} (see the {name} column), first "
                f"{grid.point(affected[0])}: {column[first_rows[affected[0]]]}"
            )
    if "error" not in messages:
        messages["error"] = pd.Series(np.empty(total, object), dtype=object, copy=False)
    columns = grid.columns(rows)
    period = int(rows[0]) if total else 0
    columns["queue"] = _column_of_labels(queue, period)
    if "method" in results and not callable(job.method):
        results["method"] = _column_of_labels(results["method"], period)
    columns |= {f"result_{k}" if k in grid.names else k: v for k, v in results.items()} | messages
    frame = pd.DataFrame(columns, copy=False)
    if job.is_random:
        frame.attrs["seed"] = job.seed
    if summaries:
        warn("; ".join(summaries), SweepWarning)
    return frame
