"""Text that identifies points alike in every process and release.

It must never change: the seeds of points rest on it, and so do checkpoints. Those of version 1 know
the method and its options by it too. With `by_unit` it is the text of versions 1 and 2, which
depends on the unit in which NumPy or pandas keeps a duration or a time stamp.
"""

from __future__ import annotations

import datetime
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

TIMES = (datetime.timedelta, datetime.datetime)  # those of pandas too
ATTOSECONDS = {"ns": 10**9, "ps": 10**6, "fs": 10**3, "as": 1}
MICROSECOND = 10**12  # in attoseconds


def digest(texts: Iterable[str]) -> str:
    state = hashlib.sha256()
    for text in texts:
        state.update(text.encode(errors="surrogatepass") + b"\0")
    return state.hexdigest()[:32]


def _time_text(time: Any) -> str:
    """For NumPy's duration or time stamp: the text of Python's own type, if that can hold it."""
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
    """Equal for equal values: 1, 1.0 and numpy.int32(1) are one, and so are lists and arrays."""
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
    constants = [_code(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
    return [code.co_code.hex(), code.co_names, constants]


def code_text(code: types.CodeType) -> str:
    """Compiled code as text, which holds only for one version of Python."""
    return canonical(_code(code))


def _function(function: types.FunctionType) -> str:
    """By its source, which outlasts a change of Python. Lambdas can share a line of that."""
    try:
        source = "" if function.__name__ == "<lambda>" else inspect.getsource(function)
    except OSError:
        source = ""
    body = "".join(source.split()) or code_text(function.__code__)
    return f"{function.__qualname__} {digest([body])}"


def _canonical_object(value: Any, text: Callable[[Any], str]) -> str:
    if isinstance(value, types.FunctionType):
        return _function(value)
    if isinstance(value, types.MethodType):
        return text([value.__func__, value.__self__])
    if isinstance(value, functools.partial):
        return text([value.func, value.args, value.keywords])
    if hasattr(value, "ppf") and (
        hasattr(value, "dist") or not getattr(value, "numargs", 0)
    ):  # from scipy.stats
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
    """48 bits, so that it is exact in a column of floats."""
    return int(digest([str(seed), canonical(point, by_unit)])[:12], 16)
