"""The checks and descriptions of arguments that the optimisers have in common."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from pollsys._errors import UnsupportedError
from pollsys._model.model import Model, as_model

Function = TypeVar("Function", bound=Callable[..., Any])

COSTS = """costs : array_like, Series or dict, optional
    The weight of each queue's mean wait in the cost; by default 1."""
SIMULATION = """customers : int, optional
    The length of each simulation in the search; by default {customers}. The reported figures
    come from a fresh run that is four times as long.
precision : float, optional
    Instead of `customers`: lengthen all the runs alike, and search again, until the half-width
    of the reported {figure} is at most this share of the {figure}.
seed, workers, confidence, progress
    As for `simulate`."""


def shared_parameters(
    figure: str = "cost", customers: str = "1,000,000"
) -> Callable[[Function], Function]:
    """Returns a decorator that inserts shared parameter descriptions into an optimiser's docstring.

    The placeholders "{costs}" and "{simulation}" are replaced. In the inserted text, `figure` names
    the quantity that `precision` applies to, and `customers` is the default run length.
    """
    simulation = SIMULATION.format(figure=figure, customers=customers)

    def fill_in(function: Function) -> Function:
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = text.replace("{costs}", COSTS).replace("{simulation}", simulation)
        return function

    return fill_in


def count_queues(model: Model, caller: str, max_queues: int) -> int:
    """Returns a model's number of queues, and raises if that is more than `max_queues`.

    `caller` is the name of the optimiser that has this limit, for the error message.
    """
    if (n := len(as_model(model).queues)) > max_queues:
        raise UnsupportedError(f"{caller} takes up to {max_queues:,} queues, not {n:,}")
    return n
