"""Reading the cells of a table, which hold numbers, words or text such as "Limited(3)"."""

from __future__ import annotations

import ast
import datetime
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from pollsys import _checks as check
from pollsys._data.columns import Frame
from pollsys._data.numeric import advice_for, as_number
from pollsys._errors import ModelError
from pollsys._files.format import kinds_by_key

TRUTHS = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}
MAX_CELL_LENGTH = 10_000  # characters


@cache
def _constructors() -> dict[str, Callable[..., Any]]:
    """Returns the constructors that the text in a table's cell may call, by lower-case name.

    They are those of the arrival processes, the distributions and the disciplines, so that a cell
    may hold "Poisson(0.5)" or "Limited(3)".
    """
    kinds = (kinds_by_key()[key] for key in ("arrivals", "time", "discipline"))
    return {build.__name__.casefold(): build for own in kinds for build in own.values()}


def _evaluate(node: ast.expr) -> Any:
    """Evaluates the parsed text of a table's cell, such as "Limited(3)", without using `eval`.

    The text may hold only literals, and calls that construct an arrival process, a distribution or
    a discipline.
    """
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    keywords = {str(word.arg): _evaluate(word.value) for word in node.keywords}
    return _constructors()[getattr(node.func, "id", "").casefold()](
        *map(_evaluate, node.args), **keywords
    )


class Cell(NamedTuple):
    """One cell of a user's table, readable as a number, a truth value or an object.

    An object is an arrival process, a distribution or a discipline, such as `Limited(3)`.
    """

    value: Any  # None if the cell is blank
    name: str  # what messages call the cell
    frame: Frame  # the whole table, from which advice on misread numbers is drawn

    def _refuse_text(self, parsed: Any) -> Any:
        if isinstance(parsed, str | datetime.time):
            advice = advice_for(self.value, self.frame)
            raise ModelError(f"{self.name} must be a number, not {check.show(self.value)}{advice}")
        return parsed

    def parsed(self) -> Any:
        """Reads the cell as a number, a word in lower case, or an object such as `Limited(3)`.

        Text with a bracket is evaluated as the call that constructs an arrival process, a
        distribution or a discipline.
        """
        if not isinstance(text := as_number(self.value), str):
            return text
        if "(" not in text:
            return text.strip().lower()
        try:
            return _evaluate(ast.parse(text.strip()[:MAX_CELL_LENGTH], mode="eval").body)
        except ModelError as error:
            raise ModelError(f"{self.name}: {error}") from None
        except (SyntaxError, ValueError, TypeError, KeyError, RecursionError, MemoryError):
            raise ModelError(f"{self.name} cannot be read from {check.show(text)}") from None

    def number_or_part(self) -> Any:
        """Reads the cell as a number or an object such as a distribution, but not as a word."""
        return self._refuse_text(self.parsed())

    def number(self) -> float:
        """Reads the cell as a finite number that is not negative."""
        if self.value is None:
            raise ModelError(f"{self.name} is missing")
        return check.number(self._refuse_text(as_number(self.value)), self.name)

    def truth(self) -> bool:
        """Reads the cell as true or false, from a word such as "yes" or from 0 or 1."""
        if (found := self.parsed()) in (0, 1) or found in TRUTHS:
            return TRUTHS.get(found, bool(found))
        raise ModelError(f"{self.name} must be true or false, not {check.show(self.value)}")
