"""Estimates, before the Markov chain of the queue lengths is solved, how large it must be.

The estimates give the lengths at which to truncate the queues at first, and the memory and time
that the solution will take.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._exact import binomial
from pollsys._exact.chain.graph import carried_over_tasks, task_graph
from pollsys._exact.chain.parameters import Accuracy, Limits, Truncation
from pollsys._exact.chain.uniformisation import Uniformisation, poisson_bound, tail_cutoff
from pollsys._model.disciplines import Limited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import LongestQueue, NextNonEmpty, Priority
from pollsys._model.stability.conditions import lasting_load
from pollsys._model.views import visit_capacity

RULES_BY_LENGTH = NextNonEmpty, LongestQueue, Priority  # the on-demand rules that the chain follows


class Stream(NamedTuple):
    """One queue's arrivals, as a Markovian arrival process of batches."""

    d0: Floats
    d1: Floats
    stationary: Floats  # the distribution of the phase
    sizes: Floats  # of the batches
    probabilities: Floats  # of those sizes

    @property
    def rate(self) -> float:
        return float(self.stationary @ self.d1.sum(axis=1) * (self.sizes @ self.probabilities))


class ChainLayout:
    """The parts of a model's queue-length Markov chain that do not depend on its truncation.

    They are the graph of the server's visits and switch-overs, and the arrival processes. The
    methods of this class estimate the size and cost of the chain. Their argument `levels` gives
    each queue's truncation level, which is the largest length that the chain allows it.
    """

    def __init__(self, m: Moments) -> None:
        self.m, self.graph = m, task_graph(m)
        self.carried_over = carried_over_tasks(self.graph)
        self.times = list(dict.fromkeys(task.time for task in self.graph.values()))
        self.capacities = np.array([queue.capacity or math.inf for queue in m.model.queues])
        longest = max((time.mean for time in self.times if time), default=0) or 1.0
        virtual_rate = Accuracy.VIRTUAL_ARRIVALS * min(1 / longest, m.rate.sum() or math.inf)
        virtual = np.zeros((1, 1)), np.full((1, 1), virtual_rate), np.ones(1)
        single = np.ones(1), np.ones(1)
        self.streams = [
            Stream(*own.phases(), *(own.batches() or single)) if flow else Stream(*virtual, *single)
            for own, flow in zip(m.streams, m.flow, strict=True)
        ]
        # The mean number of services in a visit to each queue, if it never empties.
        visits = (visit_capacity(queue) for queue in m.model.queues)
        self.visit_limits = np.array([x.mean if x else math.inf for x in visits])
        self.phases = np.array([len(stream.stationary) for stream in self.streams])
        self.uniform_rate = sum((x.d0 + x.d1).sum(axis=1).max() for x in self.streams) * (1 + 1e-14)

    @cached_property
    def rough_lengths(self) -> tuple[Floats, Floats]:
        """Returns two rough estimates by queue: the arrivals between visits, and the decay length.

        The decay length is the number of customers over which the tail of the queue-length
        distribution falls by a factor e. The estimates only decide where the queues are truncated
        at first, and the expected cost of solving the Markov chain. They do not affect the accuracy
        of its solution.
        """
        m, route = self.m, self.m.route
        load = min(m.load, (3 + lasting_load(m.model)) / 4) if m.has_losses.any() else m.load
        rates = np.maximum(m.flow, [stream.rate for stream in self.streams])
        excess_dispersion = np.maximum(m.excess_dispersion, 0)
        # Slow bursts that the server can keep up with act like a higher load, not like batches.
        slow = np.array([x.relaxation_time() * x.rate > 100 for x in m.streams]) & (
            excess_dispersion > 10
        )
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
        limits = self.visit_limits
        used = arriving / limits
        used = used.clip(max=0.7 if route.on_demand or m.has_losses.any() else 1 - 1e-9)
        own = (excess_dispersion / 2 + used * (1 + excess_dispersion) / 2) / (1 - used)
        means = rates * residual / (1 - load) * np.where(limits > 2, 1.5, 1) / (1 - used) + own
        means = np.where(m.has_losses & ((m.load > 0.97) | (arriving > 0.97 * limits)), 1e9, means)
        for i, p in m.binomial.items():  # A customer stays for 1 / p visits.
            arriving[i] /= p
        return np.minimum(arriving, limits), 1 / np.log1p(1 / np.maximum(means, 1e-300))

    def lattice(self, i: int) -> int:
        """A number d such that queue i always holds a multiple of d customers between its visits.

        The queue is taken to start empty. For example, d is 2 if customers arrive in pairs and
        every visit serves exactly 4. The result can exceed 1 only for a k-limited queue that the
        server does not visit until at least k customers wait, so that every visit serves exactly k.
        """
        m, rule = self.m, self.m.model.queues[i].discipline
        fed = m.transfers is not None and m.transfers[:, i].any()
        if m.route.on_demand and not fed and isinstance(rule, Limited):
            return math.gcd(rule.k, m.streams[i].lattice()) if m.thresholds[i] >= rule.k else 1
        return 1

    def rounded(self, levels: Floats) -> Floats:
        """Rounds up the lengths at which the queues are truncated, to suit their batch arrivals.

        Each length becomes a multiple of the greatest common divisor of the queue's batch sizes. It
        is made large enough to hold the largest batch, and to exceed the queue's threshold (the
        fewest waiting customers for whom the server will come). A length near or above the queue's
        buffer size is replaced by the buffer size.
        """
        steps = np.array([np.gcd.reduce(x.sizes.astype(np.int64)) for x in self.streams])
        lowest = np.maximum(self.m.thresholds + 1, [x.sizes[-1] for x in self.streams])
        whole = np.ceil(np.maximum(levels, lowest) / steps) * steps
        fills_buffer = Truncation.ROUND_UP_TO_BUFFER * whole >= self.capacities
        return np.asarray(np.where(fills_buffer, self.capacities, whole))

    def levels_for(self, error: float) -> Floats:
        """The lengths at which to truncate the queues, for results with about this error.

        `error` is the relative error that is wanted in the solution of the Markov chain.
        """
        m, (arriving, decay_lengths) = self.m, self.rough_lengths
        tail = np.where(m.has_losses & (error < 1e-4), Accuracy.MIN_LOSS, error / 30)
        backlog = 2 * m.thresholds - 1 - np.log(tail) * decay_lengths
        burst = poisson_bound(arriving * (1 + m.excess_dispersion.clip(0)), error)
        longest = max(tail_cutoff(time, error) for time in self.times if time is not None)
        return self.rounded(np.maximum(np.hypot(backlog, burst) + arriving / 2, m.flow * longest))

    def uniformisation(self, levels: Floats) -> Uniformisation:
        """Builds the Uniformisation, which counts the arrival events in a service or switch-over.

        `levels` are the lengths at which the queues are truncated. The count is capped at a number
        of events after which every queue has almost surely reached that length, as further arrivals
        would only be turned away.
        """
        m, rate, time_to_fill = self.m, self.uniform_rate, 0.0
        for level, stream, view in zip(levels, self.streams, m.streams, strict=True):
            if stream.rate > 0:
                count = (level + 8 * math.sqrt(level) + 40) * (1 + max(view.excess_dispersion, 0))
                time_to_fill = max(time_to_fill, count / stream.rate + 40 * view.relaxation_time())
        tolerance = Accuracy.MIN_LOSS if m.has_losses.any() else 1e-4 * m.tolerance
        return Uniformisation(rate, self.phases.max() == 1, tolerance, time_to_fill * rate)

    def states(self, levels: Floats) -> float:
        return math.prod(map(float, (levels + 1) * self.phases))

    def expected_sweeps(self, levels: Floats) -> float:
        """Estimates how often the chain's transition operator must be applied to solve the chain.

        One application is called a sweep. `levels` are the lengths at which the queues are
        truncated.
        """
        visits = [task for task in self.graph.values() if task.queue is not None]
        longest = max(levels[x.queue] / math.sqrt(x.max_services(levels)) for x in visits)
        sweeps = 30 + 2 * longest * (1 + longest / 400) + 3 * self.m.route.memory
        return float(sweeps + 15 * (self.m.thresholds - 1).sum())

    def expected_seconds(self, levels: Floats) -> float:
        """Estimates the seconds needed to solve the chain with the queues truncated at `levels`."""
        uniformisation, steps = self.uniformisation(levels), 4.0 * len(self.carried_over)
        costs = {time: uniformisation.cost(time) for time in self.times}
        for task in self.graph.values():
            most = 1 if task.queue is None else levels[task.queue] * (0.7 if task.gated else 4)
            count = 1 if task.queue is None else min(task.max_services(levels), most)
            steps += count * (costs[task.time] + 1) + len(task.branches) / 2
        work = (self.states(levels) + 100) * steps * (0.6 + self.m.n / 8)
        return work * self.expected_sweeps(levels) * Limits.SECONDS_PER_STATE_STEP

    def size_text(self, levels: Floats) -> str:
        states = self.states(levels)
        return f"{states:,.0f} states" if states < 1e12 else f"{states:.1e} states"

    def why_too_large(self, levels: Floats) -> str | None:
        """Says how the chain would exceed the limit on memory or time; None if it would not.

        The chain is the Markov chain of the queue lengths, and `levels` are the lengths at which
        its queues are truncated. The text goes into error messages.
        """
        i = int(levels.argmax())
        size = f"{self.size_text(levels)} ({self.m.who(i)} has {levels[i] + 1:,.0f} levels)"
        full_measures = sum(self.graph[name].support is None for name in self.carried_over)
        if self.states(levels) > (max_states := Limits.MAX_STORED_VALUES // (full_measures + 3)):
            return f"{size}, but the limit for this model is {max_states:,}"
        tables = (x for x in self.graph.values() if x.served_share < 1)
        if sum(x.max_services(levels) * levels[x.queue] for x in tables) > Limits.MAX_STORED_VALUES:
            return f"{size}, which is too many for its tables of binomial probabilities"
        if (seconds := self.expected_seconds(levels)) > Limits.MAX_SECONDS:
            return f"{size}, and some {seconds / 3600:,.0f} hours, but the limit is one"
        return None


def obstacle(m: Moments) -> str | None:
    """Says why the Markov chain of the queue lengths cannot solve a model; None if it can.

    The caller has checked that the Markov chain can represent the model's kinds of arrivals and
    service. What is checked here is the rule by which the server picks queues, and the size of the
    chain.
    """
    if m.route.on_demand and not isinstance(m.model.routing, RULES_BY_LENGTH):
        return f"{type(m.model.routing).__name__} may go by waits, and the chain knows only lengths"
    if m.n > (limit := Limits.MAX_QUEUES):
        return f"the chain would have at least 2^{m.n} states, and takes up to {limit} queues"
    if m.route.on_demand and not m.flow.all():
        unused = m.who(int(m.flow.argmin()))
        return f"{unused} has no arrivals, and so no wait for a server on demand"
    if (reason := binomial.obstacle(m)) is not None:
        return reason
    layout = ChainLayout(m)
    size = layout.why_too_large(layout.levels_for(m.tolerance))
    return size and f"for tolerance={m.tolerance:g} the chain would have some {size}"


def too_slow(m: Moments) -> str | None:
    """Says that solving the queue-length Markov chain would take too long for `method="auto"`.

    The text gives the expected time and the number of states. The result is None if the chain is
    expected to be quick enough.
    """
    layout = ChainLayout(m)
    levels = layout.levels_for(m.tolerance)
    if (seconds := layout.expected_seconds(levels)) <= Limits.MAX_EXPECTED_AUTO_SECONDS:
        return None
    size = layout.size_text(levels)
    return f'method="chain" would take roughly {seconds:,.0f} s, for some {size}'
