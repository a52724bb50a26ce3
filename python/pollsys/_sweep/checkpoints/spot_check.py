"""Testing that a sweep's checkpoint is still valid, by computing a few saved points again.

Inspecting the code of a user's function cannot reveal everything that its results depend on, such
as data files. Comparing its results can.
"""

from __future__ import annotations

import math
import time
from typing import Any, TypeAlias

import numpy as np

from pollsys._checks import show
from pollsys._sweep.block import Block
from pollsys._sweep.workers.runner import Runner

CHECKED_POINTS = 4
CHECKED_STEPS = 2  # the pairs of neighbouring points between which a discrete result changes
TOLERANCE = 1e-9  # relative; it allows for the rounding of another processor or BLAS
# A result that differs is computed again, to learn whether it repeats itself. Quick points get
# more repeats, because a random result with few possible values may repeat by chance.
MIN_REPEATS, MAX_REPEATS, REPEAT_SECONDS = 3, 16, 1.0

Results: TypeAlias = dict[str, list[Any]]  # of one point: each column's value for each queue


def _spread(points: list[int], count: int) -> list[int]:
    """Returns up to `count` items of the list `points`, evenly spaced from first to last."""
    positions = np.linspace(0, len(points) - 1, min(count, len(points)))
    return [points[round(position)] for position in positions]


def _steps(blocks: list[Block], points: list[int]) -> list[int]:
    """Finds the neighbouring points of a sweep between which a saved discrete result changes.

    Returns each k for which the result at `points[k]` differs from that at `points[k + 1]`. A
    discrete result is one that is not a float, such as whether the mean wait exceeds a threshold.
    If the user has since edited that threshold, these points are the likeliest to give another
    result, so they are worth computing again to test the checkpoint.
    """
    results: dict[int, list[Any]] = {}
    for block in blocks:
        firsts = np.cumsum(block.rows) - block.rows
        discrete = [
            column[firsts].tolist()
            for name, column in block.columns.items()
            if column.dtype.kind != "f" and name not in ("queue", "warning", "error")
        ]
        results.update(enumerate(map(list, zip(*discrete, strict=True)), block.start))
    texts = [repr(results.get(point)) for point in points]
    return [k for k in range(len(points) - 1) if texts[k] != texts[k + 1]]


def _sample(blocks: list[Block], candidates: list[int]) -> list[int]:
    """Chooses which of a sweep's saved points (`candidates`) to recompute, to test a checkpoint.

    It takes a few evenly spaced points, and a few pairs of neighbouring points that differ in a
    discrete result, such as a yes-or-no answer. Points that ended in an error are taken only if too
    few points succeeded.
    """
    failed: set[int] = set()
    for block in blocks:
        if "error" in block.columns:
            errors = block.columns["error"][np.cumsum(block.rows) - block.rows]
            failed.update(block.start + k for k, x in enumerate(errors) if isinstance(x, str))
    good = [point for point in candidates if point not in failed]
    chosen = _spread(good, CHECKED_POINTS)
    chosen += _spread(
        [point for point in candidates if point in failed], CHECKED_POINTS - len(chosen)
    )
    for k in _spread(_steps(blocks, good), CHECKED_STEPS):
        chosen += good[k : k + 2]
    return sorted(set(chosen))


def _results(blocks: list[Block], point: int) -> Results:
    """Returns one sweep point's results, as a list of values by queue for each column.

    Left out are the columns "queue" and "warning", and any column without a value at this point. An
    error is reduced to the name of its class.
    """
    block = next(block for block in blocks if block.start <= point < block.stop)
    first = int(block.rows[: point - block.start].sum())
    rows = slice(first, first + int(block.rows[point - block.start]))
    results = {}
    for name, column in block.columns.items():
        values = [None if value != value else value for value in column[rows].tolist()]
        if name not in ("queue", "warning") and any(value is not None for value in values):
            results[name] = values
    if "error" in results:  # Only the exception's class counts: its text may hold an address.
        results["error"] = [str(text).partition(":")[0] for text in results["error"]]
    return results


def _is_same(first: Any, second: Any) -> bool:
    """Whether two values, or two lists of values, are equal up to rounding."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if {type(first), type(second)} in ({float}, {float, int}):
        return math.isclose(first, second, rel_tol=TOLERANCE)
    return bool(first == second)


def _differing_columns(first: Results, second: Results) -> list[str]:
    return [name for name in first | second if not _is_same(first.get(name), second.get(name))]


def spot_check(
    blocks: list[Block], candidates: list[int], runner: Runner
) -> tuple[str | None, list[str]]:
    """Computes a few of a checkpoint's saved points again, and compares the results.

    `blocks` holds the saved results, and `candidates` the numbers of the points to choose from.
    Returns a pair. The first item is a sentence about a result that has changed, or None. The
    second lists the columns that cannot be judged because they differ each time that they are
    computed, as a running time does.
    """

    def compute(points: list[int]) -> dict[int, Results]:
        computed = runner.compute(points)
        return {point: _results(computed, point) for point in points}

    now = compute(_sample(blocks, candidates))
    suspects: dict[str, list[int]] = {}  # for each column, the points at which it differs
    for point, results in now.items():
        for name in _differing_columns(_results(blocks, point), results):
            suspects.setdefault(name, []).append(point)

    unrepeatable: set[str] = set()
    deadline = time.monotonic() + REPEAT_SECONDS
    for repeat in range(MAX_REPEATS):
        if not suspects or (repeat >= MIN_REPEATS and time.monotonic() > deadline):
            break
        again = compute(sorted({points[repeat % len(points)] for points in suspects.values()}))
        unrepeatable.update(*(_differing_columns(now[point], again[point]) for point in again))
        suspects = {name: points for name, points in suspects.items() if name not in unrepeatable}
    for name, (point, *_) in suspects.items():
        before, after = show(_results(blocks, point).get(name)), show(now[point].get(name))
        where = f'At {runner.grid.point(point)} the column "{name}"'
        return f"{where} was {before}, and is now {after}", sorted(unrepeatable)
    return None, sorted(unrepeatable)
