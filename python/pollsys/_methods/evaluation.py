"""Computes a model's mean waits and losses, exactly or by simulation, in one common result type."""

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
    """Records how a result was computed: by which method, to what tolerance, with what warnings."""

    method: str
    exact: bool
    warnings: tuple[str, ...] = ()
    tolerance: float = TOLERANCE

    def text(self, seed: int | None) -> str:
        """Describes the method for a table's title, as in "exact (dsa)" or "simulation, seed 1"."""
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
    """Computes a model's exact mean waits and losses, or returns None if no exact method is quick.

    `tolerances` are the relative errors to allow if a truncated Markov chain must be solved. They
    are tried in order, until one makes the chain small enough.
    """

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
    """Simulates a model, and returns its mean waits and its shares of unserved customers.

    The settings must already have been validated. `common` lets the runs of several models use
    common random numbers.
    """
    run = experiment_on(model, settings, progress, common)
    unserved = run.outputs.loss_probability + run.outputs.abandonment
    return Evaluation(Provenance("simulation", False, run.warnings), run.means.mean, unserved, run)
