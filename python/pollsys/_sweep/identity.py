"""Text that identifies points alike in every process and release.

It must never change: the seeds of points rest on it, and so do checkpoints. Those of version 1 know
the method and its options by it too.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import pickle
import re
import types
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


def _code(code: types.CodeType) -> list[Any]:
    constants = [_code(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
    return [code.co_code.hex(), code.co_names, constants]


def _function(function: types.FunctionType) -> str:
    """By its source, which outlasts a change of Python. Lambdas can share a line of that."""
    try:
        source = "" if function.__name__ == "<lambda>" else inspect.getsource(function)
    except OSError:
        source = ""
    body = "".join(source.split()) or canonical(_code(function.__code__))
    return f"{function.__qualname__} {digest([body])}"


def _canonical_object(value: Any) -> str:
    if isinstance(value, types.FunctionType):
        return _function(value)
    if isinstance(value, types.MethodType):
        return canonical([value.__func__, value.__self__])
    if isinstance(value, functools.partial):
        return canonical([value.func, value.args, value.keywords])
    if hasattr(value, "ppf") and (
        hasattr(value, "dist") or not getattr(value, "numargs", 0)
    ):  # from scipy.stats
        return canonical(value.ppf(np.arange(1, 16) / 16).astype(np.float32))
    if hasattr(value, "to_numpy"):
        return canonical(value.to_numpy())
    if hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    if any("__repr__" in vars(kind) for kind in type(value).__mro__[:-1]):
        return re.sub(" at 0x[0-9a-f]+", "", ascii(value))
    if hasattr(value, "__dict__"):  # Its repr would only give an address.
        return type(value).__qualname__ + canonical(vars(value))
    return pickle.dumps(value, protocol=4).hex()


def point_seed(seed: int, point: Mapping[str, Any]) -> int:
    """48 bits, so that it is exact in a column of floats."""
    return int(digest([str(seed), canonical(point)])[:12], 16)
