"""How bursty a stream of arrivals looks to a system that remembers only a window of time.

Each kind gives its `excess`: by how much its index of dispersion, over a window of exponential
length, exceeds that of Poisson arrivals with the same batches.
"""

from __future__ import annotations

import math

import numpy as np

from pollsys import _core
from pollsys._approximations.brownian import Drift
from pollsys._checks import Floats
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.moments import Moments
from pollsys._model.views import StreamView, TimeView

LONGEST = 1e4  # gaps in a window; a longer one would lose the excess to rounding
SLOWEST = 1e9  # windows in which a chain forgets its state, likewise


class Renewals:
    """With batch service, the stream of full batches."""

    def __init__(self, stream: StreamView, batch_size: int) -> None:
        process, self._count = stream.process, batch_size
        self._transform = _core.TimeTransform("gammas", [1, 1, 1])
        self._gap, scv = 1 / stream.rate, 1.0
        if isinstance(process, Renewal):
            self._gap, scv = process.time.mean, process.time.scv
            self._transform = _core.TimeTransform(*TimeView(process.time).transform(self._gap))
        self._size = stream.rate * self._gap
        self.limit = self._size * (scv / batch_size - 1)  # of the excess, in a long window

    def excess(self, window: float) -> float:
        """From the transform of the renewal function."""
        gaps = min(max(window / self._gap, 1e-12), LONGEST * self._count)
        short = min(self._transform.complement(1 / gaps).real, 1 - 1e-16)
        decay = self._count * math.log1p(-short)
        return 2 * self._size * (math.exp(decay) / -math.expm1(decay) - gaps / self._count)


class Modulation:
    def __init__(self, stream: StreamView, service: float) -> None:
        d0, self._d1, self._shares = stream.phases()
        moves = d0 + self._d1
        self._generator = moves - np.diag(moves.sum(axis=1))
        self._rate, self._service, self._memory = stream.rate, service, stream.memory()
        self._deviations = self._d1.sum(axis=1) - stream.rate
        self.limit = stream.excess_dispersion
        self._is_mmpp = not (self._d1 - np.diag(np.diag(self._d1))).any()

    def _ahead(self, values: Floats, window: float) -> Floats:
        """Their mean at the end of a window, from each state; they have mean 0."""
        moves = window * self._generator
        system = np.eye(len(values)) + (1 + moves.max()) * self._shares - moves
        return np.linalg.solve(system, values).astype(np.float64)

    def is_slow(self, time: float, spare: float) -> bool:
        """Whether it outlasts this time, and is strong enough to show through rounding."""
        return self._memory > time and abs(self._deviations).max() * self._service > 1e-4 * spare

    def drift(self, window: float) -> Drift:
        """The phases of a MAP that only shape its gaps are averaged out."""
        values = self._deviations
        if not self._is_mmpp:
            values = self._ahead(values, min(max(window, 1 / self._rate), self._memory))
        slower = max(self._memory / (SLOWEST * window), 1)
        return Drift(self._generator * slower, self._shares, values * self._service)

    def excess(self, window: float, spare: float) -> float:
        """A slow drift counts for more than its variance, most of all if it overloads."""
        ahead = self._ahead(self._deviations, window)
        linear = 2 * window * self._shares @ self._d1 @ ahead / self._rate
        if not self.is_slow(1e-3 * window, spare):
            return float(linear)
        drift = self.drift(window)
        counted = 2 * window * (self._shares * drift.values) @ self._ahead(drift.values, window)
        more = drift.variability(window, spare) - counted
        return float(linear + more / (self._rate * self._service**2))


def sources_of(m: Moments) -> dict[int, Renewals | Modulation]:
    """By queue, the streams that are not Poisson."""
    found: dict[int, Renewals | Modulation] = {}
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        if stream.rate < 1e-100:
            continue
        if stream.is_modulated():
            found[i] = Modulation(stream, float(m.service_mean[i]))
        elif queue.batch_size > 1 or not stream.is_poisson():
            found[i] = Renewals(stream, queue.batch_size)
    return found
