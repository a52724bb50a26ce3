"""The server's work as a graph of visits and pauses, which cpp/chain/chain.hpp sweeps."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.disciplines import LARGEST_LIMIT, Limited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import LongestQueue, Priority
from pollsys._model.times.base import Constant, Time

AT_ONCE = Constant(0)
TIE = 1 - 1e-12  # 0.1 times 3 ties with 0.3, as in the simulator.

Levels: TypeAlias = list[NDArray[np.intp]]  # by queue, its length, broadcast over the grid
Rule: TypeAlias = Callable[[Levels], Any]


@dataclass
class Task:
    """A visit if it has a queue, and else a pause. A time of None lasts until the next arrival."""

    time: Time | None
    queue: int | None = None
    limit: int = 0
    gated: bool = False
    resumes: bool = False
    branches: dict[Hashable, float] = field(default_factory=dict)  # the tasks that may follow
    choice: Rule | None = None  # each state's branch, in place of chance
    support: Rule | None = None  # the states that can reach it, if few

    def services(self, tops: Floats) -> int:
        """The most in one sweep. An exhaustive visit is spread over several, which is quicker."""
        return max(3, int(tops[self.queue]) // 6) if self.resumes else self.limit


Graph: TypeAlias = dict[Hashable, Task]  # in the order of a sweep


def _visit(m: Moments, i: int) -> Task:
    rule, service = m.model.queues[i].discipline, m.model.queues[i].service
    if isinstance(rule, Limited):
        return Task(service, i, rule.k, rule.gated)
    if rule == "gated":
        return Task(service, i, LARGEST_LIMIT, gated=True)
    return Task(service, i, resumes=True)


def _joined(m: Moments, queues: list[int], moves: list[dict[int, float]]) -> Graph:
    """A visit for each position, with switch-overs shared among its moves as far as they can be."""
    times = {(p, q): m.route.time(queues[p], queues[q]) for p, own in enumerate(moves) for q in own}
    on_demand, graph = m.route.on_demand, Graph()
    leaving = not on_demand and all(
        len({times[p, q] for q in own}) == 1 for p, own in enumerate(moves)
    )
    entering: dict[int, Time] = {}
    enters = not leaving and all(entering.setdefault(q, t) == t for (_, q), t in times.items())
    for p, own in enumerate(moves):
        if enters and p in entering:
            graph["enter", p] = Task(entering[p], branches={("visit", p): 1})
        graph["visit", p] = visit = _visit(m, queues[p])
        if on_demand:
            graph["rest", p] = Task(None)
        if leaving:
            visit.branches = {("leave", p): 1}
            onward: dict[Hashable, float] = {("visit", q): share for q, share in own.items()}
            graph["leave", p] = Task(times[p, next(iter(own))], branches=onward)
            continue
        for q, share in own.items():
            visit.branches[("enter", q) if enters else (p, q)] = share
            if not enters:
                graph[p, q] = Task(times[p, q], branches={("visit", q): 1})
    return graph


def _is_empty(levels: Levels) -> Any:
    return sum(levels) == 0


def _tour(m: Moments) -> Graph:
    route = m.route
    queues = route.origins if route.matrix is None else list(range(m.n))
    if route.matrix is None:
        moves = [{(p + 1) % len(queues): 1.0} for p in range(len(queues))]
    else:
        moves = [{int(q): float(row[q]) for q in np.flatnonzero(row)} for row in route.matrix]
    graph = _joined(m, queues, moves)
    if route.switching > 0:
        return graph
    # The server rests in an empty system, and then goes on from a random entry of its table.
    for task in graph.values():
        task.branches = {"look" if to == ("visit", 0) else to: x for to, x in task.branches.items()}
    entries = len(queues) if len(queues) > m.n else 1
    return {
        "look": Task(AT_ONCE, branches={("visit", 0): 1, "rest": 1}, choice=_is_empty),
        "rest": Task(None, branches={"wake": 1, "rest": 1}, choice=_is_empty, support=_is_empty),
        "wake": Task(AT_ONCE, branches={("visit", p): 1 / entries for p in range(entries)}),
    } | graph


def _on_demand(m: Moments) -> Graph:
    n, routing = m.n, m.model.routing
    moves = [{q % n: 1.0 for q in range(p + 1, p + n)} for p in range(n)]
    graph = _joined(m, list(range(n)), moves)

    def nobody_calls(levels: Levels) -> Any:
        return reduce(np.logical_and, (x < k for x, k in zip(levels, m.thresholds, strict=True)))

    def picks_from(here: int) -> Rule:
        """The branches are the queues in cyclic order after this one, and then rest."""

        def pick(levels: Levels) -> Any:
            keys = []
            for q in np.arange(here + 1, here + n + 1) % n:
                key = m.preferences[q] * isinstance(routing, Priority)
                key = -m.preferences[q] * levels[q] if isinstance(routing, LongestQueue) else key
                keys.append(np.where(levels[q] >= m.thresholds[q], key, np.inf))
            best = reduce(np.minimum, keys)
            bound, choice = np.where(best < 0, best * TIE, best), np.full(best.shape, n, np.uint8)
            for branch in reversed(range(n)):
                choice[(keys[branch] <= bound) & (best < np.inf)] = branch
            return choice

        return pick

    for p in range(n):
        visit, rest = graph["visit", p], graph["rest", p]
        visit.branches = rest.branches = visit.branches | {("visit", p): 1, ("rest", p): 1}
        visit.choice = rest.choice = picks_from(p)
        rest.support = nobody_calls
    return graph


def graph_of(m: Moments) -> Graph:
    return _on_demand(m) if m.route.on_demand else _tour(m)


def kept_tasks(graph: Graph) -> set[Hashable]:
    """Those that get mass after their turn."""
    turn = {name: k for k, name in enumerate(graph)}
    late = {to for name, task in graph.items() for to in task.branches if turn[to] <= turn[name]}
    return late | {name for name, task in graph.items() if task.resumes}
