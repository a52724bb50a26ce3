"""The distribution of the number of arrival events during a service or switch-over time.

The arrival processes are uniformised: one Poisson process drives them all. Each of its events,
called a step, may bring a batch to a queue, change an arrival phase, or do nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.times import piecewise
from pollsys._model.times.base import Time
from pollsys._model.times.completion import Completion
from pollsys._model.views import TimeView

STEPS_PER_PHASE = 4  # The triangular solve for one Erlang phase costs as much as this many steps.
EMPTY = np.zeros(0)


class Erlang(NamedTuple):
    """One component of a mixture of Erlang distributions."""

    chance: float
    phases: int
    rate: float


class Duration(NamedTuple):
    """A service or switch-over time, in the form that the C++ code in cpp/chain/chain.hpp reads.

    The time is given either as a mixture of Erlang distributions (`erlangs`), or by the
    distribution of the number of steps that fall within it (`ends` and `stays`). A step is an event
    of the Poisson process that uniformises the arrivals.
    """

    erlangs: list[Erlang]
    ends: Floats  # [k] is the probability that the time spans exactly k steps
    stays: Floats  # [k] is the expected part of the time that lies between steps k and k + 1


def tail_cutoff(time: Time, share: float) -> float:
    """The value x at which E[T²; T > x] is about `share` of E[T²], for the random time T."""
    values, masses = TimeView(time).discretisation()
    order = np.argsort(-values)
    squares = np.cumsum(masses[order] * np.square(values[order] / (time.mean or 1)))
    return float(values[order][np.argmax(squares >= share * squares[-1])])


def poisson_bound(mean: Any, probability: float) -> Any:
    """Roughly the value that a Poisson count with this mean exceeds with this probability."""
    log = -np.log(probability)
    return mean + np.sqrt(2 * log * mean) + log / (1 + np.log1p(log / np.maximum(mean, 1e-300)))


def _mixed_poisson_tails(means: Floats, masses: Floats, count: int) -> Floats:
    """P(N > k) for each k below `count`, where N is a mixture of Poisson counts.

    With probability `masses[j]`, N is Poisson with mean `means[j]`.
    """
    from scipy.special import gammaln, pdtrc

    logs, steps = np.log(np.maximum(means, 1e-300)), np.arange(1, count)
    probabilities = [
        np.exp(np.outer(part, logs) - means - gammaln(part + 1)[:, None]) @ masses
        for part in np.array_split(steps, 1 + count * len(means) // 10**6)
    ]
    last = masses @ pdtrc(count - 1, means)
    return np.cumsum(np.append(np.concatenate(probabilities), last)[::-1])[::-1]


def step_tails(kind: str, values: Any, count: int) -> Floats:
    """P(N > k) for each k below `count`, where N counts unit-rate Poisson events in a random time.

    `kind` names the family of the time's distribution, such as "gammas" or "phase-type", and
    `values` holds its parameters. `TimeView.transform` gives both.
    """
    from scipy.special import betainc

    if kind == "gammas":
        weights, shapes, scales = np.reshape(values, (-1, 3)).T
        steps = np.arange(1, count + 1)[:, None]
        return np.asarray(betainc(steps, shapes, scales / (1 + scales)) @ weights)
    if kind == "phase-type":
        n = round(np.sqrt(len(values) + 1)) - 1
        state, tails = values[:n], np.zeros(count)
        step = np.linalg.inv(np.eye(n) - values[2 * n :].reshape(n, n))
        for k in range(count):
            state = state @ step
            tails[k] = (state @ values[n : 2 * n]).real
        return tails
    if kind == "atoms":
        masses, means = np.reshape(values, (-1, 2)).T
        return _mixed_poisson_tails(means, masses, count)
    if kind == "uniform":
        values = np.array([[values[0], sum(values), 0.5] + [0] * (piecewise.TERMS - 1)])
    breakpoints = np.square(np.arange(1, np.sqrt(count) + 8))
    return _mixed_poisson_tails(*piecewise.quadrature(values, breakpoints), count)


def _composed(outer: Floats, inner: Floats) -> Floats:
    """The power series outer(inner(x)), to as many terms as `inner`, whose constant term is 0.

    Horner's rule is applied to blocks of terms, which saves most of the products of series.
    """
    count, powers = len(inner), [np.eye(1, len(inner))[0]]
    while len(powers) ** 2 <= count or len(powers) == 1:
        powers.append(np.convolve(powers[-1], inner)[:count])
        powers[-1][powers[-1] < 1e-150] = 0  # Underflow is slow.
    *lower, highest = powers
    blocks = np.append(outer, np.zeros(-len(outer) % len(lower))).reshape(-1, len(lower))
    series = np.zeros(count)
    for block in (blocks * (blocks > 1e-150) @ np.array(lower))[::-1]:
        series = np.convolve(series * (series > 1e-150), highest)[:count] + block
    return series


def _completion_stays(time: Completion, rate: float, count: int) -> tuple[Floats, Floats]:
    """The mean time within a completion time during which exactly k Poisson events have occurred.

    A completion time is a service time plus the repairs that interrupt it. The events, called
    steps, are those of the Poisson process with this `rate` that uniformises the arrivals. The unit
    of time is 1 / `rate`, and k runs from 0 to `count` - 1. The first array counts only the time
    spent serving, and the second counts the repairs too.

    Measured in serving time, the number of steps is a compound Poisson process: it grows by single
    steps, and by repairs during which several steps may occur.
    """
    repairs = step_tails(*TimeView(time.repair).transform(1 / rate), count).clip(0)
    repairs *= time.rate / rate  # [k] is the rate of the repairs that span more than k steps
    jumps = repairs + np.eye(1, count)[0]
    events = step_tails(*TimeView(time.service).transform(1 / (rate * jumps[0])), count)
    sizes = np.append(0, -np.diff(jumps).clip(max=0)) / jumps[0]
    serving = _composed(events, sizes) / jumps[0]
    return serving, np.convolve(serving, jumps)[:count]


class Uniformisation(NamedTuple):
    """The uniformisation of the arrivals: one Poisson process whose events drive all of them.

    Each event, called a step, may bring a batch or change an arrival phase. The methods of this
    class describe a service or switch-over time by the steps that fall within it, and measure time
    in units of the mean time between steps.
    """

    rate: float
    triangular: bool  # whether every step moves up the grid, as it does without arrival phases
    tolerance: float  # the share of a time's second moment that its series may leave out
    max_steps: float  # After this many steps all queues are full, and more steps change nothing.

    def _series_length(self, time: Time) -> float:
        """Roughly the most events of the uniformising Poisson process to allow for during `time`.

        That process drives all the arrivals. More events within `time` are either too unlikely to
        matter, or would change nothing because every queue would be full already.
        """
        mean = self.rate * tail_cutoff(time, self.tolerance)
        return float(min(poisson_bound(mean, self.tolerance), self.max_steps))

    def _erlangs(self, time: Time) -> list[Erlang]:
        """The components of `time` as a mixture of Erlang distributions, or an empty list.

        The list is empty if `time` is not a mixture of Erlang distributions, or if an arrival
        process has several phases (as an MMPP does). It is also empty if handling the Erlang phases
        one by one would take more work than the general method, which sums over the number of
        arrival events that fall within `time`.
        """
        if not self.triangular or TimeView(time).is_piecewise() or isinstance(time, Completion):
            return []
        kind, values = TimeView(time).transform(1 / self.rate)
        if kind != "gammas":
            return []
        parts = np.reshape(values, (-1, 3))
        shapes = parts[:, 1]
        if np.any(shapes % 1) or STEPS_PER_PHASE * shapes.sum() > max(self._series_length(time), 8):
            return []
        return [Erlang(weight, int(shape), 1 / scale) for weight, shape, scale in parts]

    def cost(self, time: Time | None) -> float:
        """The work of computing how arrivals change the queue lengths during a random time.

        The arrivals are uniformised, so that they all occur at the events of one Poisson process.
        The unit of work is one update, for one such event, of the state probabilities of the Markov
        chain of the queue lengths. A `time` of None stands for the wait until the next event, and
        costs 1.
        """
        if time is None:
            return 1.0
        if time.mean == 0:
            return 0.0
        phases = sum(part.phases for part in self._erlangs(time))
        return STEPS_PER_PHASE * phases or self._series_length(time)

    def _tails(self, time: Time, count: int) -> Floats:
        """P(N > k) for each k < `count`, where N counts the uniformisation events within `time`."""
        if isinstance(time, Completion):
            return _completion_stays(time, self.rate, count)[1]
        return step_tails(*TimeView(time).transform(1 / self.rate), count)

    def without_repairs(self, time: Time | None) -> Duration:
        """Converts a service time to the Duration that the C++ chain takes, not counting repairs.

        If `time` is a completion time (a service plus the repairs that interrupt it), the `stays`
        of the result count only the time spent serving. Any other time is converted as by
        `duration`.
        """
        duration = self.duration(time)
        if not isinstance(time, Completion):
            return duration
        serving = _completion_stays(time, self.rate, len(duration.stays))[0]
        serving[-1] = max(time.service.mean * self.rate - serving[:-1].sum(), 0)
        return duration._replace(stays=serving)

    def duration(self, time: Time | None) -> Duration:
        """Converts a service or switch-over time to the Duration that the C++ Markov chain takes.

        A `time` of None stands for the wait until the next event of the Poisson process that
        uniformises the arrivals.
        """
        if time is None:
            return Duration([], np.array([0.0, 1.0]), np.ones(1))
        mean = time.mean * self.rate
        if mean == 0 or (erlangs := self._erlangs(time)):
            return Duration(erlangs if mean else [], EMPTY, EMPTY)
        count = int(self._series_length(time)) + 4
        while True:
            tails = self._tails(time, count).clip(0, 1)
            matters = tails * np.arange(1, count + 1) ** 2 > self.tolerance * mean
            matters[: min(int(mean) + 2, count)] = True
            if not matters[-1] or count >= self.max_steps:
                break
            count = int(min(2 * count, self.max_steps + 1))
        tails = tails[: np.flatnonzero(matters)[-1] + 1]
        stays = np.append(tails, max(mean - tails.sum(), 0)) if matters[-1] else tails
        return Duration([], -np.diff(tails, prepend=1, append=0), stays)
