"""A deliberately plain simulator, which shares nothing with the real one but the model classes.

It keeps a heap of events and a list for each queue, and draws from NumPy one variate at a time.
"""

import heapq
import itertools
from types import SimpleNamespace

import numpy as np

import pollsys as ps

END, ARRIVAL, SERVER, CALL, DEADLINE = range(5)  # the order of events at one instant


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
    while isinstance(arrivals, ps.VaryingPoisson):  # by thinning
        t += rng.exponential(1 / arrivals.rates.max())
        rate = arrivals.rates[np.searchsorted(arrivals.times, t % arrivals.period) - 1]
        yield t, rng.random() * arrivals.rates.max() < rate
    while isinstance(arrivals, ps.Renewal):
        t += draw(arrivals.time, rng)
        yield t, 1 if arrivals.batch is None else int(draw(arrivals.batch, rng))
    while isinstance(arrivals, ps.Poisson):
        t += rng.exponential(1 / arrivals.rate)
        yield t, 1 if arrivals.batch is None else int(draw(arrivals.batch, rng))


class Line:
    """One queue. A customer has a number, an arrival, a service, and when and where it entered."""

    def __init__(self, queue):
        self.queue, self.waiting = queue, []
        self.comers = self.gate = self.in_service = self.servers = self.credit = 0
        self.last_arrival = -np.inf
        rule = queue.discipline
        self.gated = rule in ("gated", "globally-gated") or isinstance(
            rule, ps.WorkLimited | ps.Binomial
        )
        self.gated = self.gated or getattr(rule, "gated", False)

    def eligible(self):
        return [c for c in self.waiting if c.number <= self.gate] if self.gated else self.waiting

    def services(self):
        queue = self.queue
        return (len(self.waiting) - queue.min_batch) // queue.batch_size + 1

    def has_place(self):
        return self.servers < self.queue.max_servers


class Visit:
    """One visit to a queue, which knows what the queue's discipline allows."""

    def __init__(self, line, now, rng):
        self.line, self.rule, self.start = line, line.queue.discipline, now
        self.found, self.served, self.work = line.services(), 0, 0
        self.limit, self.timer, self.minimum = getattr(self.rule, "k", np.inf), np.inf, 0
        if self.rule != "globally-gated":
            line.gate = line.comers
        if isinstance(self.rule, ps.TimeLimited):
            timer = draw(self.rule.time, rng)
            self.minimum = timer if self.rule.minimum == self.rule.time else self.rule.minimum.mean
            self.timer = max(timer, self.minimum)
        elif isinstance(self.rule, ps.Binomial):
            self.limit = rng.binomial(len(line.waiting), self.rule.p)
        elif isinstance(self.rule, ps.Bernoulli) and self.rule.p < 1:
            self.limit = rng.geometric(1 - self.rule.p)
        elif isinstance(self.rule, ps.Deficit) and line.services() > 0:
            line.credit += self.rule.quantum

    def allows(self, now, service):
        if self.served >= self.limit or now - self.start >= self.timer:
            return False
        if isinstance(self.rule, ps.WorkLimited):
            return self.served == 0 or self.work + service <= self.rule.amount
        if isinstance(self.rule, ps.Deficit):
            return service <= self.line.credit + 1e-9
        return self.rule != "decrementing" or self.line.services() >= self.found

    def count(self, service):
        self.served, self.work = self.served + 1, self.work + service
        self.line.credit -= service * isinstance(self.rule, ps.Deficit)

    def end(self, is_preempted=False):
        self.line.servers -= 1
        if self.served and self.line.services() <= 0 and not is_preempted:
            self.line.credit = 0


class EventList:
    """Processes are generators, which yield the time at which they go on, and its kind of event."""

    def __init__(self, model, seed):
        self.model, self.rng, self.now = model, np.random.default_rng(seed), 0.0
        self.lines = [Line(queue) for queue in model.queues]
        self.events, self.numbers = [], itertools.count()
        self.resting, self.staying, self.changes = [], [], 0
        self.customers = []  # (queue, arrival, start)
        self.departures = []  # (queue, arrival, start, end)
        self.visits = []  # (queue, start, end)
        self.lost, self.gave_up = [], []  # (queue, arrival)
        self.completions = []  # (queue of entry, total sojourn)

    def schedule(self, time, kind, process, number=None):
        number = next(self.numbers) if number is None else number
        heapq.heappush(self.events, (time, kind, number, process))

    def change(self):
        self.changes += 1
        if self.resting:
            self.schedule(self.now, CALL, self.call())

    def join(self, i, entry=None):
        line, queue = self.lines[i], self.model.queues[i]
        own = getattr(queue.arrivals, "service", None)
        service = draw(queue.service, self.rng) if own is None else own[line.comers]
        line.comers, line.last_arrival = line.comers + 1, self.now
        self.change()
        if len(line.waiting) + line.in_service == queue.capacity:
            self.send_home(i)
            return self.lost.append((i, self.now))
        customer = SimpleNamespace(number=line.comers, arrival=self.now, service=service)
        customer.entry = entry or (i, self.now)
        line.waiting.append(customer)
        if queue.patience is not None:
            deadline = self.now + draw(queue.patience, self.rng)
            self.schedule(deadline, DEADLINE, self.give_up(i, customer))
        for server in [server for server in self.staying if server.at == i]:
            self.staying.remove(server)
            (event,) = (event for event in self.events if event[3] is server.process)
            self.events.remove(event)
            heapq.heapify(self.events)
            foreseen = event[0] == self.now or self.now in getattr(queue.arrivals, "times", ())
            self.schedule(self.now, SERVER, server.process, event[2] if foreseen else None)

    def give_up(self, i, customer):
        if customer in self.lines[i].waiting:
            self.lines[i].waiting.remove(customer)
            self.gave_up.append((i, customer.arrival))
            self.send_home(i)
        yield from ()

    def send_home(self, i):
        """A member of a finite source comes back after a think time."""
        if isinstance(source := self.model.queues[i].arrivals, ps.FiniteSource):
            self.schedule(self.now + draw(source.think, self.rng), ARRIVAL, self.member(i))

    def member(self, i):
        self.join(i)
        yield from ()

    def source(self, i):
        for _ in range(getattr(self.model.queues[i].arrivals, "population", 0)):
            self.send_home(i)
        for time, count in epochs(self.model.queues[i].arrivals, self.rng):
            yield time, ARRIVAL
            for _ in range(int(count)):
                self.join(i)

    def joint_source(self, joint):
        while True:
            yield self.now + self.rng.exponential(1 / joint.rate), ARRIVAL
            for i, count in enumerate(joint.sizes[pick(joint.probabilities, self.rng)]):
                for _ in range(int(count)):
                    self.join(i)

    def next_batch(self, line):
        queue, eligible = line.queue, line.eligible()
        if queue.order == "random":
            eligible = [eligible[k] for k in self.rng.permutation(len(eligible))]
        elif queue.order != "fcfs":
            by_service = queue.order == "shortest"
            eligible = sorted(eligible, key=lambda c: c.service if by_service else -c.number)
        return eligible[: queue.batch_size] if len(eligible) >= queue.min_batch else []

    def start(self, i, batch):
        for customer in batch:
            self.lines[i].waiting.remove(customer)
            customer.start = self.now
            self.customers.append((i, customer.arrival, self.now))
        self.lines[i].in_service += len(batch)

    def finish(self, i, batch):
        self.lines[i].in_service -= len(batch)
        for customer in batch:
            self.departures.append((i, customer.arrival, customer.start, self.now))
            row = [] if self.model.transfers is None else self.model.transfers[i]
            if len(row) and (j := pick([*row, 1 - row.sum()], self.rng)) < len(row):
                self.join(j, customer.entry)
            else:
                self.completions.append((customer.entry[0], self.now - customer.entry[1]))
                self.send_home(i)

    def serve(self, i, batch):
        self.start(i, batch)
        yield self.now + batch[0].service, END
        self.finish(i, batch)
        yield self.now, SERVER

    def visit(self, server):
        i, line = server.at, self.lines[server.at]
        visit = Visit(line, self.now, self.rng)
        while True:
            if (batch := self.next_batch(line)) and visit.allows(self.now, batch[0].service):
                visit.count(batch[0].service)
                yield from self.serve(i, batch)
            elif self.now < visit.start + visit.minimum:
                self.staying.append(server)
                yield visit.start + visit.minimum, SERVER
                self.staying = [other for other in self.staying if other is not server]
            else:
                break
        visit.end()
        self.visits.append((i, visit.start, self.now))

    def move_time(self, server, j):
        queues, routing = self.model.queues, self.model.routing
        own = queues[server.at].switchover if queues[j].setup is None else queues[j].setup
        return draw(routing.switchover.get((server.at, j), own) if routing else own, self.rng)

    def move(self, server, j):
        time, server.at = self.move_time(server, j), j
        yield self.now + time, SERVER

    def tour(self, server):
        """After the entry at which it starts."""
        routing, n = self.model.routing, len(self.lines)
        order = routing.order if isinstance(routing, ps.Table) else range(n)
        entry = server.number * len(order) // self.model.servers
        server.at = order[entry]
        while True:
            for line in self.lines if entry == 0 else ():
                if line.queue.discipline == "globally-gated":
                    line.gate = line.comers
            if self.lines[server.at].has_place():
                self.lines[server.at].servers += 1
                yield from self.visit(server)
            if isinstance(routing, ps.MarkovRouting):
                entry = pick(routing.matrix[entry], self.rng)
            else:
                entry = (entry + 1) % len(order)
            yield from self.move(server, order[entry])

    def calls(self, i):
        line = self.lines[i]
        threshold = np.broadcast_to(self.model.routing.thresholds or 1, len(self.lines))[i]
        return line.has_place() and len(line.waiting) >= max(threshold, line.queue.min_batch)

    def choice(self, here):
        rule, lines, n = self.model.routing, self.lines, len(self.lines)
        if isinstance(rule, ps.Policy):
            shown = [line.waiting if line.has_place() else [] for line in lines]
            oldest = [self.now - waiting[0].arrival if waiting else 0 for waiting in shown]
            j = rule.function(np.array([len(x) for x in shown]), np.array(oldest, float), here)
            return j if j >= 0 and lines[j].has_place() else None
        keys = {
            ps.NextNonEmpty: lambda j: 0,
            ps.LongestQueue: lambda j: -len(lines[j].waiting) * (rule.weights or [1] * n)[j],
            ps.OldestFirst: lambda j: lines[j].waiting[0].arrival,
            ps.Priority: lambda j: (rule.order or range(n)).index(j),
        }
        calling = [j % n for j in range(here + 1, here + n + 1) if self.calls(j % n)]
        return min(calling, key=keys[type(rule)], default=None)

    def on_demand(self, server):
        server.at = server.number * len(self.lines) // self.model.servers
        j, first = None, True
        while True:
            if j is None:
                server.seen = self.changes
                self.resting.append(server)
                if first:
                    self.change()
                first = False
                yield None, SERVER
                j = server.sent_to
            j = yield from self.answer_call(server, j)

    def answer_call(self, server, j):
        """Moves to queue j, visits it, and returns the next choice."""
        self.lines[j].servers += 1
        yield from self.move(server, j) if j != server.at else [(self.now, SERVER)]
        yield from self.visit(server)
        self.change()
        return self.choice(server.at)

    def call(self):
        """One resting server after another may pick; first those who are at a calling queue."""
        while alert := [server for server in self.resting if server.seen != self.changes]:
            server = next((server for server in alert if self.calls(server.at)), alert[0])
            server.seen, server.sent_to = self.changes, self.choice(server.at)
            if server.sent_to is not None:
                self.resting = [other for other in self.resting if other is not server]
                self.resume(server.process)
                yield self.now, CALL

    def resume(self, process, number=None):
        time, kind = next(process, (None, None))
        if time is not None:
            self.schedule(time, kind, process, number)

    def start_servers(self):
        fixed = isinstance(self.model.routing, ps.Table | ps.MarkovRouting | None)
        for k in range(self.model.servers):
            server = SimpleNamespace(number=k)
            server.process = self.tour(server) if fixed else self.on_demand(server)
            self.schedule(0.0, SERVER, server.process)

    def run(self, customers=np.inf, until=np.inf):
        model = self.model
        for i, queue in enumerate(model.queues):
            if queue.arrivals:
                self.schedule(0.0, ARRIVAL, self.source(i))
        if model.joint_arrivals:
            self.schedule(0.0, ARRIVAL, self.joint_source(model.joint_arrivals))
        self.start_servers()
        while len(self.customers) < customers and self.events and self.events[0][0] <= until:
            self.now, kind, number, process = heapq.heappop(self.events)
            self.resume(process, number if kind == END else None)  # It keeps its turn to decide.
        return self
