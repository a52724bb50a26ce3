"""The problem of choosing batch sizes to minimise the mean waits (Dorsman 2010, chapter 3)."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._approximations.boon import boon_waits
from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._design.arguments import count_queues
from pollsys._design.cost import CostFunction
from pollsys._errors import ModelError, UnstableError, UnsupportedError
from pollsys._methods.choice import methods_of
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.queue import LARGEST_BATCH_SIZE
from pollsys._model.stability.conditions import check_variances
from pollsys._model.views import in_queue_order, per_queue, who

MAX_QUEUES = 1000


def _size_bounds(value: Any, name: str, model: Model, default: int) -> Floats:
    """Checks the argument `min_size` or `max_size`, and returns a bound on each queue's batch size.

    A queue for which the argument is None gets `default`.
    """
    value = in_queue_order(model, value, name)
    if value is None or isinstance(value, list | tuple):
        value = default if value is None else [default if x is None else x for x in value]
    given = check.real_array(value, name)
    sizes = per_queue(model, np.where(given == np.inf, LARGEST_BATCH_SIZE, given), name)
    check.reject_where(sizes < 1, sizes, name, "at least 1")
    return check.counts(sizes, name, LARGEST_BATCH_SIZE)


class BatchSizeProblem:
    """The problem of choosing a model's batch sizes: their bounds, and the cost of any choice.

    The cost is a weighted sum of the mean waits, by Boon's approximation. A choice is a vector with
    a size for each queue, held as floats. The attribute `moments` describes the model with every
    batch size set to 1. `equal` says that all sizes must be equal, and `proportional` that they
    must keep fixed proportions.
    """

    def __init__(
        self,
        model: Model,
        costs: Any,
        min_size: Any,
        max_size: Any,
        equal: bool,
        proportional: bool,
    ) -> None:
        self.n = n = count_queues(model, "optimize_batch_sizes", MAX_QUEUES)
        self._model, self.equal = model, equal
        self.moments = m = Moments(self.model_with(np.ones(n)))
        check_variances(model)
        (method,) = methods_of("approximate", "boon")
        reason = method.unsupported_feature(Moments(model)) or method.obstacle(m)
        if model.breakdowns is not None:  # The search works on moments that leave out the repairs.
            reason = "the model has breakdowns"
        if reason is not None:
            raise UnsupportedError(
                f"optimize_batch_sizes rests on Boon's approximation, but {reason}; compare the "
                'sizes with sweep(build, grid, "simulate")'
            )
        self.costs = CostFunction.for_model(model, costs)
        weights = self.costs.wait_weights
        lowest = _size_bounds(min_size, "min_size", model, 1)
        highest = _size_bounds(max_size, "max_size", model, LARGEST_BATCH_SIZE)
        no_arrivals = m.rate < 1e-100
        highest = np.where(no_arrivals, 1, highest)
        for i in range(n):
            queue = who(model, i)
            if no_arrivals[i] and (lowest[i] > 1 or (equal and n > 1)):
                raise ModelError(
                    f"{queue} has no arrivals to fill a batch, so its size must stay 1; "
                    "leave it out of min_size, and do not ask for equal sizes"
                )
            if lowest[i] > highest[i]:
                raise ModelError(
                    f"{queue}: min_size is {lowest[i]:.0f}, above its max_size of {highest[i]:.0f}"
                )
            is_free = weights[i] == 0 and not (proportional and weights.any())
            if is_free and highest[i] == LARGEST_BATCH_SIZE:
                raise ModelError(
                    f"{queue} has cost 0, so its best size is infinite; give a max_size"
                )
        if equal:
            if lowest.max() > highest.min():
                raise ModelError("no one size lies between min_size and max_size for every queue")
            lowest, highest = np.full(n, lowest.max()), np.full(n, highest.min())
        self.min_sizes, self.max_sizes = lowest, highest
        if not self.is_stable(highest):
            raise UnstableError(
                "no stable design exists: with every batch size at its max_size, the load is "
                f"still {self.load(highest):.6g}"
            )

    def model_with(self, sizes: Any) -> Model:
        """Returns the model with these batch sizes, in which only full batches are served."""
        pairs = zip(self._model.queues, sizes, strict=True)
        queues = [queue.replace(batch_size=int(size), min_batch=None) for queue, size in pairs]
        return self._model.replace(queues=queues)

    def load(self, sizes: Floats) -> Any:
        """Returns the model's load for a vector of batch sizes, or for each row of a matrix."""
        return (self.moments.rho / sizes).sum(axis=-1)

    def is_stable(self, sizes: Floats) -> Any:
        return self.load(sizes) < LARGEST_LOAD - 1e-12

    def clip(self, sizes: Floats) -> Floats:
        """Returns the batch sizes nearest to `sizes` that lie between `min_size` and `max_size`."""
        return sizes.clip(self.min_sizes, self.max_sizes)

    def approximate_costs(self, candidates: Floats) -> Floats:
        """Returns the approximate weighted sum of the mean waits for each row of batch sizes.

        By equation (3.9) of Dorsman (2010), a wait is the time to gather a batch plus the batch's
        wait by Boon's approximation. Sizes that make the model unstable get infinity.
        """
        m, stable = self.moments, self.is_stable(candidates)
        sizes = candidates[stable]
        waits = boon_waits(m, m.rate / sizes, (m.excess_dispersion + 1) / sizes)
        gathering = (sizes - 1) / (2 * np.maximum(m.rate, 1e-100))
        costs = np.full(len(candidates), np.inf)
        costs[stable] = (waits + gathering) @ self.costs.wait_weights
        return costs
