"""The choice of batch sizes as Dorsman (2010, chapter 3) poses it."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._approximations.boon import boon_waits
from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._errors import ModelError, UnstableError, UnsupportedError
from pollsys._methods.choice import methods_of
from pollsys._methods.evaluation import costs_of
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.queue import LARGEST_BATCH_SIZE
from pollsys._model.stability.conditions import check_variances
from pollsys._model.views import in_queue_order, per_queue, who

MOST_QUEUES = 1000


def _bound(value: Any, name: str, model: Model, default: int) -> Floats:
    value = in_queue_order(model, value, name)
    if value is None or isinstance(value, list | tuple):
        value = default if value is None else [default if x is None else x for x in value]
    given = check.real_array(value, name)
    sizes = per_queue(model, np.where(given == np.inf, LARGEST_BATCH_SIZE, given), name)
    check.reject_where(sizes < 1, sizes, name, "at least 1")
    return check.counts(sizes, name, LARGEST_BATCH_SIZE)


class Problem:
    """A design is a vector of sizes, held as floats. The model's own sizes are ignored."""

    def __init__(
        self, model: Model, costs: Any, least: Any, most: Any, equal: bool, tied: bool
    ) -> None:
        """`tied` says that the sizes must keep some proportion, equal or not."""
        if len(model.queues) > MOST_QUEUES:
            raise UnsupportedError(
                f"optimize_batch_sizes takes up to "
                f"{MOST_QUEUES:,} queues, not {len(model.queues):,}"
            )
        self._model = model
        self.n = n = len(model.queues)
        self.moments = m = Moments(self.model_with(np.ones(n)))
        check_variances(model)
        (method,) = methods_of("approximate", "boon")
        if (reason := method.unsupported_feature(Moments(model)) or method.obstacle(m)) is not None:
            raise UnsupportedError(
                f"optimize_batch_sizes rests on Boon's approximation, but {reason}; compare the "
                'sizes with sweep(build, grid, "simulate")'
            )
        self.costs = costs_of(model, costs)
        self.least = _bound(least, "min_size", model, 1)
        self.most = _bound(most, "max_size", model, LARGEST_BATCH_SIZE)
        self.equal = equal
        for i in range(n):
            queue = who(model, i)
            if m.rate[i] < 1e-100:
                if self.least[i] > 1 or (equal and n > 1):
                    raise ModelError(
                        f"{queue} has no arrivals to fill a batch, so its size must stay 1; "
                        "leave it out of min_size, and do not ask for equal sizes"
                    )
                self.most = np.where(np.arange(n) == i, 1, self.most)
            if self.least[i] > self.most[i]:
                raise ModelError(
                    f"{queue}: min_size is {self.least[i]:.0f}, "
                    f"above its max_size of {self.most[i]:.0f}"
                )
            free = self.costs[i] == 0 and not (tied and self.costs.any())
            if free and self.most[i] == LARGEST_BATCH_SIZE:
                raise ModelError(
                    f"{queue} has cost 0, so its best size is infinite; give a max_size"
                )
        if equal:
            if self.least.max() > self.most.min():
                raise ModelError("no one size lies between min_size and max_size for every queue")
            self.least, self.most = np.full(n, self.least.max()), np.full(n, self.most.min())
        if not self.stable(self.most):
            raise UnstableError(
                "no stable design exists: with every batch size at its max_size, the load is "
                f"still {self.load(self.most):.6g}"
            )

    def model_with(self, sizes: Floats) -> Model:
        pairs = zip(self._model.queues, sizes, strict=True)
        return self._model.replace(
            queues=[q.replace(batch_size=int(size), min_batch=None) for q, size in pairs]
        )

    def load(self, sizes: Floats) -> Any:
        return (self.moments.rho / sizes).sum(axis=-1)

    def stable(self, sizes: Floats) -> Any:
        return self.load(sizes) < LARGEST_LOAD - 1e-12

    def clip(self, sizes: Floats) -> Floats:
        return sizes.clip(self.least, self.most)

    def cost(self, designs: Floats) -> Floats:
        """Equation (3.9) for each row; infinite where that is unstable."""
        m, stable = self.moments, self.stable(designs)
        sizes = designs[stable]
        waits = boon_waits(m, m.rate / sizes, (m.excess_dispersion + 1) / sizes)
        costs = np.full(len(designs), np.inf)
        costs[stable] = (waits + (sizes - 1) / (2 * np.maximum(m.rate, 1e-100))) @ self.costs
        return costs
