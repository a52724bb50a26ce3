"""The estimators behind a simulation's outputs, which outputs.py declares."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._model.moments import Moments
from pollsys._model.transfers import flows
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.declaration import Figure, Output
from pollsys._simulation.estimation.estimate import Estimate, Estimator, RatioEstimate
from pollsys._simulation.estimation.intervals import (
    max_missed_events,
    rare_event_allowance,
    skewed_half_width,
)
from pollsys._simulation.estimation.parameters import INTERVALS
from pollsys._simulation.estimation.services import ServiceMoments, service_moments
from pollsys._simulation.estimation.system_outputs import event_free_serving


def is_counted(output: Output, batches: Batches) -> bool:
    """Whether the simulation counted both the numerator and the denominator of `output`."""
    return batches.has(output.numerator) and batches.has(output.denominator)


class OutputEstimators:
    """The methods that estimate a simulation's performance measures from its batch sums.

    This is the base class of Outputs. Each method takes an Output, which declares one measure, and
    returns a Figure, which holds each queue's estimate and confidence half-width.
    """

    def __init__(self, m: Moments, estimator: Estimator, means: Estimate) -> None:
        self._m, self._estimator, self._means = m, estimator, means
        self._batches = estimator.batches
        # A queue without arrivals has only virtual customers, who just measure the wait.
        self._served = np.where(m.flow > 0, estimator.counts.sum(axis=1), 0)
        # A trace ends, so its run has no steady state in which to use the model's arrival rates.
        self._is_steady = not m.traces
        self._figures: dict[str, Figure] = {}

    def _figure(self, output: Output) -> Figure:
        if output.label not in self._figures:
            self._figures[output.label] = getattr(self, output.estimator)(output)
        return self._figures[output.label]

    def _ratio(self, numerators: Floats, denominator: str) -> RatioEstimate:
        """Estimates each queue's ratio of `numerators` to the batch sum named `denominator`.

        `numerators` has sums by queue and batch. `denominator` is a name such as "arrivals".
        """
        denominators = self._batches.by_queue(denominator)
        return self._estimator.ratio(numerators, denominators, self._means.controlled)

    def _ratio_figure(self, output: Output) -> Figure:
        """Estimates a quantity as the ratio of two totals of the run, and gives its half-width.

        `output` declares the quantity and names the two totals, such as customers lost and
        arrivals. This method is used unless `output` names another estimator. The estimate and the
        half-width are 0 at the queues where the quantity does not apply. Raises UnsupportedError if
        the run did not count both totals.
        """
        if not np.any(applies := output.applies(self._m)):
            return Figure(*np.zeros((2, self._m.n)))
        if not is_counted(output, self._batches):
            raise UnsupportedError(
                f"simulate gives the {output.label} only for models that need the event-driven "
                "engine, such as those with finite buffers"
            )
        ratio = self._ratio(self._batches.by_queue(output.numerator), output.denominator)
        half_width, counts = ratio.half_width(), self._batches.by_queue(output.denominator)
        if self._is_steady:
            is_seen = np.count_nonzero(counts, axis=1) >= INTERVALS.min_batches_with_counts
            # A count of 0 may only mean that the run has missed a rare event.
            missed = max_missed_events(self._estimator.confidence) * (output.time_power == 0)
            floor = missed / np.maximum(counts.sum(axis=1), 1e-100)
            half_width = np.where(is_seen, np.maximum(half_width, floor), np.inf)
        return Figure(*np.where(applies, [ratio.value, half_width], 0))

    def _mean_wait(self, output: Output) -> Figure:
        """Returns the mean waits and their half-widths, which have already been estimated.

        They are estimated before every other quantity, because that is when the run decides at
        which queues to use control variates.
        """
        return Figure(self._means.mean, self._means.half_width)

    def _unserved_share(self, output: Output) -> Figure:
        """Estimates each queue's loss or abandonment probability, whichever `output` declares."""
        return self._unserved(output.applies(self._m), output.numerator)

    def _unserved(self, where: ArrayLike, *causes: str) -> Figure:
        """Estimates the share of each queue's arrivals who leave unserved, with its half-width.

        The `causes` are "lost" (for customers who find the buffer full), "abandoned" (for customers
        who give up), or both, whose shares are added up. `where` marks the queues that have them.
        Unserved customers come in clusters, of which a run may see few or none, so the half-width
        is widened for clusters that the run may have missed.
        """
        m, batches = self._m, self._batches
        applies = np.array(where, bool)
        if not applies.any():
            return Figure(*np.zeros((2, m.n)))
        unserved = np.sum(list(map(batches.by_queue, causes)), axis=0)
        ratio = self._ratio(unserved, "arrivals")
        value = np.nan_to_num(ratio.value.clip(0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(ratio.error * ratio.plain_error)
            skewness = np.nan_to_num(INTERVALS.light_traffic_skewness * error / value)
        half_width = np.nan_to_num(skewed_half_width(ratio.error, ratio.factor, skewness))
        if self._is_steady:
            half_width = np.maximum(half_width, self._missed_clusters(value))
            missed = self._means.rare_effects.lost_share * ratio.unexplained_share()
            half_width += rare_event_allowance(np.nan_to_num(ratio.error), np.nan_to_num(missed))
        applies &= (m.flow > 0) | (value > 0)  # The virtual customers of a queue may give up too.
        return Figure(value * applies, np.minimum(half_width, 1) * applies)

    def _missed_clusters(self, share: Floats) -> Floats:
        """A lower bound on the half-width of `share`, the estimated share of customers lost.

        Customers who find the buffer full or give up do so in clusters, and by chance a run may see
        too few clusters. The bound is k * c / n. Here n is the number of arrivals, c is the size of
        a cluster, and k is the number of clusters that a run could expect and yet miss (3.7 at 95%
        confidence). The size c is taken to be 1, plus the mean number waiting, plus any excess of
        the arrivals' index of dispersion over 1.

        A run with many clusters shows by itself how the losses vary. So if it has lost s clusters,
        and s is above a threshold s0 (set in parameters.py), the bound is multiplied by s0 / s.
        """
        batches = self._batches
        waiting = batches.total("queue_time") / batches.duration
        size = 1 + np.maximum(self._m.excess_dispersion, 0) + waiting
        cluster = size / np.maximum(batches.total("arrivals"), 1)
        fading = np.minimum(INTERVALS.well_observed_clusters * cluster / (share + 1e-200), 1)
        return np.asarray(max_missed_events(self._estimator.confidence) * cluster * fading)

    def _throughput(self, output: Output) -> Figure:
        """Estimates each queue's throughput, with the half-width of its confidence interval.

        In the steady state, the throughput is the known arrival rate times the estimated share of
        the customers who are served. So it is exact where no customer can be lost at the queue, or
        on the way to it. If the arrivals replay a recorded trace or come from a finite source, the
        throughput is instead estimated from the number of services in the run.
        """
        m = self._m
        if not self._is_steady:
            return self._counted_throughput(output)
        lost = self._unserved(m.has_losses, "lost", "abandoned")
        kept, arrivals = 1 - lost.value, m.customer_rate
        known = Figure(arrivals * kept, arrivals * lost.half_width)
        if m.transfers is not None:
            arrivals = flows(kept[:, None] * m.transfers, arrivals)
            known = Figure(arrivals * kept, flows(m.transfers * kept, arrivals * lost.half_width))
        if not m.has_finite_source.any():
            return known
        return Figure(*np.where(m.has_finite_source, self._counted_throughput(output), known))

    def _counted_throughput(self, output: Output) -> Figure:
        ratio = self._ratio(self._batches.by_queue(output.numerator), output.denominator)
        return Figure(
            *np.nan_to_num([ratio.value, ratio.error * ratio.factor]) * (self._m.flow > 0)
        )

    def _switch_rate(self, output: Output) -> Figure:
        """Estimates the rate at which servers switch into each queue from another queue.

        The simulators skip some of the server's cycles through an empty system, so the switch-overs
        of those cycles are added here. The faster simulator, which has no event list, counts no
        switch-overs at all. For that simulator, the rate follows from the time that the server
        spends switching.
        """
        m, batches, route = self._m, self._batches, self._m.route
        if not (route.on_demand or route.empty_pass):
            return Figure(np.where(route.entries() > 0, np.inf, 0), np.zeros(m.n))
        per_time = route.entries()[:, None] / (route.switching or np.inf)
        if batches.has(output.numerator):
            moves = batches.by_queue(output.numerator) + per_time * batches.by_queue("skipped")
        elif self._is_steady:
            return Figure(per_time[:, 0] * (1 - m.load), np.zeros(m.n))
        else:
            moves = per_time * (batches.system["duration"] - event_free_serving(m, batches)).ravel()
        ratio = self._ratio(moves, output.denominator)
        # A rate may be 0 only because the run has missed the few moves to a quiet queue.
        floor = max_missed_events(self._estimator.confidence) / (batches.duration or 1)
        floor *= self._is_steady and m.n > 1
        return Figure(np.nan_to_num(ratio.value), np.fmax(ratio.half_width(), floor))

    def _total_sojourn(self, output: Output) -> Figure:
        """Estimates the mean time from entering the system to leaving it, by queue of entry.

        It returns the estimates and their half-widths. If customers are never transferred between
        queues, the time is just the sojourn at one queue.

        If later arrivals can overtake, as under last come, first served, some customers may still
        be present when the run ends. Leaving them out would bias the mean, so the time that they
        have spent so far is added to the total of the sojourn times. The mean covers only customers
        who are never lost, so the added time is first multiplied by the estimated probability that
        a customer is not lost at a later queue.
        """
        batches, transfers = self._batches, self._m.transfers
        if transfers is None:
            half_width = self._means.half_width
            if getattr(self._m.model.routing, "pass_through", False):  # Some take no service time.
                half_width = (
                    half_width + self._ratio(batches.by_queue("service"), "customers").half_width()
                )
            return Figure(self._means.mean + self._services.mean, half_width)
        completing = 1.0
        if (overtaken := abs(batches.total("wait_growth"))).any():
            completing = float(overtaken @ self._completion_chances(transfers) / overtaken.sum())
        sums = batches.by_queue(output.numerator) + completing * batches.by_queue("sojourn_growth")
        ratio = self._ratio(sums, output.denominator)
        return Figure(ratio.value, ratio.half_width())

    def _completion_chances(self, transfers: Floats) -> Floats:
        """By queue, the probability that a customer who is served there is never lost afterwards.

        `transfers[i, j]` is the probability of moving to queue j after a service at queue i. A
        customer is lost by finding a full buffer or by giving up. The chance of finding a full
        buffer is measured on the transferred customers alone, because it differs from the loss
        probability of all arrivals. A customer who returns to the same queue, for example, has just
        made room there.
        """
        moving = transfers.sum(axis=1)
        blocked = self._batches.total("blocked_transfers") / np.maximum(self._served * moving, 1)
        lost, abandoned = (
            self._unserved(self._m.has_losses, x).value for x in ("lost", "abandoned")
        )
        patient = 1 - abandoned / np.maximum(1 - lost, 1e-100)
        onward = (1 - blocked.clip(0, 1))[:, None] * transfers * patient.clip(0, 1)
        return np.asarray(np.linalg.solve(np.eye(self._m.n) - onward, 1 - moving))

    @cached_property
    def _services(self) -> ServiceMoments:
        return service_moments(self._m, self._batches, self._served)
