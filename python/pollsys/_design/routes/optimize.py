"""The public call."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._design.result import ChosenDesign, Design, evaluate_chosen
from pollsys._design.routes.problem import Order, Problem
from pollsys._design.routes.search import Search
from pollsys._errors import ModelError, UnsupportedError, warned
from pollsys._methods.evaluation import CUSTOMERS, Evaluator, costs_of, search_settings
from pollsys._model.model import Model, as_model
from pollsys._model.stability.conditions import check_load
from pollsys._model.unused import unused_arguments
from pollsys._model.views import labels, who
from pollsys._progress import Progress
from pollsys._results import Columns
from pollsys._simulation.planning.settings import DEFAULT
from pollsys._tables import cell

MOST_QUEUES, MOST_VISITS = 200, 400


class RouteDesign(Design):
    """A Design from `optimize_route`.

    Attributes
    ----------
    order : tuple of int
        The visits, by the queues' numbers in the model that was given.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> ps.optimize_route(ps.Model([queue] * 3), costs=[9, 1, 1], max_visits=4).order
    (0, 1, 0, 2)
    """

    def __init__(self, chosen: ChosenDesign, order: Order, given: Model) -> None:
        super().__init__(chosen)
        self.order, self._names = order, labels(given)

    def _what(self) -> str:
        return "order " + ", ".join(cell(self._names[i]) for i in self.order)

    def _choices(self) -> Columns:
        return {"visits": np.bincount(self.order)}


def _untimed(problem: Problem, order: Order) -> tuple[str, ...]:
    """Times that were given for the old route alone would make every other look free."""
    model = problem.model
    pairs = model.routing.switchover if model.routing and problem.kind == "table" else {}
    for i, j in zip(order, order[1:] + order[:1], strict=True) if pairs else ():
        if i != j and (i, j) not in pairs and not problem.means[i, j]:
            return (
                f"the move from {who(model, i)} to {who(model, j)} has no time among the pairs, "
                "and so takes none; give it one, or NaN to rule it out",
            )
    return ()


def optimize_route(
    model: Model,
    costs: Any = None,
    *,
    max_visits: int | None = None,
    customers: int = CUSTOMERS,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> RouteDesign:
    """The order of visits that minimises a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        Its switch-overs by pair carry over, and a move whose time is NaN is never made. Under
        NextNonEmpty or a global gate the queues themselves are put in order, and under Priority
        their ranks. Any other routing gives way to a Table.
    costs : array_like, Series or dict, optional
        The weight of each queue's mean wait; by default 1.
    max_visits : int, optional
        With it, the result is a Table of up to so many entries in all. Without, each queue has one.
    customers, seed, workers, confidence, progress
        As for `simulate`; `customers` is for each design that has to be simulated.

    Returns
    -------
    RouteDesign
        A stable design.

    Raises
    ------
    UnstableError
        If no stable route is found.

    Examples
    --------
    >>> queues = [ps.Queue(arrivals=ps.Poisson(0.2), service=1)] * 3
    >>> times = [[0, 5, 1], [1, 0, 5], [5, 1, 0]]
    >>> ps.optimize_route(ps.Model(queues, routing=ps.Table([0, 1, 2], times))).order
    (0, 2, 1)
    """
    n = len(as_model(model).queues)
    if n > MOST_QUEUES:
        raise UnsupportedError(f"optimize_route takes up to {MOST_QUEUES} queues, not {n:,}")
    if max_visits is not None:
        max_visits = check.whole(max_visits, "max_visits, for all queues together,", n, MOST_VISITS)
    check_load(model)
    evaluator = Evaluator(search_settings(customers, seed, workers, confidence))
    problem = Problem(model, costs_of(model, costs), max_visits, evaluator)
    with Progress(progress, "routes") as bar:
        cost, order = Search(problem, bar.show).run()
    if cost == math.inf and evaluator.failure is None and problem.barred.any():
        raise ModelError("no route was found that avoids the moves whose switchover is missing")
    if cost == math.inf:
        raise evaluator.nothing_found("route was")
    best, notes = problem.model_with(order), _untimed(problem, order)
    design = RouteDesign(
        evaluate_chosen(best, problem.costs_for(order), evaluator, notes), order, model
    )
    # A time that only other routes would use has had its effect on the choice.
    design.warnings = tuple(x for x in design.warnings if x not in unused_arguments(best))
    return warned(design)
