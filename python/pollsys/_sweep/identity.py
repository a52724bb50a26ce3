"""Text that identifies points, options and functions alike in every process and release.

Seeds and checkpoints rest on it, so a change here needs a new version of the checkpoint format.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import pickle
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pollsys._files.write import text_of, toml_of
from pollsys._model.model import Model
from pollsys._model.value import Value


def digest(texts: Iterable[str]) -> str:
    state = hashlib.sha256()
    for text in texts:
        state.update(text.encode(errors="surrogatepass") + b"\0")
    return state.hexdigest()[:32]


def canonical(value: Any) -> str:
    """Equal for equal values: 1, 1.0 and numpy.int32(1) are one, and so are lists and arrays."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return repr(int(value) if value.is_integer() else value)
    if value is None or isinstance(value, int | str):
        return ascii(value)
    if isinstance(value, Value):
        return text_of(value) if isinstance(value, Model) else toml_of(value)
    if isinstance(value, Mapping):
        return (
            "{" + ",".join(sorted(f"{canonical(k)}:{canonical(v)}" for k, v in value.items())) + "}"
        )
    if isinstance(value, set | frozenset):
        return "{" + ",".join(sorted(map(canonical, value))) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ",".join(map(canonical, value)) + "]"
    return _canonical_object(value)


def _canonical_object(value: Any) -> str:
    if isinstance(value, functools.partial):
        return canonical([value.func, value.args, value.keywords])
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # frozen, from scipy.stats
        return canonical([value.dist.name, value.args, value.kwds])
    if hasattr(value, "to_numpy"):
        return canonical(value.to_numpy())
    if hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    if any("__repr__" in vars(kind) for kind in type(value).__mro__[:-1]):
        return ascii(value)
    if hasattr(value, "__dict__"):  # Its repr would only give an address.
        return type(value).__qualname__ + canonical(vars(value))
    return pickle.dumps(value, protocol=4).hex()


def function_identity(function: Any) -> str:
    """Its name, and its source where that can be found."""
    try:
        source = inspect.getsource(getattr(function, "func", function))
    except (OSError, TypeError):
        source = ""
    named = isinstance(function, functools.partial) or hasattr(function, "__qualname__")
    return f"{canonical(function if named else type(function))} {digest([''.join(source.split())])}"


def point_seed(seed: int, point: Mapping[str, Any]) -> int:
    """48 bits, so that it is exact in a column of floats."""
    return int(digest([str(seed), canonical(point)])[:12], 16)
