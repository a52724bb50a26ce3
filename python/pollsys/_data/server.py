"""What a log shows of the server: its switch-over times, its route and its disciplines."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.log import Log
from pollsys._model.disciplines import Discipline, Limited
from pollsys._tours import shortest_tour

MAX_INSPECTED_SWITCHOVERS = 20_000  # The most switch-overs from which the route is inferred.
# A discipline replaces a simpler one only if the simpler one mispredicts at least MIN_ERRORS
# services, and the new one makes at most MAX_ERROR_RATIO times as many errors.
MIN_ERRORS, MAX_ERROR_RATIO = 5, 0.25


class Switchovers:
    """The switch-over times that can be measured in a log of customers.

    The gap between consecutive services at two different queues counts as a switch-over only if the
    second customer was already waiting when it began, as other gaps include idle time. The gaps
    that the boolean array `closed` marks, such as nights, do not count.
    """

    def __init__(self, log: Log, closed: NDArray[np.bool_]) -> None:
        self.log, gaps = log, log.rounded(log.start[1:] - log.end[:-1])
        ready = (log.arrival[1:] <= log.end[:-1] + log.tolerance) & ~closed
        moves = log.queue[1:] != log.queue[:-1]
        self.pauses = float(gaps[ready & ~moves].sum())  # between two services at one queue
        self.after = np.flatnonzero(ready & moves)  # the service before each switch-over
        self.times, self.origins = gaps[self.after], log.queue[self.after]
        self.targets = log.queue[self.after + 1]
        pairs = self.origins * log.n + self.targets
        self.counts = np.bincount(pairs, minlength=log.n**2).reshape(log.n, log.n)
        by_pair = self.times[np.argsort(pairs, kind="stable")]
        self._samples = np.split(by_pair, np.cumsum(self.counts)[:-1])

    def samples(self, i: int, j: int) -> Floats:
        """Returns the logged times of the switch-over from queue `i` to queue `j`."""
        return self._samples[i * self.log.n + j]

    def order(self) -> list[int]:
        """Returns the cyclic order of the queues that best explains the server's moves in the log.

        The score of a move from queue i to queue j is the number of times that the server made it,
        divided by the number of times that it left i while j had a customer. The cycle returned is
        chosen for a high total score. Scoring by the number of moves alone would favour the moves
        that skip a queue which is usually empty.
        """
        n, step = self.log.n, len(self.after) // MAX_INSPECTED_SWITCHOVERS + 1
        after, origins, targets = self.after[::step], self.origins[::step], self.targets[::step]
        taken = np.bincount(origins * n + targets, minlength=n * n).reshape(n, n)
        possible = [np.bincount(origins, self.log.queue_lengths(j, after) > 0, n) for j in range(n)]
        # Where the log shows nothing, the queues stay in the order of their names.
        return shortest_tour(
            -taken / (np.transpose(possible) + 1) - 1e-4 * np.roll(np.eye(n), 1, 1)
        )


def disciplines(log: Log) -> list[Discipline]:
    """Infers each queue's discipline from a log: exhaustive, gated or k-limited.

    The discipline chosen is the one that best predicts after which services the server left the
    queue with customers still in it. A service counts as evidence only if two conditions hold.
    First, its queue is not empty when it ends. Second, somebody waited at another queue from the
    end of the first service in its run of consecutive services at one queue. Without the second
    condition, that run might be several visits, between which the server found all other queues
    empty.
    """
    firsts, positions = np.flatnonzero(np.diff(log.queue, prepend=-1)), np.arange(len(log.queue))
    lengths = np.diff(firsts, append=len(log.queue))
    first, last = np.repeat(firsts, lengths), np.repeat(firsts + lengths - 1, lengths)
    waiting = np.searchsorted(np.sort(log.arrival), log.end, side="right") - positions - 1
    waiting_here, before_gate = np.zeros((2, len(positions)), np.intp)
    for i, own in enumerate(log.customers):
        waiting_here[own] = log.queue_lengths(i, own)
        admitted = np.searchsorted(log.arrivals[i], log.start[first[own]], side="right")
        before_gate[own] = admitted - np.arange(1, len(own) + 1)
    is_evidence = (waiting_here > 0) & (waiting > waiting_here)[first] & (last < positions[-1])
    evidence = (own[is_evidence[own]] for own in log.customers)
    return [_best_discipline(k == last[k], k - first[k] + 1, before_gate[k] <= 0) for k in evidence]


def _best_discipline(left: Any, served: Any, gate_reached: Any) -> Discipline:
    """Returns the discipline that best predicts after which services the server left a queue.

    The three arguments are arrays with an entry for each logged service: `left` says whether the
    server then left, `served` counts the services of the visit so far, and `gate_reached` says
    whether all who were present at the start of the visit have been served.
    """
    rules: dict[Discipline, Any] = {"gated": gate_reached}
    if left.any():
        k = int(np.bincount(served[left & ~gate_reached], minlength=2)[1:].argmax()) + 1
        rules |= {Limited(k): served >= k, Limited(k, gated=True): (served >= k) | gate_reached}
    best: Discipline = "exhaustive"
    errors = left.sum()
    for rule, leaves in rules.items():
        if errors >= MIN_ERRORS and (leaves != left).sum() <= MAX_ERROR_RATIO * errors:
            best, errors = rule, (leaves != left).sum()
    return best
