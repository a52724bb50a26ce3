"""The queue length at one lane of a fixed-time traffic signal, solved as an embedded Markov chain.

A lane is one queue of the model, and its headway is its constant service time. The period is the
time after which the system repeats: one cycle of the signal or, in slotted time, the fewest cycles
that make a whole number of slots.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._errors import UnstableError, UnsupportedError
from pollsys._exact.signal.counts import ArrivalCounts
from pollsys._exact.signal.walk import (
    Discharge,
    QueueMeasure,
    added,
    convolved,
    stationary,
    toeplitz,
)
from pollsys._model.moments import Moments
from pollsys._model.views import TimeView, signal_cycle, signal_greens

MAX_HEADWAYS = 2000  # the most services in one step of a lane's embedded Markov chain
MAX_ARRIVALS = 5000  # the most arrivals, with non-negligible probability, in one such step
MAX_GREENS = 200  # the most green periods of one lane in a period
MAX_CYCLES = 10  # the most cycles in a period, which in slotted time is a whole number of slots
TIE = 1e-12  # Two instants are the same if they differ by less than this share of the period.


class NotSolvableError(Exception):
    """The exact method for fixed-time traffic signals cannot solve one of the queues (lanes).

    The message gives the reason, and is worded to follow the name of the queue.
    """


class Transition(NamedTuple):
    """The change in a queue's length between two embedding points at a traffic signal.

    An embedding point is an instant of the signal's cycle at which the queue length is observed.
    The transition starts at the embedding point with the number `origin`.
    """

    origin: int
    time: float  # the length of time during which customers arrive
    steps: int  # the number of services that start if the queue never empties


class Lane:
    """One lane (queue) of a fixed-time traffic signal, with a constant service time (headway).

    The lane is queue `i` of the model that `m` describes. A subclass chooses one embedding point in
    each green period, and gives a `Transition` into each point. The queue length at the point
    depends only on the length at the transition's origin and on the arrivals since. Following the
    origins backwards leads into a loop, and the queue length after each round of that loop is a
    Markov chain. The constructor only builds the transitions, and raises NotSolvableError if the
    exact method cannot handle the lane.
    """

    absorbing: bool  # whether an empty queue stays empty during a green
    transitions: list[Transition]
    max_steps: int  # the most headways that are applied to a queue-length distribution at once

    def __init__(self, m: Moments, i: int) -> None:
        service, cycle = m.model.queues[i].service, signal_cycle(m.model)
        if not TimeView(service).is_constant() or not service.mean:
            raise NotSolvableError(f"has the service time {service!r}, not a positive constant")
        self.who, self.headway, self.must_fit = m.who(i), service.mean, m.model.routing.must_fit
        self.counts, repeats = ArrivalCounts(m, i, cycle), np.arange(1, MAX_CYCLES + 1)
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
        self._build_transitions()
        self._distributions: dict[int, QueueMeasure] = {}
        steps = max(self.max_steps, sum(transition.steps for transition in self.transitions))
        time = max(steps * self.headway, sum(transition.time for transition in self.transitions))
        if steps > MAX_HEADWAYS:
            raise NotSolvableError(f"has {steps:,} headways, but the limit is {MAX_HEADWAYS:,}")
        if (most := self.counts.upper_bound(time)) > MAX_ARRIVALS:
            raise NotSolvableError(
                f"may get {most:,} arrivals in a cycle, but the limit is {MAX_ARRIVALS:,}"
            )

    def _build_transitions(self) -> None:
        """Sets `transitions`, which link the instants at which the queue length is observed.

        The method also sets `max_steps`, the most service times that are applied to the queue at
        once.
        """
        raise NotImplementedError

    def _apply_transition(self, j: int, rows: Floats) -> Floats:
        """Advances distributions of the queue length from the start of transition j to its end.

        Transition j leads to the j-th embedding point of the traffic signal's cycle. Each row of
        `rows` is a distribution, which need not be normalised.
        """
        raise NotImplementedError

    def _time_spent(self, in_service: bool) -> list[QueueMeasure]:
        """The expected time that the queue spends at each length in one period of the signal.

        The result is a list of measures on the queue lengths, which must be added up. `in_service`
        says whether the length includes the customer in service.
        """
        raise NotImplementedError

    def breakpoints(self) -> Floats:
        """The instants at which the probability that this lane is serving may not be smooth."""
        raise NotImplementedError

    def busy_probability(self, times: Floats) -> Floats:
        """The probability that this lane is serving, at the given `times` of the signal."""
        raise NotImplementedError

    @cached_property
    def discharge(self) -> Discharge:
        return Discharge(self.counts, self.headway, self.max_steps, self.absorbing)

    def distribution_at(self, j: int) -> QueueMeasure:
        """The stationary distribution of the queue length at embedding point j.

        The embedding points are the instants, one in each green period of the traffic signal, at
        which the queue length is observed.
        """
        if j not in self._distributions:
            loop = [j]
            while (origin := self.transitions[loop[-1]].origin) not in loop:
                loop.append(origin)
            if origin == j == min(loop):
                self._distributions[j] = self._solve(loop[::-1])
            else:
                measure = self.distribution_at(self.transitions[j].origin)
                rows = self._apply_transition(j, measure.rows_for(self.transitions[j].steps))
                self._distributions[j] = measure._replace(rows=rows)
        return self._distributions[j]

    def _solve(self, loop: list[int]) -> QueueMeasure:
        """The stationary distribution of the queue length at the end of a loop of transitions.

        `loop` lists, in order of time, the numbers of the transitions that lead from one embedding
        point of the traffic signal's cycle back to the same point. UnstableError is raised if the
        services in the loop cannot keep up with the arrivals.
        """
        services = sum(self.transitions[j].steps for j in loop)
        time = sum(self.transitions[j].time for j in loop)
        if (arriving := self.counts.rate * time) > services * LARGEST_LOAD:
            raise UnstableError(
                f"{self.who} is unstable: {arriving:.6g} customers arrive in a time of {time:.6g}, "
                f"in which it serves at most {services}"
            )
        moves = np.eye(services + 1)
        for j in loop:
            moves = self._apply_transition(j, moves)
        try:
            return stationary(moves, self.counts.pmf(time), services, services - arriving)
        except FloatingPointError:
            raise UnsupportedError(
                f"{self.who} is too near saturation for its batch sizes; use simulate(model)"
            ) from None

    def lengths(self, in_service: bool) -> list[QueueMeasure]:
        """The time-average distribution of the queue length, as a list of measures to be added up.

        `in_service` says whether the length includes the customer in service.
        """
        by_tail: dict[int, QueueMeasure] = {}
        for measure in self._time_spent(in_service):
            before = by_tail.get(id(measure.heights), measure._replace(rows=np.zeros((2, 1))))
            by_tail[id(measure.heights)] = measure._replace(
                rows=added(before.rows, measure.rows / self.period)
            )
        return list(by_tail.values())

    def means(self) -> tuple[float, float]:
        """The mean wait at this lane, and the fraction of customers who stop to be served."""
        return sum(measure.mean() for measure in self.lengths(False)) / self.counts.rate, 1.0


class RedInterval(NamedTuple):
    """A part of a red period at one lane of a traffic signal, from the time `start` to `end`.

    The red period follows the lane's green period with the number `origin`. For every instant t of
    the interval, the `steps` instants t + h, t + 2h, ... are green and the next one is red, where h
    is the constant service time.
    """

    origin: int
    start: float
    end: float
    steps: int


class StoppingLane(Lane):
    """A lane of a traffic signal that serves every customer, even one who finds it empty and green.

    With a constant service time (headway) h, the customers present at time t are those who were
    waiting at t - h, and those who have arrived since (Crommelin 1932). If a service may start at
    t, all but one of these customers wait. So the number waiting makes a random walk along the
    instants ..., t - 2h, t - h, t, from the last of them that is red, whenever the services
    actually start. Here "red" means any time at which no service may start.

    The embedding points are the last instants at which a service may start in each green period.
    One more transition, of a single headway, represents the walks that never meet a red period.
    """

    absorbing = False
    red_intervals: list[RedInterval]

    def _build_transitions(self) -> None:
        h, period = self.headway, self.period
        greens = self.greens - h * self.must_fit
        has_red = self.greens < math.inf if self.must_fit else not self.is_always_green
        usable = (greens > -self.tie) & has_red
        starts, ends = self.starts[usable], (self.starts + greens.clip(0))[usable]
        self._edges = np.append(np.column_stack([starts, ends]), starts[:1] + period)
        # A service may start at the last instant at which it fits, but not as the green ends.
        shift = self.tie if self.must_fit else -self.tie
        self._counted_from = np.floor(ends + shift) if self.counts.slotted else ends
        self.transitions, self.red_intervals = [], []
        for j, end in enumerate(ends):
            times, parts = self._steps_to_red(end + shift, -h)
            if parts[-1] % 2:
                origin, red = int(parts[-1]) // 2, times[-1:] - shift * (not self.counts.slotted)
                time = self._time_since_green(origin, red).item() + len(times) * h
                self.transitions.append(Transition(origin, time, len(times)))
            else:
                self.transitions.append(Transition(len(ends), 0, 0))
            red_end, start = self._edges[2 * j + 2], end
            while start < red_end - self.tie:
                times, parts = self._steps_to_red(start + self.tie, h)
                length = min((self._edges[parts + 1] - times).min() + self.tie, red_end - start)
                if (last := self.red_intervals[-1:]) and last[0][::3] == (j, len(times) - 1):
                    self.red_intervals[-1] = last[0]._replace(end=start + length)
                else:
                    self.red_intervals.append(RedInterval(j, start, start + length, len(times) - 1))
                start += length
        self.transitions.append(Transition(len(ends), h, 1))
        self.max_steps = max(
            [x.steps for x in self.transitions] + [x.steps for x in self.red_intervals]
        )
        self._never_red = period - sum(
            (x.end - x.start) * (x.steps + 1) for x in self.red_intervals
        )

    def _steps_to_red(self, start: float, step: float) -> tuple[Floats, np.ndarray]:
        """Steps from the time `start`, in increments of `step`, until the traffic signal is red.

        The stepping also ends on returning to the same point of the signal's period. The first
        array returned has the instants after `start`, reduced to one period. The second has the
        number of the green or red period that contains each instant, where the even numbers are
        green.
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

    def _time_since_green(self, j: int, times: Floats) -> Floats:
        """The time from the end of green period j to each of the `times`, or 0 for an earlier time.

        In slotted time, the result is the number of slot boundaries, at which customers can arrive.
        """
        clock = np.floor(times) if self.counts.slotted else times
        return np.asarray(np.maximum(clock - self._counted_from[j], 0))

    def _apply_transition(self, j: int, rows: Floats) -> Floats:
        _, time, steps = self.transitions[j]
        red = self.counts.pmf(max(time - steps * self.headway, 0))
        return self.discharge.after(convolved(rows, red), steps)

    def _time_spent(self, in_service: bool) -> list[QueueMeasure]:
        measures = []
        for j, start, end, steps in self.red_intervals:
            measure, zero = self.distribution_at(j), self._counted_from[j]
            red = self.counts.time_spent(max(start - zero, 0), end - zero)
            rows = self.discharge.summed(convolved(measure.rows_for(steps), red), steps)
            measures.append(measure._replace(rows=rows))
        if self._never_red > 100 * self.tie:
            measure = self.distribution_at(len(self.transitions) - 1)
            measures.append(measure._replace(rows=measure.rows * self._never_red))
        arrivals = self.discharge.arrivals if in_service else np.ones(1)
        return [measure._replace(rows=convolved(measure.rows, arrivals)) for measure in measures]

    def breakpoints(self) -> Floats:
        shifts = (self.headway * np.arange(x.steps + 2) for x in self.red_intervals)
        pairs = zip(self.red_intervals, shifts, strict=True)
        return np.concatenate([[], *(np.append(x.start + k, x.end + k) for x, k in pairs)])

    def _mean_waiting(self, times: Floats) -> Floats:
        """The mean number waiting in this lane, at each of the `times` in the signal's period."""
        h, rate, means = self.headway, self.counts.rate, np.full(len(times), math.nan)
        for j, start, end, steps in self.red_intervals:
            firsts = (start + h * np.arange(steps + 1)) % self.period
            order = np.argsort(firsts)
            k = order[np.searchsorted(firsts[order], times % self.period) - 1]
            offsets = (times - firsts[k]) % self.period
            if not (inside := offsets < end - start).any():
                continue
            measure, k, red = (
                self.distribution_at(j),
                k[inside],
                self._time_since_green(j, start + offsets[inside]),
            )
            means[inside] = measure.mean() + rate * (red + k * h) - k
            if steps:  # Each headway in which nobody is served adds one customer.
                red, index = np.unique(red, return_inverse=True)
                arrived = self.counts.pmf_table(red)[:, :steps]
                queues = toeplitz(measure.masses(steps), arrived.shape[1])
                unused = self.discharge.empty(queues, steps).cumsum(axis=1)
                unused = (arrived[index] * unused.T[k - 1]).sum(axis=1) * (k > 0)
                means[inside] += unused * self.discharge.arrivals[0]
        if (left := np.isnan(means)).any() and self._never_red > 100 * self.tie:
            means[left] = self.distribution_at(len(self.transitions) - 1).mean()
        return np.asarray(np.nan_to_num(means))

    def busy_probability(self, times: Floats) -> Floats:
        before, now = np.split(self._mean_waiting(np.append(times - self.headway, times)), 2)
        return np.asarray((before + self.counts.rate * self.headway - now).clip(0, 1))


class PassingLane(Lane):
    """A lane of a traffic signal whose customers pass at once if they find it empty and green.

    Services start only at whole multiples of the constant service time (headway) after the start of
    a green period, and a queue that empties stays empty until the signal turns red (Darroch 1964).
    The queue length is observed at the starts of the green periods, which are the embedding points.
    """

    absorbing = True

    def _build_transitions(self) -> None:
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
        self.transitions = [Transition(j, self._spans[j], int(self._steps[j])) for j in origins]
        self.max_steps = int(self._steps.max())

    def _split(self, j: int, rows: Floats) -> list[tuple[Floats, float]]:
        """Advances the queue length through green period j, split by whether the queue empties.

        Each row of `rows` is a distribution of the queue length at the start of the green period,
        and need not be normalised. The result has two pairs of distributions and a time. The first
        pair covers the case that the queue is served until the signal turns red, with the time from
        the end of the last service to the next green period. The second covers the case that the
        queue empties earlier, with the length of the red period.
        """
        steps, span = self._steps[j], self._spans[j]
        passing = self.discharge.empty(rows, self._whole[j] + 1)[:, -1:]
        queued = added(self.discharge.after(rows, steps), -passing)
        reds = max(span - steps * self.headway, 0), max(span - self.greens[j], 0)
        return [(queued, reds[0]), (passing, reds[1])]

    def _apply_transition(self, j: int, rows: Floats) -> Floats:
        parts = self._split(self.transitions[j].origin, rows)
        return added(*(convolved(part, self.counts.pmf(red)) for part, red in parts))

    def _time_spent(self, in_service: bool) -> list[QueueMeasure]:
        measures, spent = [], self.counts.time_spent
        for j, steps in enumerate(self._steps):
            rows = (measure := self.distribution_at(j)).rows_for(steps)
            parts = [convolved(part, spent(0, red)) for part, red in self._split(j, rows)]
            if steps:
                served = added(self.discharge.summed(rows, steps - 1), np.zeros((2, 2)))
                served[:, 0] = 0
                parts.append(convolved(served[:, (not in_service) :], spent(0, self.headway)))
            measures.append(measure._replace(rows=added(*parts)))
        # The time in which customers pass is what remains of the period.
        total = sum(
            measure.rows[0].sum() + measure.rows[1].sum() / measure.escape for measure in measures
        )
        measures[0].rows[0, 0] += self.period - total
        return measures

    @cached_property
    def _services(self) -> tuple[Floats, Floats]:
        """The instants at which this lane may start a service, and the probability of each."""
        times, probabilities = [], []
        for j, steps in enumerate(self._steps):
            head, tail = (measure := self.distribution_at(j)).rows_for(steps)
            head[0] = 0  # Leaving out the empty queue keeps a small probability accurate.
            waiting = head.sum() + tail.sum() / measure.escape
            times.append(self.starts[j] + self.headway * np.arange(steps))
            probabilities.append(waiting - self.discharge.empty(head[None], steps)[0])
        return np.concatenate(times), np.concatenate(probabilities).clip(0, 1)

    def means(self) -> tuple[float, float]:
        served = self._services[1].sum() / self.period
        return super().means()[0], float(served / self.counts.rate)

    def breakpoints(self) -> Floats:
        starts = self._services[0]
        return np.zeros(0) if self.is_always_green else np.append(starts, starts + self.headway)

    def busy_probability(self, times: Floats) -> Floats:
        starts, probabilities = self._services
        times = (times - self.starts[0]) % self.period + self.starts[0]
        k = np.searchsorted(starts, times) - 1
        return np.where((k >= 0) & (times < starts[k] + self.headway), probabilities[k], 0)


def lane_of(m: Moments, i: int) -> Lane:
    """Returns the solver for queue `i` of the model `m`, which has a fixed-time traffic signal."""
    return (PassingLane if m.model.routing.pass_through else StoppingLane)(m, i)


def obstacle(m: Moments) -> str | None:
    """Says why the exact method for fixed-time traffic signals does not apply, or returns None."""
    if not signal_cycle(m.model):
        return "the model has no fixed-time signal"
    for i in range(m.n):
        try:
            lane_of(m, i)
        except NotSolvableError as error:
            return f"{m.who(i)} {error}"
    return None
