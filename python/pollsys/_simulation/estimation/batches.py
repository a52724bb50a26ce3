"""The sums that a simulation counts over each batch of its run, for the method of batch means.

Examples are the number of customers served and the sum of their waits. The structs in
cpp/simulation/totals.hpp define all the sums.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats


def group_starts(count: int, groups: int) -> NDArray[np.intp]:
    """The index at which each group starts, when `count` items are cut into nearly equal groups."""
    return np.arange(groups) * count // groups


def _as_floats(records: NDArray[Any]) -> Floats:
    """Views a structured array of floats as a plain array, with the fields on a new last axis."""
    return records.view(np.float64).reshape(*records.shape, records.itemsize // 8)


class Batches(NamedTuple):
    """The sums, such as the total wait, that a simulation counted in each batch of its run.

    A batch is a stretch of one replication, as in the method of batch means. The first axis of
    every array runs over the replications, and the second over their batches in order of time. The
    sums are the fields of several NumPy structured arrays, and the methods find a sum by its field
    name, whichever array holds it.
    """

    system: NDArray[Any]  # SystemBatch records
    queues: NDArray[Any]  # QueueBatch records, with a third axis for the queues
    flows: NDArray[Any]  # FlowBatch records by queue; empty unless the event-driven engine ran
    sections: Floats  # the number of waits by queue and by section of the histogram

    @property
    def replications(self) -> int:
        return len(self.system)

    @property
    def per_replication(self) -> int:
        """The number of batches in each replication."""
        return int(self.system.shape[1])

    @property
    def duration(self) -> float:
        """The simulated time in all batches together."""
        return float(self.system["duration"].sum())

    def field(self, name: str) -> Floats:
        """A view of the sum called `name`, such as "wait", by replication, batch and queue.

        For a sum that belongs to the whole system, such as "duration", the last axis has length 1.
        """
        for records in (self.queues, self.flows):
            if name in (records.dtype.names or ()):
                return records[name]
        return self.system[name][..., None]

    def has(self, name: str) -> bool:
        """Whether the run counted the sum called `name`.

        Some sums, such as "arrivals" and "lost", are counted only by the event-driven engine, which
        is the more general of the two simulators.
        """
        return self.field(name).size > 0

    def total(self, name: str) -> Floats:
        """The sum called `name`, such as "wait", added up over all batches, for each queue."""
        return np.asarray(self.field(name).sum(axis=(0, 1)))

    def by_queue(self, name: str) -> Floats:
        """The sum called `name`, such as "wait", as an array with a row for each queue.

        There is a column for each batch of every replication.
        """
        sums = np.empty((self.queues.shape[2], self.system.size))
        sums[:] = self.field(name).reshape(self.system.size, -1).T
        return sums

    def mean_backlogs(self) -> Floats:
        """The time-average number of customers waiting, by replication, batch and queue.

        A batch that covers hardly any simulated time gets the average over all batches instead.
        """
        durations, areas = self.field("duration"), self.field("queue_time")
        usual = durations.mean() or 1.0
        return np.asarray((areas + 1e-6 * areas.mean(axis=(0, 1))) / (durations + 1e-6 * usual))

    def followed_by(self, later: Batches) -> Batches:
        """Returns new Batches in which the `later` batches are appended to each replication."""
        replications, added, n, width = later.sections.shape  # The histogram may have grown.
        sections = np.zeros((replications, self.per_replication + added, n, width))
        sections[:, :-added, :, : self.sections.shape[-1]] = self.sections
        sections[:, -added:] = later.sections
        system, queues, flows = (
            np.concatenate([_as_floats(old), _as_floats(new)], axis=1).view(old.dtype)[..., 0]
            for old, new in zip(self[:3], later[:3], strict=True)
        )
        return Batches(system, queues, flows, sections)

    def joined(self, per_replication: int) -> Batches:
        """Merges neighbouring batches, so that each replication has at most `per_replication`.

        It returns Batches in which the sums of the merged batches are added up.
        """
        if per_replication >= self.per_replication:
            return self
        starts = group_starts(self.per_replication, per_replication)
        system, queues, flows = (
            np.add.reduceat(_as_floats(records), starts, axis=1).view(records.dtype)[..., 0]
            for records in self[:3]
        )
        return Batches(system, queues, flows, np.add.reduceat(self.sections, starts, axis=1))
