"""Service levels: bounds on each queue's mean wait, on a quantile of its wait, or on its losses."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._design.cost import Losses
from pollsys._design.evaluator import Evaluator
from pollsys._distributions.exact import ExactWait
from pollsys._distributions.inversion import InversionLimits
from pollsys._distributions.system import TransformSystem
from pollsys._errors import ModelError
from pollsys._methods.choice import try_exact
from pollsys._methods.evaluation import FINAL_TOLERANCES, Evaluation, Provenance
from pollsys._methods.method import Method
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.views import filled_in, in_queue_order, who

SEARCH_INVERSION = InversionLimits(1e-8, 512)  # A cheaper inversion of transforms, for a search.


class ServiceFigures(NamedTuple):
    """Each queue's mean wait, wait quantile or loss, whichever the caller of `max_load` bounded."""

    provenance: Provenance
    values: Floats
    half_widths: Floats
    # If a quantile is bounded: the share of the waits beyond each bound, and its half-width.
    # That share rises steadily with the load, while the quantile may stay at an atom.
    tails: tuple[Floats, Floats] | None = None
    losses: Losses | None = None


def _bounds(model: Model, given: Any, name: str) -> Floats:
    """Checks the argument `wait` or `loss` of `max_load`, and returns a bound for each queue.

    A queue that the argument leaves out gets an infinite bound.
    """
    n, given = len(model.queues), filled_in(model, given, np.inf)
    bounds = check.points(in_queue_order(model, given, name), name)
    if bounds.shape not in ((), (n,)):
        raise ModelError(f"{name} has {bounds.size} values, but there are {n} queues")
    bounds = np.broadcast_to(bounds, n)
    ceiling, rule = (1, "between 0 and 1") if name == "loss" else (np.inf, "positive")
    for i in np.flatnonzero((bounds <= 0) | ((bounds >= ceiling) & (bounds < np.inf))).tolist():
        raise ModelError(f"{who(model, i)}: {name} must be {rule}, not {bounds[i]:g}")
    if not np.isfinite(bounds).any():
        raise ModelError(f"{name} must bound some queue, not {check.show(given)}")
    return bounds


class ServiceLevel:
    """The bounds on each queue's mean wait, wait quantile or loss that `max_load` has to keep."""

    def __init__(self, model: Model, wait: Any, quantile: Any, loss: Any) -> None:
        if (wait is None) == (loss is None) or (wait is None and quantile is not None):
            raise ModelError(
                "max_load takes either wait, perhaps with quantile, or loss; for both, call it "
                "twice and take the lower load"
            )
        self.quantile = None if quantile is None else check.fraction(quantile, "quantile")
        self.bounds_losses = loss is not None
        if self.bounds_losses:
            self.name, self.bounds = "loss", _bounds(model, loss, "loss")
            if not Moments(model).has_losses[np.isfinite(self.bounds)].any():
                raise ModelError(
                    "loss needs a queue with a capacity or patience; the others lose none"
                )
        else:
            self.name = "mean wait" if self.quantile is None else f"{self.quantile:g} quantile"
            self.bounds = _bounds(model, wait, "wait")

    def ratios(self, figures: ServiceFigures, shift: float = 0) -> Floats:
        """Returns each queue's wait or loss divided by its bound, so that above 1 the bound fails.

        The wait or loss is first raised by `shift` times the half-width of its confidence interval.
        If the bound is on the q-quantile of the wait, the ratio is instead P(wait > bound) / (1 -
        q). A queue without a bound gets 0.
        """
        bounded, finite = np.isfinite(self.bounds), figures.values < np.inf
        values, half_widths = figures.tails or (figures.values, figures.half_widths)
        bounds = np.where(bounded, self.bounds if self.quantile is None else 1 - self.quantile, 1)
        ratios = (values + np.where(finite & bool(shift), half_widths, 0) * shift) / bounds
        return np.where(bounded, np.where(finite, ratios, np.inf), 0)

    def _exact_quantiles(self, model: Model, final: bool) -> ServiceFigures | None:
        """Returns the bounded quantile of each queue's wait, by inverting its Laplace transform.

        The result is None if the bound is not on a quantile, or if the exact transform is not
        available for the model. Unless `final` is true, a cheaper and less accurate inversion is
        used.
        """
        if (level := self.quantile) is None:
            return None

        def invert(_: Method, m: Moments) -> ServiceFigures:
            system, limits = TransformSystem(model), None if final else SEARCH_INVERSION
            waits, zeros = [ExactWait(system, i, i, limits) for i in range(m.n)], np.zeros(m.n)
            values = np.array([wait.ppf(level) for wait in waits])
            # A sum of services that equals the bound may exceed it by a rounding error.
            tails = np.array([waits[i].sf(self.bounds[i] * (1 + 1e-12)) for i in range(m.n)])
            return ServiceFigures(Provenance("transform", True), values, zeros, (tails, zeros))

        return try_exact("waiting_time", model, FINAL_TOLERANCES[:1], invert)

    def _read(self, model: Model, evaluation: Evaluation) -> ServiceFigures:
        """Extracts each queue's mean wait, wait quantile or loss from a solution or simulation.

        It takes whichever of the three is bounded, with its half-width.
        """
        run, tails = evaluation.run, None
        values = evaluation.unserved if self.bounds_losses else evaluation.mean_wait
        if run is None:
            widths = np.zeros(len(values))
        elif self.quantile is not None:
            waits = run.distributions()
            values, widths = waits.with_half_width(self.quantile)
            tails = waits.tails_with_half_width(self.bounds)
        elif self.bounds_losses:
            widths = run.outputs.loss_half_width + run.outputs.abandonment_half_width
        else:
            widths = run.means.half_width
        losses = Losses.of(model, evaluation)
        return ServiceFigures(evaluation.provenance, values, widths, tails, losses)

    def figures(self, model: Model, evaluator: Evaluator, final: bool = False) -> ServiceFigures:
        """Computes each queue's mean wait, wait quantile or loss, whichever is bounded.

        With `final`, the values are computed more accurately, to be reported once `max_load` has
        found the highest load. A value that cannot be estimated counts as 0 at a queue without
        arrivals, and as infinite at any other queue.
        """
        figures = self._exact_quantiles(model, final) or self._read(
            model,
            evaluator.evaluate_final(model)
            if final
            else evaluator.evaluate(model, FINAL_TOLERANCES),
        )
        unknown = np.where(Moments(model).flow > 0, np.inf, 0)
        values, half_widths = (np.where(np.isfinite(x), x, unknown) for x in figures[1:3])
        return figures._replace(values=values, half_widths=half_widths)
