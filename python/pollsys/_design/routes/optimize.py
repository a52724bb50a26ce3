"""The public function `optimize_route` and its result."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._design.arguments import count_queues, shared_parameters
from pollsys._design.cost import CostFunction
from pollsys._design.evaluator import Evaluator, run_search
from pollsys._design.result import ChosenDesign, Design
from pollsys._design.routes.problem import Order, RouteProblem
from pollsys._design.routes.search import RouteSearch
from pollsys._design.run_length import search_settings
from pollsys._errors import ModelError
from pollsys._model.model import Model
from pollsys._model.stability.conditions import check_load
from pollsys._model.unused import unused_arguments
from pollsys._model.views import labels, who
from pollsys._progress import Progress
from pollsys._simulation.planning.settings import DEFAULT
from pollsys._tables import cell

MAX_QUEUES, MAX_VISITS = 200, 400


class RouteDesign(Design):
    """The result of `optimize_route`: the best order in which to visit the queues.

    It also has the attributes of its base class `Design`, such as `model` and `cost`.

    Attributes
    ----------
    order : tuple of int
        The queues in the order of their visits, by their numbers in the model that was given.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> ps.optimize_route(ps.Model([queue] * 3), costs=[9, 1, 1], max_visits=4).order
    (0, 1, 0, 2)
    """

    def __init__(self, chosen: ChosenDesign, order: Order, given: Model) -> None:
        self.order, names = order, labels(given)
        subject = "order " + ", ".join(cell(names[i]) for i in order)
        super().__init__(chosen, subject, {"visits": np.bincount(order)})


def _untimed_move_warning(problem: RouteProblem, order: Order) -> tuple[str, ...]:
    """Returns a warning if the route `order` uses a switch-over whose time the user did not give.

    If the user gives switch-over times for only some pairs of queues, a missing time can count as
    zero. The optimiser then favours routes that use the missing pairs, as they wrongly seem to save
    time. The result is a tuple with one warning or none.
    """
    model = problem.model
    pairs = model.routing.switchover if model.routing and problem.kind == "table" else {}
    for i, j in zip(order, order[1:] + order[:1], strict=True) if pairs else ():
        if i != j and (i, j) not in pairs and not problem.means[i, j]:
            return (
                f"the move from {who(model, i)} to {who(model, j)} has no time among the pairs, "
                "and so takes none; give it one, or NaN to rule it out",
            )
    return ()


def _best_route(problem: RouteProblem, evaluator: Evaluator, bar: Progress) -> RouteDesign:
    """Searches for the best order of visits, and returns it with a fresh estimate of its cost."""
    cost, order = RouteSearch(problem, evaluator, bar).run()
    if cost == math.inf and evaluator.first_error is None and problem.forbidden.any():
        raise ModelError("no route was found that avoids the moves whose switchover is missing")
    if cost == math.inf:
        raise evaluator.nothing_found("route was")
    chosen = evaluator.choose(*problem.design(order), _untimed_move_warning(problem, order))
    design = RouteDesign(chosen, order, problem.model)
    # A switch-over that the best route does not use still had its effect on the choice.
    of_route = set(unused_arguments(design.model)) - set(unused_arguments(design.model, False))
    design.warnings = tuple(x for x in design.warnings if x not in of_route)
    return design


@shared_parameters()
def optimize_route(
    model: Model,
    costs: Any = None,
    *,
    max_visits: int | None = None,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> RouteDesign:
    """Find the order of visits that minimises a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        The system. Its switch-over times between pairs of queues apply to every route, and a move
        whose time is NaN is never made. Under NextNonEmpty or a global gate the model's list of
        queues is reordered, and under Priority the queues are ranked anew. A cycle, a table or
        Markov routing is replaced by a Table.
    {costs}
    max_visits : int, optional
        If given, the routing becomes a Table with up to this many entries in all. By default,
        each queue appears once in the order.
    {simulation}

    Returns
    -------
    RouteDesign
        The best order found, which is stable.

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
    n = count_queues(model, "optimize_route", MAX_QUEUES)
    if max_visits is not None:
        max_visits = check.whole(max_visits, "max_visits, for all queues together,", n, MAX_VISITS)
    check_load(model)
    settings = search_settings(customers, precision, seed, workers, confidence)
    problem = RouteProblem(model, CostFunction.for_model(model, costs), max_visits)
    return run_search(partial(_best_route, problem), settings, progress, "routes")
