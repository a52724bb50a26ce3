"""The chain on one grid, and the figures that follow from a measure on it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._exact.chain.graph import Levels, Rule
from pollsys._exact.chain.layout import ChainLayout


class AxisPlan(NamedTuple):
    levels: int
    phases: int
    d0: Floats
    d1: Floats
    sizes: Floats
    chances: Floats


class Node(NamedTuple):
    """As in cpp/chain/chain.hpp."""

    axis: int
    duration: int
    limit: int
    gated: bool
    resumes: bool
    kept: bool
    transfers: dict[int, float]
    branches: dict[int, float]
    choices: NDArray[Any]
    support: NDArray[Any]


class Figures(NamedTuple):
    """By queue."""

    present: list[Floats]  # the distribution of the number, at a random time
    waiting: list[Floats]
    seen_by_arrivals: list[Floats]  # by the number present, the rate of the batches that find it
    lengths: Floats  # the mean number waiting
    throughput: Floats
    coming: Floats  # the rate of arrivals and transfers
    loss: Floats  # the share of those that the top level turns away
    visits: Floats  # in a unit of time
    sweep_time: float  # the mean time that a sweep spans

    @property
    def waits(self) -> Floats:
        return np.asarray(self.lengths / np.maximum(self.throughput, 1e-300))

    @property
    def imbalance(self) -> float:
        """Those who get in are served, so this is 0 for the stationary measure."""
        return float(abs(self.throughput / self.coming + self.loss - 1).max())


class Truncated:
    def __init__(self, outlook: ChainLayout, tops: Floats, poll: Callable[[int], None]) -> None:
        self.outlook, self.tops, self._poll = outlook, tops, poll
        m, graph, pace = outlook.m, outlook.graph, outlook.pace
        levels = tops.astype(np.intp) + 1
        self._order = np.argsort(levels * outlook.phases, kind="stable")  # Rows should be long.
        self.axes = axes = np.argsort(self._order)
        self.shape = tuple((levels * outlook.phases)[self._order])
        lengths = [self._along(i, np.arange(levels[i])) for i in range(m.n)]

        @cache
        def on_grid(rule: Rule | None) -> NDArray[Any]:
            values = np.zeros(0) if rule is None else np.broadcast_to(rule(lengths), self.shape)
            return values.ravel()

        turn, nodes = {name: k for k, name in enumerate(graph)}, []
        for name, task in graph.items():
            i = task.queue
            moves = () if i is None or m.transfers is None else m.transfers[i]
            nodes.append(
                Node(
                    -1 if i is None else int(axes[i]),
                    outlook.times.index(task.time),
                    task.services(tops),
                    task.gated,
                    task.resumes,
                    name in outlook.kept,
                    {int(axes[j]): float(share) for j, share in enumerate(moves) if share},
                    {turn[to]: float(share) for to, share in task.branches.items()},
                    on_grid(task.choice),
                    np.flatnonzero(on_grid(task.support)),
                )
            )
        self.supports = [node.support for node in nodes if node.kept]
        self._targets = self._onto_the_lattices(lengths)
        plans = [
            AxisPlan(int(n), len(x.shares), x.d0 / pace, x.d1 / pace, x.sizes, x.chances)
            for n, x in zip(levels, outlook.streams, strict=True)
        ]
        durations = list(map(outlook.clock(tops).duration, outlook.times))
        self._kernel = _core.Chain([plans[i] for i in self._order], 1.0, durations, nodes)

    def _onto_the_lattices(self, lengths: Levels) -> NDArray[np.intp] | None:
        """For each kept state, the nearest one below it that an empty start can reach.

        The top of an axis cuts batches short. Their remainders would never be served, and the
        states that hold them would in the long run take a large share of the probability.
        """
        outlook = self.outlook
        truncated = np.flatnonzero(self.tops < outlook.capacities).tolist()
        cut = [i for i in truncated if outlook.lattice(i) > 1]
        if not cut:
            return None
        index = np.arange(np.prod(self.shape)).reshape(self.shape)
        for i in cut:
            stride = np.prod(self.shape[self.axes[i] + 1 :], dtype=np.intp) * outlook.phases[i]
            index = index - lengths[i] % outlook.lattice(i) * stride
        parts = [
            np.searchsorted(at, index.flat[at]) if len(at) else index.ravel()
            for at in self.supports
        ]
        starts = np.cumsum([0, *map(len, parts)])
        return np.concatenate([part + start for part, start in zip(parts, starts, strict=False)])

    def _along(self, i: int, by_level: NDArray[Any]) -> NDArray[Any]:
        """Values for the levels of a queue, shaped to be broadcast over the grid."""
        values = np.repeat(by_level, self.outlook.phases[i])
        return values.reshape([-1 if axis == i else 1 for axis in self._order])

    def _kept(self, grids: list[Floats]) -> Floats:
        pairs = zip(grids, self.supports, strict=True)
        return np.concatenate([x.ravel()[at] if len(at) else x.ravel() for x, at in pairs])

    def least_of(self, by_queue: list[Floats]) -> Floats:
        """For each kept state, the least of the values that its queues' levels have."""
        grid = reduce(np.minimum, (self._along(i, by_queue[i]) for i in self._order[::-1]))
        return self._kept([grid] * len(self.supports))

    def empty(self) -> Floats:
        """The measure from which the system starts."""
        grid, streams = np.zeros(self.shape), [self.outlook.streams[i] for i in self._order]
        shares = reduce(np.multiply.outer, (stream.shares for stream in streams))
        grid[tuple(map(slice, shares.shape))] = shares
        return self._kept([grid] + [0 * grid] * (len(self.supports) - 1))

    def widened(self, smaller: Truncated, x: Floats) -> Floats:
        """A measure on a smaller grid, as one on this."""
        grids, size, shape = [], int(np.prod(smaller.shape)), smaller.shape
        for at in smaller.supports:
            part, x = np.split(x, [len(at) or size])
            old, grid = np.zeros(size), np.zeros(self.shape)
            old[at if len(at) else slice(None)] = part
            old = old.reshape(shape).transpose(smaller.axes[self._order])
            grid[tuple(map(slice, old.shape))] = old
            grids.append(grid)
        return self._kept(grids)

    def sweep(self, x: Floats) -> Floats:
        after = self._kernel.sweep(x, self._poll)
        if self._targets is None:
            return after
        return np.bincount(self._targets, after, len(after)).astype(np.float64)

    def figures(self, x: Floats) -> Figures:
        outlook, axes = self.outlook, self.axes
        tally = self._kernel.tally(x, self._poll)
        time = float(tally["served"][0].sum() + tally["unserved"][0].sum()) or 1e-300
        present, waiting, found, lost = (
            [],
            [],
            [],
            tally["lost_transfers"][axes] / time * outlook.pace,
        )
        for i, stream in enumerate(outlook.streams):
            served, unserved = (
                tally[part][axes[i]].reshape(-1, len(stream.shares)) / time
                for part in ("served", "unserved")
            )
            present.append((served + unserved).sum(axis=1))
            waiting.append(unserved.sum(axis=1) + np.append(served.sum(axis=1)[1:], 0))
            found.append((served + unserved) @ stream.d1.sum(axis=1))
            batches = found[-1][::-1][: int(stream.sizes[-1])]
            beyond = np.maximum(stream.sizes - np.arange(len(batches))[:, None], 0)
            lost[i] += batches @ beyond @ stream.chances
        throughput, visits = (
            tally[name][axes] / time * outlook.pace for name in ("services", "visits")
        )
        coming = np.array([stream.rate for stream in outlook.streams])
        if outlook.m.transfers is not None:
            coming = np.maximum(coming + throughput @ outlook.m.transfers, 1e-300)
        lengths = np.array([masses @ np.arange(len(masses)) for masses in waiting])
        return Figures(
            present,
            waiting,
            found,
            lengths,
            throughput,
            coming,
            lost / coming,
            visits,
            abs(time) / outlook.pace,
        )
