"""Comparing a sweep's method and options with those saved in a checkpoint of format version 2.

The header of that format has a "mark", a short text that is usually a digest, for every value that
the method could reach. Each mark is stored under a dotted name such as "options.precision". Only
the marks of a built-in method's name, of plain options and of a function's source are compared
here.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from pollsys._sweep.identity.canonical import canonical, digest
from pollsys._sweep.identity.fingerprint import PLAIN
from pollsys._sweep.identity.source import definition, is_own_function, layers
from pollsys._sweep.job import Job, method_names

MAX_ITEMS = 64  # A larger container had one mark for all its items.
MAX_LIST_ITEMS = 8  # A longer list of plain values had one mark for all its items too.


def _mark(*values: Any) -> str:
    return digest(canonical(value, by_unit=True) for value in values)


def _marks(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """Yields (name, digest) for a value and its items, as checkpoints of version 2 saved them.

    The name of an item is that of its container, a dot, and its key or index, as in
    "options.weights.0". For a short list, the length is yielded in place of a digest, and then each
    item. Only simple values such as numbers and strings, and lists, small dicts and small arrays of
    them, are covered; any other value yields nothing.
    """
    is_numeric_array = type(value) is np.ndarray and value.dtype.kind in "biuf"
    if isinstance(value, PLAIN) or (is_numeric_array and value.size <= MAX_ITEMS):
        yield name, _mark(value)
    elif type(value) is dict and len(value) <= MAX_ITEMS and set(map(type, value)) <= {str}:
        yield name, digest(value)
        for key, item in value.items():
            yield from _marks(f"{name}.{key}", item)
    elif type(value) in (list, tuple) and all(isinstance(item, PLAIN) for item in value):
        yield name, _mark(*value) if len(value) > MAX_LIST_ITEMS else f"items: {len(value)}"
        for position, item in enumerate(value if len(value) <= MAX_LIST_ITEMS else ()):
            yield from _marks(f"{name}.{position}", item)


def _is_same_method(marks: dict[str, str], method: Any) -> bool:
    """Whether a sweep's method is the one that a checkpoint of format version 2 was made with.

    `marks` holds the digests in the checkpoint's header, by name. A user's function is assumed to
    be the same if its source is unknown, now or in the checkpoint.
    """
    if not callable(method):
        return marks.get("method") == _mark(method)
    if marks.get("method", "") in map(_mark, method_names()):
        return False
    # A function's mark is the Python version, a digest of its bytecode, and one of its source.
    words = [mark.split(" ") for name, mark in marks.items() if name.startswith("method")]
    sources = [parts[2] for parts in words if len(parts) == 3]
    function = next(filter(is_own_function, layers(method)), None)
    tree = function and definition(function.__code__)
    if not (isinstance(tree, ast.FunctionDef) and sources and sources[0]):
        return True
    return digest([ast.unparse(tree)]) in sources


def differences(marks: dict[str, str], job: Job, changing: Collection[str]) -> Iterator[str]:
    """Yields "method", and the name of each option, if it differs from a version 2 checkpoint's.

    `marks` holds the digests in the checkpoint's header, by name. The options named in `changing`
    are skipped, because the user's function itself modifies them.
    """
    if not _is_same_method(marks, job.method):
        yield "method"
    for name, mark in _marks("options", dict(sorted(job.options.items()))):
        is_changing = any(f"{name}.".startswith(f"{other}.") for other in changing)
        if not is_changing and marks.get(name, mark) != mark:
            yield name
