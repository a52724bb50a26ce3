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

NO_TIME = Constant(0)
TIE = 1 - 1e-12  # Weighted lengths within this factor tie, as in the simulator: 0.1 * 3 and 0.3.

GridLengths: TypeAlias = list[NDArray[np.intp]]  # each queue's length, shaped for the grid
StateFunction: TypeAlias = Callable[[GridLengths], Any]


@dataclass
class Task:
    """A visit to a queue or, if `queue` is None, a pause such as a switch-over.

    `time` is the length of one service or of the pause. None stands for one uniformised step, in
    which an idle server waits for an arrival.
    """

    time: Time | None
    queue: int | None = None
    limit: int = 0  # the most services in a visit
    gated: bool = False
    resumes: bool = False  # whether the visit is exhaustive, and goes on in the next sweep
    branches: dict[Hashable, float] = field(default_factory=dict)  # next tasks, with probabilities
    choice: StateFunction | None = None  # picks each state's branch, in place of the probabilities
    support: StateFunction | None = None  # marks the states that can reach the task, if only few do

    def max_services(self, levels: Floats) -> int:
        """The most services in one sweep, on a grid with these truncation levels.

        An exhaustive visit is spread over several sweeps, which makes the solution quicker.
        """
        return max(3, int(levels[self.queue]) // 6) if self.resumes else self.limit


Graph: TypeAlias = dict[Hashable, Task]  # the tasks by name, in the order of a sweep


def _visit(m: Moments, i: int) -> Task:
    """The task that visits queue i under its discipline."""
    rule, service = m.model.queues[i].discipline, m.model.queues[i].service
    if isinstance(rule, Limited):
        return Task(service, i, rule.k, rule.gated)
    if rule == "gated":
        return Task(service, i, LARGEST_LIMIT, gated=True)
    return Task(service, i, resumes=True)


def _visits_and_switchovers(m: Moments, queues: list[int], moves: list[dict[int, float]]) -> Graph:
    """A visit for each position of the route, joined by switch-overs.

    Position p visits `queues[p]`, and `moves[p]` maps each next position to its probability. Where
    the switch-over time depends only on the origin, or only on the destination, moves share one
    task.
    """
    route, on_demand, graph = m.route, m.route.on_demand, Graph()
    times = {(p, q): route.time(queues[p], queues[q]) for p, to in enumerate(moves) for q in to}
    leaving = {p: time for (p, _), time in times.items()}
    entering = {q: time for (_, q), time in times.items()}
    by_origin = not on_demand and all(leaving[p] == time for (p, _), time in times.items())
    by_destination = not by_origin and all(entering[q] == time for (_, q), time in times.items())
    for p, targets in enumerate(moves):
        if by_destination and p in entering:
            graph["enter", p] = Task(entering[p], branches={("visit", p): 1})
        graph["visit", p] = visit = _visit(m, queues[p])
        if on_demand:
            graph["rest", p] = Task(None)
        if by_origin:
            visit.branches = {("leave", p): 1}
            onward: dict[Hashable, float] = {("visit", q): share for q, share in targets.items()}
            graph["leave", p] = Task(leaving[p], branches=onward)
            continue
        for q, share in targets.items():
            visit.branches[("enter", q) if by_destination else (p, q)] = share
            if not by_destination:
                graph[p, q] = Task(times[p, q], branches={("visit", q): 1})
    return graph


def _is_empty(lengths: GridLengths) -> Any:
    return sum(lengths) == 0


def _static_routing_graph(m: Moments) -> Graph:
    """The tasks of a server that follows a cycle, a polling table or Markov routing."""
    route = m.route
    queues = route.origins if route.matrix is None else list(range(m.n))
    if route.matrix is None:
        moves = [{(p + 1) % len(queues): 1.0} for p in range(len(queues))]
    else:
        moves = [{int(q): float(row[q]) for q in np.flatnonzero(row)} for row in route.matrix]
    graph = _visits_and_switchovers(m, queues, moves)
    if route.switching > 0:
        return graph
    # The server rests in an empty system, and then goes on from a random entry of its table.
    redirect: dict[Hashable, Hashable] = {("visit", 0): "check"}
    for task in graph.values():
        task.branches = {redirect.get(to, to): share for to, share in task.branches.items()}
    entries = len(queues) if len(queues) > m.n else 1
    return {
        "check": Task(NO_TIME, branches={("visit", 0): 1, "rest": 1}, choice=_is_empty),
        "rest": Task(None, branches={"wake": 1, "rest": 1}, choice=_is_empty, support=_is_empty),
        "wake": Task(NO_TIME, branches={("visit", p): 1 / entries for p in range(entries)}),
    } | graph


def _on_demand_graph(m: Moments) -> Graph:
    """The tasks of a server that picks its next queue from the queue lengths."""
    n, routing = m.n, m.model.routing
    moves = [{q % n: 1.0 for q in range(p + 1, p + n)} for p in range(n)]
    graph = _visits_and_switchovers(m, list(range(n)), moves)

    def all_below_threshold(lengths: GridLengths) -> Any:
        return reduce(np.logical_and, (x < k for x, k in zip(lengths, m.thresholds, strict=True)))

    def choice_at(here: int) -> StateFunction:
        """The server's choice at a queue, among the queues in cyclic order and then resting."""

        def pick(lengths: GridLengths) -> Any:
            keys = []
            for q in np.arange(here + 1, here + n + 1) % n:
                key = m.preferences[q] * isinstance(routing, Priority)
                key = -m.preferences[q] * lengths[q] if isinstance(routing, LongestQueue) else key
                keys.append(np.where(lengths[q] >= m.thresholds[q], key, np.inf))
            best = reduce(np.minimum, keys)
            bound, choice = np.where(best < 0, best * TIE, best), np.full(best.shape, n, np.uint8)
            for branch in reversed(range(n)):
                choice[(keys[branch] <= bound) & (best < np.inf)] = branch
            return choice

        return pick

    for p in range(n):
        visit, rest = graph["visit", p], graph["rest", p]
        visit.branches = rest.branches = visit.branches | {("visit", p): 1, ("rest", p): 1}
        visit.choice = rest.choice = choice_at(p)
        rest.support = all_below_threshold
    return graph


def task_graph(m: Moments) -> Graph:
    """The graph of the server's tasks under the model's routing."""
    return _on_demand_graph(m) if m.route.on_demand else _static_routing_graph(m)


def carried_over_tasks(graph: Graph) -> set[Hashable]:
    """The tasks that receive mass after their turn in a sweep, and keep it for the next sweep."""
    done, carried_over = set(), {name for name, task in graph.items() if task.resumes}
    for name, task in graph.items():
        done.add(name)
        carried_over |= done.intersection(task.branches)
    return carried_over
