"""A bound on each queue's mean wait, percentile or losses, and how a model stands to it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._distributions.exact import ExactWait
from pollsys._distributions.inversion import InversionLimits
from pollsys._distributions.system import TransformSystem
from pollsys._errors import ModelError
from pollsys._methods.choice import try_exact
from pollsys._methods.evaluation import FINAL_TOLERANCES, Evaluator, Losses, Provenance
from pollsys._methods.method import Method
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.views import filled_in, in_queue_order, who
from pollsys._simulation.planning.settings import Settings

EFFORT = InversionLimits(1e-8, 512)


class ServiceFigures(NamedTuple):
    provenance: Provenance
    values: Floats
    half_widths: Floats
    # With a promise on a percentile: the share of the waits beyond each bound, and its half-width.
    # Unlike the percentile, which may stay at an atom, that share rises steadily with the load.
    tails: tuple[Floats, Floats] | None = None
    losses: Losses | None = None


def _bounds(model: Model, given: Any, name: str) -> Floats:
    """Infinite for a queue that has none."""
    n, given = len(model.queues), filled_in(model, given, np.inf)
    bounds = check.points(in_queue_order(model, given, name), name)
    if bounds.shape not in ((), (n,)):
        raise ModelError(f"{name} has {bounds.size} values, but there are {n} queues")
    bounds = np.broadcast_to(bounds, n)
    most, rule = (1, "between 0 and 1") if name == "loss" else (np.inf, "positive")
    for i in np.flatnonzero((bounds <= 0) | ((bounds >= most) & (bounds < np.inf))).tolist():
        raise ModelError(f"{who(model, i)}: {name} must be {rule}, not {bounds[i]:g}")
    if not np.isfinite(bounds).any():
        raise ModelError(f"{name} must bound some queue, not {check.show(given)}")
    return bounds


def _exact_percentiles(
    model: Model, level: float, bounds: Floats, effort: InversionLimits | None
) -> ServiceFigures | None:
    def invert(_: Method, m: Moments) -> ServiceFigures:
        system = TransformSystem(model)
        waits = [ExactWait(system, i, i, effort) for i in range(m.n)]
        values = np.array([wait.ppf(level) for wait in waits])
        # A sum of services that equals the bound may exceed it by a rounding error.
        tails = np.array(
            [x.sf(bound * (1 + 1e-12)) for x, bound in zip(waits, bounds, strict=True)]
        )
        return ServiceFigures(
            Provenance("transform", True), values, np.zeros(m.n), (tails, np.zeros(m.n))
        )

    return try_exact("waiting_time", model, FINAL_TOLERANCES[:1], invert)


class ServiceLevel:
    def __init__(
        self, model: Model, wait: Any, quantile: Any, loss: Any, settings: Settings
    ) -> None:
        if (wait is None) == (loss is None) or (wait is None and quantile is not None):
            raise ModelError(
                "max_load takes either wait, perhaps with quantile, or loss; for both, call it "
                "twice and take the lower load"
            )
        self.level = None if quantile is None else check.fraction(quantile, "quantile")
        self.on_losses, on_means = loss is not None, quantile is None
        self._evaluator = Evaluator(
            settings if on_means else settings._replace(outputs="all"), on_means
        )
        self.bounds = _bounds(model, *((loss, "loss") if self.on_losses else (wait, "wait")))
        self.name = "mean wait" if self.level is None else f"{self.level:g} quantile"
        if self.on_losses:
            self.name = "loss"
            if not Moments(model).has_losses[np.isfinite(self.bounds)].any():
                raise ModelError(
                    "loss needs a queue with a capacity or patience; the others lose none"
                )

    def ratios(self, figures: ServiceFigures, shift: float = 0) -> Floats:
        """By queue, a figure that is 1 at the bound, after a shift by so many half-widths."""
        promised = np.isfinite(self.bounds)
        values, widths = figures.tails or (figures.values, figures.half_widths)
        bounds = np.where(promised, self.bounds if self.level is None else 1 - self.level, 1)
        known = figures.values < np.inf
        ratios = (values + np.where(known & bool(shift), widths, 0) * shift) / bounds
        return np.where(promised, np.where(known, ratios, np.inf), 0)

    def _figures(self, model: Model, final: bool) -> ServiceFigures:
        if self.level is not None:
            effort = None if final else EFFORT
            if exact := _exact_percentiles(model, self.level, self.bounds, effort):
                return exact
        found = (
            self._evaluator.final(model)
            if final
            else self._evaluator.rough(model, tolerances=FINAL_TOLERANCES)
        )
        values, tails = found.unserved if self.on_losses else found.mean_wait, None
        if found.run is None:
            widths = np.zeros(len(values))
        elif self.level is not None:
            waits = found.run.distributions()
            values, widths = waits.with_half_width(self.level)
            tails = waits.tails_with_half_width(self.bounds)
        elif self.on_losses:
            widths = found.run.outputs.loss_half_width + found.run.outputs.abandonment_half_width
        else:
            widths = found.run.means.half_width
        return ServiceFigures(found.provenance, values, widths, tails, found.losses(model))

    def figures(self, model: Model, final: bool = False) -> ServiceFigures:
        """A queue that nobody comes to has no wait, and one that starves an infinite one."""
        found = self._figures(model, final)
        unknown = np.where(Moments(model).flow > 0, np.inf, 0)
        values, widths = (np.where(np.isfinite(x), x, unknown) for x in found[1:3])
        return found._replace(values=values, half_widths=widths)
