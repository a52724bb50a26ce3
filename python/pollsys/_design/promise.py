"""A bound on each queue's mean wait, percentile or losses, and how a model stands to it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._design.valuation import FINAL, Basis, Judge
from pollsys._distributions.exact import ExactWait
from pollsys._distributions.inversion import Effort
from pollsys._distributions.system import System
from pollsys._errors import ModelError
from pollsys._methods.choice import exactly
from pollsys._methods.method import Method
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.views import filled_in, in_queue_order, who
from pollsys._simulation.settings import Settings

EFFORT = Effort(1e-8, 512)


class Standing(NamedTuple):
    basis: Basis
    values: Floats
    half_widths: Floats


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


def _exact_percentiles(model: Model, level: float, effort: Effort | None) -> Standing | None:
    def invert(_: Method, m: Moments) -> Standing:
        system = System(model)
        values = [ExactWait(system, i, i, effort).ppf(level) for i in range(m.n)]
        return Standing(Basis("transform", True), np.array(values), np.zeros(m.n))

    return exactly("waiting_time", model, FINAL[:1], invert)


class Promise:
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
        self._judge = Judge(settings if on_means else settings._replace(outputs="all"), on_means)
        self.bounds = _bounds(model, *((loss, "loss") if self.on_losses else (wait, "wait")))
        self.name = "mean wait" if self.level is None else f"{self.level:g} quantile"
        if self.on_losses:
            self.name = "loss"
            if not Moments(model).sheds[np.isfinite(self.bounds)].any():
                raise ModelError(
                    "loss needs a queue with a capacity or patience; the others lose none"
                )

    def ratios(self, standing: Standing) -> Floats:
        """Of each figure to its bound."""
        promised = np.isfinite(self.bounds)
        return np.where(promised, standing.values, 0) / np.where(promised, self.bounds, 1)

    def _standing(self, model: Model, final: bool) -> Standing:
        effort = None if final else EFFORT
        if self.level is not None and (exact := _exact_percentiles(model, self.level, effort)):
            return exact
        found = self._judge.final(model) if final else self._judge.rough(model, tolerances=FINAL)
        values = found.unserved if self.on_losses else found.mean_wait
        if found.run is None:
            return Standing(found.basis, values, np.zeros(len(values)))
        if self.level is not None:
            return Standing(found.basis, *found.run.quantiles(self.level))
        run = found.run.result
        if self.on_losses:
            return Standing(found.basis, values, run.loss_half_width + run.abandonment_half_width)
        return Standing(found.basis, values, run.half_width)

    def standing(self, model: Model, final: bool = False) -> Standing:
        """A queue that nobody comes to has no wait, and one that starves an infinite one."""
        found = self._standing(model, final)
        used = Moments(model).flow > 0
        values, widths = (np.where(np.isfinite(x), x, np.where(used, np.inf, 0)) for x in found[1:])
        return Standing(found.basis, values, widths)
