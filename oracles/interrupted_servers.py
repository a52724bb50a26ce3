"""The plain simulator, with shifts, breakdowns, idle rules, channels, preemption and controllers.

Each server is a generator that sleeps from one moment at which something may happen to the next.
"""

import heapq
import itertools
from collections import Counter
from types import SimpleNamespace

import numpy as np

import pollsys as ps
from oracles.event_list import CALL, END, SERVER, EventList, Visit, draw, pick


class InterruptedServers(EventList):
    def start_servers(self):
        model, self.servers, self.arrivals = self.model, [], 0
        self.time, self.switches = Counter(), np.zeros(len(self.lines))  # as in the results
        self.preempted = {}  # the rest of a service and its batch, by queue
        process = self.controlled if isinstance(model.routing, ps.Controller) else self.on_demand
        if isinstance(model.routing, ps.Table | ps.MarkovRouting | None):
            process = self.tour
        self.state = np.array(
            [] if getattr(model.routing, "state", None) is None else model.routing.state
        )
        for k in range(model.servers):
            server = SimpleNamespace(number=k, running=[], watches=(), activity="idle", since=0)
            server.at, server.seen = k * len(self.lines) // model.servers, -1
            server.uptime = draw(model.breakdowns.between, self.rng) if model.breakdowns else np.inf
            server.process = process(server)
            self.servers.append(server)
            self.schedule(0.0, SERVER, server.process, k)

    def resume(self, process, number=None):
        time, kind = next(process, (None, None))
        if time is not None and time < np.inf:
            own = [server.number for server in self.servers if server.process is process]
            self.schedule(time, kind, process, *own)

    def shares(self, until):
        """The share of their time up to `until` that the servers have spent on each activity."""
        time = Counter(self.time)
        for server in self.servers:
            time[server.activity] += until - server.since
        return {name: own / until / len(self.servers) for name, own in time.items()}

    # Sleeping

    def wake(self, server):
        pending = [event for event in self.events if event[3] is server.process]
        if not pending or pending[0][0] > self.now:
            self.events = [event for event in self.events if event not in pending]
            heapq.heapify(self.events)
            self.schedule(self.now, SERVER, server.process, server.number)

    def join(self, i, entry=None):
        super().join(i, entry)
        self.arrivals += 1
        for server in self.servers:
            if i in server.watches:
                self.wake(server)

    def on_duty(self, server):
        """Whether the server is on duty, and when that changes."""
        if (calendar := self.model.calendar) is None:
            return True, np.inf
        period = calendar.period or np.inf
        base = self.now // period * period if calendar.period else 0
        starts = base + np.append(calendar.times, calendar.times + period)
        duties = np.tile(server.number < calendar.servers, 2)
        k = np.searchsorted(starts, self.now, "right") - 1
        return duties[k], min(starts[k:][duties[k:] != duties[k]], default=np.inf)

    def sleep(self, server, activity, until):
        server.activity, server.since = activity, self.now
        yield until, END if server.running and activity == "serving" else SERVER
        self.time[activity] += self.now - server.since
        server.since = self.now

    def step(self, server, activity, until=np.inf, watches=()):
        """Sleeps until the next thing that concerns the server. Returns the time lost in repair."""
        breakdowns, start = self.model.breakdowns, self.now
        activity = "serving" if server.running else activity
        wears = breakdowns and (activity == "serving" or not breakdowns.while_busy)
        ends = [end for end, _ in server.running]
        failure = self.now + server.uptime if wears else np.inf
        server.watches = watches
        yield from self.sleep(server, activity, min(until, failure, self.on_duty(server)[1], *ends))
        server.watches = ()
        for service in sorted(x for x in server.running if x[0] <= self.now):
            server.running.remove(service)
            self.finish(server.at, service[1].batch)
        if ends:
            yield self.now, SERVER
        server.uptime -= (self.now - start) * bool(wears)
        start = self.now
        while server.uptime <= 0:
            self.resting = [other for other in self.resting if other is not server]
            yield from self.sleep(server, "repair", self.now + draw(breakdowns.repair, self.rng))
            server.uptime = draw(breakdowns.between, self.rng)
        server.running = [(end + (self.now - start), own) for end, own in server.running]
        return self.now - start

    def spend(self, server, activity, length):
        end = self.now + length
        while True:
            end += yield from self.step(server, activity, end)
            if self.now >= end:
                return

    def go_home(self, server, line=None):
        """Sleeps while off duty, without the server's place at `line`. Returns for how long."""
        start = self.now
        if server.running or self.on_duty(server)[0]:
            return 0
        self.resting = [other for other in self.resting if other is not server]
        if line:
            line.servers -= 1
            self.change()
        while not self.on_duty(server)[0]:
            yield from self.sleep(server, "off_duty", self.on_duty(server)[1])
        if line:
            line.servers += 1
        return self.now - start

    # Visits

    def begin_service(self, server, batch):
        self.start(server.at, batch)
        server.running.append((self.now + batch[0].service, Ordered(batch)))

    def is_outranked(self, i):
        if not getattr(self.model.routing, "preempt", False):
            return False
        order = list(self.model.routing.order or range(len(self.lines)))
        return any(self.calls(j) for j in order[: order.index(i)])

    def calls(self, i):
        return i in self.preempted or super().calls(i)

    def visit(self, server):
        i, line = server.at, self.lines[server.at]
        visit, everywhere = Visit(line, self.now, self.rng), range(len(self.lines))
        while True:
            if away := (yield from self.go_home(server, line)):
                if line.servers > line.queue.max_servers:
                    break
                visit.start += away
            on_duty = self.on_duty(server)[0]
            if on_duty and self.is_outranked(i):
                for end, own in server.running:
                    self.preempted[i] = end - self.now, own
                server.running = []
                break
            if on_duty and i in self.preempted:
                rest, own = self.preempted.pop(i)
                server.running, visit.served = [(self.now + rest, own)], visit.served + 1
            while (
                on_duty
                and len(server.running) < line.queue.channels
                and (batch := self.next_batch(line))
            ):
                if not visit.allows(self.now, batch[0].service):
                    visit.limit = 0
                    break
                visit.count(batch[0].service)
                self.begin_service(server, batch)
            if not server.running and self.now >= visit.start + visit.minimum:
                break
            until = np.inf if server.running else visit.start + visit.minimum
            yield from self.step(server, "idle", until, everywhere)
        visit.end(i in self.preempted)
        self.visits.append((i, visit.start, self.now, server.number))

    def move(self, server, j):
        time = self.move_time(server, j)
        self.switches[j] += j != server.at
        server.at = j
        yield from self.spend(server, "switching", time)

    def tour(self, server):
        routing, n = self.model.routing, len(self.lines)
        order = routing.order if isinstance(routing, ps.Table) else range(n)
        entry = server.number * len(order) // self.model.servers
        server.at = order[entry]
        while True:
            yield from self.go_home(server)
            for line in self.lines if entry == 0 else ():
                if line.queue.discipline == "globally-gated":
                    line.gate = line.comers
            if self.lines[server.at].has_place():
                self.lines[server.at].servers += 1
                yield from self.visit(server)
            is_markov = isinstance(routing, ps.MarkovRouting)
            entry = pick(routing.matrix[entry], self.rng) if is_markov else (entry + 1) % len(order)
            yield from self.move(server, order[entry])

    # On-demand routing

    def call(self):
        """Wakes the one resting server whose turn it is to choose."""
        if alert := [server for server in self.resting if server.seen != self.changes]:
            self.wake(next((server for server in alert if self.calls(server.at)), alert[0]))
            self.schedule(self.now, CALL, self.call())
        yield from ()

    def choose(self, server):
        is_new, server.seen = server.seen != self.changes, self.changes
        return self.choice(server.at) if is_new else None

    def switch_on(self, server):
        """From being off to being ready."""
        while True:
            yield from self.go_home(server)
            if self.choose(server) is not None:
                break
            yield from self.step(server, "off", watches=range(len(self.lines)))
        yield from self.spend(server, "restarting", draw(self.model.idle.restart, self.rng))
        server.seen = -1

    def rest(self, server):
        """Returns the next queue, after whatever rest comes first."""
        idle, linger_end = self.model.idle, None
        while True:
            away = yield from self.go_home(server)
            if (j := self.choose(server)) is not None:
                self.resting = [other for other in self.resting if other is not server]
                return j
            if linger_end is None:
                linger_end, away = self.now + draw(idle.linger, self.rng) if idle else np.inf, 0
            if (linger_end := linger_end + away) <= self.now:
                self.resting, linger_end = [], None
                yield from self.spend(server, "closing", draw(idle.close_down, self.rng))
                yield from self.switch_on(server)
                continue
            if not any(other is server for other in self.resting):
                self.resting.append(server)
            linger_end += yield from self.step(server, "idle", linger_end)

    def on_demand(self, server):
        if self.model.idle:
            yield from self.switch_on(server)
        while True:
            j = yield from self.rest(server)
            line = self.lines[j]
            line.servers += 1
            yield from self.move(server, j) if j != server.at else [(self.now, SERVER)]
            if (yield from self.go_home(server, line)) and line.servers > line.queue.max_servers:
                line.servers -= 1
            else:
                yield from self.visit(server)
            self.change()

    # Controllers

    def view(self, server):
        lines = self.lines

        def next_service(line):
            first = {"fcfs": lambda c: c.number, "lcfs": lambda c: -c.number}.get(line.queue.order)
            return min(line.waiting, key=first or (lambda c: c.service)).service

        def work(line):
            return sum(c.service for c in line.waiting[:: line.queue.batch_size])

        return SimpleNamespace(
            now=self.now,
            server=server.number,
            here=server.at,
            visit_start=server.visit_start,
            visit_served=server.served,
            waiting=np.array([len(line.waiting) for line in lines]),
            oldest=np.array([self.now - x.waiting[0].arrival if x.waiting else 0.0 for x in lines]),
            next_service=np.array([next_service(x) if x.waiting else 0.0 for x in lines]),
            work=np.array([work(line) for line in lines], float),
            uniform=self.rng.random(),
        )

    def wait(self, server, until):
        """Until the next arrival, the end of one of the server's services, or the time `until`."""
        before = self.arrivals, len(server.running)
        while True:
            yield from self.step(server, "idle", until, range(len(self.lines)))
            yield from self.go_home(server)
            if self.now >= until or before != (self.arrivals, len(server.running)):
                return

    def controlled(self, server):
        server.visit_start = server.served = 0
        while True:
            line = self.lines[server.at]
            while server.running and (
                len(server.running) == line.queue.channels or not self.on_duty(server)[0]
            ):
                yield from self.step(server, "serving")
            yield from self.go_home(server)
            action, argument = self.model.routing.function(self.view(server), self.state)
            if action == ps.SERVE:
                batch = self.next_batch(line)
                server.served += len(batch)
                self.begin_service(server, batch)
            elif action == ps.WAIT:
                yield from self.wait(server, argument)
            else:
                while server.running:
                    yield from self.step(server, "serving")
                yield from self.go_home(server)
                yield from self.move(server, int(argument))
                yield from self.go_home(server)
                server.visit_start, server.served = self.now, 0


class Ordered:
    """A batch in service, which sorts by the order in which the services began."""

    numbers = itertools.count()

    def __init__(self, batch):
        self.batch, self.number = batch, next(self.numbers)

    def __lt__(self, other):
        return self.number < other.number
