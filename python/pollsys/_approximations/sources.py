"""Measures how bursty a non-Poisson stream of arrivals is over a limited window of time.

There is a class for renewal streams, and one for Markov-modulated streams. In each, the method
`excess` gives the stream's index of dispersion over a window of exponentially distributed length,
minus that of Poisson arrivals with the same batch sizes. The attribute `limit` is that difference
for a very long window.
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
    """Computes how bursty a renewal or Poisson stream of arrivals is over a window of time.

    If the queue serves in batches of `batch_size`, the stream that is measured is that of the
    instants at which a service batch becomes full.
    """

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
        """The stream's index of dispersion over a window of time, minus that of Poisson arrivals.

        The window's length is exponentially distributed with mean `window`, so the result follows
        from the Laplace transform of the renewal function. The Poisson arrivals have the same batch
        sizes as the stream.
        """
        gaps = min(max(window / self._gap, 1e-12), MAX_GAPS_PER_WINDOW * self._service_batch)
        complement = min(self._transform.complement(1 / gaps).real, 1 - 1e-16)
        decay = self._service_batch * math.log1p(-complement)
        later_batches = math.exp(decay) / -math.expm1(decay)  # in a window that starts with one
        return 2 * self._arrival_batch * (later_batches - gaps / self._service_batch)


class ModulatedSource:
    """Computes how bursty a Markov-modulated stream (MMPP or MAP) is over a window of time.

    `service` is the mean service time at the queue that the stream feeds.
    """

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
        """For each starting phase of the arrival process, E[values[phase]] after a random time.

        The time is exponentially distributed with mean `window`. `values` has an entry for each
        phase, and must have a mean of 0 under the stationary distribution of the phase.
        """
        moves = window * self._generator
        system = np.eye(len(values)) + (1 + moves.max()) * self._stationary - moves
        return np.linalg.solve(system, values).astype(np.float64)

    def is_slow(self, time: float, spare: float) -> bool:
        """Whether the arrival rate varies noticeably, and with a relaxation time above `time`.

        The variation is noticeable if, in some phase of the arrival process, the load differs from
        its mean by more than `1e-4 * spare`, where `spare` is 1 - load. The effect of a weaker
        variation on the waits would be lost in rounding errors.
        """
        is_strong = abs(self._deviations).max() * self._service > 1e-4 * spare
        return self._relaxation_time > time and bool(is_strong)

    def drift(self, window: float) -> Drift:
        """The rate at which this stream brings work in each phase, less its mean, as a Drift.

        In a MAP that is not an MMPP, some phases only shape the distribution of the interarrival
        times, and their rates are no real bursts. For such a MAP, each phase's rate is replaced by
        the expected rate an exponentially distributed time later. The mean of that time is `window`
        (how long arrivals go on affecting the waits), but at least one mean interarrival time and
        at most the MAP's relaxation time.
        """
        values = self._deviations
        if not self._is_mmpp:
            horizon = min(max(window, 1 / self._rate), self._relaxation_time)
            values = self._expected_after(values, horizon)
        speedup = max(self._relaxation_time / (MAX_WINDOWS_PER_RELAXATION * window), 1)
        return Drift(self._generator * speedup, self._stationary, values * self._service)

    def excess(self, window: float, spare: float) -> float:
        """The stream's effective index of dispersion over a window of time, minus 1.

        The window's length is exponentially distributed with mean `window`. A slowly changing rate
        raises the waits by more than its index of dispersion suggests, most of all if it overloads
        the server at times. So the effective index is the true index plus a term for that extra
        effect. The term comes from modelling the workload as a reflected Brownian motion, whose
        drift follows the stream's rate. `spare` is 1 - load.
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
    """Maps queue numbers to objects that compute how bursty the arrivals of those queues are.

    A queue is included if it has arrivals, and either they are not Poisson or it serves in batches.
    """
    found: dict[int, RenewalSource | ModulatedSource] = {}
    for i, (queue, stream) in enumerate(zip(m.model.queues, m.streams, strict=True)):
        if stream.rate < 1e-100:
            continue
        if stream.is_modulated():
            found[i] = ModulatedSource(stream, float(m.service_mean[i]))
        elif queue.batch_size > 1 or not stream.is_poisson():
            found[i] = RenewalSource(stream, queue.batch_size)
    return found
