"""The classes that declare a quantity for the simulator to estimate, such as the throughput.

The declarations of the quantities themselves are in outputs.py.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, overload

from numpy.typing import ArrayLike

from pollsys._checks import Floats
from pollsys._model.moments import Moments


class Figure(NamedTuple):
    """A simulated quantity, such as the mean wait: each queue's estimate and its half-width."""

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
        The docstring of the attribute that gives the figure in a simulation's result.
    numerator, denominator : str
        Fields of QueueBatch, FlowBatch or SystemBatch in cpp/simulation/totals.hpp. The usual
        denominators are "customers" (who were served), "arrivals" and "duration".
    time_power : int
        1 if the numerator is a time, 2 if it is a squared time, and 0 if it is a count. It is
        needed to convert the sum from the simulator's unit of time to the model's.
    applies : callable
        Takes the model's Moments, and says at which queues the output applies: one bool for all, or
        one for each. The table shows only the outputs that apply at some queue.
    columns : tuple of str, optional
        The attributes that the table shows; by default, the estimate and its half-width.
    precision_floor : float, optional
        If this positive number is given, `simulate(precision=p)` goes on until the half-width of
        the figure is at most ``p * max(estimate, precision_floor)``.
    estimator : str
        The name of a method of OutputEstimators that takes this Output and returns its Figure. By
        default the figure is the plain ratio, corrected by control variates, and is 0 where the
        output does not apply.
    """

    label: str
    description: str
    numerator: str
    denominator: str
    time_power: int = 0
    applies: Callable[[Moments], ArrayLike] = lambda m: True
    columns: tuple[str, ...] | None = None
    precision_floor: float | None = None
    estimator: str = "_ratio_figure"

    def attributes(self) -> tuple[OutputAttribute, OutputAttribute]:
        """Returns two descriptors for a result class: for the estimate, and for its half-width."""
        half_width = f"Half the width of the confidence interval of the {self.label}."
        return (
            OutputAttribute(self, "value", self.description),
            OutputAttribute(self, "half_width", half_width),
        )


class OutputAttribute:
    """A descriptor that gives either the estimate or the half-width of one simulated quantity.

    The attributes `mean_wait` and `mean_wait_half_width` of a simulation's result are examples. The
    quantity is estimated when either of its two attributes is first read.
    """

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
