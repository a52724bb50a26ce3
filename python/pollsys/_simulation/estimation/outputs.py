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
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.declaration import Figure, Output, OutputAttribute
from pollsys._simulation.estimation.estimators import OutputEstimators, is_counted
from pollsys._simulation.estimation.parameters import INTERVALS


class Outputs(OutputEstimators):
    """The quantities that a simulation estimates, such as `mean_wait` and `throughput`.

    Each is an attribute with a value for each queue, which is computed when it is first read.
    """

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
        # A run to a precision has stricter tests of its own for the waits.
        estimator="_mean_wait",
    ).attributes()
    half_width = mean_wait_half_width

    throughput, throughput_half_width = Output(
        label="throughput",
        description="The number of customers whose service ends in a unit of time.",
        numerator="customers",
        denominator="duration",
        applies=lambda m: m.is_bounded,
        columns=("throughput",),
        estimator="_throughput",
    ).attributes()

    loss_probability, loss_probability_half_width = Output(
        label="loss probability",
        description="The share of the arrivals, including transfers, who find the buffer full.",
        numerator="lost",
        denominator="arrivals",
        applies=lambda m: [queue.capacity is not None for queue in m.model.queues],
        columns=("loss_probability", "loss_half_width"),
        precision_floor=INTERVALS.min_share_for_precision,
        estimator="_unserved_share",
    ).attributes()
    loss_half_width = loss_probability_half_width

    abandonment, abandonment_half_width = Output(
        label="abandonment",
        description="The share of the arrivals, including transfers, who give up waiting.",
        numerator="abandoned",
        denominator="arrivals",
        applies=lambda m: [queue.patience is not None for queue in m.model.queues],
        precision_floor=INTERVALS.min_share_for_precision,
        estimator="_unserved_share",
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
        estimator="_total_sojourn",
    ).attributes()
    total_sojourn_half_width = mean_total_sojourn_half_width

    switch_rate, switch_rate_half_width = Output(
        label="switch rate",
        description="The servers' moves into each queue from another queue in a unit of time, "
        "instant ones too. At a signal, it counts the times that the queue's light turns green.",
        numerator="switches",
        denominator="duration",
        columns=(),
        estimator="_switch_rate",
    ).attributes()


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
    **dict.fromkeys(["switching", "idle", "closing", "off", "restarting", "off_duty", "repair"], 1),
    **dict.fromkeys(
        ["skipped", "joint_sojourn", "wait_growth", "sojourn_growth", "work_change"], 1
    ),
    **dict.fromkeys(["squared_wait", "squared_service", "wait_times_service"], 2),
    "interruption_covariance": 2,
    **{output.numerator: output.time_power for output in OUTPUTS.values() if output.time_power},
}


def convert_from_ticks(batches: Batches, ticks: int) -> None:
    """Converts the batch sums that hold times, in place, to the model's unit of time.

    The simulator counts time in ticks, and `ticks` of them make one unit of the model's time.
    """
    for name, power in TIME_POWERS.items() if ticks > 1 else ():
        for _ in range(power):
            batches.field(name)[...] /= ticks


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
