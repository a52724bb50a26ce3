"""How bursty a stream of arrivals looks to a system that remembers only a window of time.

Each kind of source gives its `excess`: by how much its index of dispersion, over a window of
exponential length, exceeds that of Poisson arrivals with the same batches. Its `limit` is the
excess over a very long window.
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

# These bounds keep the excess dispersion from being lost in rounding errors.
MAX_GAPS_PER_WINDOW = 1e4
MAX_WINDOWS_PER_RELAXATION = 1e9  # A chain with a longer relaxation time is sped up.


class RenewalSource:
    """A renewal or Poisson stream. With batch service, it is the stream of full batches."""

    def __init__(self, stream: StreamView, batch_size: int) -> None:
        process, self._service_batch = stream.process, batch_size
        self._transform = _core.TimeTransform("gammas", [1, 1, 1])
        self._gap, scv = 1 / stream.rate, 1.0
        if isinstance(process, Renewal):
            self._gap, scv = process.time.mean, process.time.scv
            self._transform = _core.TimeTransform(*TimeView(process.time).transform(self._gap))
        self._arrival_batch = stream.rate * self._gap
        self.limit = self._arrival_batch * (scv / batch_size - 1)

    def excess(self, window: float) -> float:
        """The excess dispersion over a window, from the transform of the renewal function."""
        gaps = min(max(window / self._gap, 1e-12), MAX_GAPS_PER_WINDOW * self._service_batch)
        complement = min(self._transform.complement(1 / gaps).real, 1 - 1e-16)
        decay = self._service_batch * math.log1p(-complement)
        later_batches = math.exp(decay) / -math.expm1(decay)  # in a window that starts with one
        return 2 * self._arrival_batch * (later_batches - gaps / self._service_batch)


class ModulatedSource:
    """An MMPP or MAP stream, at a queue with the given mean service time."""

    def __init__(self, stream: StreamView, service: float) -> None:
        d0, self._d1, self._stationary = stream.phases()
        moves = d0 + self._d1
        self._generator = moves - np.diag(moves.sum(axis=1))
        self._rate, self._service, self._relaxation_time = (
            stream.rate,
            service,
            stream.relaxation_time(),
        )
        self._deviations = self._d1.sum(axis=1) - stream.rate
        self.limit = stream.excess_dispersion
        self._is_mmpp = not (self._d1 - np.diag(np.diag(self._d1))).any()

    def _expected_after(self, values: Floats, window: float) -> Floats:
        """From each phase, the expected value of a function of the phase at the end of a window.

        The function, given by its `values`, must have a long-run mean of 0.
        """
        moves = window * self._generator
        system = np.eye(len(values)) + (1 + moves.max()) * self._stationary - moves
        return np.linalg.solve(system, values).astype(np.float64)

    def is_slow(self, time: float, spare: float) -> bool:
        """Whether the modulation outlasts a time, and is strong enough to show above rounding."""
        is_strong = abs(self._deviations).max() * self._service > 1e-4 * spare
        return self._relaxation_time > time and bool(is_strong)

    def drift(self, window: float) -> Drift:
        """The drift of the workload, without the phases of a MAP that only shape its gaps."""
        values = self._deviations
        if not self._is_mmpp:
            horizon = min(max(window, 1 / self._rate), self._relaxation_time)
            values = self._expected_after(values, horizon)
        speedup = max(self._relaxation_time / (MAX_WINDOWS_PER_RELAXATION * window), 1)
        return Drift(self._generator * speedup, self._stationary, values * self._service)

    def excess(self, window: float, spare: float) -> float:
        """The excess dispersion over a window.

        A slow modulation counts for more than its variance, most of all if it overloads the server.
        """
        expected = self._expected_after(self._deviations, window)
        linear = 2 * window * self._stationary @ self._d1 @ expected / self._rate
        if not self.is_slow(1e-3 * window, spare):
            return float(linear)
        drift = self.drift(window)
        expected = self._expected_after(drift.values, window)
        counted = 2 * window * (self._stationary * drift.values) @ expected
        more = drift.variability(window, spare) - counted
        return float(linear + more / (self._rate * self._service**2))


def sources_of(m: Moments) -> dict[int, RenewalSource | ModulatedSource]:
    """The streams that are not Poisson or that feed batch service, by the number of their queue."""
    found: dict[int, RenewalSource | ModulatedSource] = {}
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        if stream.rate < 1e-100:
            continue
        if stream.is_modulated():
            found[i] = ModulatedSource(stream, float(m.service_mean[i]))
        elif queue.batch_size > 1 or not stream.is_poisson():
            found[i] = RenewalSource(stream, queue.batch_size)
    return found
