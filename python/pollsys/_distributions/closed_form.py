"""Approximate waiting-time distributions that have the shape of the heavy-traffic limit.

In that limit a wait is the product of a uniform and a gamma random variable. The product is scaled
to a given mean. If that mean comes from Boon's interpolation between light and heavy traffic, the
result is the approximation of Dorsman (2010), equation (2.3).
"""

from __future__ import annotations

import math

import numpy as np

from pollsys._approximations.boon import boon
from pollsys._approximations.heavy_traffic import HeavyTraffic, HeavyTrafficTerms
from pollsys._checks import Floats
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._model.moments import Moments
from pollsys._model.views import labels

MIN_WIDTH = 1e-5  # A uniform factor that is narrower than this counts as a constant.
MAX_SHAPE = 1e12  # A gamma factor with a larger shape counts as a constant.


class UniformGamma(WaitDistribution):
    """The distribution of scale * U * G, with U uniform on [low, 1] and G gamma with mean 1."""

    def __init__(
        self, queue: str | int, method: str, mean: float, low: float, shape: float
    ) -> None:
        super().__init__(queue, method)
        self._low = low if low < 1 - MIN_WIDTH else 1.0
        self._shape = shape
        self._scale = 2 * mean / (1 + self._low)

    def support(self) -> tuple[float, float]:
        if self._shape > MAX_SHAPE or self._scale == 0:
            return self._low * self._scale, self._scale
        return 0.0, math.inf

    def _moment(self, order: int) -> float:
        uniform = sum(self._low**k for k in range(order + 1)) / (order + 1)
        return uniform * math.prod(self._scale * (1 + k / self._shape) for k in range(order))

    def _inverse_moment(self, y: Floats) -> Floats:
        """E[1 / G; G > y], where G is a gamma variable with mean 1 and this object's shape.

        It is computed from the upper incomplete gamma function with parameter shape - 1.
        """
        from scipy.special import exp1, gammaincc

        shape = self._shape
        if shape < 1 + 1e-9:
            return np.asarray(exp1(y))
        return np.asarray(gammaincc(shape - 1, shape * y) * (shape / (shape - 1)))

    def _sf(self, x: Floats) -> Floats:
        from scipy.special import gammaincc

        low, shape = self._low, self._shape
        if self._scale == 0:
            return np.zeros(len(x))
        y = np.clip(np.minimum(x, 1e30 * self._scale) / self._scale, 1e-300, None)
        if shape > MAX_SHAPE:
            return np.where(y < 1, 1.0, 0.0) if low == 1 else np.clip((1 - y) / (1 - low), 0, 1)
        if low == 1:
            return np.asarray(gammaincc(shape, shape * y))

        def integral(u: float) -> Floats:
            """The integral of P(G > y / v) over v from 0 to u, for a gamma variable G of mean 1."""
            return np.asarray(u * gammaincc(shape, shape * y / u) - y * self._inverse_moment(y / u))

        return np.clip((integral(1) - (integral(low) if low > 1e-100 else 0)) / (1 - low), 0, 1)

    def _pdf(self, x: Floats) -> Floats:
        from scipy.special import gammaln, xlogy

        low, shape = self._low, self._shape
        if self._scale == 0:
            return np.zeros(len(x))
        y = np.minimum(x, 1e30 * self._scale) / self._scale
        if shape > MAX_SHAPE:
            return ((y >= low) & (y < 1)) / ((1 - low) * self._scale or 1)
        if low == 1:
            density = shape * np.exp(xlogy(shape - 1, shape * y) - shape * y - gammaln(shape))
            return np.asarray(density / self._scale)
        y = np.maximum(y, 1e-300)
        mass = self._inverse_moment(y) - (self._inverse_moment(y / low) if low > 1e-100 else 0)
        return np.maximum(mass, 0) / ((1 - low) * self._scale)

    def _isf(self, p: Floats) -> Floats:
        from scipy.special import gammainccinv

        low, shape = self._low, self._shape
        if shape > MAX_SHAPE or self._scale == 0:
            return self._scale * (1 - p * (1 - low))
        # The quantile lies below that of the gamma factor alone. Bisect on a logarithmic scale.
        high: Floats = np.asarray(gammainccinv(shape, p) * (self._scale / shape))
        if low == 1:
            return high
        below = high * max(low, 1e-20)
        for _ in range(56):
            middle = np.sqrt(below) * np.sqrt(high)
            too_low = self._sf(middle) > p
            below, high = np.where(too_low, middle, below), np.where(too_low, high, middle)
        return high


def laws_with_means(m: Moments, means: Floats, method: str) -> WaitingTimes:
    """Waiting-time distributions with the shape of the heavy-traffic limit and the given means.

    Each wait is a uniform times a gamma random variable. `method` is the name for the result.
    """
    terms, shape = HeavyTrafficTerms(m), math.inf
    if terms.variability > 0:
        shape = 1 + m.switching * terms.mean_wait_factor / terms.variability
    # A lone exhaustive queue is an ordinary one in the limit: its wait is exponential.
    lows = np.ones(m.n) if terms.lone else terms.shares * m.gated
    laws: list[WaitDistribution] = [
        UniformGamma(label, method, float(mean), float(low), shape)
        for label, mean, low in zip(labels(m.model), means, lows, strict=True)
    ]
    return WaitingTimes(m.model, laws)


def heavy_traffic_laws(m: Moments) -> WaitingTimes:
    """The heavy-traffic approximation of the waiting-time distribution at each queue.

    Each is the limiting distribution of (1 - load) * wait, scaled back by 1 / (1 - load).
    """
    return laws_with_means(m, HeavyTraffic(m).mean_wait, "heavy-traffic")


def dorsman_laws(m: Moments) -> WaitingTimes:
    """Dorsman's (2010) approximation of the waiting-time distribution at each queue.

    Each distribution has the shape of the heavy-traffic limit. Its mean comes from Boon's
    interpolation between light and heavy traffic.
    """
    return laws_with_means(m, boon(m), "dorsman")
