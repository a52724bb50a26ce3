"""How a system develops from a given start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import TimeLimited
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments
from pollsys._model.views import labels, times_of, who
from pollsys._results import Columns, Result
from pollsys._simulation.estimation.estimate import (
    LIGHT_SKEWNESS,
    for_skewness,
    for_unseen,
    student,
)
from pollsys._simulation.estimation.transient_rare_events import unseen_effects
from pollsys._simulation.planning.idle import usual_service
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.engine import transient_sums
from pollsys._simulation.running.warnings import UNSEEN_SHARE, coarse_tables, heavy_tails
from pollsys._tables import DisplayTable

FIELDS = "mean_queue_length half_width served lost abandoned mean_wait wait_half_width"


def _is_random(m: Moments) -> bool:
    regular = all(
        not own.brings_any() or isinstance(own.process, Trace) or own.excess_dispersion == -1
        for own in m.streams
    )
    queues = m.model.queues
    times = [time for _, _, time in times_of(m.model)] + [q.patience for q in queues]
    times += [q.discipline.time for q in queues if isinstance(q.discipline, TimeLimited)]
    chances = [matrix for matrix in (m.transfers, m.route.matrix) if matrix is not None]
    coins = any((matrix % 1).any() for matrix in chances) or m.model.joint_arrivals is not None
    coins |= any(queue.order == "random" for queue in queues)
    return coins or not regular or any(time is not None and time.variance for time in times)


def _half_width(mean: Floats, error: Floats, factor: Floats, unseen: Floats) -> Floats:
    """With allowances for the skewness of the mean, and for events that may have been missed."""
    skewness = LIGHT_SKEWNESS * error / np.maximum(mean, 1e-100)
    return np.asarray(error * (factor + for_skewness(factor, skewness)) + for_unseen(error, unseen))


class TransientResult(Result):
    """Means over independent replications, from `transient`, with a row for each time.

    Attributes
    ----------
    times : ndarray
        As they were given.
    mean_queue_length, half_width : ndarray
        By time and queue, the number waiting, and half the width of its confidence interval.
    served, lost, abandoned : ndarray
        So far: the customers whose service has ended, who found no room, and who gave up.
    mean_wait, wait_half_width : ndarray
        Of those who came since the time before, and were served, however much later. NaN where
        there were none.
    seed, replications : int
        As the run had them.
    warnings : tuple of str
        Those that the run gave.

    Examples
    --------
    >>> model = ps.Model([ps.Queue(service=2)])
    >>> ps.transient(model, [1, 5], initial=4).served
    array([[0.],
           [2.]])
    """

    method = "transient"

    def __init__(
        self, m: Moments, times: Floats, sums: NDArray[Any], settings: Settings, ticks: int
    ) -> None:
        self.model, self.times, self.seed = m.model, times, settings.seed
        self.replications = n = settings.replications or 2
        self.confidence = settings.confidence
        self.mean_queue_length, self.served = sums["waiting"] / n, sums["served"] / n
        self.lost, self.abandoned = sums["lost"] / n, sums["abandoned"] / n
        factor = student(n - 1, settings.confidence)
        variance = np.maximum(sums["squared_waiting"] / n - self.mean_queue_length**2, 0)
        length_error = np.sqrt(variance / (n - 1))
        count = np.where(sums["customers"] > 0, sums["customers"], np.nan)
        wait = sums["wait"] / count
        squares = sums["squared_wait"] - wait * (
            2 * sums["product"] - wait * sums["squared_customers"]
        )
        wait_error = np.sqrt(np.maximum(squares, 0) * n / (n - 1)) / count / ticks
        self.mean_wait: Floats = wait / ticks
        self.half_width: Floats = factor * length_error
        self.wait_half_width: Floats = factor * wait_error
        notes = [*self._unfinished(sums), *heavy_tails(m), *coarse_tables(m)]
        self.warnings = (*notes, *unused_arguments(m.model))
        if _is_random(m):
            arrived = self.lost + self.abandoned + self.served + self.mean_queue_length
            unseen = unseen_effects(m, times, np.maximum.accumulate(arrived), n)
            # Even an ordinary event may have happened in no replication.
            none_seen = -math.log((1 - settings.confidence) / 2) * (times > 0)[:, None]
            self.half_width = np.maximum(
                _half_width(self.mean_queue_length, length_error, factor, unseen.queue_length),
                none_seen / n,
            )
            self.wait_half_width = np.maximum(
                _half_width(self.mean_wait, wait_error, factor, unseen.wait),
                none_seen * m.service_mean / count,
            )
            missed = (
                (
                    "mean wait",
                    self.mean_wait,
                    wait_error,
                    unseen.unusual_wait,
                    usual_service(m),
                ),
                (
                    "mean queue length",
                    self.mean_queue_length,
                    length_error,
                    unseen.unusual_queue_length,
                    1,
                ),
            )
            self.warnings += tuple(x for figure in missed for x in self._missed_events(*figure))[:1]

    def _missed_events(
        self, name: str, mean: Floats, error: Floats, effect: Floats, unit: float
    ) -> Iterator[str]:
        """Warns if events that no replication may have met outweigh the noise in a figure."""
        allowed = np.maximum(2 * error, UNSEEN_SHARE * np.maximum(mean, unit)) + 1e-100
        if (excess := np.nan_to_num(effect / allowed)).max() > 1:
            k, i = np.unravel_index(excess.argmax(), excess.shape)
            yield (
                f"{self.replications:,} replications are too few to see this model's rare long "
                f"times or bursts, which may add {effect[k, i]:.2g} to the {name} at "
                f"{who(self.model, int(i))} at time {self.times[k]:g}; pass more replications"
            )

    def _unfinished(self, sums: NDArray[Any]) -> Iterator[str]:
        if (left := sums["unfinished"].sum(axis=0)).any():
            i = int(left.argmax())
            yield (
                f"{who(self.model, i)}: {left[i] / self.replications:.3g} customers in each "
                "replication are never served, or only long after the last time, and are left "
                "out of mean_wait"
            )

    def _columns(self) -> Columns:
        columns = {name: getattr(self, name).ravel() for name in FIELDS.split()}
        if all(queue.patience is None for queue in self.model.queues):
            del columns["abandoned"]
        return {"time": np.repeat(self.times, len(self.model.queues))} | columns

    def _sheet(self) -> DisplayTable:
        level = f"{100 * self.confidence:g}% intervals"
        title = f"transient, {level}, seed {self.seed}, {self.replications:,} replications"
        return DisplayTable(
            title, labels(self.model) * len(self.times), self._columns(), self.warnings
        )


def run_transient(
    m: Moments, times: Floats, initial: Floats, settings: Settings, progress: bool | None
) -> TransientResult:
    sums, ticks = transient_sums(m, times, initial, settings, progress)
    return TransientResult(m, times, sums, settings, ticks)
