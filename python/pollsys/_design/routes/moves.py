"""The small changes that the local search for a route makes to a polling table.

The changed tables are returned as arrays with a row for each table.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_MOVES_OF_A_KIND = 1000  # If a kind of move has more instances, a random sample is taken.
SEGMENT_LENGTHS = 1, 2, 3  # The numbers of consecutive entries that are moved together.


def _index_pairs(
    first: int, second: int, rng: np.random.Generator
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Returns all pairs (i, j) with i < `first` and j < `second`, as a column of i and one of j.

    If there are too many pairs, a random sample of them is returned.
    """
    count, limit = first * second, MAX_MOVES_OF_A_KIND
    picked = np.arange(count) if count <= limit else rng.choice(count, limit, False)
    return picked[:, None] // second, picked[:, None] % second


@lru_cache(maxsize=16)
def _permutations(length: int, seed: int) -> NDArray[Any]:
    """Returns the permutations that a local search applies to a polling table, one in each row.

    Each moves a few consecutive entries elsewhere, reverses a stretch of entries, or swaps two
    entries. For a long table, the permutations are a sample that depends on `seed`.
    """
    rng, positions = np.random.default_rng(seed), np.arange(length)
    moves = []
    for size in SEGMENT_LENGTHS:
        start, target = _index_pairs(max(length - size + 1, 0), length + 1, rng)
        moved = (positions >= start) & (positions < start + size)
        moves.append(np.argsort(np.where(moved, target - 0.5, positions), axis=1, kind="stable"))
    a, b = _index_pairs(length, length, rng)
    swaps = np.where(positions == a, b, np.where(positions == b, a, positions))
    reversals = np.where((positions >= a) & (positions <= b), a + b - positions, positions)
    rows = np.vstack([*moves, swaps, reversals])
    hashes = rows @ rng.integers(2**40, size=length)  # Equal rows are found by a random hash.
    return np.asarray(rows[np.unique(hashes, return_index=True)[1]])


def rearranged(order: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
    """Returns polling tables, one in each row, that are permutations of the table `order`.

    Each results from moving a few consecutive entries elsewhere, reversing a stretch of entries, or
    swapping two entries.
    """
    all_fit = len(order) * (len(order) + 1) <= MAX_MOVES_OF_A_KIND
    return np.asarray(order[_permutations(len(order), 0 if all_fit else int(rng.integers(8)))])


def with_other_visits(
    order: NDArray[Any], n: int, max_visits: int, rng: np.random.Generator
) -> Iterator[NDArray[Any]]:
    """Yields arrays of polling tables that differ from `order` in which visits they contain.

    Each row is a table, made from `order` by dropping, replacing or adding one visit, or by adding
    a detour of two visits, from a queue to another queue and back. `n` is the number of queues, and
    no table gets more than `max_visits` entries.
    """
    length, (at, queue) = len(order), _index_pairs(len(order), n, rng)
    if length > n:
        kept = np.arange(length - 1)
        yield order[kept + (kept >= np.arange(length)[:, None])]
        yield np.where(np.arange(length) == at, queue, order)
    for added in range(1, min(max_visits - length, 2) + 1):
        positions = np.arange(length + added)
        shifted = order[np.maximum(positions - added * (positions > at), 0)]
        yield np.where(positions == at + 1, queue, shifted)
