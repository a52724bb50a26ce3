"""The neighbours of a table, as arrays with a row for each. Of very many, a sample is taken."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_OF_A_KIND = 1000
STRETCHES = 1, 2, 3  # the lengths of those that are moved whole


def _pairs(first: int, second: int, rng: np.random.Generator) -> tuple[NDArray[Any], NDArray[Any]]:
    count = first * second
    picked = (
        np.arange(count) if count <= MOST_OF_A_KIND else rng.choice(count, MOST_OF_A_KIND, False)
    )
    return picked[:, None] // second, picked[:, None] % second


@lru_cache(maxsize=16)
def _shuffles(length: int, sample: int) -> NDArray[Any]:
    """Of the places: a stretch is moved or reversed, or two are swapped."""
    rng, places = np.random.default_rng(sample), np.arange(length)
    found = []
    for size in STRETCHES:
        start, target = _pairs(max(length - size + 1, 0), length + 1, rng)
        moved = (places >= start) & (places < start + size)
        found.append(np.argsort(np.where(moved, target - 0.5, places), axis=1, kind="stable"))
    a, b = _pairs(length, length, rng)
    swapped = np.where(places == a, b, np.where(places == b, a, places))
    mirrored = np.where((places >= a) & (places <= b), a + b - places, places)
    every = np.vstack([*found, swapped, mirrored])
    return np.asarray(
        every[np.unique(every @ rng.integers(2**40, size=length), return_index=True)[1]]
    )


def rearranged(order: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
    whole = len(order) * (len(order) + 1) <= MOST_OF_A_KIND
    return np.asarray(order[_shuffles(len(order), 0 if whole else int(rng.integers(8)))])


def resized(
    order: NDArray[Any], n: int, longest: int, rng: np.random.Generator
) -> Iterator[NDArray[Any]]:
    """With a visit dropped, replaced or added, or with a detour out and back."""
    length, (at, queue) = len(order), _pairs(len(order), n, rng)
    if length > n:
        places = np.arange(length - 1)
        yield order[places + (places >= np.arange(length)[:, None])]
        yield np.where(np.arange(length) == at, queue, order)
    for more in range(1, min(longest - length, 2) + 1):
        places = np.arange(length + more)
        yield np.where(places == at + 1, queue, order[np.maximum(places - more * (places > at), 0)])
