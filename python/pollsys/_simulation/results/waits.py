"""The spread, tails and quantiles of the simulated waits, with warnings where they are doubtful."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import ModelError, warn
from pollsys._model.views import who
from pollsys._simulation.estimation.distribution import Distributions
from pollsys._simulation.estimation.parameters import WARNINGS
from pollsys._simulation.estimation.rare_events import FarTailEffects
from pollsys._simulation.running.run import Run


def check_all_outputs(run: Run) -> None:
    """Raises ModelError if the simulation was run with ``outputs="means"``.

    A run with that option gathers no histograms of the waits and no statistics of the visits.
    """
    if not run.all_outputs:
        raise ModelError('this run gathered the means alone; pass outputs="all" to simulate')


class Waits:
    """Gives the standard deviations, quantiles and tail probabilities of a simulation's waits.

    A run may miss rare events, such as very long services or large bursts of arrivals. That biases
    these statistics far more than the mean wait, so each is checked for the bias when it is read.
    Where a method takes `queues`, the last axis of its result runs over those queues.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def distributions(self) -> Distributions:
        check_all_outputs(self._run)
        return self._run.distributions()

    @cached_property
    def std(self) -> Floats:
        """The estimated standard deviation of each queue's wait.

        This issues no warning. The method `std_warnings` says whether the estimate may be too low.
        """
        return self._run.estimator.std_waits(self._run.means.controlled)

    @cached_property
    def _far_tail(self) -> FarTailEffects:
        run = self._run
        duration = run.estimator.batches.duration
        return run.rare.far_tail_effects(duration, run.means.mean, run.summary["longest"])

    def _too_low(
        self, figure: str, doubtful: NDArray[np.bool_], queues: Sequence[int]
    ) -> tuple[str, ...]:
        """Returns a tuple with a warning that the statistic named `figure` is too low, or else ().

        A statistic of the waits, such as a quantile, is too low if the run has missed rare long
        service or switch-over times or bursts of arrivals that would raise it. `doubtful` is true
        for the values of the statistic that they would raise notably, and its last axis runs over
        `queues`. The warning names the first queue with a doubtful value. A queue is ignored if the
        events are expected to delay hardly any of its customers in a run of this length. No warning
        is returned if the run already has other warnings.
        """
        run, shares = self._run, self._far_tail.delayed_share
        served = np.where(run.m.flow > 0, run.estimator.counts.sum(axis=1), 0)
        doubtful = doubtful & (shares * served > WARNINGS.min_delayed_customers)[queues]
        if run.warnings or not doubtful.any():
            return ()
        i = queues[np.argwhere(doubtful)[0, -1]]
        return (
            f"{who(run.model, i)}: {figure} is too low, as the run has not met the rare long times "
            f"or bursts that delay about {shares[i]:.1g} of the customers; simulate more customers",
        )

    def std_warnings(self) -> tuple[str, ...]:
        """Returns a tuple with a warning if a wait's standard deviation is too low, or else ().

        A simulated standard deviation is too low if the run missed rare events that would notably
        raise it: long service or switch-over times, or bursts of arrivals.
        """
        doubtful = self._far_tail.second_moment > 2 * WARNINGS.max_relative_bias * self.std**2
        return self._too_low("std_wait", doubtful, range(len(doubtful)))

    def quantile(self, levels: Floats, queues: Sequence[int]) -> Floats:
        """The quantiles of the waits at `queues`, for the already validated probabilities `levels`.

        It warns if rare long service or switch-over times or bursts of arrivals that the simulation
        missed would notably raise a quantile.
        """
        allowed = WARNINGS.max_relative_bias * (1 - levels[..., None])
        doubtful = self._far_tail.delayed_share[queues] > allowed
        for message in self._too_low("a quantile", doubtful, queues):
            warn(message)
        return np.stack([self.distributions.by_queue[i].quantile(levels) for i in queues], axis=-1)

    def _warn_of_coarse_bins(self, points: Floats, queues: Sequence[int]) -> None:
        for i in queues:
            errors = self.distributions.by_queue[i].histogram.tail_error(points)
            if errors.size and errors.max() > WARNINGS.max_binning_error:
                warn(
                    f"{who(self._run.model, i)}: many waits lie within 0.4% of "
                    f"{points.flat[errors.argmax()]:g}, which the histogram cannot resolve, so the "
                    f"tail there may be off by {errors.max():.2g}"
                )
                return

    def tail(self, points: Floats, queues: Sequence[int]) -> Floats:
        """P(wait > x) at each of `queues`, for each x in the already validated `points`.

        It warns if the bins of the histogram of the simulated waits are too wide to resolve a
        probability, or if rare long service or switch-over times or bursts of arrivals that the
        simulation missed would notably raise one.
        """
        self._warn_of_coarse_bins(points, queues)
        tails = np.stack([self.distributions.by_queue[i].tail(points) for i in queues], axis=-1)
        share, second_moment = (effect[queues] for effect in self._far_tail)
        # The waits that the missed events cause are taken to be uniform from 0 to this length.
        longest = np.sqrt(3 * second_moment / np.maximum(share, 1e-300))
        doubtful = (points[..., None] < longest) & (share > WARNINGS.max_relative_bias * tails)
        for message in self._too_low("a tail", doubtful, queues):
            warn(message)
        return tails
