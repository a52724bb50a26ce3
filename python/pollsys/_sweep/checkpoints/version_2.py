"""Comparing a sweep's method and options with those saved in a checkpoint of format version 2.

The header of such a file holds a "mark" (a short text, usually a digest) of the method, of its
options and of every value that the method refers to. Each mark has a dotted name such as
"options.precision". Only three kinds of mark are compared here: of a built-in method's name, of the
source of a user's function, and of options that are simple values such as numbers.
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
    """Yields (name, digest) for a sweep's option and its items, as version 2 checkpoints did.

    The name of an item is that of its container, a dot, and its key or index, as in
    "options.weights.0". A short list yields a text with its length in place of a digest, and then a
    pair for each item. Pairs are yielded only for simple values such as numbers and strings, and
    for lists, small dicts and small arrays of simple values.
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
    """Yields the names of a sweep's settings that differ from those in a version 2 checkpoint.

    A name is "method", or that of an option, such as "options.precision". `job` holds the present
    method and options, and `marks` the digests of the saved ones, by name. The options named in
    `changing` are skipped, because a function passed as the sweep's `method` modifies them as it
    runs.
    """
    if not _is_same_method(marks, job.method):
        yield "method"
    for name, mark in _marks("options", dict(sorted(job.options.items()))):
        is_changing = any(f"{name}.".startswith(f"{other}.") for other in changing)
        if not is_changing and marks.get(name, mark) != mark:
            yield name
