"""ChainSolution, the result of solving a model as a Markov chain of its queue lengths."""

from __future__ import annotations

import math

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.chain.graph import simplest_discipline
from pollsys._exact.chain.layout import ChainLayout
from pollsys._exact.chain.parameters import Accuracy
from pollsys._exact.chain.solver import solve_chain
from pollsys._exact.chain.truncated import Figures
from pollsys._exact.solution import Solution
from pollsys._model.completion import mean_repairs
from pollsys._model.disciplines import Limited
from pollsys._model.moments import Moments
from pollsys._results import Columns

MIN_EMPTY_SHARE = 1e-6  # An LCFS queue that is empty for less of the time gets a warning.


def _never_served(m: Moments, i: int, masses: Floats) -> int:
    """The number of customers who stay for ever at the bottom of queue i, if it is served LCFS.

    This happens if the server comes only when a threshold number of customers wait, and serves
    fewer than that. With a threshold of 5 and 2-limited service, the oldest 3 are never reached.
    `masses` is the distribution of the number waiting.
    """
    rule = simplest_discipline(m, i)
    if not isinstance(rule, Limited) or (unreached := int(m.thresholds[i]) - rule.k) <= 0:
        return 0
    # Batches may keep the number waiting on a lattice, whose lowest point has some probability.
    lowest = abs(masses[unreached : unreached + math.gcd(rule.k, m.streams[i].lattice())])
    return unreached + int(np.argmax(lowest >= 1e-6 * lowest.max()))


def _waits_of_the_served(m: Moments, figures: Figures) -> tuple[Floats, list[str]]:
    """Returns the mean waits without customers who are never served, and a list of warnings.

    Under LCFS, the oldest customers of a queue may be overtaken for ever, or for a very long time.
    The list has a warning for the first queue where that happens, and is otherwise empty. `figures`
    holds the long-run averages from the Markov chain of the queue lengths.
    """
    waits, warnings = figures.waits.clip(0), []
    for i, queue in enumerate(m.model.queues):
        if queue.order != "lcfs" or not m.flow[i]:
            continue
        if stuck := _never_served(m, i, figures.waiting[i]):
            waits[i] = max(figures.mean_waiting[i] - stuck, 0) / figures.throughput[i]
            warnings.append(
                f"{m.who(i)}: under LCFS, its first {stuck} customers are overtaken for ever, as "
                "its visits end before they are reached; they count in mean_queue_length, but not "
                "in mean_wait"
            )
        elif (share := abs(figures.waiting[i][0])) < MIN_EMPTY_SHARE:
            warnings.append(
                f"{m.who(i)}: under LCFS, its mean wait is mostly that of a few customers who are "
                f"overtaken for a very long time, as the queue is empty {share:.0e} of the time"
            )
    return waits, warnings[:1]


def _moves_on_demand(m: Moments, figures: Figures) -> tuple[Floats, float]:
    """Returns the rate of moves into each queue, and the idle share of the time without service.

    The model has on-demand routing, under which every switch-over leads to another queue, and ends
    in a visit. `figures` holds the long-run averages from the Markov chain of the queue lengths.
    """
    layout, rates, switching, idle = ChainLayout(m), np.zeros(m.n), 0.0, 0.0
    for name, task in layout.graph.items():
        rate = max(figures.task_rates[name], 0)
        if task.time is None:
            idle += rate / layout.uniform_rate
        elif task.queue is None:
            (visit,) = task.branches
            rates[layout.graph[visit].queue] += rate
            switching += rate * task.time.mean
    return rates, float(idle / (idle + switching)) if switching else 1.0


class ChainSolution(Solution):
    """A Solution that was found by solving the Markov chain of the queue lengths numerically.

    Attributes
    ----------
    error : float
        An estimate of the largest relative error in a mean wait, a throughput or a loss. A loss
        may also be off by 1e-14, and one below 1e-15 counts as 0.
    states : int
        The number of states in the largest truncated chain that was solved.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(1), service=ps.Exponential(1), capacity=3)
    >>> solution = ps.solve(ps.Model([queue]))
    >>> solution.loss_probability.round(9), solution.states, solution.error < 1e-8
    (array([0.25]), 4, True)
    """

    def __init__(
        self, m: Moments, progress: bool | None = None, picked_by_auto: bool = False
    ) -> None:
        figures, self.error, self.states, warnings, _ = solve_chain(m, progress, picked_by_auto)
        waits, lcfs_warnings = _waits_of_the_served(m, figures)
        super().__init__(m.model, waits, "chain", warnings=(*warnings, *lcfs_warnings))
        used, self._littles_waits = m.flow > 0, figures.waits.clip(0)
        has_loss = m.has_losses & used & (figures.loss >= Accuracy.MIN_LOSS)
        self._loss = np.where(has_loss, figures.loss, 0).clip(0, 1)
        admitted = figures.offered_rate * (1 - self._loss)
        served = np.where(self._loss < 0.5, admitted, figures.throughput)
        self._throughput = served * used if self._loss.any() else m.flow.copy()
        route = m.route
        visits = 1 if route.on_demand or route.matrix is not None else float(route.visits[0])
        moves = route.on_demand or route.switching > 0
        self._cycle = visits / float(figures.visit_rate[0]) if moves else 0.0
        self._on_demand = _moves_on_demand(m, figures) if route.on_demand else None

    @property
    def mean_queue_length(self) -> Floats:
        return np.asarray((self._littles_waits + mean_repairs(self.model)) * self._throughput)

    @property
    def throughput(self) -> Floats:
        return self._throughput

    @property
    def loss_probability(self) -> Floats:
        return self._loss

    def _total_sojourns(self) -> Floats:
        raise UnsupportedError(
            "the chain does not follow customers from queue to queue; for the total sojourn use "
            "simulate(model)"
        )

    @property
    def mean_cycle(self) -> float:
        return self._cycle

    def _serving_share(self) -> float:
        return min(float(self._throughput @ [q.service.mean for q in self.model.queues]), 1.0)

    def _idle_fraction(self) -> float:
        return super()._idle_fraction() if self._on_demand is None else self._on_demand[1]

    @property
    def switch_rate(self) -> Floats:
        return super().switch_rate if self._on_demand is None else self._on_demand[0]

    def _columns(self) -> Columns:
        columns = super()._columns()
        if any(queue.capacity for queue in self.model.queues):
            columns |= {"throughput": self.throughput, "loss_probability": self._loss}
        return columns

    def _title(self) -> str:
        return f"{super()._title()}, {self.states:,} states"
