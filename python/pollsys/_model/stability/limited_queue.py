"""The record of a queue whose visits can serve only a limited number of customers."""

from __future__ import annotations

from typing import NamedTuple

from pollsys._model.disciplines.base import VisitCapacity


class LimitedQueue(NamedTuple):
    """A record of how near a queue with a limit on its visits, such as k-limited, is to overload.

    `utilisation` is the mean number of services that a visit must give, divided by the mean number
    that the limit allows. The queue is stable only if that ratio is below 1.
    """

    queue: int
    utilisation: float  # the mean number served in a visit, over the capacity
    capacity: VisitCapacity
    certain: bool  # False if the capacity is an estimate, and too near to rule out instability

    @classmethod
    def of(cls, queue: int, arriving: float, visit: VisitCapacity) -> LimitedQueue:
        """Builds the record of how near queue number `queue` is to its limit on services per visit.

        `arriving` is the mean number of services that a visit must give for the queue to be stable,
        and `visit` describes the number of services that the limit allows.
        """
        certain = arriving < visit.least
        # If `arriving` is not below the capacity's lower bound, the spare capacity is taken to be a
        # quarter of the distance between the bounds.
        slack = visit.mean - arriving if certain else (visit.most - visit.least) / 4
        return cls(queue, max(1 - slack / visit.mean, 0), visit, certain)
