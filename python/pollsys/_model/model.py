"""A whole polling system."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, warn
from pollsys._model.arrivals.joint import JointBatches
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import least_stay
from pollsys._model.frame import frame_of
from pollsys._model.queue import Queue, quoted
from pollsys._model.room import MOST_SERVERS, Room
from pollsys._model.routing.base import MOST_QUEUES, Routing
from pollsys._model.routing.on_demand import OnDemand
from pollsys._model.times.base import Time
from pollsys._model.transfers import Transfers, flows
from pollsys._model.value import Value
from pollsys._sizes import limited_tuple
from pollsys._tables import DisplayTable

if TYPE_CHECKING:
    import pandas as pd


class Model(Value):
    """A polling system: queues, and who serves them. In a notebook it shows as a table.

    Parameters
    ----------
    queues : iterable of Queue
        In the order of the cycle.
    joint_arrivals : JointBatches, optional
        They come on top of each queue's own.
    routing : Table, MarkovRouting or an on-demand rule, optional
        In place of the cycle. The rules are NextNonEmpty, LongestQueue, OldestFirst, Priority
        and Policy.
    servers : int
        Each follows the routing on its own.
    transfers : matrix, DataFrame or dict, optional
        At ``[i, j]``, the probability that a customer joins queue j after its service at i.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> model.load, model.with_load(0.75).load
    (0.5, 0.75)
    """

    __slots__ = (
        "_flows",
        "_joint",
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

    def __init__(
        self,
        queues: Iterable[Queue],
        *,
        joint_arrivals: JointBatches | None = None,
        routing: Routing | None = None,
        servers: int = 1,
        transfers: Any = None,
    ) -> None:
        try:
            if (type(queues) is not list and type(queues) is not tuple) or len(
                queues
            ) > MOST_QUEUES:
                queues = limited_tuple(queues, "the model", MOST_QUEUES, "queues")
            self._queues = queues = tuple(queues)
        except TypeError:
            if isinstance(queues, Iterable):
                raise
            raise ModelError(f"queues must be a list of Queue, not {check.show(queues)}") from None
        if not 0 < len(queues) <= MOST_QUEUES:
            raise ModelError(f"queues must hold 1 to {MOST_QUEUES:,} queues, not {len(queues):,}")
        self._joint, self._routing = joint_arrivals, routing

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
        self._rates: list[float] = rates  # of customers from outside, joint arrivals included
        self._flows = rates  # the same, with those who are transferred
        self._load, self._plain, self._slotted, self._servers = load, plain, False, 1
        self._transfers: Transfers | None = None
        if not plain:
            self._spread_traces()
        self._own_rates = self._rates  # without joint arrivals
        if joint_arrivals is not None:
            self._add_joint(joint_arrivals)
        if transfers is not None:
            self._add_transfers(transfers)
        if type(servers) is not int or servers != 1:
            self._servers = check.whole(servers, "servers", 1, MOST_SERVERS)
            self._load /= self._servers
            self._plain &= self._servers == 1
        if routing is not None:
            self._check_routing(routing)
        if not self._plain:
            self._slotted = any(isinstance(q._arrivals, Slotted) for q in queues)
            if self._slotted:
                self._check_slots()
            self._check_setups()

    def _spread_traces(self) -> None:
        """Traces are played side by side, so the rate of each is taken until the last one ends."""
        own = [queue._arrivals for queue in self._queues]
        traces = {i: trace for i, trace in enumerate(own) if isinstance(trace, Trace)}
        if len(traces) > 1:
            span = max(float(trace.times[-1]) for trace in traces.values()) or 1.0
            for i, trace in traces.items():
                self._rates[i] = len(trace.times) / span
            self._load = self._total_work()

    def _add_joint(self, joint: JointBatches) -> None:
        if not isinstance(joint, JointBatches):
            raise ModelError(f"joint_arrivals must be JointBatches, not {check.show(joint)}")
        self._joint = joint = joint._for_queues(self._labels())
        if joint.sizes.shape[1] != len(self._queues):
            raise ModelError(
                f"JointBatches sizes has {joint.sizes.shape[1]} columns, "
                f"but there are {len(self._queues)} queues"
            )
        self._check_services(joint.sizes.any(axis=0), "joint_arrivals")
        self._rates = self._flows = (joint._rates() @ joint.sizes + self._rates).tolist()
        self._load = self._total_work()

    def _add_transfers(self, given: Any) -> None:
        given = given if isinstance(given, Transfers) else Transfers(given)
        transfers = given._for_queues(self._labels())
        if (fault := transfers.fault(len(self._queues))) is not None:
            raise ModelError(f"{self._who(fault[0])}: {fault[1]}")
        if transfers.matrix.any():
            self._check_services(transfers.matrix.any(axis=0), "transfers")
            self._transfers, self._plain = transfers, False
            self._flows = flows(transfers.moves(), self._rates).tolist()
            self._load = self._total_work()

    def _check_services(self, fed: Any, source: str) -> None:
        for i, (queue, gets_some) in enumerate(zip(self._queues, fed, strict=True)):
            own = queue._arrivals
            if gets_some and isinstance(own, Trace) and own.service is not None:
                raise ModelError(
                    f"{self._who(i)}: its Trace gives the service times, and has none for the "
                    f"customers of {source}"
                )

    def _check_setups(self) -> None:
        entered = next((i for i, q in enumerate(self._queues) if q._setup is not None), None)
        for i, queue in enumerate(self._queues if entered is not None else ()):
            if queue._switchover._mean:
                raise ModelError(
                    f"{self._who(i)} has switchover={check.show(queue._switchover)} and "
                    f"{self._who(entered or 0)} has a setup, but a model takes only one kind; "
                    "give times for pairs in its routing"
                )

    def _check_calls(self, routing: OnDemand) -> None:
        thresholds = routing._thresholds_of(len(self._queues))
        for i, (queue, threshold) in enumerate(zip(self._queues, thresholds, strict=True)):
            if queue._discipline == "globally-gated":
                raise ModelError(
                    f"{self._who(i)}: globally-gated service needs a cycle to start, but "
                    f'{type(routing).__name__} has none; use "gated"'
                )
            if threshold > (queue._room.capacity or threshold):
                raise ModelError(
                    f"{self._who(i)} would never call: its threshold is {threshold:.0f}, but its "
                    f"capacity is {queue._room.capacity}"
                )

    def _check_routing(self, routing: Routing) -> None:
        if not isinstance(routing, Routing):
            raise ModelError(
                "routing must be a Table or MarkovRouting, or an on-demand rule such as "
                f"NextNonEmpty(), not {check.show(routing)}"
            )
        labels = self._labels()
        self._routing = routing = routing._for_queues(labels)
        neglected = routing._unvisited(labels)
        if neglected is not None:
            raise ModelError(
                f"{self._who(neglected)} is never visited in the long run by {check.show(routing)}"
            )
        if isinstance(routing, OnDemand):
            self._check_calls(routing)

    def _check_slots(self) -> None:
        if self._joint is not None:
            raise ModelError("a model with Slotted arrivals cannot have joint_arrivals")
        for i, queue in enumerate(self._queues):
            if not isinstance(queue._arrivals, Slotted) and queue._arrivals._brings_any():
                raise ModelError(
                    f"{self._who(i)}: arrivals must be Slotted, as those of another queue are, "
                    f"not {check.show(queue._arrivals)}"
                )
        stays = [
            (i, q._discipline) for i, q in enumerate(self._queues) if least_stay(q._discipline)
        ]
        minima = [(i, "minimum", rule._minimum) for i, rule in stays]  # type: ignore[union-attr]
        for i, name, time in (*self._times(), *minima):
            if not time._is_whole():
                raise ModelError(
                    f"{self._who(i)}: with Slotted arrivals, {name} must be a whole number of "
                    f"slots, not {check.show(time)}"
                )

    @property
    def queues(self) -> tuple[Queue, ...]:
        return self._queues

    @property
    def joint_arrivals(self) -> JointBatches | None:
        return self._joint

    @property
    def routing(self) -> Any:
        return self._routing

    @property
    def servers(self) -> int:
        return self._servers

    @property
    def transfers(self) -> Floats | None:
        return None if self._transfers is None else self._transfers.matrix

    @property
    def load(self) -> float:
        """The fraction of time that each server must spend serving, if nobody is lost."""
        return self._load

    def with_load(self, load: float) -> Model:
        """The model with all arrivals sped up or slowed down by one factor, to give this load.

        An MMPP or MAP changes state faster or slower too, so that it stays as bursty. Slotted
        arrivals keep their batch sizes, and come in more or fewer slots. A VaryingPoisson keeps
        its times.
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
        joint = None if self._joint is None else self._joint._faster(factor)
        return Model(
            queues,
            joint_arrivals=joint,
            routing=self._routing,
            servers=self._servers,
            transfers=self._transfers,
        )

    def replace(self, **changes: Any) -> Model:
        """A copy with some arguments changed. Switch-overs by pair go with the routing."""
        new = Model(**(self._arguments() | changes))
        if self._routing and "queues" not in changes and self._switches() and not new._switches():
            warn(
                "the switch-over times were those of the old routing, and the new model has none; "
                "pass switchover=model.routing.switchover to keep them, or build Model(queues, ...)"
            )
        return new

    def _switches(self) -> bool:
        """Whether any time is given for a move."""
        own = (q._setup is not None or q._switchover._mean for q in self._queues)
        return bool(self._routing and self._routing._pairs) or any(own)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each queue, as `from_table` takes it. The model's other arguments are left out.

        A time or process that its mean and SCV would not give back stands in a column of its own.
        """
        return frame_of(self._queues, self._labels(), bool(self._routing and self._routing._pairs))

    def _repr_html_(self) -> str:
        queues = self._queues
        columns: dict[str, list[Any]] = {
            "arrivals": [check.show(q.arrivals) if q.arrivals else "" for q in queues],
            "service": [check.show(q._service) for q in queues],
            "switchover": [check.show(q._switchover) for q in queues],
            "discipline": [str(q._discipline) for q in queues],
        }
        usual = Queue(service=0)
        for name in ("batch_size", "setup", *Room._fields):
            values = [getattr(queue, name) for queue in queues]
            if any(value != getattr(usual, name) for value in values):
                columns[name] = ["" if value is None else value for value in values]
        columns["load"] = [work / self._servers for work in self._work()]
        parts = [check.show(part) for part in (self._routing, self._joint) if part is not None]
        parts += [f"{self._servers} servers"] * (self._servers > 1)
        parts += ["transfers"] * (self._transfers is not None)
        title = ", ".join([f"Model with load {self._load:.6g}", *parts])
        return DisplayTable(title, self._labels(), columns).html()

    def _arguments(self) -> dict[str, Any]:
        parts = {"joint_arrivals": self._joint, "routing": self._routing}
        servers = {"servers": self._servers} if self._servers > 1 else {}
        return {"queues": self._queues, **parts, **servers, "transfers": self._transfers}

    def _work(self) -> list[float]:
        """What comes to each queue in a unit of time."""
        pairs = zip(self._flows, self._queues, strict=True)
        return [rate * queue._service._mean / queue._batch_size for rate, queue in pairs]

    def _total_work(self) -> float:
        """`sum` rounds otherwise from Python 3.12, and checkpoints know a model by every digit."""
        return reduce(add, self._work())

    def _labels(self) -> list[str | int]:
        return [i if q._name is None else q._name for i, q in enumerate(self._queues)]

    def _who(self, i: int) -> str:
        name = self._queues[i]._name
        return f"queue {i if name is None else quoted(name)}"

    def _times(self) -> Iterator[tuple[int, str, Time]]:
        """Every service and switch-over time, with its queue and the name of its argument."""
        for i, queue in enumerate(self._queues):
            yield i, "service", queue._service
            yield i, "switchover", queue._switchover
            if queue._setup is not None:
                yield i, "setup", queue._setup
        if self._routing is not None:
            for (i, j), time in self._routing._pairs.items():
                yield i, f"switchover[{i}, {j}]", time


def as_model(value: object) -> Model:
    if not isinstance(value, Model):
        if isinstance(getattr(value, "model", None), Model):
            kind = type(value).__name__
            raise ModelError(f"model must be a pollsys.Model, not a {kind}; pass its .model")
        raise ModelError(f"model must be a pollsys.Model, not {check.show(value)}")
    return value
