"""One queue of a model."""

from __future__ import annotations

from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Discipline, as_discipline
from pollsys._model.room import USUAL, Room
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.times.discrete import Empirical
from pollsys._model.value import Value

LARGEST_BATCH_SIZE = 1_000_000
NO_ARRIVALS = Poisson(0)
_FCFS, _ONE = USUAL.order, USUAL.max_servers  # The defaults are known quickest by identity.


class Queue(Value):
    """A queue.

    A time is a number, one of our distributions, or one from scipy.stats.

    Parameters
    ----------
    name : str, optional
        Without one, the queue goes by its number.
    arrivals : Arrivals, optional
        Its own customers.
    service : time
        It may be left out if a Trace gives the service times, as those come first.
    switchover : time
        The time to leave this queue.
    discipline : str, Limited, TimeLimited or WorkLimited
        The names are "exhaustive", "gated", "globally-gated" and "decrementing".
    batch_size : int
        A service takes up to so many customers at once.
    min_batch : int, optional
        And it needs so many; by default, a whole batch.
    setup : time, optional
        The time to enter this queue. A model has these or switch-overs, but not both.
    capacity : int, optional
        The room for customers, with those in service. Others are lost.
    patience : time, optional
        A customer whose service has not begun by then gives up.
    order : {"fcfs", "lcfs", "random", "shortest"}
        Who is served next, of those within the gate if there is one.
    max_servers : int
        How many servers may be at the queue, or on their way to it on demand.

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
        "_plain",
        "_room",
        "_service",
        "_setup",
        "_switchover",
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
    ) -> None:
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
            own = arrivals._service if isinstance(arrivals, Trace) else None
            if own is not None:
                self._service: Time = Empirical(own)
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
                if batch_size > 1 and own is not None:
                    raise ModelError(
                        f"a batch of {batch_size} has one service time, but its Trace gives each "
                        "customer one"
                    )
            self._setup = None if setup is None else as_time(setup, "setup")
            self._room = room = USUAL
            usual = capacity is None and patience is None and min_batch is None
            if not (usual and order is _FCFS and max_servers is _ONE):
                room = Room(capacity, patience, order, min_batch, max_servers)
                self._room = room = room.checked(batch_size)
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
            and setup is None
            and room is USUAL
            and self._service._scv + self._switchover._scv < 1e300
        )

    @property
    def name(self) -> str | None:
        return self._name

    @property
    def arrivals(self) -> Arrivals | None:
        return None if self._arrivals is NO_ARRIVALS else self._arrivals

    @property
    def service(self) -> Time:
        return self._service

    @property
    def switchover(self) -> Time:
        return self._switchover

    @property
    def discipline(self) -> Discipline:
        return self._discipline

    @property
    def batch_size(self) -> int:
        return self._batch_size

    @property
    def min_batch(self) -> int:
        return self._room.min_batch or self._batch_size

    @property
    def setup(self) -> Time | None:
        return self._setup

    @property
    def capacity(self) -> int | None:
        return self._room.capacity

    @property
    def patience(self) -> Time | None:
        return self._room.patience

    @property
    def order(self) -> str:
        return self._room.order

    @property
    def max_servers(self) -> int:
        return self._room.max_servers

    def replace(self, **changes: Any) -> Queue:
        """A copy with some arguments changed."""
        return Queue(**(self._arguments() | changes))

    def _with_arrivals(self, arrivals: Arrivals | None) -> Queue:
        """As `replace`, in half the time: sweeps over the load call this for every point."""
        if self._room is not USUAL:
            return self.replace(arrivals=arrivals)
        return Queue(
            name=self._name,
            arrivals=arrivals,
            service=self._given_service,
            switchover=self._switchover,
            discipline=self._discipline,
            batch_size=self._batch_size,
            setup=self._setup,
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = {
            "name": self._name,
            "arrivals": self.arrivals,
            "service": self._given_service,
            "switchover": self._switchover,
            "discipline": self._discipline,
            "batch_size": self._batch_size,
            "setup": self._setup,
        }
        return arguments if self._room is USUAL else arguments | self._room.arguments()


def quoted(name: str) -> str:
    """A name as messages give it, on one line."""
    return '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name) + '"'
