"""The description of an argument of Queue or Model.

Each class declares its arguments once, as `Field` attributes. Equality, `replace`, model files,
tables, the lists of a queue's times and the features of a model all follow from those declarations.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pollsys._model.value import ReadOnly, T


class Field(ReadOnly[T]):
    """An argument of a constructor, and the read-only attribute that gives it back.

    Parameters
    ----------
    default
        The value of the argument when it is left out.
    holds
        "server time" for a time that the server spends, "time" for any other distribution of
        times, "count" for a whole number, "word" for one of a few names, and "part" for the rest.
    feature
        The feature that the argument gives a model when it is not at its default; or a function
        that gives the feature of a value. See features.py.
    file_version
        The first version of the model file that can hold a value other than the default.
    table_scv
        The SCV that a time has in a table that gives only its mean.
    get
        A function that gives the attribute, if that is not simply the slot `_name`.
    """

    def __init__(
        self,
        default: Any = None,
        holds: str = "part",
        feature: str | Callable[[Any], str | None] | None = None,
        file_version: int = 1,
        table_scv: float = 0.0,
        get: Callable[[Any], T] | None = None,
    ) -> None:
        super().__init__()
        self.default, self.holds, self.file_version = default, holds, file_version
        self.table_scv, self._feature, self._get = table_scv, feature, get

    def _getter(self, name: str) -> Callable[[Any], T]:
        return self._get or super()._getter(name)

    def is_default(self, value: Any) -> bool:
        return value is None or (self.default is not None and value == self.default)

    def feature(self, value: Any) -> str | None:
        """The feature that this value of the argument gives a model, if it gives one."""
        if self._feature is None or self.is_default(value):
            return None
        return self._feature(value) if callable(self._feature) else self._feature


def fields_of(owner: type) -> dict[str, Field[Any]]:
    """The fields of a class by name, in the order of their declarations."""
    return {name: field for name, field in vars(owner).items() if isinstance(field, Field)}
