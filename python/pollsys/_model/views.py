"""Accessors through which solvers and simulators read the private data of a model's parts.

Code outside `pollsys._model` uses these accessors and the classes `Moments` and `Route`, and never
reads a private attribute itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD, SourcePlan, TimeLaw
from pollsys._errors import ModelError
from pollsys._model.arrivals.base import Arrivals, InBatches
from pollsys._model.arrivals.modulated import Modulated
from pollsys._model.disciplines import rule_of
from pollsys._model.disciplines.base import DisciplinePlan, VisitCapacity, VisitRule
from pollsys._model.labels.matching import MAX_QUEUES, Label, QueueLookup, is_pandas
from pollsys._model.model import Model
from pollsys._model.queue import NO_ARRIVALS, Queue
from pollsys._model.routing.base import Routing
from pollsys._model.routing.signal import Signal
from pollsys._model.times.base import Origin, PiecewiseTime, Time, Transform
from pollsys._model.times.completion import Completion
from pollsys._model.value import Value
from pollsys._sizes import check_size


def labels(model: Model) -> list[Label]:
    """Each queue's name, or its number if it has none."""
    return model._labels()


def who(model: Model, i: int | None) -> str:
    """Queue i as messages name it, such as `queue "red"` or `queue 3`."""
    return model._who(i)


def index_of(model: Model, queue: int | str) -> int:
    """The number of a queue that the user gave by name or number."""
    if not isinstance(queue, str):
        return check.whole(queue, "queue", 0, len(model._queues) - 1)
    names = [q._name for q in model._queues]
    check.choice(queue, "queue", [name for name in names if name is not None])
    return names.index(queue)


def in_queue_order(model: Model, values: Any, name: str) -> Any:
    """Puts the values of a Series or dict keyed by queue in the order of the model's queues.

    An argument of any other type is returned unchanged. `name` is its name in error messages.
    """
    check_size(values, name, MAX_QUEUES)
    labelled = hasattr(values, "keys") or is_pandas(values)
    return QueueLookup(model._labels()).in_order(values, name) if labelled else values


def filled_in(model: Model, values: Any, default: float) -> Any:
    """Turns a dict keyed by queue name or number into a list with an entry for every queue.

    A queue that is not in the dict gets `default`. If `values` is no dict, it is returned
    unchanged.
    """
    if not isinstance(values, Mapping):
        return values
    given = {index_of(model, queue): value for queue, value in values.items()}
    return [given.get(i, default) for i in range(len(model._queues))]


def per_queue(model: Model, value: Any, name: str) -> Floats:
    """Converts a user's argument into an array with one number for each queue, in their order.

    The argument may be one number for all queues, a sequence, or a Series or dict keyed by queue.
    """
    value, n = in_queue_order(model, value, name), len(model._queues)
    given = check.real_array(value, name)
    values = check.array(np.full(n, given) if given.ndim == 0 else given, name)
    if len(values) != n:
        raise ModelError(f"{name} has {len(values)} values, but there are {n} queues")
    return values


def customer_rates(model: Model) -> list[float]:
    """The rate at which customers come to each queue, joint arrivals and transfers included."""
    return model._flows


def is_slotted(model: Model) -> bool:
    return model._slotted


def is_plain(model: Model) -> bool:
    """Whether a model is a stable, basic polling system, with no further features.

    That means one server, cyclic routing, Poisson arrivals, and exhaustive or gated service.
    """
    return model._plain and model._joint_arrivals is None and model._load <= LARGEST_LOAD


def has_single_poisson_arrivals(model: Model) -> bool:
    """Whether a model is one server's cycle of exhaustive and gated queues, without any batches.

    All its arrivals are then Poisson. The model need not be stable.
    """
    is_single = all(
        queue._arrivals._excess_dispersion == 0 and not queue._arrivals._comes_together()
        for queue in model._queues
    )
    return model._plain and model._joint_arrivals is None and is_single


def times_of(model: Model, server_only: bool = True) -> Iterator[tuple[int | None, str, Time]]:
    """Yields (queue number, argument name, distribution) for each time in a model.

    With `server_only`, it yields just the times that keep a server from its next customer, such as
    services, switch-overs and repairs. Otherwise it adds patiences, interarrival times, and the
    times of the disciplines. The queue number is None for a time that belongs to no queue.
    """
    return model._times(server_only)


def discipline_plan(queue: Queue, virtual_customers: bool) -> DisciplinePlan:
    """The name and parameters of a queue's service discipline, for the C++ simulators.

    `virtual_customers` is true for a queue without arrivals, at which the simulator measures how
    long an imaginary customer would wait. That customer is alone at the queue and needs no service
    time, so a discipline's limit on the length of a visit could never delay it. The queue is
    therefore simulated with exhaustive service, unless its discipline is globally gated or has a
    minimum visit time.
    """
    rule = rule_of(queue._discipline)
    acts = not virtual_customers or rule._minimum_stay() or queue._discipline == "globally-gated"
    return (rule if acts else rule_of("exhaustive"))._plan()


def visit_capacity(queue: Queue, load: float = 0, needed: float = 0) -> VisitCapacity | None:
    """The mean and variance of the number of services in a visit to a queue that never runs empty.

    The result is None if the queue's discipline sets no known limit on that number. `load` is the
    queue's own load. If the mean has to be estimated, the estimate is refined until it is clearly
    above or below `needed`, the mean number of services that a visit must give for the queue to be
    stable.
    """
    return rule_of(queue._discipline)._capacity(queue._service, load, needed)


def visits_per_service(queue: Queue) -> float:
    """The mean number of visits that a lone customer at a queue waits for; 1 for most queues."""
    return max(rule_of(queue._discipline)._visits_per_service(queue._service), 1)


def shortest_signal_cycle(model: Model) -> float:
    """The cycle time of a model's signal if every green has its shortest length, or else 0."""
    return model._routing._shortest_cycle() if isinstance(model._routing, Signal) else 0.0


def routing_counterpart(model: Model) -> str:
    """The name under which the C++ event-driven simulator knows a model's routing rule.

    The rules that choose the next queue by where customers wait are in
    cpp/events/routing_rules.hpp. A cycle, a polling table and Markov routing ignore the queues'
    contents, and all have the name "static".
    """
    return (model._routing or Routing)._counterpart


def signal_cycle(model: Model) -> float:
    """The cycle time of a model's fixed-time signal, or 0 if the model has no such signal."""
    signal = model._routing
    return signal._shortest_cycle() if isinstance(signal, Signal) and signal._is_fixed() else 0.0


def signal_greens(model: Model, i: int) -> list[tuple[float, float]]:
    """The start and the length of each green of queue i, in one cycle of a fixed-time signal.

    The greens are in order, and the last may run on into the next cycle. A queue that stays green
    through every phase and clearance has one green of infinite length.
    """
    assert isinstance(model._routing, Signal)
    return model._routing._greens(i)


def time_arguments(discipline: type[VisitRule]) -> tuple[str, ...]:
    """The names of those constructor arguments of a service discipline that are times."""
    return discipline._time_arguments


def arguments_of(part: Value) -> dict[str, Any]:
    """The keyword arguments that would rebuild a part of a model, such as a queue or a routing.

    An optional argument that was not given is either absent from the dict or None.
    """
    return part._arguments()


def kind_of(part: Value | type[Value]) -> str | None:
    """The name by which model files refer to the class of a part of a model, such as a discipline.

    For example, the class Limited is written as `kind = "limited"`, so the result is "limited". It
    is None for a class, such as Queue, that is written without a `kind` key.
    """
    return getattr(part, "_kind", None)


class TimeView:
    """Gives solvers and simulators access to the private methods of a time distribution.

    Most methods call the method of `Time` that has the same name after an underscore, and are
    documented there.
    """

    __slots__ = ("_time",)

    def __init__(self, time: Time) -> None:
        self._time = time

    def is_constant(self) -> bool:
        return self._time._is_constant()

    def has_moment(self, order: int) -> bool:
        return self._time._has_moment(order)

    def points(self) -> tuple[Floats, Floats] | None:
        return self._time._points()

    def gamma(self) -> tuple[float, float] | None:
        return self._time._gamma()

    def transform(self, unit: float) -> Transform:
        return self._time._transform(unit)

    def parts(self) -> tuple[Time, ...]:
        """The service and the repair time of a completion time; any other time by itself."""
        time = self._time
        return (time.service, time.repair) if isinstance(time, Completion) else (time,)

    def is_piecewise(self) -> bool:
        return isinstance(self._time, PiecewiseTime) and not self._time._is_constant()

    def transform_error(self) -> float:
        """An estimate of the relative error in the Laplace transform of a time distribution.

        It is 0 unless the transform is computed from a piecewise approximation of the density. In
        that case, the result is the relative difference between the mean of that approximation and
        the distribution's true mean.
        """
        time = self._time
        if isinstance(time, Completion):
            return max(TimeView(part).transform_error() for part in self.parts())
        return (
            time._piecewise_density().mean_error
            if isinstance(time, PiecewiseTime) and self.is_piecewise()
            else 0.0
        )

    def relative_moment(self, order: int) -> float:
        """The moment E[(X / E[X])**order] of the time X.

        X must be a `PiecewiseTime`: one whose density is approximated numerically, piece by piece.
        """
        assert isinstance(self._time, PiecewiseTime)
        return self._time._relative_moment(order)

    def discretisation(self) -> tuple[Floats, Floats]:
        return self._time._discretisation()

    def law(self) -> TimeLaw:
        return self._time._law()

    def moves_per_draw(self) -> float:
        return self._time._moves_per_draw()

    def lost_second_moment(self) -> float:
        return self._time._lost_second_moment()

    def scaled(self, factor: float) -> Time:
        return self._time._scaled(factor)

    def origin(self) -> Origin | None:
        """The SciPy distribution from which this time distribution was made, or None."""
        return getattr(self._time, "_origin", None)


class StreamView:
    """Gives solvers and simulators access to the private data of one queue's arrival process.

    Joint arrivals and transfers are not part of that process. Most methods call the method of
    `Arrivals` that has the same name after an underscore, and are documented there.
    """

    __slots__ = ("excess_dispersion", "process", "rate")

    def __init__(self, arrivals: Arrivals | None) -> None:
        self.process = process = NO_ARRIVALS if arrivals is None else arrivals
        self.rate, self.excess_dispersion = process._customer_rate, process._excess_dispersion

    def is_poisson(self) -> bool:
        return self.process._poisson

    def is_modulated(self) -> bool:
        return isinstance(self.process, Modulated)

    def batches(self) -> tuple[Floats, Floats] | None:
        """The possible sizes of an arriving batch, and their probabilities.

        The result is None if customers arrive one at a time, or if the arrivals are Slotted.
        """
        process = self.process
        together = isinstance(process, InBatches) and process._comes_together()
        return process._sizes() if isinstance(process, InBatches) and together else None

    def lattice(self) -> int:
        """The greatest common divisor of the sizes of arriving batches; 1 for single arrivals."""
        batches = self.batches()
        return 1 if batches is None else int(np.gcd.reduce(batches[0].astype(np.int64)))

    def phases(self) -> tuple[Floats, Floats, Floats]:
        """Returns Poisson, MMPP or MAP arrivals in the form of a Markovian arrival process.

        The result is three arrays. The matrix D0 has the rates of the phase transitions that bring
        nobody, with its diagonal left at zero. The matrix D1 has the rates of the transitions that
        bring a customer or a batch. The third array is the stationary distribution of the phase.
        """
        process, batches = self.process, self.batches()
        if isinstance(process, Modulated):
            return process._d0, process._d1, process._chain.stationary
        size = 1 if batches is None else batches[0] @ batches[1]
        return np.zeros((1, 1)), np.full((1, 1), self.rate / size), np.ones(1)

    def instants(self) -> Floats | None:
        return self.process._instants()

    def brings_any(self) -> bool:
        return self.process._brings_any()

    def source(self) -> SourcePlan:
        return self.process._source()

    def moves_per_draw(self) -> float:
        return self.process._moves_per_draw()

    def relaxation_time(self) -> float:
        return self.process._relaxation_time()

    def bursts_and_lulls(self) -> tuple[Floats, Floats]:
        return self.process._bursts_and_lulls()

    def peak_rate(self) -> float:
        return self.process._peak_rate()

    def min_gap(self) -> float:
        return self.process._min_gap()

    def jitter(self) -> float:
        return self.process._jitter()

    def window_excess_dispersion(self, window: float) -> float:
        process = self.process
        return (
            process._window_excess_dispersion(window)
            if isinstance(process, Modulated)
            else self.excess_dispersion
        )

    def rate_variance(self) -> float:
        """For an MMPP or MAP, the variance of the momentary arrival rate, divided by its mean.

        The momentary rate R is the arrival rate in the current state of the modulating Markov
        chain. The result is Var(R) / E[R], under the chain's stationary distribution. It is 0 for
        any other arrival process.
        """
        process = self.process
        if not isinstance(process, Modulated) or self.rate == 0:
            return 0.0
        deviations = process._state_rates() - self.rate
        return float(process._chain.stationary @ deviations**2 / self.rate)
