"""The control variates of each queue. cpp/simulation/controls.hpp defines and sums them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches

# The bands of a level are used down from the highest that is often reached: so many bands lower.
BAND_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16])


class Expectations:
    """Those of the squares and products of the noises, by Wald's identity."""

    def __init__(self, m: Moments, rates: Floats, dispersions: Floats) -> None:
        """For each queue: its rate of services, and the long-run variance of that over the rate."""
        queues = m.model.queues
        self._sizes = np.array([queue.batch_size for queue in queues])
        served = m.rate > 0  # Probes take no time.
        self._variances = np.array([queue.service.variance for queue in queues]) * served
        self._means, self._events = m.service_mean * served, m.is_event_driven
        self._load = float(m.rho.sum())
        self._rates, self._dispersions = rates, dispersions
        # For each service: the covariance of its queue's surplus with that of the work.
        self._with_work = self._means * dispersions
        if (weights := m.joint_weights) is not None:
            work = weights * m.rho
            self._with_work += (weights * (work.sum(axis=1, keepdims=True) - work)).sum(axis=0)

    def subtract_from(self, batches: Batches) -> None:
        time = batches.system["switching_variance"]
        if self._events:  # That engine adds in the services' variance. Not all who come are served.
            services = batches.system["duration"][..., None] * self._rates
        else:
            services = batches.queues["customers"] / self._sizes
            time = time + services @ self._variances
        together = services * self._with_work
        batches.system["workload"]["squared"] -= self._load**2 * time + together @ self._means
        time = time[..., None] * self._rates
        batches.queues["backlog"]["squared"] -= time * self._rates + services * self._dispersions
        batches.queues["u_times_e"] -= time * self._load + together


def _bands(level: NDArray[Any], count: int) -> list[Floats]:
    """The sums of the noise while the level is above each of up to a dozen edges."""
    above = np.cumsum(level["by_band"][..., ::-1], axis=-1)[..., ::-1]
    top = np.maximum(((above != 0).mean(axis=0) >= 0.5).sum(axis=1) - 1, 0)
    edges = np.maximum(top[:, None] - BAND_EDGES[:count], 0)
    return list(np.moveaxis(np.take_along_axis(above, edges[None], axis=-1), -1, 0))


def design(batches: Batches, degree: int, most: int = 0) -> Floats:
    """The controls by queue, batch and kind.

    Mean waits need functions of the levels up to `degree` 2, and their squares up to 3. Tails need
    bands too: as many as keep the controls within `most`.
    """
    queues = batches.queues.reshape(batches.system.size, -1)
    own, shared = queues["backlog"], batches.system["workload"].reshape(-1, 1)
    noises, changes = ["noise", "times_level", "squared"], ["change", "square_change"]
    if degree == 3:
        noises, changes = [*noises, "times_square"], [*changes, "cube_change"]
    columns = [level[name] for level in (own, shared) for name in changes]
    columns.append(queues["product_change"])
    scale = queues["customers"].max(axis=0)

    def add(parts: list[Floats], size: Floats) -> Floats:
        """The first part is a noise. That of constant times holds only rounding errors."""
        varies = abs(parts[0]).max(axis=0) > 1e-10 * size
        if varies.any():
            columns.extend(part * varies for part in parts)
        return np.asarray(varies)

    duration = batches.system["duration"].max(keepdims=True)[0]
    with_u = [own[name] for name in noises] + [queues["workload_times_u"], queues["u_times_e"]]
    by_u = add(with_u, scale)
    with_e = [shared[name] for name in noises] + [queues["backlog_times_e"]]
    by_e = add(with_e, 0 * duration)
    for name, size in (("visit_noise", duration), ("route_noise", scale)):
        add([queues[name], queues[f"backlog_times_{name}"]], size)
    if (count := (most - len(columns)) // 2) > 0:
        for level, varies in ((own, by_u), (shared, by_e)):
            columns.extend(band * varies for band in _bands(level, count) if varies.any())
    # Sums over the batches are quickest where those lie side by side.
    controls = np.empty((queues.shape[1], len(columns), len(queues))).transpose(0, 2, 1)
    for k, column in enumerate(columns):
        controls[..., k] = column.T
    return controls
