"""Canonical text, which identifies the points of a sweep alike in every process and release.

This text must never change, as the seeds of points and the digests in checkpoints rest on it.
Checkpoints of version 1 identify the method and its options by it too. With `by_unit`, it is the
text of versions 1 and 2, which depends on the unit in which NumPy or pandas keeps a time.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import pickle
import re
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pollsys._files.write import text_of, toml_of
from pollsys._model.model import Model
from pollsys._model.value import Value

ATTOSECONDS = {"ns": 10**9, "ps": 10**6, "fs": 10**3, "as": 1}
MICROSECOND = 10**12  # in attoseconds


def digest(texts: Iterable[str]) -> str:
    """Returns 32 hexadecimal digits of the SHA-256 hash of a sequence of texts."""
    state = hashlib.sha256()
    for text in texts:
        state.update(text.encode(errors="surrogatepass") + b"\0")
    return state.hexdigest()[:32]


def _time_text(time: Any) -> str:
    """Returns the text of a NumPy duration or time stamp, which does not depend on its unit."""
    if np.isnat(time):
        return "None"
    kind, (unit, step) = time.dtype.kind, np.datetime_data(time.dtype)
    count = int(time.astype(np.int64)) * step
    if kind == "m" and unit in ("Y", "M"):
        return f"{count * (12 if unit == 'Y' else 1)} months"
    if unit not in ATTOSECONDS:
        return ascii(time.astype(f"{kind}8[us]").item())
    microseconds, rest = divmod(count * ATTOSECONDS[unit], MICROSECOND)
    whole = ascii(np.int64(microseconds).astype(f"{kind}8[us]").item())
    return f"{whole} and {rest} attoseconds" if rest else whole


def canonical(value: Any, by_unit: bool = False) -> str:
    """Returns text that is equal for equal values.

    1, 1.0 and numpy.int32(1) have the same text, and so have a list and an array of equal items.
    """
    if isinstance(value, np.ndarray | np.generic):
        array: Any = value
        fields = array.dtype.fields or {"": (array.dtype,)}
        if by_unit or not any(field[0].kind in "mM" for field in fields.values()):
            value = array.tolist()
        elif array.ndim or array.dtype.names:
            value = list(array if array.ndim else array[()])
        else:
            return _time_text(array[()])
    if isinstance(value, float):
        return repr(int(value) if value.is_integer() else value)
    if value is None or isinstance(value, int | str):
        return ascii(value)
    if isinstance(value, Value):
        return text_of(value) if isinstance(value, Model) else toml_of(value)
    text = functools.partial(canonical, by_unit=by_unit)
    if isinstance(value, Mapping):
        return "{" + ",".join(sorted(f"{text(k)}:{text(v)}" for k, v in value.items())) + "}"
    if isinstance(value, set | frozenset):
        return "{" + ",".join(sorted(map(text, value))) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ",".join(map(text, value)) + "]"
    return _canonical_object(value, text)


def _code(code: types.CodeType) -> list[Any]:
    """Returns the bytecode, names and constants of compiled code, as nested lists."""
    constants = [_code(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
    return [code.co_code.hex(), code.co_names, constants]


def code_text(code: types.CodeType) -> str:
    """Returns the text of compiled code, which holds for only one version of Python."""
    return canonical(_code(code))


def _function(function: types.FunctionType) -> str:
    """Returns the text of a function, from its source where possible, as that outlasts an upgrade.

    A lambda goes by its compiled code, since several can share one line of source.
    """
    try:
        source = "" if function.__name__ == "<lambda>" else inspect.getsource(function)
    except OSError:
        source = ""
    body = "".join(source.split()) or code_text(function.__code__)
    return f"{function.__qualname__} {digest([body])}"


def _canonical_object(value: Any, text: Callable[[Any], str]) -> str:
    """Returns the text of an object that is no plain value or container; `text` does its parts."""
    if isinstance(value, types.FunctionType):
        return _function(value)
    if isinstance(value, types.MethodType):
        return text([value.__func__, value.__self__])
    if isinstance(value, functools.partial):
        return text([value.func, value.args, value.keywords])
    # A distribution from scipy.stats goes by some of its quantiles.
    if hasattr(value, "ppf") and (hasattr(value, "dist") or not getattr(value, "numargs", 0)):
        return text(value.ppf(np.arange(1, 16) / 16).astype(np.float32))
    if hasattr(value, "to_numpy"):
        return text(value.to_numpy())
    if hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    if any("__repr__" in vars(kind) for kind in type(value).__mro__[:-1]):
        return re.sub(" at 0x[0-9a-f]+", "", ascii(value))
    if hasattr(value, "__dict__"):  # Its repr would only give an address.
        return type(value).__qualname__ + text(vars(value))
    return pickle.dumps(value, protocol=4).hex()


def point_seed(seed: int, point: Mapping[str, Any], by_unit: bool) -> int:
    """Derives a point's seed from the sweep's. Its 48 bits are exact in a column of floats."""
    return int(digest([str(seed), canonical(point, by_unit)])[:12], 16)
