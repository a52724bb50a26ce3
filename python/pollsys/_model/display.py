"""A model as a table for people to read, in a terminal or a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._model.queue import QUEUE_FIELDS
from pollsys._model.times.base import Constant
from pollsys._model.value import Value
from pollsys._tables import DisplayTable, cell

if TYPE_CHECKING:
    from pollsys._model.model import Model

ALWAYS_SHOWN = "arrivals", "service", "discipline"
MAX_ITEMS = 12  # of a list in the heading


def _text(value: Any) -> str:
    """A Queue argument as text with rounded numbers, such as `Gamma(mean=0.333333, scv=2)`."""
    if isinstance(value, Constant):
        return cell(value.mean)
    if not isinstance(value, Value) or type(value).__repr__ is not Value.__repr__:
        return "" if value is None else cell(value)
    given = {name: x for name, x in value._arguments().items() if x is not None}
    if any(isinstance(x, np.ndarray) for x in given.values()):
        return check.show(value)
    return f"{type(value).__name__}({', '.join(f'{k}={_text(x)}' for k, x in given.items())})"


def listed(items: list[str]) -> str:
    """Joins the items with commas. A long list is cut short, and ends like "and 5 more"."""
    more = len(items) - MAX_ITEMS
    return ", ".join(items[:MAX_ITEMS]) + f" and {more:,} more" * (more > 0)


def _heading(model: Model) -> str:
    names, routing = list(map(cell, model._labels())), model._routing
    servers = f", {model._servers} servers" * (model._servers > 1)
    lines = [f"Model with load {model._load:.6g}{servers}"]
    lines.append(f"routing: {'cyclic' if routing is None else routing._description(names)}")
    if pairs := model._pair_times():
        moves = [f"{names[i]} to {names[j]} {_text(x)}" for (i, j), x in pairs.items() if x._mean]
        lines.append(f"switch-overs: {listed(moves) or 0}")
    if (matrix := model.transfers) is not None:
        moves = [f"{names[i]} to {names[j]} {matrix[i, j]:.6g}" for i, j in np.argwhere(matrix)]
        lines.append(f"transfers: {listed(moves)}")
    if model._joint_arrivals is not None:
        lines.append(f"joint arrivals: {model._joint_arrivals!r}")
    for name in ("idle", "calendar", "breakdowns"):
        if (rule := getattr(model, name)) is not None:
            lines.append(f"{name}: {_text(rule)}")
    return "\n".join(lines)


def display_table(model: Model) -> DisplayTable:
    """The table that is shown when a model is printed, with a row for each queue.

    It has columns for the arrivals, service, discipline and load, and for each further argument of
    Queue that is not at its default in some queue.
    """
    arguments = [queue._arguments() for queue in model._queues]
    columns: dict[str, list[Any]] = {
        name: [_text(getattr(queue, name)) for queue in model._queues]
        for name, field in QUEUE_FIELDS.items()
        if name in ALWAYS_SHOWN
        or (name != "name" and not all(field.is_default(x.get(name)) for x in arguments))
    }
    columns["load"] = [work / model._servers for work in model._work()]
    return DisplayTable(_heading(model), model._labels(), columns)
