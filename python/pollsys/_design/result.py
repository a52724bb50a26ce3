"""The base class of the results that the optimisers return."""

from __future__ import annotations

from typing import NamedTuple

from pollsys._checks import Floats
from pollsys._methods.evaluation import Provenance
from pollsys._model.model import Model
from pollsys._results import Columns, Result


class ChosenDesign(NamedTuple):
    """The model that an optimiser chose, with its mean waits and cost; the input of a `Design`."""

    model: Model
    provenance: Provenance
    mean_wait: Floats
    cost: float
    half_width: float | None = None
    seed: int | None = None
    unserved: Floats | None = None  # By queue, or None if no customer is lost or gives up.


def with_interval(value: float, half_width: float | None) -> str:
    """Formats a value and its half-width as "12.3457 ± 0.12", or as "12.3457" if there is none."""
    return f"{value:.6g}" + ("" if half_width is None else f" ± {half_width:.2g}")


class Design(Result):
    """The design that an optimiser found, which is always stable.

    Attributes
    ----------
    model : Model
        The model with the chosen design.
    cost : float
        The weighted sum of the mean waits, unless a subclass says otherwise.
    cost_half_width, half_width : float or None
        Two names for the half-width of the cost's confidence interval, from a fresh run,
        independent of the runs by which the design was chosen. It is None if the cost was not
        simulated.
    mean_wait : ndarray
        The mean wait at each queue of `model`.
    exact : bool
        Whether the cost is exact. The optimiser may still have ended in a local optimum.
    seed : int or None
        The seed of the simulations, if there were any.
    warnings : tuple of str
        The warnings that the call gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> design: ps.Design = ps.optimize_route(ps.Model([queue] * 3))
    >>> design.method, round(design.cost, 6)
    ('dsa', 6.75)
    """

    def __init__(self, chosen: ChosenDesign, subject: str, choices: Columns) -> None:
        """Stores the chosen model with its cost and mean waits, and what to print about it.

        The printed table has a title that begins with `subject`, such as "limits". Its first
        columns are `choices`, which hold what was chosen for each queue.
        """
        self.model, self._provenance, self.mean_wait, self.cost = chosen[:4]
        self.half_width, self.seed, self._unserved = chosen[4:]
        self.method, self.exact, self.warnings, _ = self._provenance
        self.cost_half_width, self._subject, self._choices = self.half_width, subject, choices

    def _columns(self) -> Columns:
        unserved = {} if self._unserved is None else {"unserved": self._unserved}
        return self._choices | {"mean_wait": self.mean_wait} | unserved

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        method = self._provenance.text(self.seed)
        if self.exact and self.seed is not None:
            method += f", after simulations with seed {self.seed}"
        return f"{self._subject}: cost {with_interval(self.cost, self.half_width)}, {method}"
