"""The arrival rates and the moments of a model's times, from which the solvers work.

They are computed here and nowhere else. With batch service, a "customer" in these moments is a
whole batch. The excess dispersion of an arrival process is its asymptotic index of dispersion of
counts, less 1: it is 0 for Poisson arrivals, and E[K(K - 1)] / E[K] for Poisson batches of size K.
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
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.trace import Trace
from pollsys._model.completion import with_completion_times
from pollsys._model.disciplines import Binomial
from pollsys._model.features import is_event_driven
from pollsys._model.model import Model
from pollsys._model.routing.route import Route
from pollsys._model.views import StreamView

# The fields of cpp/exact/queue_moments.hpp, in the order in which `own_rows` lists them.
FIELDS = "rate service_mean service_square switch_mean switch_variance excess_dispersion gated"
if tuple(FIELDS.split()) != QUEUE_MOMENTS.names:
    raise ImportError("pollsys and its compiled core do not match; install it again")

# In slotted time, a server without switch-over times still idles for whole slots. That is the
# limit of switch-overs that take one slot with this probability, and no time otherwise.
VANISHING = 2.0**-500
TOLERANCE = 1e-8  # the relative error that the Markov chain method may leave, by default


def own_rows(model: Model) -> list[float]:
    """A flat list of the moments that the C++ solvers need, with seven numbers for each queue.

    They are the arrival rate, the first two moments of the service time, the mean and variance of
    the switch-over time, the arrivals' index of dispersion less 1, and 1 if the queue is gated or
    else 0. They take no account of batch service, set-up times or joint arrivals.
    """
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
    """Packs a flat list of moments, queue after queue, into the array that the C++ solvers read.

    The result is a structured array with one record for each queue.
    """
    return np.frombuffer(bytearray(struct.pack(f"{len(rows)}d", *rows)), QUEUE_MOMENTS)


def moment_table(model: Model) -> NDArray[Any]:
    """Each queue's arrival, service and switch-over moments, as a record for the C++ solvers.

    The result is a structured array with one record for each queue. The arrival moments include the
    batches that feed several queues at once. At a queue that serves customers in batches, a full
    batch counts as one arrival. A queue's set-up time counts as the switch-over time of the queue
    before it in the cycle.
    """
    table = as_table(own_rows(model))
    rate, dispersion = table["rate"], table["excess_dispersion"]
    rate[:] = model._own_rates
    if (joint := model._joint_arrivals) is not None:
        pairs = rate * dispersion + joint._rates() @ (joint.sizes * (joint.sizes - 1))
        rate[:] = model._rates
        np.divide(pairs, rate, out=dispersion, where=rate > 0)
    if not model._plain:
        size = np.array([queue._batch_size for queue in model._queues])
        rate /= size
        dispersion[:] = np.where(size > 1, (1 + dispersion) / size - 1, dispersion)
        if any(queue.setup is not None for queue in model._queues):
            setups = [q.setup or q._switchover for q in model._queues[1:] + model._queues[:1]]
            table["switch_mean"] = [time._mean for time in setups]
            table["switch_variance"] = [time.variance for time in setups]
        if model._slotted and not table["switch_mean"].any():
            table["switch_mean"] = table["switch_variance"] = VANISHING
    return table


class Moments:
    """A model with its rates and moments as arrays by queue; the input of every solution method.

    Those attributes that hold moments of switch-over times assume cyclic routing. The attribute
    `route` has the switch-over times of the model's actual routing.

    Each queue has four arrival rates. `customer_rate` counts the customers who come from outside.
    `customer_flow` also counts those who are transferred from another queue, as if nobody were
    lost. If the queue serves b customers at a time (usually b is 1), then `rate` is
    `customer_rate / b`, and `flow` is `customer_flow / b`.
    """

    def __init__(self, model: Model, tolerance: float = TOLERANCE) -> None:
        self.model, self.tolerance, self.slotted = model, tolerance, model._slotted
        self._take(moment_table(model), model._load)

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
        self.switching = float(self.switch_mean.sum())  # the mean switch-over time of a cycle

    def varied(self, rate: Floats, excess_dispersion: Floats) -> Moments:
        """A copy of a model's moments, with a new arrival rate and dispersion for each queue.

        `excess_dispersion` is the index of dispersion of the arrival counts, less 1. Batches that
        feed several queues at once keep their rates and sizes. The copy's attribute `model` is the
        original Model, with its arrival processes unchanged. So give the copy only to a solver that
        takes the rates and dispersions from the copy itself, and not from `model`, as the solvers
        of mean waits do.
        """
        other, table = copy.copy(self), self.table.copy()
        table["rate"], table["excess_dispersion"] = rate, excess_dispersion
        other._take(table, float(rate @ self.service_mean))
        vars(other).pop("variability", None)
        if self.joint_weights is not None:
            other.joint_weights = self.joint_weights * (self.rate / np.where(rate, rate, 1))
        return other

    def rerouted(self, order: tuple[int, ...]) -> Moments:
        """Returns a copy of this model's rates and moments for a server that follows a new route.

        `order` is a polling table: the sequence of queues to visit. The copy differs only in its
        attribute `route`, from which the solver for polling tables reads the order of visits.
        """
        other = copy.copy(self)
        other.route = Route(self.model, order)
        return other

    def who(self, i: int | None) -> str:
        """Queue i as messages name it, such as `queue "red"` or `queue 3`."""
        return self.model._who(i)

    @cached_property
    def route(self) -> Route:
        return Route(self.model)

    def with_completion_times(self) -> Moments:
        """The moments of the model whose service times include the repairs after breakdowns.

        That model has no breakdowns. The present one may have them only at a constant rate, and
        while serving. If it has none, the result is this very object.
        """
        return self if self.model._breakdowns is None else self._completed

    @cached_property
    def _completed(self) -> Moments:
        return Moments(with_completion_times(self.model), self.tolerance)

    @cached_property
    def is_event_driven(self) -> bool:
        """Whether the model has a feature that only the slower, event-driven simulator handles."""
        return is_event_driven(self.model)

    @cached_property
    def streams(self) -> list[StreamView]:
        return [StreamView(queue._arrivals) for queue in self.model._queues]

    @cached_property
    def traces(self) -> dict[int, Trace]:
        """The Trace of each queue that has recorded arrivals, in a dict by the queue's number."""
        arrivals = (queue._arrivals for queue in self.model._queues)
        return {i: own for i, own in enumerate(arrivals) if isinstance(own, Trace)}

    @cached_property
    def customer_rate(self) -> Floats:
        """By queue, the rate at which customers come from outside, joint arrivals included."""
        return np.array(self.model._rates)

    @cached_property
    def customer_flow(self) -> Floats:
        """Each queue's total arrival rate, from outside and from other queues, if none is lost."""
        return np.array(self.model._flows)

    @cached_property
    def flow(self) -> Floats:
        """For each queue, the number of services that it needs per unit of time.

        That is its arrival rate, from outside and from other queues, divided by the number of
        customers who are served together. It assumes that every service takes as many customers as
        it can, and that no customer is lost.
        """
        if self.model._transfers is None:
            return self.rate
        return self.customer_flow / [queue._batch_size for queue in self.model._queues]

    @cached_property
    def transfers(self) -> Floats | None:
        """At [i, j], the probability that a customer joins queue j after its service at i."""
        return None if self.model._transfers is None else self.model._transfers.probabilities()

    @cached_property
    def has_losses(self) -> NDArray[np.bool_]:
        """For each queue, whether it can lose customers, through a finite buffer or impatience."""
        return np.array([queue._has_losses for queue in self.model._queues])

    @cached_property
    def binomial(self) -> dict[int, float]:
        """The probability p of each queue with binomial service, by the queue's number."""
        rules = (queue._discipline for queue in self.model._queues)
        return {i: rule.p for i, rule in enumerate(rules) if isinstance(rule, Binomial)}

    @cached_property
    def has_finite_source(self) -> NDArray[np.bool_]:
        return np.array([isinstance(q._arrivals, FiniteSource) for q in self.model._queues])

    @property
    def is_bounded(self) -> NDArray[np.bool_]:
        """For each queue, whether losses or a finite source keep it finite at any load."""
        return self.has_losses | self.has_finite_source

    @cached_property
    def thresholds(self) -> Floats:
        """By queue, how many customers must wait before a server comes and starts a service."""
        needed, routing = [queue.min_batch for queue in self.model._queues], self.model._routing
        return np.maximum(1.0 if routing is None else routing._thresholds_of(self.n), needed)

    @property
    def preferences(self) -> Floats:
        """For each queue, the number by which on-demand routing favours it over other queues.

        That is its weight under LongestQueue, its rank under Priority (0 is the most urgent), and 1
        under any other routing.
        """
        routing = self.model._routing
        return np.ones(self.n) if routing is None else routing._preferences(self.n)

    @property
    def joint_rates(self) -> Floats:
        """The arrival rate of each kind of joint batch: a batch that feeds several queues at once.

        A kind of batch is defined by the number of customers that it brings to each queue. The
        array is empty if the model has no joint batches.
        """
        joint = self.model._joint_arrivals
        return np.zeros(0) if joint is None else joint._rates()

    @property
    def cycle(self) -> float:
        """The mean cycle time."""
        return self.switching / (1 - self.load)

    @property
    def switch_residual(self) -> float:
        """The mean residual E[S²] / (2 E[S]) of the total switch-over time S of a cycle.

        It is 0 if the switch-overs take no time.
        """
        s = self.switching
        return float(self.switch_variance.sum() / s + s) / 2 if s else 0.0

    @property
    def slot_correction(self) -> float:
        """The amount to subtract from a mean wait that a continuous-time formula gives.

        It is half a slot if the model is in discrete time (has Slotted arrivals), and otherwise 0.
        """
        return 0.5 if self.model._slotted else 0.0

    def in_slots(self, waits: Floats) -> Floats:
        """Corrects mean waits from a continuous-time formula, if the model is in discrete time.

        If the model has Slotted arrivals, half a time slot is subtracted from each wait. A wait
        that would be negative is returned as 0.
        """
        return np.maximum(waits - self.slot_correction, 0)

    @property
    def service_variability(self) -> float:
        """The variance of the work arriving per unit of time, were arrivals single and Poisson.

        It is the sum over the queues of λ E[B²], where λ is a queue's arrival rate and B is its
        service time.
        """
        return float(self.rate @ self.service_square)

    @property
    def batch_variability(self) -> float:
        """What batch or non-Poisson arrivals add to the variance of arriving work per unit time.

        It is the sum over the queues of λ E[B]² (I - 1). Here λ is a queue's arrival rate, B is its
        service time, and I is the index of dispersion of its arrival counts, which is 1 for Poisson
        arrivals. Covariances between queues are not included.
        """
        return float(self.rho @ (self.service_mean * self.excess_dispersion))

    @property
    def joint_variability(self) -> float:
        """What covariances between queues add to the variance of arriving work per unit of time.

        The covariances come from batches that bring customers to several queues at once. The result
        is 0 if the model has no batches of that kind.
        """
        if self.joint_weights is None:
            return 0.0
        work = self.joint_weights * self.rho
        return float(2 * (work[:, 1:] * np.cumsum(work, axis=1)[:, :-1]).sum())

    @cached_property
    def variability(self) -> float:
        """The variance of the work that arrives in a time t, divided by t, as t grows large."""
        total = self.service_variability + self.batch_variability + self.joint_variability
        return max(total, 0.0)

    @cached_property
    def joint_weights(self) -> Floats | None:
        """A matrix W from which the covariances between the queues' arrival counts are computed.

        The covariances come from joint batches, which bring customers to several queues at once.
        Let batches of kind k arrive at the rate r[k], and each bring s[k, i] customers to queue i,
        whose total rate of arrivals from outside is λ[i]. Then
        W[k, i] = sqrt(r[k]) * s[k, i] / λ[i]. For i != j, the numbers of arrivals at queues i and j
        in a time t have the covariance t * λ[i] * λ[j] * (W.T @ W)[i, j]. The result is None if the
        model has no joint batches.
        """
        joint = self.model._joint_arrivals
        if joint is None:
            return None
        rates = np.array(self.model._rates)
        weights: Floats = np.sqrt(joint._rates())[:, None] * joint.sizes / np.where(rates, rates, 1)
        return weights

    def coupling(self) -> Floats | None:
        """The matrix of scaled covariances between the numbers of arrivals at different queues.

        If N[j] customers arrive from outside at queue j in a time t, at the rate λ[j], then entry
        [j, k] is Cov(N[j], N[k]) / (t * λ[j] * λ[k]). The diagonal is set to zero. The covariances
        come from batches that feed several queues at once; the result is None if the model has no
        batches of that kind.
        """
        if self.joint_weights is None:
            return None
        with np.errstate(over="ignore"):  # Only the diagonal can overflow.
            matrix = self.joint_weights.T @ self.joint_weights
        np.fill_diagonal(matrix, 0)
        return matrix


def switch_shares(means: Floats, variances: Floats, load: float) -> tuple[Floats, Floats]:
    """Returns the fraction of time spent on each switch-over of a cycle, and its scaled variance.

    `means` and `variances` are those of the switch-over times. The first array returned is each
    mean divided by the mean cycle time, and the second is each variance divided by the mean cycle
    time. If all the means are zero, the fraction of time without service, 1 - `load`, is divided
    equally among the switch-overs, and the second array is zero.
    """
    total = means.sum()
    if total == 0:
        return np.full(len(means), (1 - load) / len(means)), np.zeros(len(means))
    return means / total * (1 - load), variances / total * (1 - load)
