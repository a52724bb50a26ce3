"""The simulated waiting-time distributions that `waiting_time(model, "simulation")` returns."""

from __future__ import annotations

import math

from pollsys._checks import Floats
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._errors import UnsupportedError
from pollsys._model.moments import Moments
from pollsys._model.views import labels
from pollsys._results import Columns
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.results.waits import Waits
from pollsys._simulation.running.experiment import run_experiment
from pollsys._simulation.running.preparation import prepare
from pollsys._simulation.running.run import Run


class SimulatedWait(WaitDistribution):
    """The simulated distribution of the wait at one queue.

    Its moments, probabilities and quantiles are NaN if nobody was served at the queue.
    """

    def __init__(self, label: str | int, index: int, mean: float, waits: Waits) -> None:
        super().__init__(label, "simulation")
        self._index, self._mean, self._waits = index, mean, waits

    def _sf(self, x: Floats) -> Floats:
        return self._waits.tail(x, [self._index])[..., 0]

    def _isf(self, p: Floats) -> Floats:
        return self._waits.quantile(1 - p, [self._index])[..., 0]

    def _pdf(self, x: Floats) -> Floats:
        if math.isnan(self._mean):
            return x * math.nan
        return self._waits.distributions.by_queue[self._index].histogram.density(x)

    def _moment(self, order: int) -> float:
        """Returns the moment E[wait**order].

        The first two moments come from the run's estimates of the mean and the standard deviation.
        Higher moments are computed from the histogram of the waits.
        """
        if order == 1 or math.isnan(self._mean):
            return self._mean
        if order == 2:
            return self._mean**2 + float(self._waits.std[self._index]) ** 2
        return self._waits.distributions.by_queue[self._index].histogram.moment(order)


class SimulatedWaitingTimes(WaitingTimes):
    """The simulated distributions of the waits at all queues.

    It also has the run's `seed`, and the half-widths of the confidence intervals of the mean waits.
    """

    def __init__(self, run: Run) -> None:
        waits, means = Waits(run), run.means.mean.tolist()
        laws: list[WaitDistribution] = [
            SimulatedWait(label, i, means[i], waits) for i, label in enumerate(labels(run.model))
        ]
        super().__init__(run.model, laws, run.warnings + waits.std_warnings())
        self.seed = run.seed
        self.mean_wait_half_width: Floats = run.means.half_width
        self._confidence = run.estimator.confidence

    def _columns(self) -> Columns:
        return super()._columns() | {"mean_wait_half_width": self.mean_wait_half_width}

    def _title(self) -> str:
        return f"waiting times: simulation, {100 * self._confidence:g}% intervals, seed {self.seed}"


def simulated_waiting_times(m: Moments, settings: Settings, progress: bool | None) -> WaitingTimes:
    """Simulates the distribution of the wait at each queue.

    The settings must already have been validated. Raises UnsupportedError if the simulator cannot
    run the model with them.
    """
    prepared = prepare(m.model)
    if (reason := prepared.obstacle(settings)) is not None:
        raise UnsupportedError(f"the waiting times cannot be simulated: {reason}")
    return SimulatedWaitingTimes(run_experiment(prepared, settings, progress))
