"""`Field`, with which Queue and Model declare the arguments of their constructors.

Each of the two classes declares an argument once, as a class attribute. Equality, `replace`, model
files, DataFrames of queues, the list of a queue's time distributions and the features by which a
solution method accepts or refuses a model all follow from those declarations.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pollsys._model.value import ReadOnly, T


class Field(ReadOnly[T]):
    """Declares an argument of Queue or Model, and is the read-only attribute that returns it.

    Parameters
    ----------
    default
        The value of the argument when it is left out.
    holds
        The type of the value: "server time" for a time that the server spends, "time" for any
        other distribution of times, "count" for a whole number, "word" for one of a few names,
        and "part" for anything else.
    feature
        The name, such as "a finite buffer", that a solution method must list as supported if the
        argument is not at its default; or a function from the value to that name. See features.py.
    file_version
        The first version of the model file that can hold a value other than the default.
    table_scv
        The SCV that is assumed for this time if a DataFrame of queues gives only its mean.
    get
        A function from the instance to the attribute's value. By default, the attribute `x`
        returns the private slot `_x`.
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
        """The name of the model feature that results from giving the argument this value, or None.

        Solution methods list the features that they support by these names. For example, the
        argument `capacity` of a Queue gives "a finite buffer" for the value 5. A default value
        gives None.
        """
        if self._feature is None or self.is_default(value):
            return None
        return self._feature(value) if callable(self._feature) else self._feature


def fields_of(owner: type) -> dict[str, Field[Any]]:
    """The `Field` attributes of a class (its declared arguments) by name, in declaration order."""
    return {name: field for name, field in vars(owner).items() if isinstance(field, Field)}
