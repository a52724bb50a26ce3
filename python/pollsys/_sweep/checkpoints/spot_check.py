"""The direct test of a checkpoint: a few saved points are computed again.

No reading of a function's code can tell all that its results depend on, but its results can.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pollsys._sweep.block import Block

POINTS = 4
TOLERANCE = 1e-9  # relative; it allows for the rounding of another processor or BLAS
# A result that differs is computed again, to learn whether it repeats itself. Quick points get
# more repeats, because a random result with few possible values may repeat by chance.
LEAST_REPEATS, MOST_REPEATS, REPEAT_SECONDS = 3, 16, 1.0

Results: TypeAlias = dict[str, list[Any]]  # of one point: each column's value for each queue
Compute: TypeAlias = Callable[[list[int]], list[Block]]


class Difference(NamedTuple):
    point: int
    column: str
    saved: list[Any] | None
    now: list[Any] | None


def _spread(points: list[int], count: int) -> list[int]:
    """Up to `count` of the points, evenly spaced from the first to the last."""
    positions = np.linspace(0, len(points) - 1, min(count, len(points)))
    return [points[round(position)] for position in positions]


def _sample(blocks: list[Block], candidates: Collection[int]) -> list[int]:
    """Points that failed show little of a function, so they only make up the number."""
    failed: set[int] = set()
    for block in blocks:
        if "error" in block.columns:
            errors = block.columns["error"][np.cumsum(block.rows) - block.rows]
            failed.update(block.start + k for k, x in enumerate(errors) if isinstance(x, str))
    chosen = _spread([point for point in candidates if point not in failed], POINTS)
    chosen += _spread([point for point in candidates if point in failed], POINTS - len(chosen))
    return sorted(chosen)


def _results(blocks: list[Block], point: int) -> Results:
    """Without missing values, which are NaN or None according to the other points of the block."""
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


def _is_same_value(first: Any, second: Any) -> bool:
    if {type(first), type(second)} in ({float}, {float, int}):
        return math.isclose(first, second, rel_tol=TOLERANCE)
    return bool(first == second)


def _differing_columns(first: Results, second: Results) -> list[str]:
    def is_same(one: list[Any], other: list[Any]) -> bool:
        return len(one) == len(other) and all(map(_is_same_value, one, other))

    return [x for x in first | second if not is_same(first.get(x, []), second.get(x, []))]


def spot_check(
    blocks: list[Block], candidates: Collection[int], compute: Compute
) -> tuple[Difference | None, list[str]]:
    """A saved result that is no longer given, if any, and the columns that cannot be judged.

    Those are the columns that do not repeat their own results, such as a time taken.
    """
    points = _sample(blocks, candidates)
    computed = compute(points)
    now = {point: _results(computed, point) for point in points}
    suspects: dict[str, list[Difference]] = {}
    for point in points:
        saved = _results(blocks, point)
        for name in _differing_columns(saved, now[point]):
            difference = Difference(point, name, saved.get(name), now[point].get(name))
            suspects.setdefault(name, []).append(difference)

    unrepeatable: set[str] = set()
    deadline = time.monotonic() + REPEAT_SECONDS
    for repeat in range(MOST_REPEATS):
        if not suspects or (repeat >= LEAST_REPEATS and time.monotonic() > deadline):
            break
        points = sorted({found[repeat % len(found)].point for found in suspects.values()})
        computed = compute(points)
        for point in points:
            unrepeatable.update(_differing_columns(now[point], _results(computed, point)))
        suspects = {name: found for name, found in suspects.items() if name not in unrepeatable}
    return next((found[0] for found in suspects.values()), None), sorted(unrepeatable)
