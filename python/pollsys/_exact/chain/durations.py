"""Service and switch-over times, as the number of uniformised arrival steps that they span."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.times import piecewise as pieces
from pollsys._model.times.base import Time
from pollsys._model.views import TimeView

STEPS_IN_A_PASS = 4  # What a triangular pass over the grid costs, in steps.
NONE = np.zeros(0)


class Erlang(NamedTuple):
    chance: float
    phases: int
    rate: float


class Duration(NamedTuple):
    """As in cpp/chain/chain.hpp."""

    erlangs: list[Erlang]
    ends: Floats
    stays: Floats


def reach(time: Time, share: float) -> float:
    """The value beyond which lies only this share of its second moment."""
    values, masses = TimeView(time).outline()
    order = np.argsort(-values)
    squares = np.cumsum(masses[order] * np.square(values[order] / (time.mean or 1)))
    return float(values[order][np.argmax(squares >= share * squares[-1])])


def with_spread(mean: Any, share: float) -> Any:
    """Roughly the Poisson count that is exceeded with this probability."""
    log = -np.log(share)
    return mean + np.sqrt(2 * log * mean) + log / (1 + np.log1p(log / np.maximum(mean, 1e-300)))


def _poisson_tails(means: Floats, masses: Floats, count: int) -> Floats:
    from scipy.special import gammaln, pdtrc

    logs, steps = np.log(np.maximum(means, 1e-300)), np.arange(1, count)
    chances = [
        np.exp(np.outer(part, logs) - means - gammaln(part + 1)[:, None]) @ masses
        for part in np.array_split(steps, 1 + count * len(means) // 10**6)
    ]
    last = masses @ pdtrc(count - 1, means)
    return np.cumsum(np.append(np.concatenate(chances), last)[::-1])[::-1]


def _tails(kind: str, values: Any, count: int) -> Floats:
    """The chance of over m Poisson events of rate 1 in a time with this transform, for each m."""
    from scipy.special import betainc

    if kind == "gammas":
        chances, shapes, scales = np.reshape(values, (-1, 3)).T
        steps = np.arange(1, count + 1)[:, None]
        return np.asarray(betainc(steps, shapes, scales / (1 + scales)) @ chances)
    if kind == "phase-type":
        n = round(np.sqrt(len(values) + 1)) - 1
        state, tails = values[:n], np.zeros(count)
        step = np.linalg.inv(np.eye(n) - values[2 * n :].reshape(n, n))
        for m in range(count):
            state = state @ step
            tails[m] = (state @ values[n : 2 * n]).real
        return tails
    if kind == "atoms":
        masses, means = np.reshape(values, (-1, 2)).T
        return _poisson_tails(means, masses, count)
    if kind == "uniform":
        values = np.array([[values[0], sum(values), 0.5] + [0] * (pieces.TERMS - 1)])
    cuts = np.square(np.arange(1, np.sqrt(count) + 8))
    return _poisson_tails(*pieces.quadrature(values, cuts), count)


class Clock(NamedTuple):
    """How finely times are followed."""

    pace: float  # of the uniformised arrivals, whose mean step is the unit of time
    triangular: bool  # whether arrivals only ever move up the grid
    share: float  # of a time, which may be left out
    most_steps: float  # After so many, more change nothing.

    def steps(self, time: Time) -> float:
        return float(
            min(with_spread(self.pace * reach(time, self.share), self.share), self.most_steps)
        )

    def _erlangs(self, time: Time) -> list[Erlang]:
        """If it is a mixture of such, and passes are quicker than steps."""
        if not self.triangular or TimeView(time).is_pieced():
            return []
        kind, values = TimeView(time).transform(1 / self.pace)
        if kind != "gammas":
            return []
        parts = np.reshape(values, (-1, 3))
        shapes = parts[:, 1]
        if np.any(shapes % 1) or STEPS_IN_A_PASS * shapes.sum() > max(self.steps(time), 8):
            return []
        return [Erlang(chance, int(shape), 1 / scale) for chance, shape, scale in parts]

    def cost(self, time: Time) -> float:
        """Of letting it pass, in steps."""
        if time.mean == 0:
            return 0.0
        return STEPS_IN_A_PASS * sum(part.phases for part in self._erlangs(time)) or self.steps(
            time
        )

    def duration(self, time: Time | None) -> Duration:
        """None stands for one step."""
        if time is None:
            return Duration([], np.array([0.0, 1.0]), np.ones(1))
        mean = time.mean * self.pace
        if mean == 0 or (erlangs := self._erlangs(time)):
            return Duration(erlangs if mean else [], NONE, NONE)
        transform, count = TimeView(time).transform(1 / self.pace), int(self.steps(time)) + 4
        while True:
            tails = _tails(*transform, count).clip(0, 1)
            matters = tails * np.arange(1, count + 1) ** 2 > self.share * mean
            matters[: min(int(mean) + 2, count)] = True
            if not matters[-1] or count >= self.most_steps:
                break
            count = int(min(2 * count, self.most_steps + 1))
        tails = tails[: np.flatnonzero(matters)[-1] + 1]
        stays = np.append(tails, max(mean - tails.sum(), 0)) if matters[-1] else tails
        return Duration([], -np.diff(tails, prepend=1, append=0), stays)
