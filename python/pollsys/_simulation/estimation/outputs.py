"""Declares each quantity that a simulation estimates with a confidence interval: its outputs.

One declaration gives the estimate and its half-width, the attributes of SimulationResult, the
columns of its table, the check of a run's precision, and the conversion of the output's sums from
ticks (the simulator's unit of time) to the model's unit of time.

To add an output, give its numerator a field in cpp/simulation/totals.hpp, count it there in C++,
and declare it at the end of the class Outputs:

    share_waiting, share_waiting_half_width = Output(
        label="share who wait",
        description="The share of the served customers who had to wait.",
        numerator="waited",
        denominator="customers",
    ).attributes()

Only the event-driven engine counts the fields of the C++ struct FlowBatch. If the faster simulator
without an event list ran, an output that needs one of those fields is left out of the table, and
reading it raises UnsupportedError.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._model.moments import Moments
from pollsys._model.transfers import flows
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.declaration import Figure, Output, OutputAttribute
from pollsys._simulation.estimation.estimate import Estimate, Estimator, RatioEstimate
from pollsys._simulation.estimation.intervals import (
    max_missed_events,
    rare_event_allowance,
    skewed_half_width,
)
from pollsys._simulation.estimation.parameters import INTERVALS
from pollsys._simulation.estimation.services import ServiceMoments, service_moments


class Outputs:
    """The quantities that a simulation estimates, such as `mean_wait` and `throughput`.

    Each is an attribute with a value for each queue, which is computed when it is first read.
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
            self._figures[output.label] = (output.estimate or Outputs._ratio_figure)(self, output)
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

    def _unserved_share(self, *outputs: Output) -> Figure:
        """Estimates the share of each queue's arrivals who leave unserved, with its half-width.

        `outputs` has the declarations of the loss probability (for customers who find the buffer
        full), of abandonment (for customers who give up), or both. Their shares are added up.
        Unserved customers come in clusters, of which a run may see few or none, so the half-width
        is widened for clusters that the run may have missed.
        """
        m, batches = self._m, self._batches
        applies = np.array([output.applies(m) for output in outputs]).any(axis=0)
        if not applies.any():
            return Figure(*np.zeros((2, m.n)))
        unserved = np.sum([batches.by_queue(output.numerator) for output in outputs], axis=0)
        ratio = self._ratio(unserved, outputs[0].denominator)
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
        on the way to it. If the arrivals replay a recorded trace, the throughput is instead
        estimated from the number of services in the run.
        """
        m = self._m
        if not self._is_steady:
            ratio = self._ratio(self._batches.by_queue(output.numerator), output.denominator)
            return Figure(*np.nan_to_num([ratio.value, ratio.error * ratio.factor]) * (m.flow > 0))
        lost = self._unserved_share(OUTPUTS["loss_probability"], OUTPUTS["abandonment"])
        kept, arrivals = 1 - lost.value, m.customer_rate
        if m.transfers is None:
            return Figure(arrivals * kept, arrivals * lost.half_width)
        arrivals = flows(kept[:, None] * m.transfers, arrivals)
        return Figure(arrivals * kept, flows(m.transfers * kept, arrivals * lost.half_width))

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
            return Figure(self.mean_sojourn, self.mean_wait_half_width)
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
        patient = 1 - self.abandonment / np.maximum(1 - self.loss_probability, 1e-100)
        onward = (1 - blocked.clip(0, 1))[:, None] * transfers * patient.clip(0, 1)
        return np.asarray(np.linalg.solve(np.eye(self._m.n) - onward, 1 - moving))

    @cached_property
    def _services(self) -> ServiceMoments:
        return service_moments(self._m, self._batches, self._served)

    @property
    def mean_sojourn(self) -> Floats:
        """The mean time from a customer's arrival at a queue to the end of its service there."""
        return self.mean_wait + self._services.mean

    @cached_property
    def mean_queue_length(self) -> Floats:
        """The time-average number of customers waiting."""
        m, batches, duration = self._m, self._batches, self._batches.duration or 1.0
        rates = self.throughput if self._is_steady else self._served / duration
        by_little = np.where(rates > 0, self.mean_wait * rates, 0)
        if not batches.has("queue_time"):
            return by_little
        # Little's law profits from the control variates, but holds only if all who wait are served.
        patient = [queue.patience is None for queue in m.model.queues]
        all_served = patient & (self._served > 0) & self._is_steady
        return np.where(
            all_served | (m.flow == 0), by_little, batches.total("queue_time") / duration
        )

    # The declarations, in the order of the table's columns. Where a half-width was released under
    # another name, it keeps that name too.

    mean_wait, mean_wait_half_width = Output(
        label="mean wait",
        description="The mean time from a customer's arrival to the start of its service.",
        numerator="wait",
        denominator="customers",
        time_power=1,
        columns=("mean_wait", "half_width"),
        estimate=_mean_wait,  # A run to a precision has stricter tests of its own for the waits.
    ).attributes()
    half_width = mean_wait_half_width

    throughput, throughput_half_width = Output(
        label="throughput",
        description="The number of customers whose service ends in a unit of time.",
        numerator="customers",
        denominator="duration",
        applies=lambda m: m.has_losses,
        columns=("throughput",),
        estimate=_throughput,
    ).attributes()

    loss_probability, loss_probability_half_width = Output(
        label="loss probability",
        description="The share of the arrivals, including transfers, who find the buffer full.",
        numerator="lost",
        denominator="arrivals",
        applies=lambda m: [queue.capacity is not None for queue in m.model.queues],
        columns=("loss_probability", "loss_half_width"),
        precision_floor=INTERVALS.min_share_for_precision,
        estimate=_unserved_share,
    ).attributes()
    loss_half_width = loss_probability_half_width

    abandonment, abandonment_half_width = Output(
        label="abandonment",
        description="The share of the arrivals, including transfers, who give up waiting.",
        numerator="abandoned",
        denominator="arrivals",
        applies=lambda m: [queue.patience is not None for queue in m.model.queues],
        precision_floor=INTERVALS.min_share_for_precision,
        estimate=_unserved_share,
    ).attributes()

    mean_total_sojourn, mean_total_sojourn_half_width = Output(
        label="mean total sojourn",
        description="By queue of entry, the mean time until a customer leaves after its last "
        "service. It is NaN if no customer who entered there was served to the end.",
        numerator="total_sojourn",
        denominator="completions",
        time_power=1,
        applies=lambda m: m.transfers is not None,
        columns=("mean_total_sojourn",),
        estimate=_total_sojourn,
    ).attributes()
    total_sojourn_half_width = mean_total_sojourn_half_width


# Every declared output, by the name of its attribute.
OUTPUTS = {
    name: attribute.output
    for name, attribute in vars(Outputs).items()
    if isinstance(attribute, OutputAttribute) and attribute.field == "value"
}

# The power of time in each batch sum that is converted from ticks to the model's unit of time:
# first the sums that are no output's numerator, and then the numerators.
TIME_POWERS = {
    **dict.fromkeys(["duration", "gathering", "queue_time", "service"], 1),
    **dict.fromkeys(["wait_growth", "sojourn_growth", "work_change"], 1),
    **dict.fromkeys(["squared_wait", "squared_service", "wait_times_service"], 2),
    **{output.numerator: output.time_power for output in OUTPUTS.values() if output.time_power},
}


def convert_from_ticks(batches: Batches, ticks: int) -> None:
    """Converts the batch sums that hold times, in place, to the model's unit of time.

    The simulator counts time in ticks, and `ticks` of them make one unit of the model's time.
    """
    for name, power in TIME_POWERS.items() if ticks > 1 else ():
        for _ in range(power):
            batches.field(name)[...] /= ticks


def is_counted(output: Output, batches: Batches) -> bool:
    """Whether the simulation counted both the numerator and the denominator of `output`."""
    return batches.has(output.numerator) and batches.has(output.denominator)


def _available(m: Moments, batches: Batches) -> Iterator[tuple[str, Output]]:
    """Yields the name and the declaration of each quantity that this simulation can report.

    A quantity, such as the loss probability, can be reported if the run counted its numerator and
    denominator, and if it applies to at least one queue of the model.
    """
    for name, output in OUTPUTS.items():
        if is_counted(output, batches) and np.any(output.applies(m)):
            yield name, output


def table_columns(m: Moments, batches: Batches) -> Iterator[str]:
    """Yields the names, such as "throughput", of the estimates for a simulation's printed table.

    Each name is an attribute of Outputs. Only the quantities that the run counted, and that apply
    to some queue of the model, are included.
    """
    for name, output in _available(m, batches):
        yield from (name, f"{name}_half_width") if output.columns is None else output.columns


def precision_targets(
    m: Moments, batches: Batches, outputs: Outputs
) -> Iterator[tuple[str, Figure, Floats]]:
    """Yields each estimate, apart from the waits, that must reach the precision asked of a run.

    The loss probability is an example. Each item has the quantity's name for messages, its estimate
    with the half-width, and a scale. The scale is the larger of the estimate and a fixed floor for
    that quantity, which keeps a tiny estimate from needing an endless run. The run goes on until
    half-width <= precision * scale.
    """
    for name, output in _available(m, batches):
        if output.precision_floor is not None:
            value, half_width = getattr(outputs, name), getattr(outputs, f"{name}_half_width")
            figure = Figure(value, np.nan_to_num(half_width))  # A queue may have counted nothing.
            yield output.label, figure, np.fmax(value, output.precision_floor)
