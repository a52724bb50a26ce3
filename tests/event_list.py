"""A deliberately plain simulator, which shares nothing with the real one but the model classes.

It keeps a heap of events and a list for each queue, and draws from NumPy one variate at a time.
"""

import heapq
import itertools
from collections import deque

import numpy as np

import pollsys as ps

ARRIVAL, SERVER = 0, 1  # At the same instant, arrivals come first.


def draw(time, rng):
    if time.scv == 0:
        return time.mean
    if isinstance(time, ps.Discrete):
        return time.values[pick(time.probabilities, rng)]
    assert isinstance(time, ps.Exponential | ps.Gamma)
    return rng.gamma(1 / time.scv, time.mean * time.scv)


def pick(weights, rng):
    u = rng.random() * sum(weights)
    return next(k for k, total in enumerate(itertools.accumulate(weights)) if u < total)


def epochs(arrivals, rng):
    """The times of arrivals, each with its number of customers."""
    t = 0
    if isinstance(arrivals, ps.Trace):
        yield from ((time, 1) for time in arrivals.times)
    elif isinstance(arrivals, ps.Slotted):
        yield from ((slot, pick(arrivals.pmf, rng)) for slot in itertools.count(1))
    elif isinstance(arrivals, ps.MMPP | ps.MAP):
        if isinstance(arrivals, ps.MMPP):
            d0, d1 = arrivals.generator - np.diag(arrivals.rates), np.diag(arrivals.rates)
        else:
            d0, d1 = arrivals.d0, arrivals.d1
        moves, state = np.hstack([d0 - np.diag(np.diag(d0)), d1]).tolist(), 0
        while True:
            t += rng.exponential(1 / sum(moves[state]))
            customers, state = divmod(pick(moves[state], rng), len(d0))
            yield t, customers
    while isinstance(arrivals, ps.Renewal):
        t += draw(arrivals.time, rng)
        yield t, 1 if arrivals.batch is None else int(draw(arrivals.batch, rng))
    while isinstance(arrivals, ps.Poisson):
        t += rng.exponential(1 / arrivals.rate)
        yield t, 1 if arrivals.batch is None else int(draw(arrivals.batch, rng))


class EventList:
    def __init__(self, model, seed):
        self.model, self.rng = model, np.random.default_rng(seed)
        self.now = 0.0
        self.gathering = [[] for _ in model.queues]
        self.waiting = [deque() for _ in model.queues]  # of batches, each a list of arrival times
        self.customers = []  # (queue, arrival, start)
        self.visits = []  # (queue, start, end)

    def join(self, i, count):
        for _ in range(int(count)):
            self.gathering[i].append(self.now)
            if len(self.gathering[i]) == self.model.queues[i].batch_size:
                self.waiting[i].append(self.gathering[i])
                self.gathering[i] = []

    # Each process yields the time at which it goes on.
    def source(self, i):
        for time, count in epochs(self.model.queues[i].arrivals, self.rng):
            yield time
            self.join(i, count)

    def joint_source(self, joint):
        while True:
            yield self.now + self.rng.exponential(1 / joint.rate)
            for i, count in enumerate(joint.sizes[pick(joint.probabilities, self.rng)]):
                self.join(i, count)

    def visit(self, i, behind_global_gate):
        queue, line, start = self.model.queues[i], self.waiting[i], self.now
        rule, found, served = queue.discipline, len(line), 0
        timer = draw(rule.time, self.rng) if isinstance(rule, ps.TimeLimited) else None

        def goes_on():
            if isinstance(rule, ps.Limited):
                return served < rule.k and (served < found or not rule.gated)
            if isinstance(rule, ps.TimeLimited):
                return self.now - start < timer
            if rule == "globally-gated":
                return behind_global_gate[i] > 0
            return {
                "exhaustive": True,
                "gated": served < found,
                "decrementing": len(line) >= found,
            }[rule]

        while line and goes_on():
            self.customers += [(i, arrival, self.now) for arrival in line.popleft()]
            served += 1
            behind_global_gate[i] -= 1
            yield self.now + draw(queue.service, self.rng)
        self.visits.append((i, start, self.now))

    def route(self):
        """Each visit's queue, and whether a cycle starts with it."""
        routing = self.model.routing
        if isinstance(routing, ps.MarkovRouting):
            i = 0
            while True:
                yield i, i == 0
                i = pick(routing.matrix[i], self.rng)
        order = routing.order if routing else range(len(self.model.queues))
        yield from itertools.cycle((i, k == 0) for k, i in enumerate(order))

    def server(self):
        pairs = self.model.routing.switchover if self.model.routing else {}
        for (i, first), (j, _) in itertools.pairwise(self.route()):
            if first:
                behind_global_gate = [len(line) for line in self.waiting]
            yield from self.visit(i, behind_global_gate)
            yield self.now + draw(pairs.get((i, j), self.model.queues[i].switchover), self.rng)

    def run(self, customers):
        processes = [(SERVER, self.server())]
        processes += [
            (ARRIVAL, self.source(i)) for i, q in enumerate(self.model.queues) if q.arrivals
        ]
        if self.model.joint_arrivals:
            processes.append((ARRIVAL, self.joint_source(self.model.joint_arrivals)))
        events = sorted((0.0, priority, k) for k, (priority, _) in enumerate(processes))
        while len(self.customers) < customers:
            self.now, priority, k = heapq.heappop(events)
            time = next(processes[k][1], None)
            if time is not None:
                heapq.heappush(events, (time, priority, k))
        return self
