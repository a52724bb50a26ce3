"""The plain simulator, with a signal in place of servers. It plays every cycle, however empty."""

from collections import Counter

import numpy as np

import pollsys as ps
from oracles.event_list import END, SERVER, EventList


class Lights(EventList):
    """After the services and arrivals of each instant, `look` settles the lights and the lanes."""

    def start_servers(self):
        self.signal, n = self.model.routing, len(self.lines)
        self.phase, self.coming, self.in_clearance, self.until = -1, 0, True, 0.0
        self.green, self.running = set(), [0] * n
        self.time, self.since, self.switches = Counter(), 0.0, np.zeros(n)
        self.activity, self.open_for_slot, self.undecided = "idle", set(), []
        self.looks = set()
        self.look_at(0.0)

    def look_at(self, time):
        if time < np.inf and time not in self.looks:
            self.looks.add(time)
            self.schedule(time, SERVER, self.look())

    def shares(self, until):
        time = self.time + Counter({self.activity: until - self.since})
        return {name: own / until for name, own in time.items()}

    def join(self, i, entry=None):
        if self.signal.pass_through and isinstance(self.model.queues[i].arrivals, ps.Slotted):
            if i in self.open_for_slot:
                return self.let_pass(i)
        elif (
            self.signal.pass_through
        ):  # It is kept aside until the lights of this instant are known.
            self.undecided.append(i)
            return self.look_at(self.now)
        super().join(i, entry)
        self.look_at(self.now)

    def let_pass(self, i):
        self.lines[i].comers += 1
        self.lines[i].last_arrival = self.now
        self.customers.append((i, self.now, self.now))
        self.departures.append((i, self.now, self.now, self.now))
        self.send_home(i)
        self.look_at(self.now)

    def give_up(self, i, customer):
        yield from super().give_up(i, customer)
        self.look_at(self.now)

    def is_waiting(self, i):
        return self.lines[i].services() > 0 or i in self.undecided

    def has_demand(self, k):
        return any(map(self.is_waiting, self.signal.phases[k].queues))

    def next_phase(self, otherwise):
        count, signal = len(self.signal.phases), self.signal
        order = [(self.phase + 1 + k) % count for k in range(count)]
        skip = signal.skip or not any(x.green or x.clearance for x in signal.phases)
        runs = (k for k in order if not skip or k == signal.rest or self.has_demand(k))
        return next(runs, otherwise)

    def is_held(self):
        signal = self.signal
        skip = signal.skip or not any(x.green or x.clearance for x in signal.phases)
        others = [k for k in range(len(signal.phases)) if k != self.phase]
        return skip and signal.rest in (None, self.phase) and not any(map(self.has_demand, others))

    def latest_end(self, i):
        phases, k = self.signal.phases, self.phase
        end = self.until - phases[k].clearance * self.in_clearance
        for _ in phases[1:]:
            following = phases[(k + 1) % len(phases)]
            if i not in following.queues:
                return end
            end += phases[k].clearance + (following.max_green or following.green)
            k = (k + 1) % len(phases)
        return np.inf if len(phases) > 1 and all(i in x.queues for x in phases) else end

    def change_lights(self):
        phases = self.signal.phases
        if self.in_clearance:
            self.phase = self.coming if self.green else self.next_phase(self.coming)
            phase = phases[self.phase]
            was_red = len(phases) > 1 or phase.clearance > 0
            self.switches[list(set(phase.queues) - self.green)] += was_red
            self.green, self.earliest = set(phase.queues), self.now + phase.green
            self.until = self.now + (phase.max_green or phase.green)
        else:
            self.coming = self.next_phase(self.phase)
            self.green &= set(phases[self.coming].queues if self.coming != self.phase else ())
            self.until = self.now + phases[self.phase].clearance
        self.in_clearance = not self.in_clearance
        self.look_at(self.until)

    def service(self, i, batch):
        yield self.now + batch[0].service, END
        self.running[i] -= 1
        self.finish(i, batch)
        self.look_at(self.now)

    def serve_lanes(self):
        for i in [i for i in self.undecided if i in self.green]:
            self.undecided.remove(i)
            if self.lines[i].waiting or self.lines[i].in_service:
                super().join(i)
            else:
                self.let_pass(i)
        for i in sorted(self.green):
            line = self.lines[i]
            while self.running[i] < line.queue.channels and (batch := self.next_batch(line)):
                if self.signal.must_fit and self.now + batch[0].service > self.latest_end(i):
                    break
                self.start(i, batch)
                self.running[i] += 1
                self.resume(self.service(i, batch), (i, next(self.numbers)))

    def gap_end(self):
        """The time until which the lanes keep an actuated green on, as things stand."""
        phase = self.signal.phases[self.phase]
        if any(self.running[i] or self.is_waiting(i) for i in phase.queues):
            return np.inf
        return max([self.earliest, *(self.lines[i].last_arrival + phase.gap for i in phase.queues)])

    def look(self):
        self.looks.discard(self.now)
        self.time[self.activity] += self.now - self.since
        while True:
            if self.now >= self.until and (self.in_clearance or not self.is_held()):
                self.change_lights()
                continue
            self.serve_lanes()
            if self.in_clearance or self.gap_end() > self.now or self.is_held():
                break
            self.change_lights()
        while self.undecided:
            super().join(self.undecided.pop(0))
        if not self.in_clearance and self.gap_end() > self.now:
            self.look_at(self.gap_end())
        self.activity = "switching" if self.in_clearance else "idle"
        self.activity, self.since = "serving" if any(self.running) else self.activity, self.now
        empty = (i for i in self.green if not self.lines[i].waiting and not self.running[i])
        self.open_for_slot = set(empty)
        yield from ()
