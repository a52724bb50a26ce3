"""A whole polling system."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.arrivals import Poisson, Slotted
from pollsys._model.joint import JointBatches
from pollsys._model.queue import Queue, quoted
from pollsys._model.routing import MOST_QUEUES, MarkovRouting, Table
from pollsys._model.times import Time
from pollsys._model.trace import Trace
from pollsys._model.value import Value
from pollsys._tables import Sheet


class Model(Value):
    """A polling system: one server and its queues. In a notebook it shows as a table.

    Parameters
    ----------
    queues : iterable of Queue
        In the order of the cycle.
    joint_arrivals : JointBatches, optional
        They come on top of each queue's own.
    routing : Table or MarkovRouting, optional
        In place of the cycle.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> model.load, model.with_load(0.75).load
    (0.5, 0.75)
    """

    __slots__ = ("_joint", "_load", "_plain", "_queues", "_rates", "_routing", "_slotted")

    def __init__(
        self,
        queues: Iterable[Queue],
        *,
        joint_arrivals: JointBatches | None = None,
        routing: Table | MarkovRouting | None = None,
    ) -> None:
        try:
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
        self._rates: list[float] = rates  # of customers, joint arrivals included
        self._load, self._plain = load, plain
        self._slotted = not plain and any(isinstance(q._arrivals, Slotted) for q in queues)
        if joint_arrivals is not None:
            self._add_joint(joint_arrivals)
        if routing is not None:
            self._check_routing(routing)
        if self._slotted:
            self._check_slots()

    def _add_joint(self, joint: JointBatches) -> None:
        if not isinstance(joint, JointBatches):
            raise ModelError(f"joint_arrivals must be JointBatches, not {check.show(joint)}")
        self._joint = joint = joint._for_queues(self._labels())
        if joint.sizes.shape[1] != len(self._queues):
            raise ModelError(
                f"JointBatches sizes has {joint.sizes.shape[1]} columns, "
                f"but there are {len(self._queues)} queues"
            )
        for i, queue in enumerate(self._queues):
            own = queue._arrivals
            if isinstance(own, Trace) and own.service is not None and joint.sizes[:, i].any():
                raise ModelError(
                    f"{self._who(i)}: its Trace gives the service times, and has none for the "
                    "customers of joint_arrivals"
                )
        self._rates = (joint._rates() @ joint.sizes + self._rates).tolist()
        self._load = 0.0
        for rate, queue in zip(self._rates, self._queues, strict=True):
            self._load += rate * queue._service._mean / queue._batch_size

    def _check_routing(self, routing: Table | MarkovRouting) -> None:
        if not isinstance(routing, Table | MarkovRouting):
            raise ModelError(f"routing must be a Table or MarkovRouting, not {check.show(routing)}")
        labels = self._labels()
        self._routing = routing = routing._for_queues(labels)
        neglected = routing._unvisited(labels)
        if neglected is not None:
            raise ModelError(
                f"{self._who(neglected)} is never visited in the long run by {check.show(routing)}"
            )

    def _check_slots(self) -> None:
        if self._joint is not None:
            raise ModelError("a model with Slotted arrivals cannot have joint_arrivals")
        for i, queue in enumerate(self._queues):
            if not isinstance(queue._arrivals, Slotted) and self._rates[i] > 0:
                raise ModelError(
                    f"{self._who(i)}: arrivals must be Slotted, as those of another queue are, "
                    f"not {check.show(queue._arrivals)}"
                )
        for i, name, time in self._times():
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
    def routing(self) -> Table | MarkovRouting | None:
        return self._routing

    @property
    def load(self) -> float:
        """The fraction of time that the server must spend serving."""
        return self._load

    def with_load(self, load: float) -> Model:
        """The model with all arrivals sped up or slowed down by one factor, to give this load.

        An MMPP or MAP changes state faster or slower too, so that it stays as bursty. Slotted
        arrivals keep their batch sizes, and come in more or fewer slots.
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
        return Model(queues, joint_arrivals=joint, routing=self._routing)

    def replace(self, **changes: Any) -> Model:
        """A copy with some arguments changed."""
        return Model(**(self._arguments() | changes))

    def _repr_html_(self) -> str:
        queues = self._queues
        columns: dict[str, list[Any]] = {
            "arrivals": [check.show(q.arrivals) if q.arrivals else "" for q in queues],
            "service": [check.show(q._service) for q in queues],
            "switchover": [check.show(q._switchover) for q in queues],
            "discipline": [str(q._discipline) for q in queues],
        }
        if any(q._batch_size > 1 for q in queues):
            columns["batch_size"] = [q._batch_size for q in queues]
        pairs = zip(self._rates, queues, strict=True)
        columns["load"] = [rate * q._service._mean / q._batch_size for rate, q in pairs]
        parts = [check.show(part) for part in (self._routing, self._joint) if part is not None]
        title = ", ".join([f"Model with load {self._load:.6g}", *parts])
        return Sheet(title, self._labels(), columns).html()

    def _arguments(self) -> dict[str, Any]:
        return {"queues": self._queues, "joint_arrivals": self._joint, "routing": self._routing}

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
        if self._routing is not None:
            for (i, j), time in self._routing._pairs.items():
                yield i, f"switchover[{i}, {j}]", time


def as_model(value: object) -> Model:
    if not isinstance(value, Model):
        raise ModelError(f"model must be a pollsys.Model, not {check.show(value)}")
    return value
