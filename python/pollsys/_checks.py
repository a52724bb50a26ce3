"""Checks on the arguments of public calls.

A check takes a value and the name by which an error message refers to it. It raises ModelError if
the value is bad, and most checks return the value in the type that the package works with.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pollsys._core import LARGEST_VALUE
from pollsys._cores import usable_cores
from pollsys._errors import ModelError
from pollsys._separators import separator_advice
from pollsys._sizes import MAX_RESULTS, check_size

Floats: TypeAlias = NDArray[np.float64]

SUM_TOLERANCE = 1e-6  # Probabilities may miss a sum of 1 by this much, as in float32.
MAX_WORKERS = 1024
_PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_COMPACT_STAMP = re.compile(r"(19|20)\d{6} ?(\d{4}|\d{6})")  # as in "20250105081000"

DURATION, STAMP, TIME_OF_DAY = "duration", "time stamp", "time of day"


def _beginning(value: object, depth: int = 3) -> object:
    """Truncates nested lists and tuples to 30 items each, so that their `repr` is quick to make.

    Only the outer `depth` levels of nesting are truncated. The `repr` is for an error message,
    which has room for only its first few items anyway.
    """
    if depth and (type(value) is list or type(value) is tuple):
        return type(value)(_beginning(item, depth - 1) for item in value[:30])
    return value


def show(value: object) -> str:
    """Format a value for an error message: on one line, and in at most 60 characters."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    text = " ".join(repr(_beginning(value)).split())
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: object, options: Iterable[str]) -> str:
    """Return the end of an error message for a `word` that is not among the `options`.

    The text asks "did you mean ...?" if one option is spelt similarly, and otherwise lists them
    all.
    """
    from difflib import get_close_matches

    options = list(options)
    close = get_close_matches(str(word).lower(), options, n=1)
    if close:
        return f'did you mean "{close[0]}"?'
    return "choose from " + ", ".join(f'"{option}"' for option in options)


def choice(value: object, name: str, options: Sequence[str]) -> str:
    """Return `value` if it is one of the strings `options`, and otherwise raise ModelError."""
    if isinstance(value, str) and value in options:
        return value
    raise ModelError(f"{name} {show(value)} is unknown; {suggest(value, options)}")


def method(value: object, options: Sequence[str]) -> str:
    """Check that the argument `method` is one of `options`, and return it as they spell it.

    "simulate" and "simulation" name the same method, so either is accepted if one is an option.
    """
    spellings = ("simulate", "simulation")
    if isinstance(value, str) and value in spellings:
        value = next((option for option in options if option in spellings), value)
    return choice(value, "method", options)


def clock_kind(value: Any) -> str | None:
    """Say whether a value is a duration, a time stamp or a time of day, or a list or array of them.

    Returns the constant DURATION, STAMP or TIME_OF_DAY, or None for anything else, such as plain
    numbers or text.
    """
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind == "m" or isinstance(value, datetime.timedelta):
        return DURATION
    if kind == "M" or isinstance(value, datetime.date):
        return STAMP
    if isinstance(value, datetime.time):
        return TIME_OF_DAY
    if kind == "O" and (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1):
        for item in {type(item): item for item in value}.values():
            if found := clock_kind(item):
                return found
    return None


def _refuse_clock(value: Any, name: str) -> None:
    """Raise ModelError if a duration, time stamp or time of day is given where a number is needed.

    The message says how to convert the value to a number in the model's unit of time.
    """
    if kind := clock_kind(value):
        first = "subtract the start, and " if kind == STAMP else ""
        example = 'x / pandas.Timedelta("1min")'
        if kind == TIME_OF_DAY:
            text = "x.astype(str)" if hasattr(value, "astype") else "str(x)"
            example = f'pandas.to_timedelta({text}) / pandas.Timedelta("1min")'
        elif isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
            example = 'x / numpy.timedelta64(1, "m")'  # pandas misreads timedelta64[15m].
        raise ModelError(
            f"{name} must be in plain numbers, as a {kind} needs the model's unit of time: "
            f"{first}divide by that unit, as in {example}; not {show(value)}"
        )


def refuse_labelled_rows(rows: Any, name: str) -> None:
    """Raise ModelError if a matrix is given as a list whose rows are dicts or labelled Series.

    Converting that list to an array would silently drop the labels.
    """
    flat = not isinstance(rows, list | tuple) or not rows or isinstance(rows[0], Number)
    for row in () if flat else rows:
        if hasattr(row, "keys") and (
            isinstance(row, dict) or list(row.keys()) != list(range(len(row)))
        ):
            raise ModelError(
                f"the rows of {name} have labels, such as {show(list(row.keys()))}, which a list "
                "would lose; make a DataFrame of them"
            )


def _refuse_masked(value: Any, name: str) -> None:
    """Raise ModelError if a value is, or holds in nested lists, an array with a masked element."""
    if isinstance(value, list | tuple):
        if any(issubclass(kind, np.ndarray | list | tuple) for kind in set(map(type, value))):
            for k, item in enumerate(value):
                _refuse_masked(item, f"{name}[{k}]")
    elif hasattr(value, "mask") and isinstance(value, np.ndarray) and np.ma.is_masked(value):
        at = np.argwhere(np.ma.getmaskarray(value))[0].tolist()
        raise ModelError(f"{name}{at or ''} is masked, but a value is needed there")


def number(value: Any, name: str) -> float:
    """Check that a value is a number from 0 to LARGEST_VALUE, and return it as a float."""
    if type(value) is not float and type(value) is not int:
        if not isinstance(value, float):
            _refuse_clock(value, name)
            _refuse_masked(value, name)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, Number) or isinstance(value, bool | complex | np.complexfloating):
            raise ModelError(f"{name} must be a number, not {show(value)}")
        value = float(value)  # type: ignore[arg-type]
    if 0 <= value <= LARGEST_VALUE:
        return value + 0.0  # type: ignore[no-any-return]
    rule = f"at most {LARGEST_VALUE:g}" if 0 < value < np.inf else "finite and not negative"
    raise ModelError(f"{name} must be {rule}, not {show(value)}")


def positive(value: Any, name: str) -> float:
    """Check that a value is a number from 1 / LARGEST_VALUE to LARGEST_VALUE."""
    result = number(value, name)
    if result < 1 / LARGEST_VALUE:
        rule = "positive" if result == 0 else f"at least {1 / LARGEST_VALUE:g}"
        raise ModelError(f"{name} must be {rule}, not {show(value)}")
    return result


def fraction(value: Any, name: str) -> float:
    """Check that a value lies strictly between 0 and 1."""
    result = number(value, name)
    if not 0 < result < 1:
        raise ModelError(f"{name} must lie between 0 and 1, not {show(value)}")
    return result


def whole(value: Any, name: str, least: int, most: int) -> int:
    """Check that a value is a whole number from `least` to `most`, and return it as an int.

    A float with a whole value, such as 1e6, is accepted.
    """
    exact = isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)
    result = int(value) if exact else number(value, name)
    if not least <= result <= most or result != int(result):
        raise ModelError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {show(value)}"
        )
    return int(result)


def flag(value: Any, name: str) -> bool:
    """Check that a value is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} must be True or False, not {show(value)}")
    return bool(value)


def workers(value: Any) -> int:
    """Check the argument `workers`, a number of threads, and return it as an int.

    None gives the number of CPU cores that this process may use.
    """
    if value is not None:
        return whole(value, "workers", 1, MAX_WORKERS)
    return usable_cores()


def _is_number(value: object) -> bool:
    return isinstance(value, Number) and not isinstance(value, np.timedelta64)


def _refuse_text(cells: NDArray[Any], name: str) -> None:
    """Raise ModelError, with advice on converting it, if an array for numbers holds text."""
    texts = [cell for cell in cells.ravel().tolist() if isinstance(cell, str)]
    if not texts:
        return
    odd = next((text for text in texts if not _PLAIN_NUMBER.fullmatch(text)), None)
    if odd is None:
        advice = "; convert it with pandas.to_numeric"
    else:
        advice = separator_advice(odd, texts) or "; correct that entry, and use pandas.to_numeric"
    if _COMPACT_STAMP.fullmatch(shown := odd or texts[0]):
        advice = "; if it is a time stamp, convert it with pandas.to_datetime(x, format=...)"
    raise ModelError(f"{name} must hold real numbers, not the text {show(shown)}{advice}")


def real_array(value: Any, name: str, kinds: str = "iuf") -> NDArray[Any]:
    """Convert a value to an array of real numbers of any shape, and copy it only if necessary.

    `kinds` lists the kinds of NumPy dtype that are accepted.
    """
    check_size(value, name, MAX_RESULTS)
    _refuse_masked(value, name)
    _refuse_clock(value, name)
    refuse_labelled_rows(value, name)
    try:
        result = np.asarray(value)
        if result.dtype == object and all(map(_is_number, result.flat)):
            result = result.astype(float)
    except (TypeError, ValueError, OverflowError):
        result = np.asarray(None)
    if result.dtype.kind not in kinds:
        _refuse_clock(result.ravel(), name)
        _refuse_text(result, name)
        raise ModelError(f"{name} must hold real numbers, in rows of one length, not {show(value)}")
    return result


def reject_where(bad: NDArray[np.bool_], values: NDArray[Any], name: str, rule: str) -> None:
    """Raise ModelError if the mask `bad` marks any element of the array `values`.

    The message is about the first marked element, and reads "name[index] must be rule, not value".
    """
    if bad.any():
        at = np.unravel_index(bad.argmax(), bad.shape)
        index = f"[{', '.join(map(str, at))}]" if at else ""
        raise ModelError(f"{name}{index} must be {rule}, not {show(values[at])}")


def array(value: Any, name: str, ndim: int = 1, signed: bool = False) -> Floats:
    """Check a vector or matrix of finite numbers, and return a read-only copy of it.

    The array must not be empty, and may hold negative numbers only if `signed` is true.
    """
    check_size(value, name)
    given = real_array(value, name)
    if given.ndim != ndim or given.size == 0:
        shape = "list" if ndim == 1 else "matrix"
        raise ModelError(f"{name} must be a {shape} of one or more numbers, not {show(value)}")
    check_size(given, name)  # Only now is the size of every kind of array known.
    result = np.ascontiguousarray(given, dtype=np.float64) + 0.0  # A copy, and without -0.0.
    reject_where(~np.isfinite(result), result, name, "finite")
    reject_where(abs(result) > LARGEST_VALUE, result, name, f"at most {LARGEST_VALUE:g}")
    if not signed:
        reject_where(result < 0, result, name, "zero or more")
    result.flags.writeable = False
    return result


def levels(value: Any, name: str) -> Floats:
    """Return a value as a float array of any shape, after checking that all lie from 0 to 1.

    It is meant for probabilities that need not sum to 1, such as the levels of quantiles.
    """
    result = real_array(value, name).astype(np.float64)
    reject_where(~((result >= 0) & (result <= 1)), result, name, "from 0 to 1")
    return result


def points(value: Any, name: str) -> Floats:
    """Return a value as a float array of any shape, after checking that it holds no NaN.

    Negative and infinite numbers are allowed, as for the points at which a cdf is evaluated.
    """
    result = real_array(value, name).astype(np.float64)
    reject_where(np.isnan(result), result, name, "a number")
    return result


def counts(values: Floats, name: str, most: int) -> Floats:
    """Check that all elements of an array are whole numbers of at most `most`."""
    bad = (values != np.floor(values)) | (values > most)
    reject_where(bad, values, name, f"a whole number up to {most:,}")
    return values


def probabilities(
    value: Any, name: str, ndim: int = 1, rows: Sequence[Any] | None = None
) -> Floats:
    """Check a vector of probabilities that sum to 1, or a matrix in which each row does.

    `rows` may give the labels by which an error message refers to the rows. The sums are checked to
    within SUM_TOLERANCE, and the probabilities are not normalised here.
    """
    result = array(value, name, ndim)
    sums = np.atleast_1d(result.sum(axis=-1))
    row = int(abs(sums - 1).argmax())
    if abs(sums[row] - 1) > SUM_TOLERANCE:
        where = f"row {row if rows is None else show(rows[row])} of " if ndim == 2 else ""
        raise ModelError(f"{where}{name} must sum to 1, not {sums[row]:.9g}")
    return result


def square(matrix: Floats, name: str, size: int) -> Floats:
    """Check that a matrix has `size` rows and `size` columns."""
    if matrix.shape != (size, size):
        raise ModelError(f"{name} must have shape {(size, size)}, not {matrix.shape}")
    return matrix
