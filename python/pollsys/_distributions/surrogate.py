"""Approximate waiting-time distributions for any mix of arrivals.

The model is replaced by a surrogate: a similar model with Poisson batch arrivals, which can be
solved exactly. Each of the surrogate's distributions is then scaled to the mean wait from the
"windows" approximation, which corrects the Poisson mean waits for the burstiness of the arrivals.
"""

from __future__ import annotations

import numpy as np

from pollsys._approximations import windows
from pollsys._approximations.warnings import percentile_bounds, windows_warnings
from pollsys._checks import Floats
from pollsys._distributions import system
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.exact import ExactWait
from pollsys._distributions.inversion import InversionLimits
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.times.discrete import Discrete
from pollsys._model.views import labels

MIN_EXCESS_DISPERSION = 0.05  # A stream that is less bursty is replaced by a plain Poisson one.
MAX_EXCESS_DISPERSION = 10**5  # This bounds the size of the surrogate's batches.
ROUGH_INVERSION = InversionLimits(1e-4, 128)  # The approximation itself is far less accurate.


class ScaledWait(WaitDistribution):
    """The distribution of `factor` * W, where the wait W has the distribution `unscaled`."""

    _max_moment_order = 8

    def __init__(self, unscaled: WaitDistribution, factor: float) -> None:
        super().__init__(unscaled.queue, "windows")
        self._unscaled, self._factor = unscaled, max(factor, 1e-30)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._unscaled.sf(np.minimum(x, 1e200) / self._factor))

    def _pdf(self, x: Floats) -> Floats:
        return np.asarray(self._unscaled.pdf(np.minimum(x, 1e200) / self._factor) / self._factor)

    def _isf(self, p: Floats) -> Floats:
        return np.asarray(self._unscaled.isf(p) * self._factor)

    def _moment(self, order: int) -> float:
        return self._unscaled.moment(order) * self._factor**order


def _batch_sizes(excess_dispersion: float) -> Discrete:
    """A batch-size distribution that gives Poisson batch arrivals the wanted burstiness.

    The index of dispersion of the number of customers becomes 1 + `excess_dispersion`. About half
    of the customers come alone, and the rest in large batches of one size.
    """
    size = int(2 * excess_dispersion) + 2
    weights = np.array([size - 1 - excess_dispersion, excess_dispersion / size])
    return Discrete([1, size], weights / weights.sum())


def _surrogate(means: windows.Windows) -> Model:
    """A copy of the model in which every non-Poisson stream is replaced by Poisson batches.

    `means` is the approximation of the model's mean waits, which has estimated each stream's index
    of dispersion. The batches keep the stream's arrival rate, and their sizes are chosen so that
    the new stream has about that index of dispersion. For a stream that is smoother than Poisson,
    or hardly burstier, only the arrival instants become Poisson, and the batch sizes stay as they
    were.
    """
    m, queues = means.m, list(means.m.model.queues)
    for i, excess in zip(means.queues, means.excess.min(axis=1), strict=True):
        own = queues[i].arrivals
        batch = own.batch if isinstance(own, Renewal) else None
        if excess > MIN_EXCESS_DISPERSION:
            excess_dispersion = batch.mean * (1 + batch.scv) - 1 if batch else 0
            batch = _batch_sizes(min(excess_dispersion + excess, MAX_EXCESS_DISPERSION))
        arrivals = Poisson(m.streams[i].rate / (batch.mean if batch else 1), batch)
        queues[i] = queues[i].replace(arrivals=arrivals)
    idle = [not (x.is_poisson() or i in means.sources) for i, x in enumerate(m.streams)]
    queues = [q.replace(arrivals=None) if x else q for q, x in zip(queues, idle, strict=True)]
    return m.model.replace(queues=queues)


def obstacle(m: Moments) -> str | None:
    """Says why the "windows" method cannot approximate the waiting-time distributions, or None.

    The method needs both its approximation of the mean waits, and the exact Laplace transforms of
    the waits in a similar model with Poisson batch arrivals. Either may be out of reach.
    """
    return windows.obstacle(m) or system.obstacle(m)


def surrogate_laws(m: Moments) -> WaitingTimes:
    """Approximate waiting-time distributions for non-Poisson arrivals: the "windows" method.

    Each is the exact distribution in a similar model with Poisson batch arrivals, scaled to an
    approximate mean wait that allows for the burstiness of the true arrivals.
    """
    means = windows.Windows(m)
    surrogate = system.TransformSystem(_surrogate(means))
    factors = means.waits / np.where(surrogate.means > 0, surrogate.means, 1)
    laws: list[WaitDistribution] = [
        ScaledWait(ExactWait(surrogate, i, label, ROUGH_INVERSION), float(factors[i]))
        for i, label in enumerate(labels(m.model))
    ]
    bounds = percentile_bounds(m.load)
    warnings = windows_warnings(m, means.poisson_waits, means.corrections, bounds)
    return WaitingTimes(m.model, laws, warnings)
