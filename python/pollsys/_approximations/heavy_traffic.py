"""The limit of (1 - load) * mean wait: van der Mei (2001), theorem 4 and equations (40)-(44)."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model import features
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable
from pollsys._results import Columns, Label, Result


def shares_of_others(rho: Floats) -> Floats:
    """1 - rho / sum(rho) along the last axis, accurate even for a queue with nearly all of it."""
    others = np.zeros_like(rho)
    others[..., 1:] += np.cumsum(rho[..., :-1], axis=-1)
    others[..., :-1] += np.cumsum(rho[..., :0:-1], axis=-1)[..., ::-1]
    return np.asarray(others / rho.sum(axis=-1, keepdims=True))


class HeavyTraffic(Result):
    """`scaled_wait` (ω) is the sum of `service`, `switchover`, `batch_sizes` and `simultaneity`.

    For renewal and modulated arrivals, `batch_sizes` holds what their variance adds to that of
    Poisson arrivals, and is negative for smoother ones. `mean_wait` is the approximation
    ω / (1 - load).
    """

    method = "heavy-traffic"

    def __init__(
        self, m: Moments, caller: str, allowed: frozenset[str] = features.HEAVY_TRAFFIC
    ) -> None:
        self._model = model = m.model
        features.require(model, caller, allowed)
        if m.load < 1e-100:
            raise features.refuse(model, caller, "the load is 0, and cannot be scaled up")
        self._shares: Floats = m.rho / m.load
        self._reach: Floats = np.where(m.gated, 1 + self._shares, shares_of_others(m.rho))
        self._imbalance = float(self._shares @ self._reach)
        self._variability = m.variability / m.load
        self._switching = m.switching
        self._lone = self._imbalance < 1e-100
        if self._lone and m.n > 1:
            who = model._who(int(m.rho.argmax()))
            reason = f"{who} is exhaustive and has all the load, so the others have no limit"
            raise features.refuse(model, caller, reason)

        # For one exhaustive queue, reach / imbalance is 0/0, and its limit is 1.
        weight = (np.ones(1) if self._lone else self._reach / self._imbalance) / (2 * m.load)
        self.service: Floats = weight * m.service_variability
        self.switchover: Floats = self._reach * m.switching / 2
        self.batch_sizes: Floats = weight * m.batch_variability
        self.simultaneity: Floats = weight * m.joint_variability
        self.scaled_wait: Floats = weight * m.variability + self.switchover
        self.mean_wait: Floats = self.scaled_wait / (1 - m.load)

    def _labels(self) -> list[Label]:
        return self._model._labels()

    def _columns(self) -> Columns:
        names = "scaled_wait", "service", "switchover", "batch_sizes", "simultaneity", "mean_wait"
        return {name: getattr(self, name) for name in names}

    def _title(self) -> str:
        return (
            f"{self.method} limit; mean_wait is its approximation at load {self._model._load:.6g}"
        )


def heavy_traffic(model: Model) -> HeavyTraffic:
    """The limit of (1 - load) * mean wait as `with_load` takes the load to 1, and its four parts.

    It takes cycles of exhaustive and gated queues, with Poisson, batch, joint, renewal, MMPP and
    MAP arrivals.
    """
    check_stable(as_model(model))
    return HeavyTraffic(Moments(model), "heavy_traffic")
