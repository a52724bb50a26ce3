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
    """Raises ModelError unless the run gathered its histograms and visit statistics."""
    if not run.all_outputs:
        raise ModelError('this run gathered the means alone; pass outputs="all" to simulate')


class Waits:
    """What a run shows of the waits beyond their means.

    Rare events can matter to these figures long before they matter to the means, so each figure is
    checked when it is read. The last axis of a result runs over the `queues` that were asked for.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def distributions(self) -> Distributions:
        check_all_outputs(self._run)
        return self._run.distributions()

    @cached_property
    def std(self) -> Floats:
        """The standard deviation of each queue's wait. `std_warnings` says if it is too low."""
        return self._run.estimator.std_waits(self._run.means.controlled)

    @cached_property
    def _far_tail(self) -> FarTailEffects:
        run = self._run
        duration = run.estimator.batches.duration
        return run.rare.far_tail_effects(duration, run.means.mean, run.summary["longest"])

    def _too_low(
        self, figure: str, doubtful: NDArray[np.bool_], queues: Sequence[int]
    ) -> tuple[str, ...]:
        """A warning that missed rare events would raise a figure, if any queue is `doubtful`."""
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
        """A warning if missed rare events would notably raise a standard deviation."""
        doubtful = self._far_tail.second_moment > 2 * WARNINGS.max_relative_bias * self.std**2
        return self._too_low("std_wait", doubtful, range(len(doubtful)))

    def quantile(self, levels: Floats, queues: Sequence[int]) -> Floats:
        """The quantiles at checked levels. Warns if missed rare events would notably raise one."""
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
        """P(W > x) at checked points. Warns if wide bins or missed rare events distort it."""
        self._warn_of_coarse_bins(points, queues)
        tails = np.stack([self.distributions.by_queue[i].tail(points) for i in queues], axis=-1)
        share, second_moment = (effect[queues] for effect in self._far_tail)
        # The waits that the missed events cause are taken to be uniform from 0 to this length.
        longest = np.sqrt(3 * second_moment / np.maximum(share, 1e-300))
        doubtful = (points[..., None] < longest) & (share > WARNINGS.max_relative_bias * tails)
        for message in self._too_low("a tail", doubtful, queues):
            warn(message)
        return tails
