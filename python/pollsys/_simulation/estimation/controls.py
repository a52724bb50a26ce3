"""Builds the control variates that reduce the variance of a simulation's estimates.

cpp/simulation/control_variates.hpp defines and sums them, and this module uses its terms. The run
is cut into short steps. A "level" is either a queue's backlog x, in services, or the workload V of
all queues. The "noise" of a level is the random part of its change in one step: u for a backlog and
e for the workload. Noises are martingale increments, so the product of a noise with any function of
the levels at the start of the step has mean zero.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.parameters import CONTROLS

ROUNDING = 1e-10  # A noise below this share of its scale is only the rounding of constant times.


class Expectations:
    """Centres the sums of squares and products that a simulation uses as control variates.

    In each short step of a run, u is the random part of the change in a queue's backlog, and e is
    the random part of the change in the total workload. The simulator sums u², e² and ue over each
    batch. A control variate must have mean zero, so this class subtracts the expectations of the
    three sums, which Wald's second identity gives.
    """

    def __init__(self, m: Moments, rates: Floats, dispersions: Floats) -> None:
        """Stores the moments of model `m` that give the variances of its backlogs and workload.

        For each queue, `rates` has the long-run number of services demanded in a unit of time, and
        `dispersions` has the index of dispersion (variance over mean) of that number.
        """
        queues = m.model.queues
        self._batch_sizes = np.array([queue.batch_size for queue in queues])
        has_customers = m.rate > 0  # Virtual customers take no time.
        self._service_variances = np.array([q.service.variance for q in queues]) * has_customers
        self._service_means = m.service_mean * has_customers
        self._load = float(m.rho.sum())
        self._rates, self._dispersions = rates, dispersions
        # For each service, the covariance of its queue's excess arrivals with the excess work.
        self._work_covariances = self._service_means * dispersions
        if (weights := m.joint_weights) is not None:
            work = weights * m.rho
            other_work = work.sum(axis=1, keepdims=True) - work
            self._work_covariances += (weights * other_work).sum(axis=0)

    def subtract_from(self, batches: Batches) -> None:
        """Turns three sums of each batch into control variates, by subtracting their expectations.

        `batches` is changed in place. The simulator cuts each batch of a run into short steps, and
        sums u², e² and ue over those steps. Here u is the random part of a step's change in a
        queue's backlog (its number waiting), and e is the random part of its change in the total
        workload.
        """
        time_variance = batches.system["switching_variance"]
        if batches.has("arrivals"):
            # The event-driven engine adds in the services' variance, and may not serve everybody.
            services = batches.field("duration") * self._rates
        else:
            services = batches.queues["customers"] / self._batch_sizes
            time_variance = time_variance + services @ self._service_variances
        covariances = services * self._work_covariances
        workload, backlog = batches.system["workload"], batches.queues["backlog"]
        workload["squared"] -= self._load**2 * time_variance + covariances @ self._service_means
        rate_times_variance = time_variance[..., None] * self._rates
        backlog["squared"] -= rate_times_variance * self._rates + services * self._dispersions
        batches.queues["u_times_e"] -= rate_times_variance * self._load + covariances


def _band_controls(level: NDArray[Any], count: int) -> list[Floats]:
    """Returns up to `count` control variates for the tail probabilities of the waits.

    `level` has the simulator's batch sums for a quantity X, which is either a queue's backlog or
    the total workload. The run is cut into short steps. The control variate for a threshold t sums
    the random, zero-mean part of the change in X over the steps that began with X above t.

    The thresholds are picked from a fixed grid of values of X. The highest threshold is the highest
    value on that grid that X exceeded in at least half of the batches.
    """
    above = np.cumsum(level["by_band"][..., ::-1], axis=-1)[..., ::-1]
    highest = np.maximum(((above != 0).mean(axis=0) >= 0.5).sum(axis=1) - 1, 0)
    bands = np.maximum(highest[:, None] - np.array(CONTROLS.band_offsets[:count]), 0)
    return list(np.moveaxis(np.take_along_axis(above, bands[None], axis=-1), -1, 0))


def design_matrix(batches: Batches, degree: int, max_controls: int = 0) -> Floats:
    """The control variates for a regression, as an array by queue, batch and control variate.

    They are sums with mean zero, built from polynomials in a queue's backlog (its number waiting)
    and the total workload of all queues. `degree` is the highest degree: 2 to estimate mean waits,
    and 3 for squared waits.

    For the tail probabilities of the waits, further control variates help, which sum the random
    changes of the backlog or the workload only while it is above a threshold. They are added only
    as long as the total number of control variates stays within `max_controls`, so by default there
    are none.
    """
    queues = batches.queues.reshape(batches.system.size, -1)
    backlog, workload = queues["backlog"], batches.system["workload"].reshape(-1, 1)
    noises, changes = ["noise", "times_level", "squared"], ["change", "square_change"]
    if degree == 3:
        noises, changes = [*noises, "times_square"], [*changes, "cube_change"]
    columns = [level[name] for level in (backlog, workload) for name in changes]
    columns.append(queues["product_change"])

    def add_if_random(sums: list[Floats], scale: Floats | float) -> NDArray[np.bool_]:
        """Appends the arrays in `sums` to the control variates, as 0 where they are not random.

        Each array has a sum for each batch of a simulation run and each queue. The first sums a
        random, zero-mean quantity, such as the unpredictable part of a backlog's change. The others
        sum multiples of that quantity. With constant times, the quantity may be a mere rounding
        error. So at a queue where the first array is negligible relative to `scale`, all the arrays
        are set to 0. The result is False for those queues, and True for the others.
        """
        varies = abs(sums[0]).max(axis=0) > ROUNDING * scale
        if varies.any():
            columns.extend(column * varies for column in sums)
        return np.asarray(varies)

    customers, duration = queues["customers"].max(axis=0), batches.system["duration"].max()
    with_u = [backlog[name] for name in noises] + [queues["workload_times_u"], queues["u_times_e"]]
    backlog_varies = add_if_random(with_u, customers)
    with_e = [workload[name] for name in noises] + [queues["backlog_times_e"]]
    workload_varies = add_if_random(with_e, 0)
    for name, scale in (("visit_noise", duration), ("route_noise", customers)):
        add_if_random([queues[name], queues[f"backlog_times_{name}"]], scale)
    if (count := (max_controls - len(columns)) // 2) > 0:
        for level, varies in ((backlog, backlog_varies), (workload, workload_varies)):
            columns.extend(band * varies for band in _band_controls(level, count) if varies.any())
    # Sums over the batches are quickest where the batches lie side by side in memory.
    controls = np.empty((queues.shape[1], len(columns), len(queues))).transpose(0, 2, 1)
    for k, column in enumerate(columns):
        controls[..., k] = column.T
    return controls
