"""Converting a sweep's parameter values to text that is the same in every process and release.

This text must never change, as the seeds of points and the digests in checkpoints are derived from
it. Checkpoints of format version 1 also identify the method and its options by it. The flag
`by_unit` selects the text used by checkpoints of versions 1 and 2, which depends on the unit
(seconds or nanoseconds, say) in which NumPy or pandas stores a time.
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
    """Returns a text for a NumPy duration or time stamp that is the same whatever its unit."""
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
    """Returns a text that identifies a value, and is the same for equal values in any process.

    1, 1.0 and numpy.int32(1) have the same text, and so have a list and an array of equal items.
    With `by_unit`, equal NumPy times that are stored in different units, such as seconds and
    nanoseconds, may have different texts, as they did in the older checkpoint files of sweeps.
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
    """Returns a text that identifies a code object by its bytecode, names and constants.

    The text differs between versions of Python, as the bytecode does.
    """
    return canonical(_code(code))


def _function(function: types.FunctionType) -> str:
    """Returns a text that identifies a function: its name, and a digest of its source.

    The source is used because, unlike bytecode, it stays the same when Python is upgraded. Bytecode
    is used if there is no source, and for a lambda, since several lambdas can share one line.
    """
    try:
        source = "" if function.__name__ == "<lambda>" else inspect.getsource(function)
    except OSError:
        source = ""
    body = "".join(source.split()) or code_text(function.__code__)
    return f"{function.__qualname__} {digest([body])}"


def _canonical_object(value: Any, text: Callable[[Any], str]) -> str:
    """Returns a text that identifies an object other than a number, a string or a container.

    Examples are functions, SciPy distributions and instances of the user's classes. The function
    `text` is called to convert the object's components.
    """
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
    """Returns the seed for one point of a sweep, from a hash of the sweep's seed and the point.

    The seed has 48 bits, so that it is stored exactly even in a column of floats.
    """
    return int(digest([str(seed), canonical(point, by_unit)])[:12], 16)
