"""The Queue class, which describes one queue of a polling system and checks its arguments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Discipline, as_discipline, rule_of
from pollsys._model.features import EventDriven
from pollsys._model.fields import Field, fields_of
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.times.discrete import Empirical
from pollsys._model.value import T, Value

LARGEST_BATCH_SIZE = 1_000_000
LARGEST_CAPACITY = 10**15
MAX_SERVERS = 1000
MAX_CHANNELS = 1_000_000
ORDERS = "fcfs", "lcfs", "random", "shortest"
NO_ARRIVALS = Poisson(0)
_NO_OPTIONS: dict[str, Any] = {}
_FCFS, _ONE = ORDERS[0], 1  # The constructor knows these defaults quickest by their identity.


class Option(Field[T]):
    """Declares a rarely used argument of Queue, which is stored only if it is not at its default.

    The constructor's argument `checked` is a function: `checked(value, name)` converts a user's
    value to the type that is stored, or raises ModelError.
    """

    def __init__(
        self, checked: Callable[[Any, str], Any], file_version: int = 2, **description: Any
    ) -> None:
        super().__init__(file_version=file_version, **description)
        self.checked = checked

    def _getter(self, name: str) -> Callable[[Any], T]:
        default = self.default
        return self._get or (lambda queue: queue._options.get(name, default))


def _capacity(value: Any, name: str) -> int | None:
    unlimited = isinstance(value, float) and value == math.inf
    return None if unlimited else check.whole(value, name, 1, LARGEST_CAPACITY)


def _order(value: Any, name: str) -> str:
    word = value.lower() if isinstance(value, str) else value
    return check.choice({"fifo": "fcfs", "lifo": "lcfs"}.get(str(word), word), name, ORDERS)


def _order_feature(order: str) -> str:
    return EventDriven("shortest-first order") if order == "shortest" else features.REORDERED


def _whole_up_to(largest: int) -> Callable[[Any, str], int]:
    return lambda value, name: check.whole(value, name, 1, largest)


class Queue(Value):
    """One queue of a polling system: its customers, their service, and how its visits end.

    Wherever a time is wanted, give a number, a distribution of this package, or one of scipy.stats.

    Parameters
    ----------
    name : str, optional
        A queue without a name goes by its number in the model.
    arrivals : Arrivals, optional
        The process by which customers come to this queue from outside.
    service : time
        The service time. Leave it out if a Trace gives each customer's own service time.
    switchover : time
        The time that the server takes to leave this queue for the next.
    discipline : str, Limited, TimeLimited, WorkLimited, Deficit, Binomial or Bernoulli
        The rule that ends a visit. The names are "exhaustive", "gated", "globally-gated" and
        "decrementing".
    batch_size : int
        The largest number of customers who are served together in one service.
    min_batch : int, optional
        The number of customers that a service needs before it can start; by default, `batch_size`.
    setup : time, optional
        The time that the server takes to enter this queue. A model has set-ups or switch-overs,
        but not both.
    capacity : int, optional
        The size of the buffer, counting customers in service. An arrival who finds it full is lost.
    patience : time, optional
        A customer gives up if its service has not begun within this time.
    order : {"fcfs", "lcfs", "random", "shortest"}
        The order in which waiting customers are served. Under a gated discipline, it applies only
        among the customers whom the visit may serve.
    max_servers : int
        How many servers may be at the queue at once. Under on-demand routing, a server that is on
        its way there counts too.
    channels : int
        How many services a server runs side by side while it is at this queue. When the discipline
        ends the visit, no more services start, and the server leaves after the last has ended.

    Examples
    --------
    >>> red = ps.Queue(name="red", arrivals=ps.Poisson(0.3), service=ps.Exponential(1))
    >>> red.replace(discipline="gated").discipline
    'gated'
    """

    __slots__ = (
        "_arrivals",
        "_batch_size",
        "_discipline",
        "_given_service",
        "_name",
        "_options",
        "_plain",
        "_service",
        "_switchover",
    )

    name = Field[str | None]()
    arrivals = Field[Arrivals | None](
        get=lambda q: None if q._arrivals is NO_ARRIVALS else q._arrivals
    )
    service = Field[Time](holds="server time", table_scv=1.0)
    switchover = Field[Time](0, "server time")
    discipline = Field[Discipline]("exhaustive", feature=lambda x: rule_of(x)._feature())
    batch_size = Field[int](1, "count", features.BATCH_SERVICE)
    setup = Option[Time | None](as_time, holds="server time")
    capacity = Option[int | None](_capacity, holds="count", feature=features.FINITE_BUFFER)
    patience = Option[Time | None](
        as_time, holds="time", table_scv=1.0, feature=EventDriven("limited patience")
    )
    order = Option[str](_order, default="fcfs", holds="word", feature=_order_feature)
    min_batch = Option[int](
        _whole_up_to(LARGEST_BATCH_SIZE),
        holds="count",
        feature=EventDriven("partial batches"),
        get=lambda queue: queue._options.get("min_batch", queue._batch_size),
    )
    max_servers = Option[int](_whole_up_to(MAX_SERVERS), default=1, holds="count")
    channels = Option[int](
        _whole_up_to(MAX_CHANNELS),
        default=1,
        holds="count",
        feature=features.OperatingRule("several channels"),
    )

    def __init__(
        self,
        *,
        name: str | None = None,
        arrivals: Arrivals | None = None,
        service: Any = None,
        switchover: Any = 0,
        discipline: Discipline = "exhaustive",
        batch_size: int = 1,
        min_batch: int | None = None,
        setup: Any = None,
        capacity: int | None = None,
        patience: Any = None,
        order: str = "fcfs",
        max_servers: int = 1,
        channels: int = 1,
    ) -> None:
        # Sweeps build millions of queues, so each check first tries the usual value.
        if name is not None and type(name) is not str:
            if not isinstance(name, str):
                raise ModelError(f"a queue's name must be a string, not {check.show(name)}")
            name = str(name)
        try:
            if arrivals is None:
                arrivals = NO_ARRIVALS
            elif not isinstance(arrivals, Arrivals):
                raise ModelError(
                    f"arrivals must be a process such as Poisson(rate), not {check.show(arrivals)}"
                )
            self._given_service = given = None if service is None else as_time(service, "service")
            traced = arrivals.service if isinstance(arrivals, Trace) else None
            if traced is not None:
                self._service: Time = Empirical(traced)
            elif given is not None:
                self._service = given
            else:
                raise ModelError("service is missing; only a Trace with services can replace it")
            self._switchover = as_time(switchover, "switchover")
            plain = type(discipline) is str and discipline in ("exhaustive", "gated")
            if not plain:
                discipline = as_discipline(discipline)
                plain = discipline in ("exhaustive", "gated")
            if type(batch_size) is not int or batch_size != 1:
                batch_size = check.whole(batch_size, "batch_size", 1, LARGEST_BATCH_SIZE)
                if batch_size > 1 and traced is not None:
                    raise ModelError(
                        f"a batch of {batch_size} has one service time, but its Trace gives each "
                        "customer one"
                    )
            self._options = options = _NO_OPTIONS
            usual = setup is None and capacity is None and patience is None and min_batch is None
            if not (usual and order is _FCFS and max_servers is channels is _ONE):
                self._options = options = _checked_options(locals(), batch_size)
        except ModelError as error:
            who = "queue" if name is None else f"queue {quoted(name)}"
            raise ModelError(f"{who}: {error}") from None
        self._name = name
        self._arrivals = arrivals
        self._discipline = discipline
        self._batch_size = batch_size
        # Whether the descendant set approach takes this queue with no further checks.
        self._plain = (
            plain
            and arrivals._poisson
            and batch_size == 1
            and not options
            and self._service._scv + self._switchover._scv < 1e300
        )

    def replace(self, **changes: Any) -> Queue:
        """A copy of the queue with some arguments changed."""
        return Queue(**(self._arguments() | changes))

    def _with_arrivals(self, arrivals: Arrivals | None) -> Queue:
        """A copy of the queue with a new arrival process.

        It takes half the time of `replace(arrivals=...)`, which matters because a sweep over the
        load calls it for every load.
        """
        return Queue(
            name=self._name,
            arrivals=arrivals,
            service=self._given_service,
            switchover=self._switchover,
            discipline=self._discipline,
            batch_size=self._batch_size,
            **self._options,
        )

    def _arguments(self) -> dict[str, Any]:
        return {
            "name": self._name,
            "arrivals": self.arrivals,
            "service": self._given_service,
            "switchover": self._switchover,
            "discipline": self._discipline,
            "batch_size": self._batch_size,
            **self._options,
        }

    @property
    def _has_losses(self) -> bool:
        """Whether customers may leave without service, for lack of room or of patience."""
        return "capacity" in self._options or "patience" in self._options

    @property
    def _is_bounded(self) -> bool:
        """Whether the queue stays finite at any load, through losses or a finite population."""
        return self._has_losses or isinstance(self._arrivals, FiniteSource)

    def _times(self) -> Iterator[tuple[str, Time]]:
        """Yields (name in messages, distribution) for each of the queue's time distributions."""
        yield from ((name, time) for name in TIME_FIELDS if (time := getattr(self, name)))
        if isinstance(self._arrivals, Renewal):
            yield "interarrival time", self._arrivals.time
        if isinstance(self._arrivals, FiniteSource):
            yield "think time", self._arrivals.think
        rule = rule_of(self._discipline)
        for name in rule._time_arguments:
            if isinstance(time := getattr(rule, name), Time):
                yield f"{type(rule).__name__} {name}", time

    def _features(self) -> Iterator[str]:
        if process := self._arrivals._feature():
            yield process
        if self._arrivals._comes_together():
            yield features.BATCHES
        for name, value in self._arguments().items():
            if feature := QUEUE_FIELDS[name].feature(value):
                yield feature


QUEUE_FIELDS = fields_of(Queue)
TIME_FIELDS = [name for name, field in QUEUE_FIELDS.items() if field.holds.endswith("time")]
SERVER_TIMES = [name for name, field in QUEUE_FIELDS.items() if field.holds == "server time"]
_OPTIONS = {name: field for name, field in QUEUE_FIELDS.items() if isinstance(field, Option)}


def _checked_options(given: dict[str, Any], batch_size: int) -> dict[str, Any]:
    """Checks the rarely used arguments of Queue, such as `capacity`, `patience` and `order`.

    `given` has all arguments of Queue's constructor by name. The result is a dict of the rarely
    used ones that are not at their defaults. Invalid or conflicting values raise ModelError.
    """
    options: dict[str, Any] = {}
    for name, option in _OPTIONS.items():
        if given[name] is not option.default:
            value = option.checked(given[name], name)
            options |= {} if option.is_default(value) else {name: value}
    needed = check.whole(options.get("min_batch", batch_size), "min_batch", 1, batch_size)
    if needed == batch_size:
        options.pop("min_batch", None)
    if options.get("capacity", needed) < needed:
        raise ModelError(
            f"capacity is {options['capacity']}, but a service needs {needed} customers"
        )
    if options.get("order") == "shortest" and batch_size > 1:
        raise ModelError(
            f'order is "shortest", but with batch_size={batch_size} a customer has no service '
            "time of its own"
        )
    return options


def quoted(name: str) -> str:
    """A queue's name as messages give it: in double quotes, and on one line."""
    return '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name) + '"'
