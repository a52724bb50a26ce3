"""Solving or simulating the candidate models that an optimiser tries, and the one it chooses."""

from __future__ import annotations

import math
from collections.abc import Callable

from pollsys._design.cost import IGNORES_LOSSES, CostFunction, Losses
from pollsys._design.result import ChosenDesign
from pollsys._design.run_length import Attempt, ResultT, decide, final_run_settings
from pollsys._errors import ModelError, UnstableError, UnsupportedError
from pollsys._methods.evaluation import FINAL_TOLERANCES, Evaluation, simulated, solved
from pollsys._model.model import Model
from pollsys._progress import Progress
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.experiment import CommonRandomNumbers
from pollsys._simulation.running.run import Run

SEARCH_TOLERANCES = (1e-3,)  # For the Markov chain, when it only has to rank the designs.


def common_warmup(settings: Settings) -> int:
    """Returns the minimum warm-up, in customers, for the simulations of designs to be compared.

    It is 1% of the run length. Hardly any design needs more, so nearly all get the same warm-up.
    Their simulations then measure the same customers, as common random numbers require.
    """
    return (settings.customers or 0) // 100


class Evaluator:
    """Computes the mean waits and costs of the candidate models that an optimiser tries.

    A model is solved exactly if that is quick, and is otherwise simulated. All simulations during
    the search have the same length and common random numbers. With `may_solve=False`, every model
    is simulated.
    """

    def __init__(self, settings: Settings, may_solve: bool) -> None:
        self._settings, self._may_solve = settings, may_solve
        self._has_simulated = False
        self._losses: list[Losses] = []  # One entry for each design whose cost was computed.
        self.first_error: ModelError | None = None
        self.final_runs: list[Run] = []

    def _solved(self, model: Model, tolerances: tuple[float, ...]) -> Evaluation | None:
        exact = solved(model, tolerances, self._settings.workers) if self._may_solve else None
        self._has_simulated |= exact is None
        return exact

    def evaluate(
        self, model: Model, tolerances: tuple[float, ...], streams: tuple[int, ...] = ()
    ) -> Evaluation:
        """Solves a candidate model exactly if that is quick, and otherwise simulates it.

        If the model is solved as a Markov chain, `tolerances` are the accuracies to try. If it is
        simulated, queue k draws from the random stream numbered `streams[k]`, so that a queue keeps
        its random numbers in candidates that list the queues in another order.
        """
        common = CommonRandomNumbers(common_warmup(self._settings), streams)
        return self._solved(model, tolerances) or simulated(model, self._settings, common)

    def cost(self, model: Model, costs: CostFunction, streams: tuple[int, ...] = ()) -> float:
        """Returns the weighted sum of a candidate model's mean waits, during a search.

        The result is infinite if the model is unstable or no method supports it. In a simulation,
        queue k uses the random stream `streams[k]`.
        """
        try:
            evaluation = self.evaluate(model, SEARCH_TOLERANCES, streams)
        except (UnstableError, UnsupportedError) as error:
            self.first_error = self.first_error or error
            return math.inf
        self._losses.append(Losses.of(model, evaluation))
        return costs.estimate(evaluation).value

    def evaluate_final(self, model: Model) -> Evaluation:
        """Solves or simulates the search's winning model, more accurately and with a new seed."""
        exact = self._solved(model, FINAL_TOLERANCES)
        evaluation = exact or simulated(model, final_run_settings(self._settings))
        self.final_runs = [] if evaluation.run is None else [evaluation.run]
        return evaluation

    def choose(
        self, model: Model, costs: CostFunction, notes: tuple[str, ...] = ()
    ) -> ChosenDesign:
        """Evaluates the model that won the search afresh, and returns its mean waits and its cost.

        The texts in `notes` become warnings of the result. A further warning is added if another
        design that was tried loses notably fewer customers.
        """
        final = self.evaluate_final(model)
        losses, cost = Losses.of(model, final), costs.estimate(final)
        if smaller := [other for other in self._losses if losses.exceed(other)]:
            smallest = min(smaller, key=lambda other: other.overall + other.worst)
            notes += (
                f"this design loses {losses} of the customers, where another that was tried loses "
                f"{smallest}; {IGNORES_LOSSES}",
            )
        return ChosenDesign(
            model,
            final.provenance._replace(warnings=notes + final.provenance.warnings),
            final.mean_wait,
            cost.value,
            None if final.run is None else cost.half_width(self._settings.confidence),
            self._settings.seed if self._has_simulated else None,
            final.unserved if final.unserved.any() else None,
        )

    def nothing_found(self, what: str) -> ModelError:
        """Returns the error for a search in which every candidate was unstable or unsupported.

        The message says "no stable {what} found", where `what` is "route was", for example.
        """
        if isinstance(self.first_error, UnsupportedError):
            return self.first_error
        cause = self.first_error or "some queue is never served"
        return UnstableError(f"no stable {what} found; in the first that was tried, {cause}")


def run_search(
    search: Callable[[Evaluator, Progress], ResultT],
    settings: Settings,
    progress: bool | None,
    unit: str = "designs",
    figure: str = "cost",
    may_solve: bool = True,
) -> ResultT:
    """Calls an optimiser's function `search(evaluator, progress_bar)`, and returns its result.

    The evaluator solves or simulates candidate models, and the bar counts in `unit`, such as
    "routes". If `settings` asks for a precision, the search is repeated with longer simulations
    until the result's attribute named by `figure`, such as "cost", has that relative half-width.
    """

    def attempt(fixed_length: Settings) -> Attempt[ResultT]:
        evaluator = Evaluator(fixed_length, may_solve)
        with Progress(progress, unit) as bar:
            result = search(evaluator, bar)
        half_width = getattr(result, f"{figure}_half_width") or 0
        return Attempt(result, getattr(result, figure), half_width, evaluator.final_runs)

    return decide(attempt, settings)
