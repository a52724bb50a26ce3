"""The Model class, which describes a whole polling system."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, warn
from pollsys._model import consistency, features
from pollsys._model.arrivals.joint import JointBatches
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.conflicts import check_conflicts
from pollsys._model.display import display_table
from pollsys._model.fields import Field, fields_of
from pollsys._model.frame import frame_of
from pollsys._model.labels.matching import MAX_QUEUES
from pollsys._model.labels.matching import plain as python_value
from pollsys._model.parameters import Parameters
from pollsys._model.queue import MAX_SERVERS, SERVER_TIMES, Queue, quoted
from pollsys._model.routing.base import Routing
from pollsys._model.servers.breakdowns import Breakdowns
from pollsys._model.servers.calendar import Calendar
from pollsys._model.servers.idle import Idle
from pollsys._model.times.base import Time
from pollsys._model.transfers import Transfers, flows
from pollsys._model.value import ReadOnly, Value
from pollsys._sizes import limited_tuple

if TYPE_CHECKING:
    import pandas as pd

SERVER_RULES: dict[str, Any] = {"idle": Idle, "calendar": Calendar, "breakdowns": Breakdowns}


class Model(Value):
    """A polling system: the queues, and the servers that visit them.

    Printed, or shown in a notebook, a model is a table with a row for each queue.

    Parameters
    ----------
    queues : iterable of Queue
        The queues, in the order in which a cycle visits them.
    joint_arrivals : JointBatches, optional
        Batches that feed several queues at once, in addition to each queue's own arrivals.
    routing : Table, MarkovRouting, Signal, Controller or an on-demand rule, optional
        How a server chooses its next queue; by default it goes round the cycle. The on-demand rules
        are NextNonEmpty, LongestQueue, OldestFirst, Priority and Policy.
    servers : int, optional
        The number of servers; by default 1, or the most that the `calendar` has on duty. Each
        follows the routing on its own.
    transfers : matrix, DataFrame or dict, optional
        At ``[i, j]``, the probability that a customer joins queue j after its service at queue i.
    idle : Idle, optional
        How a server under on-demand routing switches off and restarts.
    calendar : Calendar, optional
        The number of servers on duty over time.
    breakdowns : Breakdowns, optional
        How the servers fail and are repaired.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> model.load, model.with_load(0.75).load
    (0.5, 0.75)
    """

    __slots__ = (
        "_breakdowns",
        "_calendar",
        "_flows",
        "_idle",
        "_joint_arrivals",
        "_load",
        "_own_rates",
        "_plain",
        "_queues",
        "_rates",
        "_routing",
        "_servers",
        "_slotted",
        "_transfers",
    )

    queues = Field[tuple[Queue, ...]]()
    routing = Field[Any](feature=lambda routing: routing._feature)
    joint_arrivals = Field[JointBatches | None](feature=features.JOINT)
    servers = Field[int](1, "count", features.EventDriven("several servers"))
    transfers = Field[Floats | None](
        feature=features.TRANSFERS, get=lambda model: model._transfers and model._transfers.matrix
    )
    idle = Field[Idle | None](feature=features.OperatingRule("a server that switches off"))
    calendar = Field[Calendar | None](feature=features.OperatingRule("a calendar"))
    breakdowns = Field[Breakdowns | None](feature=lambda breakdowns: breakdowns._feature())
    load = ReadOnly[float](
        "The share of time that each server must serve, if nobody is lost and all channels are "
        "used. Under a Signal it is the sum of the queues' loads, and may exceed 1."
    )

    def __init__(
        self,
        queues: Iterable[Queue],
        *,
        joint_arrivals: JointBatches | None = None,
        routing: Routing | None = None,
        servers: int | None = None,
        transfers: Any = None,
        idle: Idle | None = None,
        calendar: Calendar | None = None,
        breakdowns: Breakdowns | None = None,
    ) -> None:
        if type(queues) not in (list, tuple) or len(queues) > MAX_QUEUES:  # type: ignore[arg-type]
            if not isinstance(queues, Iterable) and not hasattr(queues, "__getitem__"):
                raise ModelError(f"queues must be a list of Queue, not {check.show(queues)}")
            queues = limited_tuple(queues, "the model", MAX_QUEUES, "queues")
        self._queues = queues = tuple(queues)
        if not queues:
            raise ModelError(f"queues must hold 1 to {MAX_QUEUES:,} queues, not 0")
        self._joint_arrivals, self._routing = joint_arrivals, routing

        plain, load, rates, names = routing is None, 0.0, [], set()
        for queue in queues:
            if not isinstance(queue, Queue):
                raise ModelError(f"queues[{len(rates)}] must be a Queue, not {check.show(queue)}")
            if queue._name is not None:
                if queue._name in names:
                    raise ModelError(f"two queues have the name {quoted(queue._name)}")
                names.add(queue._name)
            rate = queue._arrivals._customer_rate
            rates.append(rate)
            load += rate * queue._service._mean / queue._batch_size
            plain = plain and queue._plain
        # The rates of customers by queue: of its own arrivals; with joint arrivals; with transfers.
        self._own_rates: list[float] = rates
        self._rates = self._flows = rates
        # A plain model is one cycle of exhaustive and gated queues with Poisson arrivals.
        self._load, self._plain, self._slotted, self._servers = load, plain, False, 1
        self._transfers: Transfers | None = None
        self._idle, self._calendar, self._breakdowns = idle, calendar, breakdowns
        if not plain:
            self._take_traces_over_their_common_span()
            self._load = self._total_work()
        if joint_arrivals is not None:
            self._add_joint_arrivals(joint_arrivals)
        if transfers is not None:
            self._add_transfers(transfers)
        if not (idle is None and calendar is None and breakdowns is None):
            servers = self._add_server_rules(servers)
        if servers is not None:
            self._servers = check.whole(servers, "servers", 1, MAX_SERVERS)
            self._load /= self._servers
            self._plain &= self._servers == 1
        if routing is not None:
            self._add_routing(routing)
        if not self._plain:
            self._slotted = any(isinstance(q._arrivals, Slotted) for q in queues)
            if self._slotted:
                consistency.check_slots(self)
            consistency.check_setups(self)
            if features.has_operating_rule(self):
                check_conflicts(self)
                consistency.check_populations(self)

    def _take_traces_over_their_common_span(self) -> None:
        """Recomputes the arrival rates and the load if several queues have recorded arrivals.

        The traces are replayed at the same time, so the rate of each is its number of arrivals
        divided by the time of the last arrival in any trace.
        """
        own = [queue._arrivals for queue in self._queues]
        traces = {i: trace for i, trace in enumerate(own) if isinstance(trace, Trace)}
        if len(traces) > 1:
            span = max(float(trace.times[-1]) for trace in traces.values()) or 1.0
            for i, trace in traces.items():
                self._own_rates[i] = len(trace.times) / span

    def _add_joint_arrivals(self, joint: JointBatches) -> None:
        if not isinstance(joint, JointBatches):
            raise ModelError(f"joint_arrivals must be JointBatches, not {check.show(joint)}")
        self._joint_arrivals = joint = joint._for_queues(self._labels())
        if joint.sizes.shape[1] != len(self._queues):
            raise ModelError(
                f"JointBatches sizes has {joint.sizes.shape[1]} columns, "
                f"but there are {len(self._queues)} queues"
            )
        consistency.check_traced_services(self, joint.sizes.sum(axis=0) > 0, "joint_arrivals")
        self._rates = self._flows = (joint._rates() @ joint.sizes + self._rates).tolist()
        self._load = self._total_work()

    def _add_transfers(self, given: Any) -> None:
        given = given if isinstance(given, Transfers) else Transfers(given)
        transfers = given._for_queues(self._labels())
        if (fault := transfers.fault(len(self._queues))) is not None:
            raise ModelError(f"{self._who(fault[0])}: {fault[1]}")
        if transfers.matrix.any():
            consistency.check_traced_services(self, transfers.matrix.any(axis=0), "transfers")
            self._transfers, self._plain = transfers, False
            self._flows = flows(transfers.probabilities(), self._rates).tolist()
            self._load = self._total_work()

    def _add_server_rules(self, servers: int | None) -> int | None:
        """Checks the arguments `idle`, `calendar` and `breakdowns`, and returns `servers`.

        If the model has a calendar, the result is the most servers that it has on duty.
        """
        for name, kind in SERVER_RULES.items():
            if not isinstance(given := getattr(self, name), kind | None):
                raise ModelError(f"{name} must be pollsys.{kind.__name__}, not {check.show(given)}")
        self._plain = False
        if self._calendar is None:
            return servers
        if (peak := int(self._calendar.servers.max())) != servers and servers is not None:
            raise ModelError(
                f"servers is {check.show(servers)}, but the Calendar has up to {peak} on duty; "
                "leave servers out"
            )
        return peak

    def _add_routing(self, routing: Routing) -> None:
        if not isinstance(routing, Routing):
            raise ModelError(
                "routing must be a Table or MarkovRouting, a Signal or Controller, or an on-demand "
                f"rule such as NextNonEmpty(), not {check.show(routing)}"
            )
        self._routing = routing = routing._for_queues(self._labels())
        routing._check_against(self)

    def with_load(self, load: float) -> Model:
        """The model with all arrivals sped up or slowed down by one factor, to give this load.

        In an MMPP or MAP, the rates of changing state are multiplied by that factor too, so that
        the arrivals stay as bursty. For Slotted arrivals, the factor multiplies the probability
        that a slot has any arrivals, and the batch sizes stay the same. For a VaryingPoisson, it
        multiplies the rates, and the times at which the rate changes stay the same.
        """
        load = check.number(load, "load")
        if self._load == 0:
            raise ModelError(f"a model with load 0 cannot be scaled to load {load:g}")
        factor = load / self._load
        queues = []
        for i, queue in enumerate(self._queues):
            arrivals = queue.arrivals
            try:
                if arrivals is not None:
                    keep = factor > 0 or isinstance(arrivals, Poisson | Slotted)
                    arrivals = arrivals._faster(factor) if keep else None
            except ModelError as error:
                raise ModelError(f"{self._who(i)} at load {load:g}: {error}") from None
            queues.append(queue._with_arrivals(arrivals))
        joint = self._joint_arrivals and self._joint_arrivals._faster(factor)
        arguments = self._arguments()
        arguments.update(queues=queues, joint_arrivals=joint)
        return Model(**arguments)

    def with_values(self, values: Mapping[str, Any]) -> Model:
        """A copy of the model with some of its parameters changed by name.

        Parameters
        ----------
        values : dict
            The new values. A key is "load" or "servers", a column of `from_table` such as "rate"
            or "service_mean", or "limit", "quantum", "threshold" or "green". After a queue's name
            and a dot, as in "red.rate", it applies to that queue, and otherwise to all. A mean or
            a rate scales its distribution or process and keeps the shape. "load" is applied last.

        Examples
        --------
        >>> red = ps.Queue(name="red", arrivals=ps.Poisson(0.25), service=ps.Gamma(1, 0.5))
        >>> ps.Model([red]).with_values({"red.service_mean": 2}).queues[0].service
        Gamma(mean=2.0, scv=0.5)
        """
        if not hasattr(values, "items"):
            raise ModelError(f"values must be a dict of parameters, not {check.show(values)}")
        values = {key: python_value(value) for key, value in values.items()}
        return Parameters(self, values)(**values)

    def replace(self, **changes: Any) -> Model:
        """A copy of the model with some arguments changed.

        Switch-over times that depend on the pair of queues are an argument of the routing rule. So
        if `routing` is replaced, those of the old rule are not kept.
        """
        if changes.get("calendar") is not None:  # The new calendar sets the number of servers.
            changes.setdefault("servers", None)
        new = Model(**(self._arguments() | changes))
        if "queues" not in changes and self._has_switchovers() and not new._has_switchovers():
            warn(
                "the switch-over times were those of the old routing, and the new model has none; "
                "pass switchover=model.routing.switchover to keep them, or build Model(queues, ...)"
            )
        return new

    def to_pandas(self) -> pd.DataFrame:
        """A DataFrame with a row for each queue, in the form that `from_table` takes.

        Times are given by their mean and SCV, and arrivals by their rate. Where `from_table` could
        not rebuild a distribution or arrival process from those numbers, an extra column holds the
        object itself. All that belongs to no single queue, such as the routing, is left out.
        """
        return frame_of(self._queues, self._labels(), bool(self._pair_times()))

    def __str__(self) -> str:
        return display_table(self).text()

    def _repr_html_(self) -> str:
        return display_table(self).html()

    def _arguments(self) -> dict[str, Any]:
        return {
            "queues": self._queues,
            "joint_arrivals": self._joint_arrivals,
            "routing": self._routing,
            **({"servers": self._servers} if self._servers > 1 else {}),
            "transfers": self._transfers,
            **{name: rule for name in SERVER_RULES if (rule := getattr(self, name)) is not None},
        }

    def _features(self) -> Iterator[str]:
        """The names of the features that belong to no single queue, such as "several servers".

        Each solution method lists the features that it supports. It accepts the model only if that
        list has these names, and those of the features of each queue.
        """
        arguments = self._arguments()
        return filter(None, (x.feature(arguments.get(name)) for name, x in MODEL_FIELDS.items()))

    def _pair_times(self) -> dict[tuple[int, int], Time]:
        """The switch-over times that the routing gives for pairs of queues."""
        return {} if self._routing is None else self._routing._pairs

    def _has_switchovers(self) -> bool:
        """Whether any queue or pair of queues has a switch-over or set-up time."""
        own = (q.setup is not None or q._switchover._mean for q in self._queues)
        return bool(self._pair_times()) or any(own)

    def _work(self) -> list[float]:
        """The work that comes to each of a queue's channels in a unit of time, by queue."""
        pairs = zip(self._flows, self._queues, strict=True)
        return [rate * q._service._mean / q._batch_size / q.channels for rate, q in pairs]

    def _total_work(self) -> float:
        # `sum` is avoided because it rounds differently from Python 3.12 on, and the checkpoint of
        # a sweep recognises its model only if every digit is the same.
        return reduce(add, self._work())

    def _labels(self) -> list[str | int]:
        """Each queue's name, or its number if it has none."""
        return [i if q._name is None else q._name for i, q in enumerate(self._queues)]

    def _who(self, i: int | None) -> str:
        """Queue i as messages name it, such as `queue "red"` or `queue 3`; None is the server."""
        if i is None:
            return "the server"
        name = self._queues[i]._name
        return f"queue {i if name is None else quoted(name)}"

    def _times(self, server_only: bool = True) -> Iterator[tuple[int | None, str, Time]]:
        """Yields (queue number, argument name, distribution) for each time in the model.

        With `server_only`, it yields just the times that keep a server from its next customer, such
        as services, switch-overs and repairs. Otherwise it adds patiences, interarrival times, and
        the times of the disciplines. The queue number is None for a time that belongs to no queue.
        """
        for i, queue in enumerate(self._queues):
            for name, time in queue._times():
                if name in SERVER_TIMES or not server_only:
                    yield i, name, time
        for (i, j), time in self._pair_times().items():
            yield i, f"switchover[{i}, {j}]", time
        for rule in filter(None, (self._idle, self._breakdowns)):
            for name, value in rule._arguments().items():
                if isinstance(value, Time) and not (server_only and name in ("linger", "between")):
                    yield None, name, value


MODEL_FIELDS = fields_of(Model)


def as_model(value: object) -> Model:
    """Returns a user's `model` argument if it is a Model, and raises ModelError if not."""
    if not isinstance(value, Model):
        if isinstance(getattr(value, "model", None), Model):
            kind = type(value).__name__
            raise ModelError(f"model must be a pollsys.Model, not a {kind}; pass its .model")
        raise ModelError(f"model must be a pollsys.Model, not {check.show(value)}")
    return value
