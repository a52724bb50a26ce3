"""The optimisation of the limits k under k-limited service."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._design.arguments import count_queues, shared_parameters
from pollsys._design.cost import CostFunction
from pollsys._design.evaluator import Evaluator, run_search
from pollsys._design.local_search import CachedCosts, Candidate, Candidates, best_first, descend
from pollsys._design.result import ChosenDesign, Design
from pollsys._design.run_length import search_settings
from pollsys._design.screening import ScreeningFormula
from pollsys._errors import UnstableError, UnsupportedError
from pollsys._model.disciplines import LARGEST_LIMIT, Limited
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import check_load, lasting_load, lasting_rates
from pollsys._model.views import who
from pollsys._progress import Progress
from pollsys._simulation.planning.settings import DEFAULT

MAX_QUEUES = 100
UNLIMITED_FACTOR = 30  # A limit of this many times a visit's usual backlog hardly ever binds.
JUMP_FACTORS = 1.1, 1.5, 2.5, 5  # A limit may jump to these multiples of its least stable value.
MAX_DESIGNS = 400  # The search evaluates at most this many designs.
MAX_NEIGHBOURS, GROUP_SIZE = 80, 4  # The neighbours of a design that are tried: in all, at a time.
MIN_IMPROVEMENT = 2e-4  # The share of the cost that a move must save.


class LimitDesign(Design):
    """The result of `optimize_limits`: the best k for each queue under k-limited service.

    It also has the attributes of its base class `Design`, such as `model` and `cost`.

    Attributes
    ----------
    limits : ndarray
        The k of each queue.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> ps.optimize_limits(ps.Model([queue] * 2), max_total=4).model.queues[0].discipline
    Limited(2)
    """

    def __init__(self, chosen: ChosenDesign, limits: Candidate) -> None:
        self.limits = np.array(limits, np.int64)
        super().__init__(chosen, "limits", {"limit": self.limits})


class LimitSearch:
    """The local search for the best limit k at each queue under k-limited service.

    It minimises a weighted sum of the mean waits. A candidate is a vector of the queues' limits.
    """

    def __init__(self, model: Model, costs: CostFunction, max_total: float) -> None:
        self.m = m = Moments(model)
        self.costs, self.max_total, route = costs, max_total, m.route
        self.screening = screening = ScreeningFormula(m, costs.wait_weights)
        # Under Markov routing, a cycle is taken to have one visit to each queue.
        self.visits = route.visits if route.matrix is None else np.ones(m.n)
        # A stable limit exceeds the mean arrivals between two visits. Where that number is not
        # known, the search starts from a limit of 1.
        between_visits = np.zeros(m.n)
        if model.servers == 1 and not route.on_demand and model.calendar is None:
            between_visits = route.switching / (1 - lasting_load(model)) / route.visits
        self.min_limits = np.floor(between_visits * lasting_rates(model) / LARGEST_LOAD) + 1
        delay = route.switching + screening.variability / (1 - screening.rho)
        backlog = screening.flow * delay / (1 - screening.load)
        unlimited = UNLIMITED_FACTOR * (backlog + m.thresholds + m.excess_dispersion.clip(0))
        self.max_limits = np.maximum(np.minimum(np.ceil(unlimited), LARGEST_LIMIT), self.min_limits)
        if (needed := self.visits @ self.min_limits) > max_total:
            i = int(self.min_limits.argmax())
            raise UnstableError(
                f"no stable limits exist within max_total={max_total:.0f}: the queues need "
                f"{needed:.0f} services a cycle, and {m.who(i)} a limit of {self.min_limits[i]:.0f}"
            )

    def _model_with(self, limits: Candidate) -> Model:
        parts = zip(self.m.model.queues, limits, self.screening.gated, strict=True)
        queues = [queue.replace(discipline=Limited(int(k), gate)) for queue, k, gate in parts]
        return self.m.model.replace(queues=queues)

    def _screening_costs(self, candidates: Candidates) -> Floats:
        route, each = self.m.route, np.ones(len(candidates))
        moments = route.switching * each, min(route.switching_variance, 1e100) * each
        return self.screening.cost(*moments, 1 / route.visits, np.asarray(candidates), route.visits)

    def _allowed(self, candidates: Floats) -> Floats:
        """Clips each row of service limits to the range searched, and returns the distinct rows.

        A row that allows more than `max_total` services in a cycle is dropped.
        """
        candidates = np.unique(candidates.clip(self.min_limits, self.max_limits), axis=0)
        return np.asarray(candidates[candidates @ self.visits <= self.max_total])

    def _starts(self) -> Floats:
        """Returns the vectors of service limits from which the local search starts, as rows.

        The first vector is a local optimum of a rough formula for the cost (a weighted sum of the
        mean waits). The second holds the smallest limits that are stable. The third and fourth add
        to those smallest limits the services that a cycle has to spare under `max_total`. The third
        shares them out in proportion to the upper ends of the queues' search ranges (`max_limits`),
        and the fourth equally. The last holds the model's own limits. A vector is dropped if its
        rough cost is over three times that of the cheapest vector.
        """
        lowest, highest = self.min_limits, self.max_limits
        spare = min(self.max_total, self.visits @ highest) - self.visits @ lowest
        extras = [spare * x / (self.visits @ x) for x in (highest, np.ones(self.m.n))]
        own = np.where(self.screening.limits < np.inf, self.screening.limits, highest)
        starts = self._allowed(np.array([*(lowest + np.floor(x) for x in [0, *extras]), own]))
        _, best = descend(
            starts, self._screening_costs, lambda x, _: [self._neighbours(x)], MIN_IMPROVEMENT
        )
        starts = np.vstack([best, starts])
        # Barely stable limits can be very slow to evaluate, and are then too costly to win.
        screening_costs = self._screening_costs(starts)
        return np.asarray(starts[screening_costs <= 3 * screening_costs.min()])

    def _neighbours(self, limits: Candidate) -> Floats:
        """Returns the vectors of service limits that the search can reach from `limits` in a move.

        A move raises or lowers the limit of one queue or of all, or lowers one queue's limit and
        raises another's.
        """
        n, spare = self.m.n, limits - self.min_limits
        unused = min(self.max_total - self.visits @ limits, LARGEST_LIMIT)
        moves = [np.ones((1, n)), -np.ones((1, n)), np.ceil([spare / 2]), -np.ceil([spare / 3])]
        moves += [np.diag(x) for x in (np.ones(n), np.ceil(spare / 2), unused // self.visits)]
        # Large limits all act alike, so a limit also jumps to where it begins to bind.
        moves += [np.diag(np.ceil(x * self.min_limits) - limits) for x in JUMP_FACTORS]
        for given in np.ones(n), np.ceil(spare / 4), np.ceil(spare / 2), spare:
            given = np.minimum(given, spare)
            taken = np.maximum(np.outer(given * self.visits, 1 / self.visits) // 1, 1)
            passed = taken[..., None] * np.eye(n) - np.diag(given)[:, None]
            moves += [-np.diag(given), passed.reshape(-1, n)]
        return self._allowed(limits + np.vstack(moves))

    def _screened_neighbours(self, limits: Candidate, _: Candidate) -> Iterator[Candidates]:
        neighbours = self._neighbours(limits)
        return best_first(neighbours, self._screening_costs(neighbours), MAX_NEIGHBOURS, GROUP_SIZE)

    def run(self, evaluator: Evaluator, bar: Progress) -> LimitDesign:
        """Searches for the best service limits, and returns them with their cost evaluated anew."""
        costs = CachedCosts(
            lambda x: evaluator.cost(self._model_with(x), self.costs), MAX_DESIGNS, bar.show
        )
        cost, limits = descend(self._starts(), costs, self._screened_neighbours, MIN_IMPROVEMENT)
        if cost == math.inf:
            raise evaluator.nothing_found("limits were")
        return LimitDesign(evaluator.choose(self._model_with(limits), self.costs), limits)


@shared_parameters()
def optimize_limits(
    model: Model,
    costs: Any = None,
    *,
    max_total: int | None = None,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> LimitDesign:
    """Find the k of each queue under Limited(k) that minimises a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        The system. Its own limits are only a starting point, and a gated queue stays gated.
    {costs}
    max_total : int, optional
        The most services in one cycle, which is one round of a polling table. Without this bound,
        a queue that is best left unlimited gets a limit that it hardly ever reaches.
    {simulation}

    Returns
    -------
    LimitDesign
        The best limits found, which are stable.

    Raises
    ------
    UnstableError
        If `max_total` allows no stable design.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, switchover=0.5)
    >>> ps.optimize_limits(ps.Model([queue] * 2), costs=[20, 1], max_total=5).limits
    array([4, 1])
    """
    count_queues(model, "optimize_limits", MAX_QUEUES)
    total = math.inf if max_total is None else check.whole(max_total, "max_total", 1, 10**12)
    for i in (i for i, queue in enumerate(model.queues) if queue.channels > 1):
        raise UnsupportedError(
            f"optimize_limits does not apply: {who(model, i)} has several channels; compare the "
            'limits with sweep(build, grid, "simulation")'
        )
    check_load(model)
    settings = search_settings(customers, precision, seed, workers, confidence)
    search = LimitSearch(model, CostFunction.for_model(model, costs), total)
    return run_search(search.run, settings, progress)
