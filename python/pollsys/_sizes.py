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
    """Returns the shape that a value would have as a NumPy array, without converting it.

    For nested lists or dicts, only the first item at each depth is examined.
    """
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
    """Raises ModelError if `count`, the number of items in the argument `name`, exceeds `most`.

    The message calls the items `what`, such as "queues", and ends with `advice`.
    """
    if count > most:
        raise ModelError(f"{name} has {count:,} {what}, but the limit is {most:,}{advice}")


def check_size(value: Any, name: str, most: int = MAX_VALUES, what: str = "values") -> None:
    """Raises ModelError if an array, a range or nested lists hold more than `most` values."""
    check_count(math.prod(shape_of(value)), name, most, what)


def check_sides(value: Any, name: str, most: int, what: str) -> None:
    """Raises ModelError if a matrix has more than `most` rows or more than `most` columns.

    A matrix that is given as a dict or Series, keyed by (row, column), may have `most` squared
    entries. The message calls the argument `name`, and its rows `what`, such as "states".
    """
    shape = shape_of(value)
    if isinstance(value, Mapping) or (hasattr(value, "iloc") and len(shape) == 1):
        check_count(shape[0], name, most**2, "entries")
    else:
        check_count(max(shape, default=0), name, most, what)
    check_size(value, name)


def limited_tuple(items: Iterable[Item], name: str, most: int, what: str) -> tuple[Item, ...]:
    """Converts an iterable to a tuple, and raises ModelError if it has more than `most` items.

    At most `most` + 1 items are taken from a generator, so an endless one is refused too.
    """
    if isinstance(items, Sized):
        count = shape_of(items)[0] if isinstance(items, range) else len(items)
        check_count(count, name, most, what)
        return tuple(items)
    found = tuple(islice(items, most + 1))
    if len(found) > most:
        raise ModelError(f"{name} has more {what} than the limit of {most:,}")
    return found
