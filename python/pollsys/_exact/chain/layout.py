"""What can be told of a chain before it is solved: how far its axes reach, and its cost."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.chain.durations import Clock, reach, with_spread
from pollsys._exact.chain.graph import graph_of, kept_tasks
from pollsys._model.disciplines import Limited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import OldestFirst, Policy
from pollsys._model.stability.conditions import lasting_load

MOST_QUEUES = 23
MOST_NUMBERS = 2**25  # in the measures that a sweep holds
LEAST_LOSS = 1e-15  # Smaller losses count as none.
PROBE = 1e-14  # A queue without customers gets so many in the time of a wait, to have one itself.
STEP_SECONDS = 2.2e-9  # for each state, on a 2 GHz Skylake core
QUICK, MOST_SECONDS = 1.5, 3600.0


class Stream(NamedTuple):
    d0: Floats
    d1: Floats
    shares: Floats  # of the phases
    sizes: Floats
    chances: Floats

    @property
    def rate(self) -> float:
        return float(self.shares @ self.d1.sum(axis=1) * (self.sizes @ self.chances))


class ChainLayout:
    def __init__(self, m: Moments) -> None:
        self.m, self.graph = m, graph_of(m)
        self.kept = kept_tasks(self.graph)
        self.times = list(dict.fromkeys(task.time for task in self.graph.values()))
        self.capacities = np.array([queue.capacity or math.inf for queue in m.model.queues])
        longest = max((time.mean for time in self.times if time), default=0) or 1.0
        self.streams = []
        for stream, flow in zip(m.streams, m.flow, strict=True):
            d0, d1, shares = stream.phases()
            if flow == 0:
                probes = PROBE * min(1 / longest, m.rate.sum() or math.inf)
                d0, d1, shares = np.zeros((1, 1)), np.full((1, 1), probes), np.ones(1)
            batches = (stream.batches() if flow else None) or (np.ones(1), np.ones(1))
            self.streams.append(Stream(d0, d1, shares, *batches))
        self.phases = np.array([len(stream.shares) for stream in self.streams])
        self.pace = sum((x.d0 + x.d1).sum(axis=1).max() for x in self.streams) * (1 + 1e-14)

    @cached_property
    def spread(self) -> tuple[Floats, Floats]:
        """By queue, roughly: the arrivals between visits, and the levels in which the tail of its
        length falls by a factor e. These only pick the first grid, and guess at the cost.
        """
        m, route = self.m, self.m.route
        load = min(m.load, (3 + lasting_load(m.model)) / 4) if m.has_losses.any() else m.load
        rates = np.maximum(m.flow, [stream.rate for stream in self.streams])
        excess_dispersion = np.maximum(m.excess_dispersion, 0)
        # Slow bursts that the server can keep up with act like a higher load, not like batches.
        slow = np.array([x.memory() * x.rate > 100 for x in m.streams]) & (excess_dispersion > 10)
        peaks = np.where(slow, [x.peak_rate() for x in m.streams], rates)
        if slow.any() and (peak_load := load + (peaks - rates) @ m.service_mean) < 0.95:
            load, rates, excess_dispersion = peak_load, peaks, excess_dispersion * ~slow
        squares = [min(q.service.scv, 100) + 1 for q in m.model.queues] * m.service_mean**2
        variability = float(rates @ squares + m.rho @ (m.service_mean * excess_dispersion))
        residual = variability / (2 * m.load) if m.load else 0.0
        if route.switching:
            residual += min(route.switching_variance / route.switching, 100 * route.switching)
            residual += route.memory * route.switching
        arriving = rates * route.switching / (1 - load) / route.visits
        rules = [queue.discipline for queue in m.model.queues]
        limits = np.array([x.k if isinstance(x, Limited) else math.inf for x in rules])
        used = arriving / limits
        used = used.clip(max=0.7 if route.on_demand or m.has_losses.any() else 1 - 1e-9)
        own = (excess_dispersion / 2 + used * (1 + excess_dispersion) / 2) / (1 - used)
        means = rates * residual / (1 - load) * np.where(limits > 2, 1.5, 1) / (1 - used) + own
        means = np.where(m.has_losses & ((m.load > 0.97) | (arriving > 0.97 * limits)), 1e9, means)
        return np.minimum(arriving, limits), 1 / np.log1p(1 / np.maximum(means, 1e-300))

    def lattice(self, i: int) -> int:
        """A number that divides a queue's length between its visits, once it has started empty.

        It exceeds 1 if the queue gets whole batches, and each visit serves its whole limit.
        """
        m, rule = self.m, self.m.model.queues[i].discipline
        fed = m.transfers is not None and m.transfers[:, i].any()
        if (
            fed
            or not isinstance(rule, Limited)
            or not m.route.on_demand
            or m.thresholds[i] < rule.k
        ):
            return 1
        return math.gcd(rule.k, m.streams[i].lattice())

    def fitted(self, tops: Floats) -> Floats:
        """Whole levels, within the room. Batches keep to their lattice, as a threshold may too."""
        steps = np.array([np.gcd.reduce(x.sizes.astype(np.int64)) for x in self.streams])
        least = np.maximum(self.m.thresholds + 1, [x.sizes[-1] for x in self.streams])
        whole = np.ceil(np.maximum(tops, least) / steps) * steps
        return np.asarray(np.where(1.15 * whole >= self.capacities, self.capacities, whole))

    def tops(self, error: float) -> Floats:
        """The highest level of each axis, for about this error."""
        m, (arriving, scales) = self.m, self.spread
        share = np.where(m.has_losses & (error < 1e-4), LEAST_LOSS, error / 30)
        usual = 2 * m.thresholds - 1 - np.log(share) * scales
        usual = (
            np.hypot(usual, with_spread(arriving * (1 + m.excess_dispersion.clip(0)), error))
            + arriving / 2
        )
        longest = max(reach(time, error) for time in self.times if time is not None)
        return self.fitted(np.maximum(usual, m.flow * longest))

    def clock(self, tops: Floats) -> Clock:
        m, full = self.m, 0.0
        for top, stream, view in zip(tops, self.streams, m.streams, strict=True):
            if stream.rate > 0:
                arrivals = (top + 8 * math.sqrt(top) + 40) * (1 + max(view.excess_dispersion, 0))
                full = max(full, arrivals / stream.rate + 40 * view.memory())
        share = LEAST_LOSS if m.has_losses.any() else 1e-4 * m.tolerance
        return Clock(self.pace, self.phases.max() == 1, share, full * self.pace)

    def states(self, tops: Floats) -> float:
        return math.prod(map(float, (tops + 1) * self.phases))

    def sweeps(self, tops: Floats) -> float:
        """That a solution will take."""
        visits = [task for task in self.graph.values() if task.queue is not None]
        longest = max(tops[task.queue] / math.sqrt(task.services(tops)) for task in visits)
        return float(
            30
            + 2 * longest * (1 + longest / 400)
            + 3 * self.m.route.memory
            + 15 * (self.m.thresholds - 1).sum()
        )

    def seconds(self, tops: Floats) -> float:
        clock, steps = self.clock(tops), 4.0 * len(self.kept)
        costs = {time: 1 if time is None else clock.cost(time) for time in self.times}
        for task in self.graph.values():
            most = 1 if task.queue is None else tops[task.queue] * (0.7 if task.gated else 4)
            count = 1 if task.queue is None else min(task.services(tops), most)
            steps += count * (costs[task.time] + 1) + len(task.branches) / 2
        work = (self.states(tops) + 100) * steps * (0.6 + self.m.n / 8)
        return work * self.sweeps(tops) * STEP_SECONDS

    def size(self, tops: Floats) -> str:
        states = self.states(tops)
        return f"{states:,.0f} states" if states < 1e12 else f"{states:.1e} states"

    def excess(self, tops: Floats) -> str | None:
        """Why this grid is too large, if it is."""
        tallest = int(tops.argmax())
        size = f"{self.size(tops)} ({self.m.who(tallest)} has {tops[tallest] + 1:,.0f} levels)"
        held = sum(self.graph[name].support is None for name in self.kept)
        if self.states(tops) > (most := MOST_NUMBERS // (held + 3)):
            return f"{size}, but the limit for this model is {most:,}"
        if (seconds := self.seconds(tops)) > MOST_SECONDS:
            return f"{size}, and some {seconds / 3600:,.0f} hours, but the limit is one"
        return None


def obstacle(m: Moments) -> str | None:
    if isinstance(m.model.routing, OldestFirst | Policy):
        return f"{type(m.model.routing).__name__} may go by waits, and the chain knows only lengths"
    if m.n > MOST_QUEUES:
        return f"the chain would have at least 2^{m.n} states, and takes up to {MOST_QUEUES} queues"
    if m.route.on_demand and not m.flow.all():
        return (
            f"{m.who(int(m.flow.argmin()))} has no arrivals, and so no wait for a server on demand"
        )
    outlook = ChainLayout(m)
    excess = outlook.excess(outlook.tops(m.tolerance))
    return excess and f"for tolerance={m.tolerance:g} the chain would have some {excess}"


def delay(m: Moments) -> str | None:
    """Why the chain is not used unasked, if it is not."""
    outlook = ChainLayout(m)
    tops = outlook.tops(m.tolerance)
    if (seconds := outlook.seconds(tops)) <= QUICK:
        return None
    return f'method="chain" would take roughly {seconds:,.0f} s, for some {outlook.size(tops)}'
