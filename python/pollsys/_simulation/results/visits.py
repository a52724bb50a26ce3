"""The means, variances and covariances of the server's visits and cycles in a simulation.

A "pass" is one cycle, or one run through the polling table. With Markov routing it is as many
visits as there are queues. To save time, the simulator skips passes in which all queues are empty.
This module adds the contribution of the skipped passes back into the statistics.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import ModelError, UnsupportedError
from pollsys._model.disciplines import has_gate
from pollsys._model.routing.signal import Signal
from pollsys._model.views import signal_cycle
from pollsys._simulation.results.waits import check_all_outputs
from pollsys._simulation.running.run import Run

MAX_COVARIANCE_QUEUES = 128  # The engine sums the products of visit periods up to this size.


class MeanAndVariance(NamedTuple):
    """The mean and the variance of a duration, such as the server's visit, for each queue."""

    mean: Floats
    variance: Floats


class Visits:
    """Computes the statistics of a simulation's visits and cycles from the simulator's totals.

    They cover the length of a visit, the time until the server returns to a queue, and the cycle.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._summary = run, run.summary
        self._route = route = run.m.route
        # If an empty pass takes no time, the results are the limit in which nearly all are empty.
        self._instant_passes = route.empty_pass == 0 and not route.on_demand
        self._skipped_passes = run.summary["skipped"] / route.switching if route.switching else 0.0

    def _with_skipped(
        self, sums: NDArray[Any], empty_mean: Floats | float, empty_square: Floats | float
    ) -> MeanAndVariance:
        """The mean and variance of a visit's length, or of the time between visits, at each queue.

        To save time, the simulator skips cycles in which all queues are empty, and this method
        counts those cycles back in. `sums` has, by queue, the count, sum and sum of squares of the
        durations that the simulator did measure. `empty_mean` and `empty_square` are the first two
        moments of the same duration in a skipped cycle.
        """
        check_all_outputs(self._run)
        if self._instant_passes:
            return MeanAndVariance(*np.zeros((2, len(sums))))
        skipped = self._skipped_passes * self._route.visits
        count = sums["count"] + skipped
        count = np.where(count > 0, count, np.nan)
        mean = (sums["sum"] + skipped * empty_mean) / count
        square = (sums["squares"] + skipped * empty_square) / count
        return MeanAndVariance(mean, np.maximum(square - mean**2, 0))

    def visit_times(self) -> MeanAndVariance:
        """The mean and variance of the time that the server spends at each queue in one visit."""
        return self._with_skipped(self._summary["visits"], 0, 0)

    def return_times(self) -> MeanAndVariance:
        """The mean and variance of the time between the server's successive arrivals at a queue."""
        empty_mean, empty_square = self._route.empty_returns() if self._skipped_passes else (0, 0)
        return self._with_skipped(self._summary["returns"], empty_mean, empty_square)

    def mean_cycle(self) -> float:
        """The mean time that the server takes for one cycle, or one run through the polling table.

        If the route is not fixed, it is the mean time between successive visits to queue 0.
        """
        summary, route = self._summary, self._route
        duration = self._run.estimator.batches.duration
        if isinstance(self._run.model.routing, Signal):
            return signal_cycle(self._run.model) or float(
                duration / (summary["passes"] or math.nan)
            )
        if not route.on_demand:  # Each server makes its own passes.
            duration *= self._run.m.model.servers
        if route.matrix is not None or route.on_demand:
            visits = summary["first_visits"] + self._skipped_passes * route.visits[0]
            return 0.0 if self._instant_passes else float(duration / (visits or math.nan))
        if self._run.rests and route.empty_pass == route.switching:
            idle_share = float(summary["skipped"] / (duration or 1)) or 1.0
            return route.switching / idle_share
        return float(duration / (summary["passes"] + self._skipped_passes or math.nan))

    def covariance(self) -> Floats:
        """The simulated covariances of the visit periods: entry [i, k] is Cov[θ_i, θ_(i+k)].

        θ_i is the length of a visit to queue i plus one switch-over: the one after the visit if the
        queue is gated, and otherwise the one before. θ_(i+k) is the period k visits later.
        """
        check_all_outputs(self._run)
        summary, route, m = self._summary, self._route, self._run.m
        n, was_summed = m.n, len(summary["period_sums"]) > 0
        if m.is_event_driven:
            raise UnsupportedError(
                "simulate gives no visit_covariance where the service depends on more than each "
                "queue's first customer"
            )
        is_small_cycle = m.model.routing is None and n <= MAX_COVARIANCE_QUEUES
        if self._run.rests and (is_small_cycle or was_summed):
            return np.zeros((n, n))
        if not was_summed:
            raise UnsupportedError(
                "simulate gives visit_covariance for cycles of up to "
                f"{MAX_COVARIANCE_QUEUES} queues"
            )
        if summary["period_passes"] == 0:
            raise ModelError("the run had too few cycles for visit_covariance; use more customers")
        # In a skipped cycle, each period is just its switch-over: the one after the visit if the
        # queue has a gate, and otherwise the one before. The arrays here span two cycles.
        ungated = [not has_gate(queue.discipline) for queue in m.model.queues]
        switchovers = np.arange(2 * n) - np.tile(ungated, 2)
        later = np.arange(n)[:, None] + np.arange(n)
        own, empty_means = switchovers[:n, None], route.means[switchovers % n]
        shared_variance = (own == switchovers[later]) * route.variances[own]
        empty_products = empty_means[:n, None] * empty_means[later] + shared_variance
        skipped_share = self._skipped_passes / (self._skipped_passes + summary["passes"])
        weight = (1 - skipped_share) / summary["period_passes"]
        mean = weight * summary["period_sums"] + skipped_share * empty_means[:n]
        products = (
            weight * summary["period_products"].reshape(n, n) + skipped_share * empty_products
        )
        return np.asarray(products - mean[:, None] * mean[later % n])
