"""Where the customers went: throughputs, losses and abandonments, with their half-widths."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._model.transfers import flows
from pollsys._simulation.estimation.estimate import (
    Estimate,
    Estimator,
    for_skewness,
    for_unseen,
    unexplained,
)


class Figure(NamedTuple):
    value: Floats
    half_width: Floats


class Flows:
    def __init__(self, m: Moments, estimator: Estimator, means: Estimate) -> None:
        self._m, self._estimator, self._means = m, estimator, means
        self._batches = estimator.batches

    def _sums(self, field: str) -> Floats:
        return self._batches.by_queue(field, flows=True)

    def total(self, field: str) -> Floats:
        return self._batches.total(field, flows=True)

    @cached_property
    def queue_length(self) -> Floats:
        """By Little's law, where that holds for the customers who were served."""
        m, duration = self._m, self._batches.duration or 1.0
        rates = self._served / duration if m.traces else self.throughput.value
        lengths = np.where(rates > 0, self._means.mean * rates, 0)
        if not m.is_event_driven:
            return lengths
        patient = [queue.patience is None for queue in m.model.queues]
        little = patient & (self._served > 0) & (not m.traces)
        return np.where(little | (m.flow == 0), lengths, self.total("queue_time") / duration)

    @cached_property
    def _served(self) -> Floats:
        return np.where(self._m.flow > 0, self._estimator.counts.sum(axis=1), 0)

    def _share(self, fields: tuple[str, ...], possible: list[bool]) -> Figure:
        """Of all who come. Such customers come in clumps, which a run may see few of, or none."""
        m = self._m
        if not any(possible):
            return Figure(np.zeros(m.n), np.zeros(m.n))
        sums, arrivals = sum(map(self._sums, fields), np.zeros(1)), self._sums("arrivals")
        value, error, plain_error, factor = self._estimator.ratio(
            sums, arrivals, self._means.controlled
        )
        known = np.logical_and(possible, m.flow > 0)
        value, count = np.nan_to_num(value.clip(0, 1)), np.maximum(arrivals.sum(axis=1), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            skewness = np.nan_to_num(2 * np.sqrt(error * plain_error) / value)
        width = np.nan_to_num(error * (factor + for_skewness(factor, skewness)))
        if not m.traces:
            waiting = self.total("queue_time") / self._batches.duration
            clump = (1 + np.maximum(m.excess_dispersion, 0) + waiting) / count
            none_seen = -math.log((1 - self._estimator.confidence) / 2) * clump
            # A share that is large beside a clump has shown its clumps.
            width = np.maximum(width, none_seen * np.minimum(30 * clump / (value + 1e-200), 1))
            missed = self._means.unseen.shed * unexplained(error, plain_error)
            width += for_unseen(np.nan_to_num(error), np.nan_to_num(missed))
        return Figure(value * known, np.minimum(width, 1) * known)

    @cached_property
    def loss(self) -> Figure:
        return self._share(("lost",), [q.capacity is not None for q in self._m.model.queues])

    @cached_property
    def abandonment(self) -> Figure:
        return self._share(("abandoned",), [q.patience is not None for q in self._m.model.queues])

    @cached_property
    def throughput(self) -> Figure:
        """Exact where no customer can be lost at the queue, or on the way to it."""
        m, estimator = self._m, self._estimator
        if m.traces:
            durations = self._batches.system["duration"].ravel() + 0 * estimator.counts
            value, error, _, factor = estimator.ratio(estimator.counts, durations, m.flow < 0)
            return Figure(*np.nan_to_num([value, error * factor]) * (m.flow > 0))
        shed = self._share(("lost", "abandoned"), m.has_losses.tolist())
        kept, arrivals = 1 - shed.value, m.customer_rate
        if m.transfers is None:
            return Figure(arrivals * kept, arrivals * shed.half_width)
        arrivals = flows(kept[:, None] * m.transfers, arrivals)
        return Figure(arrivals * kept, flows(m.transfers * kept, arrivals * shed.half_width))

    def _completing_share(self) -> float:
        """Of the customers who are overtaken, the share who would not be lost further on."""
        assert self._m.transfers is not None
        moves, wait_growth = self._m.transfers, abs(self.total("wait_growth"))
        kept = 1 - self.loss.value - self.abandonment.value
        completing = np.linalg.solve(np.eye(self._m.n) - moves * kept, 1 - moves.sum(axis=1))
        return float(wait_growth @ completing / wait_growth.sum()) if wait_growth.any() else 1.0

    @cached_property
    def total_sojourn(self) -> Figure:
        """Like the waits, the sojourns of customers who may be overtaken count as they grow."""
        sums = self._sums("total_sojourn") + self._completing_share() * self._sums("sojourn_growth")
        counts = self._sums("completions")
        value, error, plain, factor = self._estimator.ratio(sums, counts, self._means.controlled)
        return Figure(value, self._estimator.half_width(value, error, plain, factor))

    def services(self) -> tuple[Floats, Floats, Floats]:
        """Of those served: the mean and variance of the service, and its covariance with the wait.

        The two depend on each other if a trace gives both, or if the server goes by the service.
        """
        m, batches = self._m, self._batches
        queues, count = m.model.queues, np.maximum(self._served, 1)
        mean, variance = m.service_mean, np.array([queue.service.variance for queue in queues])
        product = batches.total("wait_times_service") / count
        dependent = product > 0
        if m.is_event_driven:
            dependent = self.total("service") > 0
            if (chosen := dependent & (m.has_losses | bool(m.traces))).any():  # Not all are served.
                mean = np.where(chosen, self.total("service") / count, mean)
                spread = self.total("squared_service") / count - mean**2
                variance = np.where(chosen, spread, variance)
            seen = self.total("service") / count
        else:
            seen = mean
        waits = batches.total("wait") / count
        return mean, variance, np.where(dependent, product - waits * seen, 0)
