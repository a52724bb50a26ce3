"""Estimates mean waits and queue lengths at given times, with intervals, for `transient`.

The estimates come from sums over independent replications that all start at time 0.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Bernoulli, Binomial
from pollsys._model.routing.controller import Controller
from pollsys._model.views import times_of
from pollsys._simulation.estimation.intervals import (
    max_missed_events,
    rare_event_allowance,
    skewed_half_width,
    student,
)
from pollsys._simulation.estimation.parameters import INTERVALS, RARE_EVENTS
from pollsys._simulation.estimation.transient_rare_events import TransientRareEvents
from pollsys._simulation.planning.reduced_model import ReducedModel


class TransientMean(NamedTuple):
    """The mean wait or the mean queue length over time, as estimated by a transient simulation.

    The arrays have a row for each time of observation and a column for each queue.
    """

    label: str
    value: Floats
    error: Floats  # the standard error
    half_width: Floats
    unit: float  # the figure's natural scale: one customer, or a usual service time
    missed: Floats  # what unusually large events, which all replications may have missed, would add

    def missed_excess(self) -> Floats:
        """The bias that missed rare events could cause in the mean, divided by the tolerated bias.

        The events are very long services, switch-overs or minimum visits, or large bursts of
        arrivals, which may have occurred in no replication. The tolerated bias is two standard
        errors of the mean, but at least a small fixed share of the mean. A result above 1 means
        that more replications are needed.
        """
        negligible = RARE_EVENTS.negligible_share * np.maximum(self.value, self.unit)
        return np.nan_to_num(self.missed / (np.maximum(2 * self.error, negligible) + 1e-100))

    def shortfall(self, precision: float) -> Floats:
        """By time and queue, the factor by which the number of replications must still grow.

        The aim is a confidence interval with a half-width of at most `precision` times the
        estimated mean (a mean wait or queue length), and a negligible bias from rare events that
        all replications may have missed. A factor of at most 1 meets the aim.
        """
        scale = np.maximum(self.value, INTERVALS.min_share_for_precision * self.unit)
        factor = np.nan_to_num(np.square(self.half_width / (precision * scale)))
        return np.asarray(np.maximum(factor, self.missed_excess()))


def _is_random(m: ReducedModel) -> bool:
    """Whether the replications of a model can differ from each other."""
    regular_arrivals = m.model.joint_arrivals is None and all(
        not own.brings_any()
        or isinstance(own.process, Trace | FiniteSource)
        or own.excess_dispersion == -1
        for own in m.streams
    )
    return (
        not regular_arrivals
        or any(time.variance for _, _, time in times_of(m.model, server_only=False))
        or any(
            matrix is not None and (matrix % 1).any() for matrix in (m.transfers, m.route.matrix)
        )
        or any(queue.order == "random" for queue in m.model.queues)
        or any(isinstance(queue.discipline, Binomial | Bernoulli) for queue in m.model.queues)
        or isinstance(m.model.routing, Controller)
    )


def transient_means(
    m: ReducedModel, times: Floats, sums: NDArray[Any], ticks: int, n: int, confidence: float
) -> tuple[TransientMean, TransientMean]:
    """Estimates the mean waits and the mean queue lengths at `times`, with confidence intervals.

    `sums` has the simulator's totals over `n` independent replications, by time and queue. The
    waits in `sums` are in the simulator's own unit of time, and `ticks` of those units make one
    unit of the model's time.
    """
    length = sums["waiting"] / n
    length_error = np.sqrt(np.maximum(sums["squared_waiting"] / n - length**2, 0) / (n - 1))
    served = np.where(sums["customers"] > 0, sums["customers"], np.nan)
    # The wait is a ratio, whose error comes from each replication's (waits - mean * customers).
    wait = sums["wait"] / served
    squares = sums["squared_wait"] - wait * (2 * sums["product"] - wait * sums["squared_customers"])
    wait_error = np.sqrt(np.maximum(squares, 0) * n / (n - 1)) / served / ticks

    # The arrays from here on have the waits in their first row and the lengths in their second.
    values, errors = np.array([wait / ticks, length]), np.array([wait_error, length_error])
    factor = student(n - 1, confidence)
    half_widths, missed = factor * errors, np.zeros_like(values)
    if _is_random(m):
        arrived = sums["lost"] / n + sums["abandoned"] / n + sums["served"] / n + length
        effects, missed = TransientRareEvents(m, n).effects(times, np.maximum.accumulate(arrived))
        skewness = INTERVALS.light_traffic_skewness * errors / np.maximum(values, 1e-100)
        half_widths = skewed_half_width(errors, factor, skewness)
        half_widths += rare_event_allowance(errors, effects)
        # Even an ordinary event, which delays one customer, may have happened in no replication.
        events = max_missed_events(confidence) * (times > 0)[:, None]
        half_widths[0] = np.maximum(half_widths[0], events * m.service_mean / served)
        half_widths[1] = np.maximum(half_widths[1], events / n)
    return (
        TransientMean(
            "mean wait", values[0], errors[0], half_widths[0], m.overall_service_mean, missed[0]
        ),
        TransientMean("mean queue length", values[1], errors[1], half_widths[1], 1, missed[1]),
    )
