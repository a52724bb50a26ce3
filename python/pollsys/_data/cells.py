"""Parts of a model from the text that a file keeps of them, such as "Limited(3)"."""

from __future__ import annotations

import ast
import datetime
from typing import Any

from pollsys import _checks as check
from pollsys._data.columns import NotANumber, as_number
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
LONGEST = 10_000  # characters


def _built(node: ast.expr) -> Any:
    """Nothing is run but the constructors above."""
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    keywords = {str(word.arg): _built(word.value) for word in node.keywords}
    return KINDS[getattr(node.func, "id", "").casefold()](*map(_built, node.args), **keywords)


def part_of(cell: Any, name: str) -> Any:
    """A number, a part, or a word in lower case."""
    if not isinstance(cell := as_number(cell), str):
        return cell
    if "(" not in cell:
        return cell.strip().lower()
    try:
        return _built(ast.parse(cell.strip()[:LONGEST], mode="eval").body)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    except (SyntaxError, ValueError, TypeError, KeyError, RecursionError, MemoryError):
        raise ModelError(f"{name} cannot be read from {check.show(cell)}") from None


def time_of(cell: Any, name: str) -> Any:
    if isinstance(found := part_of(cell, name), str | datetime.time):
        raise NotANumber(name, cell)
    return found


def number_of(cell: Any, name: str) -> float:
    if isinstance(found := as_number(cell), str | datetime.time):
        raise NotANumber(name, cell)
    return check.number(found, name)


def truth_of(cell: Any, name: str) -> bool:
    found = part_of(cell, name)
    if found in (0, 1) or found in TRUTHS:
        return TRUTHS.get(found, bool(found))
    raise ModelError(f"{name} must be true or false, not {check.show(cell)}")
