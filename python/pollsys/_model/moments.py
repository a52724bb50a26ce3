"""The one place where a model is reduced to moments.

With batch service, a "customer" here is a whole batch. Arrivals that are not Poisson get the
`excess_dispersion` of the Poisson batches that have the same long-run variance.
"""

from __future__ import annotations

import copy
import struct
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._core import QUEUE_MOMENTS
from pollsys._model.arrivals.trace import Trace
from pollsys._model.features import STATE_DEPENDENT, features
from pollsys._model.model import Model
from pollsys._model.routing.on_demand import OnDemand
from pollsys._model.routing.route import Route
from pollsys._model.views import StreamView

# The fields of cpp/exact/queue_moments.hpp, in the order in which `own_rows` lists them.
FIELDS = "rate service_mean service_square switch_mean switch_variance excess_dispersion gated"
if tuple(FIELDS.split()) != QUEUE_MOMENTS.names:
    raise ImportError("pollsys and its compiled core do not match; install it again")

# In slotted time, a server without switch-over times still idles for whole slots. That is the
# limit of switch-overs that take one slot with this probability, and no time otherwise.
VANISHING = 2.0**-500
TOLERANCE = 1e-8


def own_rows(model: Model) -> list[float]:
    """The FIELDS, queue after queue, as far as each queue's own arguments give it."""
    rows: list[float] = []
    for queue in model._queues:
        arrivals, service, switchover = queue._arrivals, queue._service, queue._switchover
        b, s = service._mean, switchover._mean
        rows += (
            arrivals._customer_rate,
            b,
            b * b * (1.0 + service._scv),
            s,
            s * s * switchover._scv,
            arrivals._excess_dispersion,
            1.0 if queue._discipline == "gated" else 0.0,
        )
    return rows


def as_table(rows: list[float]) -> NDArray[Any]:
    return np.frombuffer(bytearray(struct.pack(f"{len(rows)}d", *rows)), QUEUE_MOMENTS)


def moment_table(model: Model) -> NDArray[Any]:
    table = as_table(own_rows(model))
    table["rate"] = model._own_rates
    if model._joint is not None:
        rate, excess_dispersion, sizes = (
            table["rate"],
            table["excess_dispersion"],
            model._joint.sizes,
        )
        pairs = rate * excess_dispersion + model._joint._rates() @ (sizes * (sizes - 1))
        rate[:] = model._rates
        np.divide(pairs, rate, out=excess_dispersion, where=rate > 0)
    if not model._plain:
        size = np.array([queue._batch_size for queue in model._queues])
        table["rate"] /= size
        table["excess_dispersion"] = np.where(
            size > 1, (1 + table["excess_dispersion"]) / size - 1, table["excess_dispersion"]
        )
        if any(queue._setup is not None for queue in model._queues):
            setups = [q._setup or q._switchover for q in model._queues[1:] + model._queues[:1]]
            table["switch_mean"] = [time._mean for time in setups]
            table["switch_variance"] = [time.variance for time in setups]
        if model._slotted and not table["switch_mean"].any():
            table["switch_mean"] = table["switch_variance"] = VANISHING
    return table


class Moments:
    """A model as every method gets it: its moments by queue, and what follows from them.

    The switch-overs are those of a cycle. `route` has them for any routing.
    """

    def __init__(self, model: Model, tolerance: float = TOLERANCE) -> None:
        self.model = model
        self.tolerance = tolerance  # the relative error that the chain may leave
        self._take(moment_table(model), model._load)
        self.slotted = model._slotted

    def _take(self, table: NDArray[Any], load: float) -> None:
        self.table = table
        self.n = len(table)
        self.rate: Floats = table["rate"]
        self.service_mean: Floats = table["service_mean"]
        self.service_square: Floats = table["service_square"]
        self.switch_mean: Floats = table["switch_mean"]
        self.switch_variance: Floats = table["switch_variance"]
        self.excess_dispersion: Floats = table["excess_dispersion"]
        self.gated: NDArray[np.bool_] = table["gated"] > 0
        self.rho = self.rate * self.service_mean
        self.load = load
        self.switching = float(self.switch_mean.sum())

    def varied(self, rate: Floats, excess_dispersion: Floats) -> Moments:
        """For the solvers of mean waits, with other arrivals. Joint batches stay as they are."""
        other, table = copy.copy(self), self.table.copy()
        table["rate"], table["excess_dispersion"] = rate, excess_dispersion
        other._take(table, float(rate @ self.service_mean))
        vars(other).pop("variability", None)
        if self.joint_weights is not None:
            other.joint_weights = self.joint_weights * (self.rate / np.where(rate, rate, 1))
        return other

    def rerouted(self, order: tuple[int, ...]) -> Moments:
        """For the solver of tables, with another one."""
        other = copy.copy(self)
        other.route = Route(self.model, order)
        return other

    def who(self, i: int) -> str:
        return self.model._who(i)

    @cached_property
    def route(self) -> Route:
        return Route(self.model)

    @cached_property
    def is_event_driven(self) -> bool:
        """Whether only the simulator that follows events takes it."""
        return any(feature in STATE_DEPENDENT for _, feature in features(self.model))

    @cached_property
    def streams(self) -> list[StreamView]:
        return [StreamView(queue._arrivals) for queue in self.model._queues]

    @cached_property
    def traces(self) -> dict[int, Trace]:
        arrivals = (queue._arrivals for queue in self.model._queues)
        return {i: own for i, own in enumerate(arrivals) if isinstance(own, Trace)}

    @cached_property
    def customer_rate(self) -> Floats:
        """With batch service, `rate` counts the batches and this their members."""
        return np.array(self.model._rates)

    @cached_property
    def customer_flow(self) -> Floats:
        """That rate with the transfers, if nobody is lost. The others leave transfers out."""
        return np.array(self.model._flows)

    @cached_property
    def flow(self) -> Floats:
        """The same in services, if all batches are whole."""
        if self.model._transfers is None:
            return self.rate
        return self.customer_flow / [queue._batch_size for queue in self.model._queues]

    @cached_property
    def transfers(self) -> Floats | None:
        """The probabilities of transfers."""
        return None if self.model._transfers is None else self.model._transfers.moves()

    @cached_property
    def has_losses(self) -> NDArray[np.bool_]:
        """Whether customers may be lost at each queue, or give up."""
        return np.array([queue._room.has_losses for queue in self.model._queues])

    @cached_property
    def thresholds(self) -> Floats:
        """How many must wait at each queue before a server comes and starts a service."""
        least, routing = [queue.min_batch for queue in self.model._queues], self.model._routing
        return np.maximum(
            routing._thresholds_of(self.n) if isinstance(routing, OnDemand) else 1.0, least
        )

    @property
    def preferences(self) -> Floats:
        """With on-demand routing, each queue's weight or rank."""
        routing = self.model._routing
        return routing._preferences(self.n) if isinstance(routing, OnDemand) else np.ones(self.n)

    @property
    def joint_rates(self) -> Floats:
        """Of each kind of joint batch."""
        return np.zeros(0) if self.model._joint is None else self.model._joint._rates()

    @property
    def cycle(self) -> float:
        return self.switching / (1 - self.load)

    @property
    def switch_residual(self) -> float:
        """The mean residual of the total switch-over time of a cycle."""
        s = self.switching
        return float(self.switch_variance.sum() / s + s) / 2 if s else 0.0

    @property
    def slot_correction(self) -> float:
        """What the waits of a slotted system are shorter by than the continuous formulas say."""
        return 0.5 if self.model._slotted else 0.0

    def in_slots(self, waits: Floats) -> Floats:
        return np.maximum(waits - self.slot_correction, 0)

    @property
    def service_variability(self) -> float:
        """The variance of the work that arrives in a unit of time has this part, and two more."""
        return float(self.rate @ self.service_square)

    @property
    def batch_variability(self) -> float:
        return float(self.rho @ (self.service_mean * self.excess_dispersion))

    @property
    def joint_variability(self) -> float:
        if self.joint_weights is None:
            return 0.0
        work = self.joint_weights * self.rho
        return float(2 * (work[:, 1:] * np.cumsum(work, axis=1)[:, :-1]).sum())

    @cached_property
    def variability(self) -> float:
        total = self.service_variability + self.batch_variability + self.joint_variability
        return max(total, 0.0)

    @cached_property
    def joint_weights(self) -> Floats | None:
        """For each kind of joint batch and each queue: sqrt(its rate) * size / customer rate."""
        joint = self.model._joint
        if joint is None:
            return None
        rates = np.array(self.model._rates)
        weights: Floats = np.sqrt(joint._rates())[:, None] * joint.sizes / np.where(rates, rates, 1)
        return weights

    def coupling(self) -> Floats | None:
        """G_jk / (rate_j rate_k) for different queues j and k, and zero on the diagonal."""
        if self.joint_weights is None:
            return None
        with np.errstate(over="ignore"):  # Only the diagonal can overflow.
            matrix = self.joint_weights.T @ self.joint_weights
        np.fill_diagonal(matrix, 0)
        return matrix


def switch_shares(means: Floats, variances: Floats, load: float) -> tuple[Floats, Floats]:
    """Each switch-over's share of all time, and its variance divided by the mean cycle.

    Where none takes any time, they share the idle time equally.
    """
    total = means.sum()
    if total == 0:
        return np.full(len(means), (1 - load) / len(means)), np.zeros(len(means))
    return means / total * (1 - load), variances / total * (1 - load)
