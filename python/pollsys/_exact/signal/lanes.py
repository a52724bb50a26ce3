"""The queue of one lane with a constant headway, through the greens and reds of a fixed cycle."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._errors import UnstableError, UnsupportedError
from pollsys._exact.signal.counts import Counts
from pollsys._exact.signal.walk import Discharge, Law, added, convolved, stationary, toeplitz
from pollsys._model.moments import Moments
from pollsys._model.views import TimeView, signal_cycle, signal_greens

MAX_HEADWAYS = 2000  # in the greens of one step of a lane's Markov chain
MAX_ARRIVALS = 5000  # that are not negligibly rare in one step of that chain
MAX_GREENS = 200  # of one lane in a period
MAX_CYCLES = 10  # in a period, which in slotted time must be a whole number of slots
TIE = 1e-12  # Two instants are the same if they differ by less than this share of the period.


class NotSolvableError(Exception):
    """A lane is beyond the exact method. The message says why, and follows the lane's name."""


class Leg(NamedTuple):
    """The way to one of a lane's marked instants from an earlier one, its `origin`."""

    origin: int
    time: float  # during which customers arrive
    steps: int  # the services that start if the queue never empties


class Lane:
    """Lane i of the model `m`, which has a fixed-time signal.

    A subclass marks one instant in each green, and gives a `Leg` for each: the queue at that
    instant depends only on the queue at the leg's origin and on the arrivals since. Following the
    origins leads into a loop, around which the queue is a Markov chain. The constructor only lays
    out the legs, and raises NotSolvableError if that fails.
    """

    absorbing: bool  # whether an empty queue stays empty during a green
    legs: list[Leg]
    most_steps: int  # the most headways that a queue is followed through at once

    def __init__(self, m: Moments, i: int) -> None:
        service, cycle = m.model.queues[i].service, signal_cycle(m.model)
        if not TimeView(service).is_constant() or not service.mean:
            raise NotSolvableError(f"has the service time {service!r}, not a positive constant")
        self.who, self.headway, self.must_fit = m.who(i), service.mean, m.model.routing.must_fit
        self.counts, repeats = Counts(m, i, cycle), np.arange(1, MAX_CYCLES + 1)
        whole = abs(repeats * cycle - np.round(repeats * cycle)) < TIE * cycle
        if m.slotted and not whole.any():
            raise NotSolvableError(f"has slots that do not repeat within {MAX_CYCLES} cycles")
        cycles = int(repeats[whole][0]) if m.slotted else 1
        self.period = float(round(cycles * cycle)) if m.slotted else cycle
        self.tie = TIE * (self.period + self.headway)
        greens = [(s + k * cycle, g) for k in range(cycles) for s, g in signal_greens(m.model, i)]
        self.starts, self.greens = np.array(greens).T
        self.is_always_green = self.greens.sum() >= self.period - self.tie
        if len(greens) > MAX_GREENS:
            raise NotSolvableError(f"has {len(greens):,} greens, but the limit is {MAX_GREENS}")
        self._lay_out()
        self._laws: dict[int, Law] = {}
        steps = max(self.most_steps, sum(leg.steps for leg in self.legs))
        time = max(steps * self.headway, sum(leg.time for leg in self.legs))
        if steps > MAX_HEADWAYS:
            raise NotSolvableError(f"has {steps:,} headways, but the limit is {MAX_HEADWAYS:,}")
        if (most := self.counts.most(time)) > MAX_ARRIVALS:
            raise NotSolvableError(
                f"may get {most:,} arrivals in a cycle, but the limit is {MAX_ARRIVALS:,}"
            )

    def _lay_out(self) -> None:
        """Sets the attributes `legs` and `most_steps`."""
        raise NotImplementedError

    def _travel(self, j: int, rows: Floats) -> Floats:
        """Turns measures of the queue at the origin of leg j into measures at its end."""
        raise NotImplementedError

    def _time_spent(self, in_service: bool) -> list[Law]:
        """Measures whose sum is the expected time in a period that the queue has each length."""
        raise NotImplementedError

    def changes(self) -> Floats:
        """The instants between which the probability that a service runs is a smooth function."""
        raise NotImplementedError

    def busy(self, times: Floats) -> Floats:
        """The probability that a service runs, at each of these times in the period."""
        raise NotImplementedError

    @cached_property
    def discharge(self) -> Discharge:
        return Discharge(self.counts, self.headway, self.most_steps, self.absorbing)

    def law(self, j: int) -> Law:
        """The stationary distribution of the queue at the marked instant j."""
        if j not in self._laws:
            loop = [j]
            while (origin := self.legs[loop[-1]].origin) not in loop:
                loop.append(origin)
            if origin == j == min(loop):
                self._laws[j] = self._solve(loop[::-1])
            else:
                law = self.law(self.legs[j].origin)
                rows = self._travel(j, law.rows_for(self.legs[j].steps))
                self._laws[j] = law._replace(rows=rows)
        return self._laws[j]

    def _solve(self, loop: list[int]) -> Law:
        """The stationary distribution of the queue at the end of a loop of legs."""
        services = sum(self.legs[j].steps for j in loop)
        time = sum(self.legs[j].time for j in loop)
        if (arriving := self.counts.rate * time) > services * LARGEST_LOAD:
            raise UnstableError(
                f"{self.who} is unstable: {arriving:.6g} customers arrive in a time of {time:.6g}, "
                f"in which it serves at most {services}"
            )
        moves = np.eye(services + 1)
        for j in loop:
            moves = self._travel(j, moves)
        try:
            return stationary(moves, self.counts.within(time), services, services - arriving)
        except FloatingPointError:
            raise UnsupportedError(
                f"{self.who} is too near saturation for its batch sizes; use simulate(model)"
            ) from None

    def lengths(self, in_service: bool) -> list[Law]:
        """Measures whose sum is the distribution of the number waiting, or present, over time."""
        by_tail: dict[int, Law] = {}
        for law in self._time_spent(in_service):
            before = by_tail.get(id(law.heights), law._replace(rows=np.zeros((2, 1))))
            by_tail[id(law.heights)] = law._replace(rows=added(before.rows, law.rows / self.period))
        return list(by_tail.values())

    def means(self) -> tuple[float, float]:
        """The mean wait, and the share of the customers who need a service."""
        return sum(law.mean() for law in self.lengths(False)) / self.counts.rate, 1.0


class Stretch(NamedTuple):
    """A part of the red after green `origin`, from `start` to `end` on the clock of the signal.

    Each of its instants is followed, at intervals of one headway, by `steps` instants of green.
    """

    origin: int
    start: float
    end: float
    steps: int


class StoppingLane(Lane):
    """A lane at which every customer is served, even one who finds it empty and green.

    With a constant headway h, the customers present at time t are those who were waiting at t - h,
    and those who have come since (Crommelin 1932). If a service may start at t, all but one of them
    wait. So the number waiting makes a random walk along the instants ..., t - 2h, t - h, t, back
    to the first that is red, whatever the instants at which services start. The marked instants are
    the last at which a service may start in each green, and here "red" is all the time in which
    none may. One more leg, of a single headway, stands for the walks that never meet a red.
    """

    absorbing = False
    stretches: list[Stretch]

    def _lay_out(self) -> None:
        h, period = self.headway, self.period
        greens = self.greens - h * self.must_fit
        has_red = self.greens < math.inf if self.must_fit else not self.is_always_green
        usable = (greens > -self.tie) & has_red
        starts, ends = self.starts[usable], (self.starts + greens.clip(0))[usable]
        self._edges = np.append(np.column_stack([starts, ends]), starts[:1] + period)
        # A service may start at the last instant at which it fits, but not as the green ends.
        shift = self.tie if self.must_fit else -self.tie
        self._counted_from = np.floor(ends + shift) if self.counts.slotted else ends
        self.legs, self.stretches = [], []
        for j, end in enumerate(ends):
            times, parts = self._to_red(end + shift, -h)
            if parts[-1] % 2:
                origin, red = int(parts[-1]) // 2, times[-1:] - shift * (not self.counts.slotted)
                time = self._counted(origin, red).item() + len(times) * h
                self.legs.append(Leg(origin, time, len(times)))
            else:
                self.legs.append(Leg(len(ends), 0, 0))
            red_end, start = self._edges[2 * j + 2], end
            while start < red_end - self.tie:
                times, parts = self._to_red(start + self.tie, h)
                length = min((self._edges[parts + 1] - times).min() + self.tie, red_end - start)
                if (last := self.stretches[-1:]) and last[0][::3] == (j, len(times) - 1):
                    self.stretches[-1] = last[0]._replace(end=start + length)
                else:
                    self.stretches.append(Stretch(j, start, start + length, len(times) - 1))
                start += length
        self.legs.append(Leg(len(ends), h, 1))
        self.most_steps = max([x.steps for x in self.legs] + [x.steps for x in self.stretches])
        self._never_red = period - sum((x.end - x.start) * (x.steps + 1) for x in self.stretches)

    def _to_red(self, start: float, step: float) -> tuple[Floats, np.ndarray]:
        """Steps from an instant to the first that is red, or that is the same instant of a period.

        Returns the instants after `start`, reduced to one period, and the number of the part of the
        period in which each lies. The greens have the even numbers.
        """
        edges = self._edges
        for count in (128, MAX_HEADWAYS + 1):
            moved = step * np.arange(1, count + 1)
            times = (start - edges[0] + moved) % self.period + edges[0]
            parts = np.searchsorted(edges[:-1], times, side="right") - 1
            is_last = (parts % 2 == 1) | ((moved + self.tie / 2) % self.period < self.tie)
            if is_last.any():
                return times[: is_last.argmax() + 1], parts[: is_last.argmax() + 1]
        raise NotSolvableError(f"can serve more than {MAX_HEADWAYS:,} in a row, which is the limit")

    def _counted(self, j: int, times: Floats) -> Floats:
        """The time, or the number of slots, that brings arrivals from the end of green j on."""
        clock = np.floor(times) if self.counts.slotted else times
        return np.asarray(np.maximum(clock - self._counted_from[j], 0))

    def _travel(self, j: int, rows: Floats) -> Floats:
        _, time, steps = self.legs[j]
        red = self.counts.within(max(time - steps * self.headway, 0))
        return self.discharge.after(convolved(rows, red), steps)

    def _time_spent(self, in_service: bool) -> list[Law]:
        laws = []
        for j, start, end, steps in self.stretches:
            law, zero = self.law(j), self._counted_from[j]
            red = self.counts.time_spent(max(start - zero, 0), end - zero)
            rows = self.discharge.summed(convolved(law.rows_for(steps), red), steps)
            laws.append(law._replace(rows=rows))
        if self._never_red > 100 * self.tie:
            law = self.law(len(self.legs) - 1)
            laws.append(law._replace(rows=law.rows * self._never_red))
        arrivals = self.discharge.arrivals if in_service else np.ones(1)
        return [law._replace(rows=convolved(law.rows, arrivals)) for law in laws]

    def changes(self) -> Floats:
        shifts = (self.headway * np.arange(x.steps + 2) for x in self.stretches)
        pairs = zip(self.stretches, shifts, strict=True)
        return np.concatenate([[], *(np.append(x.start + k, x.end + k) for x, k in pairs)])

    def _mean_waiting(self, times: Floats) -> Floats:
        """The mean number waiting at each of these times."""
        h, rate, means = self.headway, self.counts.rate, np.full(len(times), math.nan)
        for j, start, end, steps in self.stretches:
            firsts = (start + h * np.arange(steps + 1)) % self.period
            order = np.argsort(firsts)
            k = order[np.searchsorted(firsts[order], times % self.period) - 1]
            offsets = (times - firsts[k]) % self.period
            if not (inside := offsets < end - start).any():
                continue
            law, k, red = self.law(j), k[inside], self._counted(j, start + offsets[inside])
            means[inside] = law.mean() + rate * (red + k * h) - k
            if steps:  # Each headway in which nobody is served adds one customer.
                red, index = np.unique(red, return_inverse=True)
                arrived = self.counts.table(red)[:, :steps]
                queues = toeplitz(law.masses(steps), arrived.shape[1])
                unused = self.discharge.empty(queues, steps).cumsum(axis=1)
                unused = (arrived[index] * unused.T[k - 1]).sum(axis=1) * (k > 0)
                means[inside] += unused * self.discharge.arrivals[0]
        if (left := np.isnan(means)).any() and self._never_red > 100 * self.tie:
            means[left] = self.law(len(self.legs) - 1).mean()
        return np.asarray(np.nan_to_num(means))

    def busy(self, times: Floats) -> Floats:
        before, now = np.split(self._mean_waiting(np.append(times - self.headway, times)), 2)
        return np.asarray((before + self.counts.rate * self.headway - now).clip(0, 1))


class PassingLane(Lane):
    """A lane whose customers pass without stopping if they find it empty and green.

    Services start only at whole headways after the start of a green, and a queue that empties stays
    empty until the red (Darroch 1964). The marked instants are the starts of the greens.
    """

    absorbing = True

    def _lay_out(self) -> None:
        h, count = self.headway, len(self.starts)
        if self.is_always_green:  # No queue ever forms, as in a cycle of one green headway.
            self.starts, self.greens, self.period, count = np.zeros(1), np.full(1, h), h, 1
        self._spans = np.diff(self.starts, append=self.starts[0] + self.period)
        self._whole = np.floor((self.greens + self.tie) / h).clip(max=1e15).astype(int)
        started = np.ceil((self.greens - self.tie) / h).clip(1, 1e15).astype(int)
        self._steps = self._whole if self.must_fit else started
        if (self._steps * h > self._spans + self.tie).any():
            raise NotSolvableError("lets customers pass, and has a service that outlasts a red")
        origins = [count - 1, *range(count - 1)]
        self.legs = [Leg(j, self._spans[j], int(self._steps[j])) for j in origins]
        self.most_steps = int(self._steps.max())

    def _split(self, j: int, rows: Floats) -> list[tuple[Floats, float]]:
        """Follows measures of the queue through green j, and splits them by whether it has emptied.

        Each of the two parts comes with the time from the end of its last service, or of its
        passing, to the start of the next green.
        """
        steps, span = self._steps[j], self._spans[j]
        passing = self.discharge.empty(rows, self._whole[j] + 1)[:, -1:]
        queued = added(self.discharge.after(rows, steps), -passing)
        reds = max(span - steps * self.headway, 0), max(span - self.greens[j], 0)
        return [(queued, reds[0]), (passing, reds[1])]

    def _travel(self, j: int, rows: Floats) -> Floats:
        parts = self._split(self.legs[j].origin, rows)
        return added(*(convolved(part, self.counts.within(red)) for part, red in parts))

    def _time_spent(self, in_service: bool) -> list[Law]:
        laws, spent = [], self.counts.time_spent
        for j, steps in enumerate(self._steps):
            rows = (law := self.law(j)).rows_for(steps)
            parts = [convolved(part, spent(0, red)) for part, red in self._split(j, rows)]
            if steps:
                served = added(self.discharge.summed(rows, steps - 1), np.zeros((2, 2)))
                served[:, 0] = 0
                parts.append(convolved(served[:, (not in_service) :], spent(0, self.headway)))
            laws.append(law._replace(rows=added(*parts)))
        # The time in which customers pass is what remains of the period.
        total = sum(law.rows[0].sum() + law.rows[1].sum() / law.escape for law in laws)
        laws[0].rows[0, 0] += self.period - total
        return laws

    @cached_property
    def _services(self) -> tuple[Floats, Floats]:
        """The instants at which a service may start, and the probability that it does at each."""
        times, chances = [], []
        for j, steps in enumerate(self._steps):
            head, tail = (law := self.law(j)).rows_for(steps)
            head[0] = 0  # Leaving out the empty queue keeps a small probability accurate.
            waiting = head.sum() + tail.sum() / law.escape
            times.append(self.starts[j] + self.headway * np.arange(steps))
            chances.append(waiting - self.discharge.empty(head[None], steps)[0])
        return np.concatenate(times), np.concatenate(chances).clip(0, 1)

    def means(self) -> tuple[float, float]:
        served = self._services[1].sum() / self.period
        return super().means()[0], float(served / self.counts.rate)

    def changes(self) -> Floats:
        starts = self._services[0]
        return np.zeros(0) if self.is_always_green else np.append(starts, starts + self.headway)

    def busy(self, times: Floats) -> Floats:
        starts, chances = self._services
        times = (times - self.starts[0]) % self.period + self.starts[0]
        k = np.searchsorted(starts, times) - 1
        return np.where((k >= 0) & (times < starts[k] + self.headway), chances[k], 0)


def lane_of(m: Moments, i: int) -> Lane:
    return (PassingLane if m.model.routing.pass_through else StoppingLane)(m, i)


def obstacle(m: Moments) -> str | None:
    """Says why a model is beyond the exact method for fixed-time signals, or returns None."""
    if not signal_cycle(m.model):
        return "the model has no fixed-time signal"
    for i in range(m.n):
        try:
            lane_of(m, i)
        except NotSolvableError as error:
            return f"{m.who(i)} {error}"
    return None
