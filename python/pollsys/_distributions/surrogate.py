"""Waits under any mix of arrivals: the exact shape of a like Poisson system, at the right mean."""

from __future__ import annotations

import numpy as np

from pollsys._approximations import warnings as doubts
from pollsys._approximations import windows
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

SLIGHT = 0.05  # an excess of dispersion that leaves the shape alone
MOST_EXCESS_DISPERSION = 10**5
ROUGH = InversionLimits(1e-4, 128)


class StretchedWait(WaitDistribution):
    _most_moments = 8

    def __init__(self, shape: WaitDistribution, factor: float) -> None:
        super().__init__(shape.queue, "windows")
        self._shape, self._factor = shape, max(factor, 1e-30)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._shape.sf(np.minimum(x, 1e200) / self._factor))

    def _pdf(self, x: Floats) -> Floats:
        return np.asarray(self._shape.pdf(np.minimum(x, 1e200) / self._factor) / self._factor)

    def _isf(self, p: Floats) -> Floats:
        return np.asarray(self._shape.isf(p) * self._factor)

    def _moment(self, order: int) -> float:
        return self._shape.moment(order) * self._factor**order


def _bursts(excess_dispersion: float) -> Discrete:
    """Half of the customers or so come alone, and the others in large batches."""
    size = int(2 * excess_dispersion) + 2
    weights = np.array([size - 1 - excess_dispersion, excess_dispersion / size])
    return Discrete([1, size], weights / weights.sum())


def _surrogate(found: windows.Windows) -> Model:
    """Bursty streams become batches that are as bursty."""
    m, queues = found.m, list(found.m.model.queues)
    for i, excess in zip(found.at, found.excess.min(axis=1), strict=True):
        own = queues[i].arrivals
        batch = own.batch if isinstance(own, Renewal) else None
        if excess > SLIGHT:
            excess_dispersion = batch.mean * (1 + batch.scv) - 1 if batch else 0
            batch = _bursts(min(excess_dispersion + excess, MOST_EXCESS_DISPERSION))
        arrivals = Poisson(m.streams[i].rate / (batch.mean if batch else 1), batch)
        queues[i] = queues[i].replace(arrivals=arrivals)
    idle = [not (x.is_poisson() or i in found.sources) for i, x in enumerate(m.streams)]
    queues = [q.replace(arrivals=None) if x else q for q, x in zip(queues, idle, strict=True)]
    return m.model.replace(queues=queues)


def obstacle(m: Moments) -> str | None:
    return windows.obstacle(m) or system.obstacle(m)


def surrogate_laws(m: Moments) -> WaitingTimes:
    found = windows.Windows(m)
    like = system.TransformSystem(_surrogate(found))
    factors = found.waits / np.where(like.means > 0, like.means, 1)
    laws: list[WaitDistribution] = [
        StretchedWait(ExactWait(like, i, label, ROUGH), float(factors[i]))
        for i, label in enumerate(labels(m.model))
    ]
    warnings = doubts.of_percentiles(m, found.base, found.doubted)
    return WaitingTimes(m.model, laws, warnings)
