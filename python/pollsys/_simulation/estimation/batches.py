"""The sums over each batch of a run, with the fields of cpp/simulation/totals.hpp."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats


def group_starts(count: int, groups: int) -> NDArray[np.intp]:
    """Where each group starts, when `count` things in a row are cut into so many."""
    return np.arange(groups) * count // groups


def _numbers(records: NDArray[Any]) -> Floats:
    """Records of numbers, with their fields along a further axis."""
    return records.view(np.float64).reshape(*records.shape, records.itemsize // 8)


class Batches(NamedTuple):
    """The first axis runs over the replications, and the second over their batches in order."""

    system: NDArray[Any]
    queues: NDArray[Any]  # then by queue
    flows: NDArray[Any]  # likewise, but for no queues unless the engine of events ran
    sections: Floats  # then by queue and by section of the histogram

    @property
    def replications(self) -> int:
        return len(self.system)

    @property
    def each(self) -> int:
        """The number of batches in a replication."""
        return int(self.system.shape[1])

    @property
    def duration(self) -> float:
        return float(self.system["duration"].sum())

    def total(self, field: str, flows: bool = False) -> Floats:
        return np.asarray((self.flows if flows else self.queues)[field].sum(axis=(0, 1)))

    def by_queue(self, field: str, flows: bool = False) -> Floats:
        """With a row for each queue, and a column for each batch of any replication."""
        return np.ascontiguousarray(
            (self.flows if flows else self.queues)[field].reshape(self.system.size, -1).T
        )

    def mean_backlogs(self) -> Floats:
        """The mean number waiting, by replication, batch and queue.

        A batch that took hardly any time gets the mean of all batches.
        """
        durations, areas = self.system["duration"][..., None], self.flows["queue_time"]
        usual = durations.mean() or 1.0
        return np.asarray((areas + 1e-6 * areas.mean(axis=(0, 1))) / (durations + 1e-6 * usual))

    def followed_by(self, later: Batches) -> Batches:
        replications, _, n, width = later.sections.shape
        sections = np.zeros((replications, self.each + later.each, n, width))
        sections[:, : self.each, :, : self.sections.shape[-1]] = self.sections
        sections[:, self.each :] = later.sections

        def both(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
            numbers = np.concatenate([_numbers(first), _numbers(second)], axis=1)
            return numbers.view(first.dtype)[..., 0]

        return Batches(
            both(self.system, later.system),
            both(self.queues, later.queues),
            both(self.flows, later.flows),
            sections,
        )

    def joined(self, each: int) -> Batches:
        """With neighbouring batches joined, so that each replication has so many."""
        if each >= self.each:
            return self
        starts = group_starts(self.each, each)

        def join(records: NDArray[Any]) -> NDArray[Any]:
            return np.add.reduceat(_numbers(records), starts, axis=1).view(records.dtype)[..., 0]

        sections = np.add.reduceat(self.sections, starts, axis=1)
        return Batches(join(self.system), join(self.queues), join(self.flows), sections)
