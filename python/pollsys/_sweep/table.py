"""The table that a sweep returns, and the warning about its failed points."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pollsys._errors import SweepWarning, warn
from pollsys._sweep.block import Block, merge
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job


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
    columns["queue"] = (
        queue if queue.dtype != object or pd.isna(queue).any() else pd.Series(queue).infer_objects()
    )
    columns |= {f"result_{k}" if k in grid.names else k: v for k, v in results.items()} | messages
    frame = pd.DataFrame(columns, copy=False)
    if job.is_random:
        frame.attrs["seed"] = job.seed
    if summaries:
        warn("; ".join(summaries), SweepWarning)
    return frame
