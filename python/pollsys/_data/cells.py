"""Reading the cells of a table, which hold numbers, words or text such as "Limited(3)"."""

from __future__ import annotations

import ast
import datetime
from typing import Any, NamedTuple

from pollsys import _checks as check
from pollsys._data.columns import Frame
from pollsys._data.numeric import advice_for, as_number
from pollsys._errors import ModelError
from pollsys._model import disciplines
from pollsys._model.arrivals import modulated
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.times import discrete
from pollsys._model.times import gamma as gamma_times
from pollsys._model.times import parametric as other_times
from pollsys._model.times.phase_type import PhaseType

_KINDS: tuple[Any, ...] = (
    *(Poisson, Renewal, Slotted, Trace, VaryingPoisson),
    *(modulated.MMPP, modulated.MAP, discrete.Discrete, discrete.Empirical, PhaseType),
    *(gamma_times.Exponential, gamma_times.Gamma, gamma_times.Erlang, gamma_times.fit),
    *(other_times.Lognormal, other_times.Weibull, other_times.Pareto, other_times.Uniform),
    *(disciplines.Limited, disciplines.TimeLimited, disciplines.WorkLimited),
)
KINDS = {kind.__name__.casefold(): kind for kind in _KINDS}
TRUTHS = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}
MAX_CELL_LENGTH = 10_000  # characters


def _evaluate(node: ast.expr) -> Any:
    """Evaluates an expression of literals and calls. It can call only the constructors in KINDS."""
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    keywords = {str(word.arg): _evaluate(word.value) for word in node.keywords}
    return KINDS[getattr(node.func, "id", "").casefold()](*map(_evaluate, node.args), **keywords)


class Cell(NamedTuple):
    """One cell of a user's table, with a method for each thing that it can be read as."""

    value: Any  # None if the cell is blank
    name: str  # what messages call the cell
    frame: Frame  # the whole table, from which advice on misread numbers is drawn

    def _refuse_text(self, parsed: Any) -> Any:
        if isinstance(parsed, str | datetime.time):
            advice = advice_for(self.value, self.frame)
            raise ModelError(f"{self.name} must be a number, not {check.show(self.value)}{advice}")
        return parsed

    def parsed(self) -> Any:
        """Reads the cell as a number, a part of a model, or a word in lower case."""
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
        """Reads the cell as a number or a part of a model, such as a distribution."""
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
