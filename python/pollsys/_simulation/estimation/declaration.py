"""How a simulated output is declared. outputs.py has the declarations themselves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, overload

from numpy.typing import ArrayLike

from pollsys._checks import Floats
from pollsys._model.moments import Moments


class Figure(NamedTuple):
    """An estimate for each queue, and half the width of its confidence interval."""

    value: Floats
    half_width: Floats


@dataclass(frozen=True, eq=False)
class Output:
    """A figure that a simulation estimates for each queue, as the ratio of two sums over its run.

    Attributes
    ----------
    label : str
        What messages call the figure.
    description : str
        The docstring of its attribute.
    numerator, denominator : str
        Fields of QueueBatch, FlowBatch or SystemBatch in cpp/simulation/totals.hpp. The usual
        denominators are "customers" (who were served), "arrivals" and "duration".
    time_power : int
        1 if the numerator is a time, 2 if it is a squared time, and 0 if it is a count. The engine
        counts in ticks, and this converts the sum to the model's unit of time.
    applies : callable
        Takes the model's Moments, and says at which queues the output applies: one bool for all, or
        one for each. The table shows only the outputs that apply at some queue.
    columns : tuple of str, optional
        The attributes that the table shows; by default, the estimate and its half-width.
    precision_floor : float, optional
        If this is given, a run to a precision goes on until the half-width is within that share of
        the estimate, or of this positive number if the estimate is smaller.
    estimate : callable, optional
        A method of Outputs that takes this Output and returns its Figure. By default the figure is
        the plain ratio, corrected by control variates, and is 0 where the output does not apply.
    """

    label: str
    description: str
    numerator: str
    denominator: str
    time_power: int = 0
    applies: Callable[[Moments], ArrayLike] = lambda m: True
    columns: tuple[str, ...] | None = None
    precision_floor: float | None = None
    estimate: Callable[[Any, Output], Figure] | None = None

    def attributes(self) -> tuple[OutputAttribute, OutputAttribute]:
        """The two attributes through which a result gives the estimate and its half-width."""
        half_width = f"Half the width of the confidence interval of the {self.label}."
        return (
            OutputAttribute(self, "value", self.description),
            OutputAttribute(self, "half_width", half_width),
        )


class OutputAttribute:
    """An attribute of Outputs that gives one field of an output's Figure, computed on first use."""

    def __init__(self, output: Output, field: str, docstring: str) -> None:
        self.output, self.field, self.__doc__ = output, field, docstring

    @overload
    def __get__(self, outputs: None, owner: type) -> Self: ...
    @overload
    def __get__(self, outputs: object, owner: type) -> Floats: ...
    def __get__(self, outputs: Any, owner: type) -> Any:
        if outputs is None:
            return self
        return getattr(outputs._figure(self.output), self.field)  # noqa: SLF001 - It is its owner.
