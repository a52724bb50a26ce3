"""The moves of a server and their switch-over times, in one form for every routing rule.

The frequency of each move is counted per "pass". A pass is one cycle, or one run through the
polling table. With Markov routing it is as many visits as there are queues.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import minimum_stay
from pollsys._model.markov_chains import off_diagonal
from pollsys._model.model import Model
from pollsys._model.routing.markov import MarkovRouting
from pollsys._model.routing.table import Table
from pollsys._model.times.base import Time


class Route:
    """The server's moves from queue to queue, each with its switch-over time and its frequency.

    The frequency of a move is the mean number of times that the server makes it in one "pass". A
    pass is one cycle, or one run through the polling table; under Markov routing among n queues, it
    is n visits. On-demand routing, a controller and a signal have no fixed pattern of moves. They
    all count as `on_demand`, and are described as if they were cyclic, which is only a rough guide.
    """

    def __init__(self, model: Model, order: tuple[int, ...] = ()) -> None:
        """Lists the server's moves under the model's routing, with their switch-over times.

        If `order` is given, it is a polling table that replaces the model's own cycle or table.
        """
        routing, n = model._routing, len(model._queues)
        self._queues, self._pairs = model._queues, model._pair_times()
        self.on_demand = routing is not None and not routing._is_static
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
        """The mean time of one cycle, or run through the polling table, if no customer is present.

        It is the switch-over times plus any minimum visit times. Under Markov routing it is the
        mean time of as many visits as there are queues.
        """
        return self.switching + float(
            self.visits @ [minimum_stay(q._discipline) for q in self._queues]
        )

    def entries(self) -> Floats:
        """For each queue, the mean number of moves into it from another queue, in one pass."""
        if self.matrix is not None:
            return self.visits @ off_diagonal(self.matrix)
        order = np.array(self.origins)
        entered = order[order != np.roll(order, 1)]
        return np.bincount(entered, minlength=len(self.visits)).astype(np.float64)

    def time(self, origin: int, destination: int) -> Time:
        """The distribution of the time that the server takes to move between two queues.

        It is the routing's time for that pair if there is one, or else the set-up time of the
        destination if there is one, or else the switch-over time of the origin.
        """
        own = self._queues[destination].setup or self._queues[origin]._switchover
        return self._pairs.get((origin, destination), own)

    def empty_returns(self) -> tuple[Floats, Floats]:
        """The mean and mean square of the time between two visits to each queue, with no customers.

        In an empty system, that time is the sum of the switch-over times from one visit to the
        queue until the next. The result is two arrays, each with an entry for each queue.
        """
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
