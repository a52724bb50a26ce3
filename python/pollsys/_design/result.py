"""The kind of result that all optimisers give."""

from __future__ import annotations

from typing import NamedTuple

from pollsys._checks import Floats
from pollsys._methods.evaluation import Evaluator, Provenance
from pollsys._model.model import Model
from pollsys._results import Columns, Result


class ChosenDesign(NamedTuple):
    model: Model
    provenance: Provenance
    mean_wait: Floats
    cost: float
    half_width: float | None = None
    seed: int | None = None
    unserved: Floats | None = None


def evaluate_chosen(
    model: Model, costs: Floats, evaluator: Evaluator, notes: tuple[str, ...] = ()
) -> ChosenDesign:
    found = evaluator.final(model)
    notes += evaluator.profit_from_losses(found.losses(model))
    provenance, cost = (
        found.provenance._replace(warnings=notes + found.provenance.warnings),
        found.cost(costs),
    )
    return ChosenDesign(
        model,
        provenance,
        found.mean_wait,
        cost.value,
        None if provenance.exact else cost.half_width(evaluator.settings.confidence),
        evaluator.settings.seed if evaluator.has_simulated else None,
        found.unserved if found.unserved.any() else None,
    )


class Design(Result):
    """What an optimiser found. It is always stable.

    Attributes
    ----------
    model : Model
        The model that has it.
    cost : float
        The weighted sum of the mean waits, unless a subclass says otherwise.
    half_width : float or None
        That of the cost's confidence interval, if it is simulated. The run is a fresh one.
    mean_wait : ndarray
        At each queue of `model`.
    exact : bool
        Whether the cost is. The search itself may end in a local optimum.
    seed : int or None
        That of the simulations, if there were any.
    warnings : tuple of str
        Those that the call gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> design: ps.Design = ps.optimize_route(ps.Model([queue] * 3))
    >>> design.method, round(design.cost, 6)
    ('dsa', 6.75)
    """

    def __init__(self, chosen: ChosenDesign) -> None:
        self.model, self._provenance, self.mean_wait, self.cost = chosen[:4]
        self.half_width, self.seed, self._unserved = chosen[4:]
        self.method, self.exact, self.warnings, _ = self._provenance

    def _what(self) -> str:
        raise NotImplementedError

    def _choices(self) -> Columns:
        raise NotImplementedError

    def _columns(self) -> Columns:
        unserved = {} if self._unserved is None else {"unserved": self._unserved}
        return self._choices() | {"mean_wait": self.mean_wait} | unserved

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        width = "" if self.half_width is None else f" ± {self.half_width:.2g}"
        provenance = self._provenance.text(self.seed)
        if self.exact and self.seed is not None:
            provenance += f", after simulations with seed {self.seed}"
        return f"{self._what()}: cost {self.cost:.6g}{width}, {provenance}"
