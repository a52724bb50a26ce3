"""Choosing how many services each visit may hold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._design.result import ChosenDesign, Design, evaluate_chosen
from pollsys._design.screening import ScreeningFormula
from pollsys._design.search import Choice, Group, Remembered, by_promise, descend
from pollsys._errors import UnstableError, UnsupportedError, warned
from pollsys._methods.evaluation import CUSTOMERS, Evaluator, costs_of, search_settings
from pollsys._model.disciplines import LARGEST_LIMIT, Limited
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import check_load, lasting_load, lasting_rates
from pollsys._progress import Progress
from pollsys._results import Columns
from pollsys._simulation.planning.settings import DEFAULT

MOST_QUEUES = 100
AMPLE = 30  # times what a visit usually finds, beyond which a limit is as good as none
JUMPS = 1.1, 1.5, 2.5, 5  # times the least stable limit
BUDGET, WIDTH, GROUP, GAIN = 400, 80, 4, 2e-4  # of the search: designs, neighbours, and a share


class LimitDesign(Design):
    """A Design from `optimize_limits`.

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

    def __init__(self, chosen: ChosenDesign, limits: Choice) -> None:
        super().__init__(chosen)
        self.limits = np.array(limits, np.int64)

    def _what(self) -> str:
        return "limits"

    def _choices(self) -> Columns:
        return {"limit": self.limits}


class Problem:
    def __init__(self, model: Model, costs: Floats, total: float) -> None:
        self.m = m = Moments(model)
        self.guess, self.total, route = ScreeningFormula(m, costs), total, m.route
        # Under Markov routing, a cycle is taken to have one visit to each queue.
        self.visits = route.visits if route.matrix is None else np.ones(m.n)
        cycle = route.switching / (1 - lasting_load(model)) / route.visits
        known = model.servers == 1 and not route.on_demand
        self.least = np.floor(known * cycle * lasting_rates(model) / LARGEST_LOAD) + 1
        spare = 1 - self.guess.load
        found = (
            self.guess.flow
            * (route.switching + self.guess.variability / (1 - self.guess.rho))
            / spare
        )
        self.most = np.minimum(
            np.ceil(AMPLE * (found + m.thresholds + m.excess_dispersion.clip(0))), LARGEST_LIMIT
        )
        self.most = np.maximum(self.most, self.least)
        if (needed := self.visits @ self.least) > total:
            i = int(self.least.argmax())
            raise UnstableError(
                f"no stable limits exist within max_total={total:.0f}: the queues need "
                f"{needed:.0f} services a cycle, and {m.who(i)} a limit of {self.least[i]:.0f}"
            )

    def model_with(self, limits: Choice) -> Model:
        parts = zip(self.m.model.queues, limits, self.guess.gated, strict=True)
        queues = [queue.replace(discipline=Limited(int(k), gate)) for queue, k, gate in parts]
        return self.m.model.replace(queues=queues)

    def guesses(self, group: Group) -> Floats:
        route, each = self.m.route, np.ones(len(group))
        moments = route.switching * each, min(route.switching_variance, 1e100) * each
        return self.guess.cost(*moments, 1 / route.visits, np.asarray(group), route.visits)

    def starts(self) -> Floats:
        """The least limits; all the services, shared by need or evenly; and the model's own."""
        rest = min(self.total, self.visits @ self.most) - self.visits @ self.least
        shared = [rest * x / (self.visits @ x) for x in (self.most, np.ones(self.m.n))]
        own = np.where(self.guess.limits < np.inf, self.guess.limits, self.most)
        return self._allowed(np.array([*(self.least + np.floor(x) for x in [0, *shared]), own]))

    def _allowed(self, group: Floats) -> Floats:
        group = np.unique(group.clip(self.least, self.most), axis=0)
        return np.asarray(group[group @ self.visits <= self.total])

    def near(self, limits: Choice, _: Choice = None) -> list[Floats]:
        """Services are added, dropped, or passed on: one, half of those to spare, or all."""
        n, spare = self.m.n, limits - self.least
        unused = min(self.total - self.visits @ limits, LARGEST_LIMIT)
        moves = [np.ones((1, n)), -np.ones((1, n)), np.ceil([spare / 2]), -np.ceil([spare / 3])]
        moves += [np.diag(x) for x in (np.ones(n), np.ceil(spare / 2), unused // self.visits)]
        # Large limits all act alike, so a limit also jumps to where it begins to bind.
        moves += [np.diag(np.ceil(x * self.least) - limits) for x in JUMPS]
        for given in np.ones(n), np.ceil(spare / 4), np.ceil(spare / 2), spare:
            given = np.minimum(given, spare)
            taken = np.maximum(np.outer(given * self.visits, 1 / self.visits) // 1, 1)
            passed = taken[..., None] * np.eye(n) - np.diag(given)[:, None]
            moves += [-np.diag(given), passed.reshape(-1, n)]
        return [self._allowed(limits + np.vstack(moves))]

    def promising(self, limits: Choice, _: Choice) -> Iterator[Group]:
        (group,) = self.near(limits)
        return by_promise(list(group), self.guesses(group), WIDTH, GROUP)


def optimize_limits(
    model: Model,
    costs: Any = None,
    *,
    max_total: int | None = None,
    customers: int = CUSTOMERS,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> LimitDesign:
    """The k of each queue under Limited(k) that minimises a weighted sum of the mean waits.

    Parameters
    ----------
    model : Model
        Its own limits are ignored. A queue with a gate keeps one.
    costs : array_like, Series or dict, optional
        The weight of each queue's mean wait; by default 1.
    max_total : int, optional
        The most services in a cycle or table. Without it, a queue that is best left unlimited gets
        a limit that it hardly ever meets.
    customers, seed, workers, confidence, progress
        As for `simulate`; `customers` is for each design that has to be simulated.

    Returns
    -------
    LimitDesign
        A stable design.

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
    if (n := len(as_model(model).queues)) > MOST_QUEUES:
        raise UnsupportedError(f"optimize_limits takes up to {MOST_QUEUES} queues, not {n:,}")
    total = math.inf if max_total is None else check.whole(max_total, "max_total", 1, 10**12)
    check_load(model)
    weights, evaluator = (
        costs_of(model, costs),
        Evaluator(search_settings(customers, seed, workers, confidence)),
    )
    problem = Problem(model, weights, total)
    starts = problem.starts()
    starts = np.vstack([descend(starts, problem.guesses, problem.near, GAIN)[1], starts])
    # The least limits can be very slow to value, and are then not worth it.
    guesses = problem.guesses(starts)
    starts = starts[guesses <= 3 * guesses.min()]
    with Progress(progress, "designs") as bar:
        values = Remembered(
            lambda x: evaluator.cost(problem.model_with(x), weights), BUDGET, bar.show
        )
        cost, limits = descend(starts, values, problem.promising, GAIN)
    if cost == math.inf:
        raise evaluator.nothing_found("limits were")
    return warned(
        LimitDesign(evaluate_chosen(problem.model_with(limits), weights, evaluator), limits)
    )
