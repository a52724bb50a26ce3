"""The cost by which designs are compared, which is a weighted sum of the queues' mean waits.

Any new kind of cost should be added to the class `CostFunction`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._design.run_length import REPLICATIONS
from pollsys._methods.evaluation import Evaluation
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.transfers import flows
from pollsys._model.views import per_queue
from pollsys._simulation.estimation.intervals import standard_error, student

NOTABLE_LOSS = 0.01  # Shares of unserved customers that differ by more than this draw a warning.
IGNORES_LOSSES = "a cost counts only the waits of those who are served, so losses can lower it"


class CostEstimate(NamedTuple):
    """A design's cost, and the data from which its confidence interval is computed.

    The cost is a weighted sum of the mean waits. `errors` holds each replication's contribution to
    the cost's estimation error, and `allowance` is a margin that is added to the half-width for
    skewness and rare events. Both are 0 if the cost is exact rather than simulated.
    """

    value: float
    errors: Floats = np.zeros(REPLICATIONS)  # Each replication's contribution to the error.
    allowance: float = 0.0  # What the half-width adds for skewness and rare events.

    def half_width(self, confidence: float) -> float:
        """Returns the half-width of the cost's confidence interval.

        It is the half-width of Student's t interval over the replications, plus a margin
        (`allowance`) for skewness and rare events.
        """
        factor = student(len(self.errors) - 1, confidence)
        return float(standard_error(self.errors) * factor) + self.allowance

    def minus(self, other: CostEstimate) -> CostEstimate:
        """Returns this cost minus `other`, where both were simulated with common random numbers.

        The result is a CostEstimate of the difference. Its `errors`, which hold each replication's
        contribution to the estimation error, are the two costs' errors subtracted replication by
        replication. That is valid because replications with the same number share their random
        streams, and all others are independent.

        Its `allowance`, the margin added to a half-width for skewness and rare events, is |a - b| +
        r * min(a, b), where a and b are the two costs' allowances. Here r, capped at 1, is the
        standard error of the difference divided by what it would be for independent runs.
        """
        errors = self.errors - other.errors
        smaller, larger = sorted([self.allowance, other.allowance])
        unpaired = math.sqrt(self.errors @ self.errors + other.errors @ other.errors)
        remaining = min(math.sqrt(errors @ errors) / unpaired, 1) if unpaired else 0
        allowance = larger - smaller + remaining * smaller
        return CostEstimate(self.value - other.value, errors, allowance)


class CostFunction(NamedTuple):
    """The objective by which designs are compared: a weighted sum of the queues' mean waits.

    The method `estimate` computes that sum for one solved or simulated design. Code that computes
    the mean waits of many candidate designs at once, exactly or by a rough formula, instead
    multiplies them by the weights `wait_weights` itself.
    """

    wait_weights: Floats

    @classmethod
    def for_model(cls, model: Model, costs: Any) -> CostFunction:
        """Returns the cost function with the user's weights `costs`, which are all 1 if None."""
        return cls(per_queue(model, 1 if costs is None else costs, "costs"))

    def reordered(self, order: Sequence[int]) -> CostFunction:
        """Returns the cost function after the model's queues have been put in another order.

        The new queue k is the old queue `order[k]`, and keeps the weight of its mean wait.
        """
        return CostFunction(self.wait_weights[list(order)])

    def estimate(self, evaluation: Evaluation) -> CostEstimate:
        """Returns the weighted sum of a design's mean waits, with data for a confidence interval.

        A simulation gives no mean wait for a queue at which nobody was served. Such a queue is
        left out if it has no arrivals or no weight, and otherwise makes the cost infinite.
        """
        run, waits = evaluation.run, evaluation.mean_wait
        if run is None:
            return CostEstimate(float(self.wait_weights @ waits))
        counted = (self.wait_weights > 0) & ((run.m.flow > 0) | ~np.isnan(waits))
        if np.isnan(waits[counted]).any():
            return CostEstimate(math.inf)
        weights, means = self.wait_weights[counted], run.means
        value, allowance = weights @ waits[counted], weights @ means.allowance[counted]
        return CostEstimate(float(value), weights @ means.influence[counted], float(allowance))


class Losses(NamedTuple):
    """The shares of a model's customers who are lost at a full queue or give up waiting.

    Their waits do not count in a design's cost, so a design with high losses can look too cheap.
    """

    overall: float  # The share of all customers who come from outside.
    worst: float  # The largest share at any one queue.
    worst_queue: str  # The queue with that share, as messages name it.
    half_width: float  # The largest half-width of any queue's share.

    @classmethod
    def of(cls, model: Model, evaluation: Evaluation) -> Losses:
        """Returns the shares of customers who are lost or give up, from a model's `evaluation`."""
        unserved, run = evaluation.unserved, evaluation.run
        if not unserved.any():
            return cls(0.0, 0.0, "", 0.0)
        m, worst = Moments(model), int(unserved.argmax())
        arrival_rates = m.customer_rate
        if m.transfers is not None:  # Only customers who were served go on to another queue.
            arrival_rates = flows((1 - unserved)[:, None] * m.transfers, arrival_rates)
        overall = float(arrival_rates @ unserved / m.customer_rate.sum())
        half_width = 0.0
        if run is not None:
            half_width = (run.outputs.loss_half_width + run.outputs.abandonment_half_width).max()
        return cls(overall, float(unserved[worst]), m.who(worst), float(half_width))

    def exceed(self, other: Losses) -> bool:
        """Whether this design loses a notably larger share of its customers than `other` does.

        It does if its share of all customers lost, or its largest share lost at any one queue,
        exceeds that of `other` by more than a fixed margin plus both designs' half-widths.
        """
        margin = NOTABLE_LOSS + self.half_width + other.half_width
        return self.overall > other.overall + margin or self.worst > other.worst + margin

    def __str__(self) -> str:
        uneven = self.worst > self.overall + 5e-4
        return f"{self.overall:.1%}" + f" ({self.worst:.1%} at {self.worst_queue})" * uneven
