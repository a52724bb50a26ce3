"""The server's visits, switch-overs and idle periods, as a directed graph of tasks.

One step of the Markov chain of the queue lengths, called a sweep, moves the probability mass
through each task of the graph in turn. cpp/chain/chain.hpp makes the sweeps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._exact.chain.parameters import Accuracy
from pollsys._exact.chain.uniformisation import poisson_bound
from pollsys._model.disciplines import LARGEST_LIMIT, Bernoulli, Binomial, Discipline, Limited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import LongestQueue, Priority
from pollsys._model.times.base import Constant, Time

NO_TIME = Constant(0)
TIE = 1 - 1e-12  # Weighted lengths within this factor tie, as in the simulator: 0.1 * 3 and 0.3.

GridLengths: TypeAlias = list[NDArray[np.intp]]  # each queue's length, shaped for the grid
StateFunction: TypeAlias = Callable[[GridLengths], Any]


@dataclass
class Task:
    """One activity of the server: a visit to `queue` or, if that is None, a pause in serving.

    A pause is a switch-over or an idle period. `time` is the distribution of one service time, or
    of the length of the pause. A `time` of None means that an idle server waits for the next event
    of the Poisson process that uniformises the arrivals.
    """

    time: Time | None
    queue: int | None = None
    limit: int = 0  # the most services in a visit
    gated: bool = False
    served_share: float = 1.0  # the probability that a gated visit serves a customer at its gate
    stops: float = 0.0  # the probability that a visit ends after a service, although customers wait
    resumes: bool = False  # whether the visit has no limit, and goes on in the next sweep
    branches: dict[Hashable, float] = field(default_factory=dict)  # next tasks, with probabilities
    choice: StateFunction | None = None  # picks each state's branch, in place of the probabilities
    support: StateFunction | None = None  # marks the states that can reach the task, if only few do

    def max_services(self, levels: Floats) -> int:
        """The most services that this visit makes in one step of the queue-length Markov chain.

        `levels` are the lengths at which the queues are truncated. A limited or gated visit is
        completed in one step. An exhaustive visit is interrupted after L / 6 services (at least 3),
        where L is the length at which its queue is truncated, and resumes in the next step. That
        does not change the results, and makes the chain quicker to solve. A Bernoulli visit is
        interrupted likewise, or sooner if it is likely to have ended by then. A binomial visit has
        as many services as it makes with more than a negligible probability.
        """
        if self.served_share < 1:
            level = levels[self.queue]
            return int(min(level, 2 + poisson_bound(self.served_share * level, Accuracy.MIN_COUNT)))
        if not self.resumes:
            return self.limit
        likely = math.ceil(2 / self.stops) if self.stops else LARGEST_LIMIT
        return min(max(3, int(levels[self.queue]) // 6), likely)

    def service_counts(self, levels: Floats) -> Floats:
        """At [g, n], the probability that this binomial visit serves g of n customers at its gate.

        `levels` are the lengths at which the queues are truncated. The array is empty for any other
        kind of visit.
        """
        if (p := self.served_share) == 1:
            return np.zeros(0)
        counts = np.zeros((self.max_services(levels) + 1, int(levels[self.queue]) + 1))
        counts[0, 0] = 1
        for n in range(1, counts.shape[1]):
            counts[:, n] = (1 - p) * counts[:, n - 1]
            counts[1:, n] += p * counts[:-1, n - 1]
        counts[counts < Accuracy.MIN_COUNT * p] = 0
        return np.asarray(counts / counts.sum(axis=0))


Graph: TypeAlias = dict[Hashable, Task]  # the tasks by name, in the order of a sweep


def simplest_discipline(m: Moments, i: int) -> Discipline:
    """The discipline of queue i, with Bernoulli service for p of 0 or 1 under its usual name."""
    rule = m.model.queues[i].discipline
    if isinstance(rule, Bernoulli) and rule.p in (0, 1):
        return "exhaustive" if rule.p else Limited(1)
    return rule


def _visit(m: Moments, i: int) -> Task:
    """Builds the Task for a visit to queue i, under that queue's discipline."""
    rule, service = simplest_discipline(m, i), m.model.queues[i].service
    if isinstance(rule, Binomial):
        return Task(service, i, LARGEST_LIMIT, gated=True, served_share=rule.p)
    if isinstance(rule, Bernoulli):
        return Task(service, i, stops=1 - rule.p, resumes=True)
    if isinstance(rule, Limited):
        return Task(service, i, rule.k, rule.gated)
    if rule == "gated":
        return Task(service, i, LARGEST_LIMIT, gated=True)
    return Task(service, i, resumes=True)


def _visits_and_switchovers(m: Moments, queues: list[int], moves: list[dict[int, float]]) -> Graph:
    """Builds the graph of the server's tasks, in which switch-overs lead from visit to visit.

    Position p of the server's route visits `queues[p]`, and `moves[p]` maps each possible next
    position to its probability. A task is a node of the graph: one visit or one switch-over. To
    keep the graph small, all moves from a position share one switch-over node if the switch-over
    times depend only on the origin. If the times depend only on the destination, all moves to a
    position share one node.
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
    """The graph of visits and switch-overs for a cycle, a polling table or Markov routing.

    If all switch-over times are 0, the graph also has tasks in which the server idles while the
    system is empty.
    """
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
    """The graph of visits, switch-overs and idling, if the queue lengths decide the next queue.

    That is so under NextNonEmpty, Priority and LongestQueue routing.
    """
    n, routing = m.n, m.model.routing
    moves = [{q % n: 1.0 for q in range(p + 1, p + n)} for p in range(n)]
    graph = _visits_and_switchovers(m, list(range(n)), moves)

    def all_below_threshold(lengths: GridLengths) -> Any:
        return reduce(np.logical_and, (x < k for x, k in zip(lengths, m.thresholds, strict=True)))

    def choice_at(here: int) -> StateFunction:
        """Returns a function that gives the server's next move from queue `here`, in every state.

        The function maps the queue lengths to a code k for the move. With n queues, a code below n
        means that the server goes to queue `(here + 1 + k) % n`. The code n means that the server
        idles, because no queue has enough customers to call for a visit.
        """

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
    """The directed graph of the server's visits, switch-overs and idle periods in a model."""
    return _on_demand_graph(m) if m.route.on_demand else _static_routing_graph(m)


def carried_over_tasks(graph: Graph) -> set[Hashable]:
    """The names of the server's tasks that hold probability mass between steps of the Markov chain.

    One step moves the mass through the tasks (visits, switch-overs and idling) in the order of
    `graph`. Mass that goes to a task that has already had its turn waits there for the next step,
    and so does the mass of an unfinished exhaustive or Bernoulli visit.
    """
    done, carried_over = set(), {name for name, task in graph.items() if task.resumes}
    for name, task in graph.items():
        done.add(name)
        carried_over |= done.intersection(task.branches)
    return carried_over
