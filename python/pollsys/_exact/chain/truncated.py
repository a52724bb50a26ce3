"""The Markov chain of the queue lengths, with each queue truncated at a given length.

The module applies the chain's transition operator to a vector of probabilities, and computes the
queue-length distributions, throughputs and losses that follow from such a vector.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._exact.chain.graph import GridLengths, StateFunction
from pollsys._exact.chain.layout import ChainLayout
from pollsys._exact.chain.uniformisation import Duration
from pollsys._model.times.base import Time


class AxisPlan(NamedTuple):
    """One queue's numbers of possible lengths and arrival phases, and its batch arrival process.

    Each queue is one axis of the array of the Markov chain's states. The C++ code in
    cpp/chain/grid.hpp reads these fields.
    """

    levels: int
    phases: int
    d0: Floats
    d1: Floats
    sizes: Floats
    chances: Floats


class Node(NamedTuple):
    """One visit, switch-over or idle period of the server, in the form that the C++ code reads.

    cpp/chain/chain.hpp explains the fields.
    """

    axis: int
    duration: int
    limit: int
    gated: bool
    counts: Floats
    stops: float
    resumes: bool
    kept: bool
    transfers: dict[int, float]
    branches: dict[int, float]
    choices: NDArray[Any]
    support: NDArray[Any]


class Figures(NamedTuple):
    """The long-run averages that follow from a distribution over the Markov chain's states.

    Every field but `task_rates` and `sweep_time` has an entry for each queue.
    """

    present: list[Floats]  # the distribution of the number present at a random time
    waiting: list[Floats]  # the distribution of the number waiting at a random time
    seen_by_arrivals: list[Floats]  # [k] is the rate of the batches that find k customers present
    mean_waiting: Floats
    throughput: Floats
    offered_rate: Floats  # arrivals and transfers in a unit of time, lost ones included
    loss: Floats  # the share of the offered customers who are turned away at the highest level
    visit_rate: Floats
    task_rates: dict[Hashable, float]  # how often each visit, switch-over or idle step ends
    sweep_time: float  # the mean model time that one sweep spans

    @property
    def waits(self) -> Floats:
        """The mean waits, by Little's law."""
        return np.asarray(self.mean_waiting / np.maximum(self.throughput, 1e-300))

    @property
    def flow_imbalance(self) -> float:
        """The largest gap at any queue between the rates of admitting and of serving customers.

        The gap is relative to the rate of offered customers. It is 0 for the exact stationary
        distribution, and so measures the error of an approximate one.
        """
        return float(abs(self.throughput / self.offered_rate + self.loss - 1).max())


class TruncatedChain:
    """The Markov chain of the queue lengths, with queue i limited to `levels[i]` customers.

    The combinations of queue lengths and arrival phases form an array, the grid. One step of the
    chain, a sweep, moves probability through each of the server's tasks (visits, switch-overs and
    idling) in turn.

    A distribution over the states, a measure, is one flat vector. It has a part for each task that
    holds probability from one sweep to the next. That part normally has an entry for every point of
    the grid. If a task is possible at only a few points, as idling is when the queues are short,
    its part has entries for those points alone.
    """

    def __init__(self, layout: ChainLayout, levels: Floats, poll: Callable[[int], None]) -> None:
        self.layout, self.levels, self._poll = layout, levels, poll
        m, graph, rate = layout.m, layout.graph, layout.uniform_rate
        counts = levels.astype(np.intp) + 1
        # The longest axis comes last, because the kernels run along it in vectors.
        self._queue_of_axis = np.argsort(counts * layout.phases, kind="stable")
        self.axes = axes = np.argsort(self._queue_of_axis)
        self.shape = tuple((counts * layout.phases)[self._queue_of_axis])
        lengths = [self._along_axis(i, np.arange(counts[i])) for i in range(m.n)]

        @cache
        def on_grid(function: StateFunction | None) -> NDArray[Any]:
            if function is None:
                return np.zeros(0)
            return np.broadcast_to(function(lengths), self.shape).ravel()

        position, nodes = {name: k for k, name in enumerate(graph)}, []
        for name, task in graph.items():
            i = task.queue
            transfers = () if i is None or m.transfers is None else m.transfers[i]
            node = Node(
                -1 if i is None else int(axes[i]),
                layout.times.index(task.time),
                task.max_services(levels),
                task.gated,
                task.service_counts(levels),
                task.stops,
                task.resumes,
                name in layout.carried_over,
                {int(axes[j]): float(share) for j, share in enumerate(transfers) if share},
                {position[to]: float(share) for to, share in task.branches.items()},
                on_grid(task.choice),
                np.flatnonzero(on_grid(task.support)),
            )
            nodes.append(node)
        self.supports = [node.support for node in nodes if node.kept]
        self._lattice_states = self._nearest_lattice_states(lengths)
        plans = [
            AxisPlan(int(n), len(x.stationary), x.d0 / rate, x.d1 / rate, x.sizes, x.probabilities)
            for n, x in zip(counts, layout.streams, strict=True)
        ]
        self._plans, self._nodes = [plans[i] for i in self._queue_of_axis], nodes
        self._kernel = self._kernel_for(layout.uniformisation(levels).duration)

    def _kernel_for(self, duration: Callable[[Time | None], Duration]) -> _core.Chain:
        """Builds the C++ chain, with the function `duration` to describe each of its times."""
        return _core.Chain(self._plans, 1.0, list(map(duration, self.layout.times)), self._nodes)

    def _nearest_lattice_states(self, lengths: GridLengths) -> NDArray[np.intp] | None:
        """Maps states that arise only through truncation to states that the true system can reach.

        Some queues hold only multiples of a number d > 1 between visits, because customers arrive
        and are served in groups. Truncating such a queue admits only part of a batch, which leaves
        a length that is no multiple of d. The surplus customers would never be served, and the
        states that hold them would in the long run take a large share of the probability. So each
        state is mapped to the one with that length rounded down to a multiple of d.

        The result is an array of indices into the flat vector of the states' probabilities, or None
        if no truncated queue is of that kind.
        """
        layout = self.layout
        truncated = np.flatnonzero(self.levels < layout.capacities).tolist()
        on_lattice = [i for i in truncated if layout.lattice(i) > 1]
        if not on_lattice:
            return None
        index = np.arange(np.prod(self.shape)).reshape(self.shape)
        for i in on_lattice:
            step = np.prod(self.shape[self.axes[i] + 1 :], dtype=np.intp) * layout.phases[i]
            index = index - lengths[i] % layout.lattice(i) * step
        parts = [
            np.searchsorted(at, index.flat[at]) if len(at) else index.ravel()
            for at in self.supports
        ]
        starts = np.cumsum([0, *map(len, parts)])
        return np.concatenate([part + start for part, start in zip(parts, starts, strict=False)])

    def _along_axis(self, i: int, by_length: NDArray[Any]) -> NDArray[Any]:
        """Reshapes `by_length`, a value for each length of queue i, to broadcast over all states.

        The Markov chain's states form an array with an axis for each queue. That axis runs over the
        queue's lengths and the phases of its arrival process.
        """
        values = np.repeat(by_length, self.layout.phases[i])
        return values.reshape([-1 if queue == i else 1 for queue in self._queue_of_axis])

    def _flattened(self, grids: list[Floats]) -> Floats:
        """Joins arrays over the queue lengths into one flat vector over the chain's states.

        `grids` has an array for each of the server's activities (a visit, a switch-over or idling)
        in which a step of the Markov chain can end. Some activities are possible in only a few
        states, as idling is when the queues are short. Only the entries for those states are then
        kept.
        """
        pairs = zip(grids, self.supports, strict=True)
        return np.concatenate([x.ravel()[at] if len(at) else x.ravel() for x, at in pairs])

    def minimum_over_queues(self, values: list[Floats]) -> Floats:
        """For each state of the chain, the minimum over the queues i of `values[i][length of i]`.

        The result is a flat vector, in the same order as the vector of the states' probabilities.
        """
        by_axis = (self._along_axis(i, values[i]) for i in self._queue_of_axis[::-1])
        return self._flattened([reduce(np.minimum, by_axis)] * len(self.supports))

    def empty_measure(self) -> Floats:
        """The vector of state probabilities for an empty system, with stationary arrival phases."""
        grid, streams = np.zeros(self.shape), [self.layout.streams[i] for i in self._queue_of_axis]
        phases = reduce(np.multiply.outer, (stream.stationary for stream in streams))
        grid[tuple(map(slice, phases.shape))] = phases
        return self._flattened([grid] + [0 * grid] * (len(self.supports) - 1))

    def embed(self, smaller: TruncatedChain, measure: Floats) -> Floats:
        """Converts a vector of state probabilities from the chain `smaller` to this larger chain.

        The states with longer queues than `smaller` allows get probability 0.
        """
        grids, size = [], int(np.prod(smaller.shape))
        for at in smaller.supports:
            part, measure = np.split(measure, [len(at) or size])
            old, grid = np.zeros(size), np.zeros(self.shape)
            old[at if len(at) else slice(None)] = part
            old = old.reshape(smaller.shape).transpose(smaller.axes[self._queue_of_axis])
            grid[tuple(map(slice, old.shape))] = old
            grids.append(grid)
        return self._flattened(grids)

    def sweep(self, measure: Floats) -> Floats:
        """Returns the vector of state probabilities one step of the Markov chain after `measure`.

        One step takes the server through each of its visits and switch-overs in turn.
        """
        after = self._kernel.sweep(measure, self._poll)
        if self._lattice_states is None:
            return after
        return np.bincount(self._lattice_states, after, len(after)).astype(np.float64)

    def figures(self, measure: Floats) -> Figures:
        """The queue-length distributions, throughputs and losses that state probabilities imply.

        They are time averages over one step of the chain that starts from the probabilities in
        `measure`, and so are the long-run values if `measure` is stationary.
        """
        layout, axes, rate = self.layout, self.axes, self.layout.uniform_rate
        tally = self._kernel.tally(measure, self._poll)
        time = float(tally["served"][0].sum() + tally["unserved"][0].sum()) or 1e-300
        lost, throughput, visits = (
            tally[name][axes] / time * rate for name in ("lost_transfers", "services", "visits")
        )
        present, waiting, seen = [], [], []
        for i, stream in enumerate(layout.streams):
            served, unserved = (
                tally[part][axes[i]].reshape(-1, layout.phases[i]) / time
                for part in ("served", "unserved")
            )
            present.append((served + unserved).sum(axis=1))
            waiting.append(unserved.sum(axis=1) + np.append(served.sum(axis=1)[1:], 0))
            seen.append((served + unserved) @ stream.d1.sum(axis=1))
            by_free_places = seen[-1][::-1][: int(stream.sizes[-1])]
            overflow = np.maximum(stream.sizes - np.arange(len(by_free_places))[:, None], 0)
            lost[i] += by_free_places @ overflow @ stream.probabilities
        offered = np.array([stream.rate for stream in layout.streams])
        if layout.m.transfers is not None:
            offered = np.maximum(offered + throughput @ layout.m.transfers, 1e-300)
        means = np.array([masses @ np.arange(len(masses)) for masses in waiting])
        loss, sweep_time = lost / offered, abs(time) / rate
        tasks = dict(zip(layout.graph, (tally["completions"] / time * rate).tolist(), strict=True))
        return Figures(
            present, waiting, seen, means, throughput, offered, loss, visits, tasks, sweep_time
        )

    def times_in_repair(self, measure: Floats) -> list[Floats]:
        """For each queue, the shares of time with 0, 1, 2... present and a service interrupted.

        The service times must be completion times, which include the repairs after breakdowns. One
        step of the chain from `measure` is timed twice, with and without those repairs.
        """
        working = self._kernel_for(self.layout.uniformisation(self.levels).without_repairs)
        whole, part = (kernel.tally(measure, self._poll) for kernel in (self._kernel, working))
        time = float(whole["served"][0].sum() + whole["unserved"][0].sum())
        return [
            (whole["served"][axis] - part["served"][axis]).reshape(-1, phases).sum(axis=1) / time
            for axis, phases in zip(self.axes, self.layout.phases, strict=True)
        ]
