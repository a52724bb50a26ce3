"""The base of every part of a model."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np


def key_of(item: Any) -> Hashable:
    """Nested tuples of plain values, equal exactly when the items are."""
    if isinstance(item, Value):
        return type(item).__name__, key_of(item._arguments())
    if isinstance(item, np.ndarray):
        return (item.shape, item.tobytes())
    if isinstance(item, tuple):
        return tuple(map(key_of, item))
    if isinstance(item, dict):
        return tuple((key, key_of(value)) for key, value in item.items())
    return item  # type: ignore[no-any-return]


def _rebuild(kind: Any, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


def _text(item: object) -> str:
    if isinstance(item, np.ndarray):
        return repr(item.tolist()) if item.size <= 36 else f"<{item.size:,} values>"
    return repr(item)


class Value:
    """Immutable, and defined by its constructor's arguments.

    Equality, hashing, pickling, repr and model files all follow from `_arguments`. State lives in
    private slots behind read-only properties: sweeps build millions of these, and that is several
    times faster than a frozen dataclass.
    """

    __slots__ = ()

    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that build an equal object; None, or no key, for one left out."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return key_of(self) == key_of(other) if isinstance(other, Value) else NotImplemented

    def __hash__(self) -> int:
        return hash(key_of(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        given = (f"{k}={_text(v)}" for k, v in self._arguments().items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"
