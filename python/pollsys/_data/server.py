"""What a log shows of the server: its switch-overs, its order, and when it leaves a queue."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.log import Log
from pollsys._model.disciplines import Discipline, Limited
from pollsys._tours import shortest_tour

MOST_LOOKS = 20_000  # switches at which all queues are looked at
CLEAR = 0.25  # A rule must make at most this share of the errors of a simpler one,
LEAST_ERRORS = 5  # and that one so many.


class Switches:
    """The gaps before customers who were already waiting. Others hold idle time too."""

    def __init__(self, log: Log, closed: NDArray[np.bool_]) -> None:
        """`closed` marks the gaps between services that span a night, say."""
        self.log, gaps = log, log.tidy(log.start[1:] - log.end[:-1])
        ready = (log.arrival[1:] <= log.end[:-1] + log.rounding) & ~closed
        moves = log.queue[1:] != log.queue[:-1]
        self.pauses = float(gaps[ready & ~moves].sum())  # between two services at one queue
        self.after = np.flatnonzero(ready & moves)
        self.gaps, self.origins = gaps[self.after], log.queue[self.after]
        self.targets = log.queue[self.after + 1]
        pairs = self.origins * log.n + self.targets
        counts = np.bincount(pairs, minlength=log.n**2)
        self.counts = counts.reshape(log.n, log.n)
        self._samples = np.split(
            self.gaps[np.argsort(pairs, kind="stable")], np.cumsum(counts)[:-1]
        )

    def samples(self, i: int, j: int) -> Floats:
        return self._samples[i * self.log.n + j]

    def order(self) -> list[int]:
        """The cycle whose next queue was most often taken, of the times that it had a customer.

        Bare counts would favour the moves that skip a quiet queue.
        """
        n, step = self.log.n, len(self.after) // MOST_LOOKS + 1
        after, origins, targets = self.after[::step], self.origins[::step], self.targets[::step]
        taken = np.bincount(origins * n + targets, minlength=n * n).reshape(n, n)
        offers = [np.bincount(origins, self.log.waiting(j, after) > 0, n) for j in range(n)]
        # Where nothing was seen, the queues stay in the order of their names.
        return shortest_tour(-taken / (np.transpose(offers) + 1) - 1e-4 * np.roll(np.eye(n), 1, 1))


def disciplines(log: Log) -> list[Discipline]:
    """By queue, the rule that best foretells when the server leaves customers behind.

    A run of services is surely one visit if others wait from its first service on.
    """
    first = np.flatnonzero(np.diff(log.queue, prepend=-1))
    lengths, everyone = np.diff(first, append=len(log.queue)), np.arange(len(log.queue))
    opener, last = np.repeat(first, lengths), np.repeat(first + lengths - 1, lengths)
    waiting = np.searchsorted(np.sort(log.arrival), log.end, side="right") - everyone - 1
    own, old = np.zeros((2, len(everyone)), np.intp)
    for i, members in enumerate(log.members):
        own[members] = log.waiting(i, members)
        gated = np.searchsorted(log.arrivals[i], log.start[opener[members]], side="right")
        old[members] = gated - np.arange(1, len(members) + 1)
    telling = (own > 0) & (waiting > own)[opener] & (last < len(everyone) - 1)
    points = (members[telling[members]] for members in log.members)
    return [_best_rule(k == last[k], k - opener[k] + 1, old[k] <= 0) for k in points]


def _best_rule(left: Any, served: Any, gate_empty: Any) -> Discipline:
    rules: dict[Discipline, Any] = {"gated": gate_empty}
    if left.any():
        k = int(np.bincount(served[left & ~gate_empty], minlength=2)[1:].argmax()) + 1
        rules |= {Limited(k): served >= k, Limited(k, gated=True): (served >= k) | gate_empty}
    best: Discipline = "exhaustive"
    errors = left.sum()
    for rule, leaves in rules.items():
        if errors >= LEAST_ERRORS and (leaves != left).sum() <= CLEAR * errors:
            best, errors = rule, (leaves != left).sum()
    return best
