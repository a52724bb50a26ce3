"""The mean waits and losses of a model, in one form whether they are exact or simulated."""

from __future__ import annotations

from typing import NamedTuple

from pollsys._checks import Floats
from pollsys._methods.choice import try_exact
from pollsys._methods.method import Method
from pollsys._methods.simulate import experiment_on
from pollsys._model.model import Model
from pollsys._model.moments import TOLERANCE, Moments
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.experiment import INDEPENDENT_RUN, CommonRandomNumbers
from pollsys._simulation.running.run import Run

# The tolerances of the Markov chain for figures that are reported. The first tolerance at which
# the chain can be solved quickly is used.
FINAL_TOLERANCES = (TOLERANCE, 1e-5, 1e-3)


class Provenance(NamedTuple):
    """The method that computed some figures, with its warnings and its tolerance."""

    method: str
    exact: bool
    warnings: tuple[str, ...] = ()
    tolerance: float = TOLERANCE

    def text(self, seed: int | None) -> str:
        """The method as a result's title names it: "exact (dsa)" or "simulation, seed 1"."""
        if not self.exact:
            return self.method if seed is None else f"{self.method}, seed {seed}"
        loose = self.method == "chain" and self.tolerance > TOLERANCE
        return f"exact ({self.method}{f', to {self.tolerance:g}' if loose else ''})"


class Evaluation(NamedTuple):
    """The mean wait and the share of unserved customers at each queue of one model."""

    provenance: Provenance
    mean_wait: Floats
    unserved: Floats  # The share of each queue's customers who are lost or give up.
    run: Run | None = None  # The simulation behind the figures, or None if they are exact.


def solved(model: Model, tolerances: tuple[float, ...], workers: int | None) -> Evaluation | None:
    """Evaluate a model exactly, or return None if no exact method is quick at these tolerances."""

    def solve(method: Method, m: Moments) -> Evaluation:
        solution = method.compute(m, picked_by_auto=True, workers=workers, progress=False)
        provenance = Provenance(solution.method, True, solution.warnings, m.tolerance)
        return Evaluation(provenance, solution.mean_wait, solution.loss_probability)

    return try_exact("solve", model, tolerances, solve)


def simulated(
    model: Model,
    settings: Settings,
    common: CommonRandomNumbers = INDEPENDENT_RUN,
    progress: bool | None = False,
) -> Evaluation:
    """Evaluate a model by a simulation, whose settings must have been checked."""
    run = experiment_on(model, settings, progress, common)
    unserved = run.outputs.loss_probability + run.outputs.abandonment
    return Evaluation(Provenance("simulation", False, run.warnings), run.means.mean, unserved, run)
