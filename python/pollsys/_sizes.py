"""Limits on the size of arguments, checked before anything is copied or converted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import islice
from typing import Any, TypeVar

from pollsys._errors import ModelError

MAX_VALUES = 100_000_000  # in one array of a model
MAX_RESULTS = 1_000_000_000  # in an argument for which a result of the same size is returned
MAX_DIMENSIONS = 32

Item = TypeVar("Item")


def shape_of(value: Any) -> tuple[int, ...]:
    """Returns the shape that a value would have as an array, from the first item at each depth."""
    shape: list[int] = []
    while len(shape) < MAX_DIMENSIONS:
        if isinstance(own := getattr(value, "shape", None), tuple):
            return (*shape, *own)
        if isinstance(value, range):  # `len` fails on a range that is longer than 2**63.
            return (*shape, max(-((value.start - value.stop) // value.step), 0))
        if isinstance(value, str | bytes) or not isinstance(value, Sequence | Mapping):
            break
        shape.append(len(value))
        value = next(iter(value.values() if isinstance(value, Mapping) else value), None)
    return tuple(shape)


def check_count(count: int, name: str, most: int, what: str = "values", advice: str = "") -> None:
    """Refuses an argument that has more than `most` of the things that `what` names."""
    if count > most:
        raise ModelError(f"{name} has {count:,} {what}, but the limit is {most:,}{advice}")


def check_size(value: Any, name: str, most: int = MAX_VALUES, what: str = "values") -> None:
    """Refuses an array, a range or nested lists with more than `most` values in all."""
    check_count(math.prod(shape_of(value)), name, most, what)


def check_sides(value: Any, name: str, most: int, what: str) -> None:
    """Refuses a matrix with more than `most` rows or columns, or more pairs than those make."""
    shape = shape_of(value)
    if isinstance(value, Mapping) or (hasattr(value, "iloc") and len(shape) == 1):
        check_count(shape[0], name, most**2, "entries")
    else:
        check_count(max(shape, default=0), name, most, what)
    check_size(value, name)


def limited_tuple(items: Iterable[Item], name: str, most: int, what: str) -> tuple[Item, ...]:
    """Returns up to `most` items as a tuple. A longer generator is refused before it is used up."""
    if isinstance(items, Sized):
        count = shape_of(items)[0] if isinstance(items, range) else len(items)
        check_count(count, name, most, what)
        return tuple(items)
    found = tuple(islice(items, most + 1))
    if len(found) > most:
        raise ModelError(f"{name} has more {what} than the limit of {most:,}")
    return found
