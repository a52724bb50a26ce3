"""The moves of a server and their switch-over times, in one form for every routing rule.

A pass is one cycle, or one run through the polling table. With Markov routing it is as many visits
as there are queues.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import minimum_stay
from pollsys._model.model import Model
from pollsys._model.routing.markov import MarkovRouting
from pollsys._model.routing.on_demand import OnDemand
from pollsys._model.routing.table import Table
from pollsys._model.times.base import Time


class Route:
    """The moves that a server makes, each with its switch-over time and its frequency in a pass.

    On-demand routing has no passes, so its route is that of a cycle, as a rough guide.
    """

    def __init__(self, model: Model, order: tuple[int, ...] = ()) -> None:
        """An `order` of visits takes the place of the model's own cycle or table."""
        routing, n = model._routing, len(model._queues)
        self._queues, self._pairs = model._queues, model._pair_times()
        self.on_demand = isinstance(routing, OnDemand)
        self.has_setups = not model._plain and any(q.setup is not None for q in model._queues)
        self.by_pair = bool(self._pairs)  # whether a time may depend on both ends of a move
        self.matrix: Floats | None = None  # the probabilities of Markov routing
        self.memory = 0.0  # the relaxation time of the routing chain, in passes
        if isinstance(routing, MarkovRouting):
            self.matrix = routing.matrix / routing.matrix.sum(axis=1, keepdims=True)
            self.chain = chain = routing._chain()
            self.memory = chain.relaxation_time() / n
            self.by_pair = both = self.by_pair or self.has_setups
            moves = [(i, j) for i in range(n) for j in range(n if both else 1)]
            flows = chain.stationary[:, None] * self.matrix if both else chain.stationary
            self.frequency: Floats = n * flows.ravel()  # of each move, in a pass
        else:
            order = order or (routing.order if isinstance(routing, Table) else tuple(range(n)))
            moves = list(zip(order, order[1:] + order[:1], strict=True))
            self.frequency = np.ones(len(order))
        self.origins = [i for i, _ in moves]
        self.times = [self.time(*move) for move in moves]
        self.means = np.array([time._mean for time in self.times])
        self.variances = np.array([time.variance for time in self.times])
        # The visits to each queue in a pass.
        self.visits: Floats = np.bincount(self.origins, self.frequency, n).astype(np.float64)
        # The mean of the total switch-over time of a pass, and the sum of its parts' variances.
        self.switching = float(self.frequency @ self.means)
        self.switching_variance = float(self.frequency @ self.variances)

    @cached_property
    def empty_pass(self) -> float:
        """The mean duration of a pass through an empty system, with any minimum visit times."""
        return self.switching + float(
            self.visits @ [minimum_stay(q._discipline) for q in self._queues]
        )

    def time(self, origin: int, destination: int) -> Time:
        """The time of a move: that of the pair, the set-up at its end, or the switch-over."""
        own = self._queues[destination].setup or self._queues[origin]._switchover
        return self._pairs.get((origin, destination), own)

    def empty_returns(self) -> tuple[Floats, Floats]:
        """For each queue, the first two moments of the time between visits to an empty system."""
        n = len(self.visits)
        mean = self.switching / self.visits
        if self.matrix is None:
            square = np.full(n, self.switching_variance)
            starts = np.cumsum(self.means) - self.means
            for queue in np.flatnonzero(self.visits > 1):
                own = starts[np.array(self.origins) == queue]
                square[queue] += np.square(np.diff(own, append=own[0] + self.switching)).sum()
            square[self.visits == 1] += self.switching**2
            return mean, square / self.visits
        # The mean square of a return time is twice the time integral of the time still to go.
        flows = self.visits[:, None] * self.matrix
        means, variances = self.means.reshape(n, -1), self.variances.reshape(n, -1)
        steps = (self.matrix * means).sum(axis=1)
        excess, stays = self.chain.excess(steps), self.chain.stays
        to_go = excess[:, None] - excess + (np.diag(stays) - stays) * mean  # [from, to]
        integral = (flows * (variances + means**2)).sum() / 2 + (flows * means).sum(axis=0) @ to_go
        return mean, 2 * integral / self.visits
