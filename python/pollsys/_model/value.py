"""The base class of queues, distributions and other model parts, which are immutable values."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

T = TypeVar("T")

MAX_VALUES_SHOWN = 36  # The repr of a larger array gives only its size.


class ReadOnly(property, Generic[T]):
    """A descriptor for a read-only attribute `x` that returns the value in the private slot `_x`.

    In a class with the slot `_rate`, write ``rate = ReadOnly[float]()``.
    """

    def __init__(self, doc: str = "") -> None:
        self._doc = doc

    def _getter(self, name: str) -> Callable[[Any], T]:
        return attrgetter(f"_{name}")

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        super().__init__(self._getter(name))
        self.__doc__ = self._doc

    if TYPE_CHECKING:

        def __get__(self, instance: Any, owner: Any = None) -> T: ...  # type: ignore[override]


def key_of(item: Any) -> Hashable:
    """A hashable key for comparing parts of a model, or their arguments, by value.

    The key is made of nested tuples. Two items are equal exactly when their keys are equal.
    """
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


def _argument_text(item: object) -> str:
    if isinstance(item, np.ndarray):
        return repr(item.tolist()) if item.size <= MAX_VALUES_SHOWN else f"<{item.size:,} values>"
    return repr(item)


class Value:
    """An immutable part of a model, which is defined by its constructor's arguments.

    Equality, hashing, pickling, repr and model files all follow from `_arguments`. The state lives
    in private slots behind read-only attributes, because sweeps build millions of these objects,
    and slots are several times faster to fill than a frozen dataclass.
    """

    __slots__ = ()
    _kind: ClassVar[str]  # the name of the class in model files, if it needs one

    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments with which the constructor would build an equal object.

        An optional argument that was not given is either absent from the dict or None.
        """
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return key_of(self) == key_of(other) if isinstance(other, Value) else NotImplemented

    def __hash__(self) -> int:
        return hash(key_of(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        given = (f"{k}={_argument_text(v)}" for k, v in self._arguments().items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"


def kinds_of(base: type[Value]) -> dict[str, Any]:
    """A dict from each `kind` that a model file can give, such as "limited", to its class.

    It covers `base` and all its subclasses.
    """
    kinds = {base._kind: base} if "_kind" in vars(base) else {}
    for subclass in base.__subclasses__():
        kinds |= kinds_of(subclass)
    return kinds
