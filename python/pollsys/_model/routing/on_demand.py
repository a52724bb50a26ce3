"""On-demand routing: the server goes where customers wait, and rests when nobody does."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model import features
from pollsys._model.display import listed
from pollsys._model.labels.matching import (
    MAX_QUEUES,
    Label,
    QueueLookup,
    as_label,
    is_pandas,
    labels_of,
    plain,
)
from pollsys._model.routing.base import Routing
from pollsys._model.routing.pairs import Pair
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_size

if TYPE_CHECKING:
    from pollsys._model.model import Model

LARGEST_THRESHOLD = 10**9

# One value for all queues, one for each in order, or some by name.
ByQueue: TypeAlias = float | tuple[Any, ...] | dict[Label, Any] | None


def _by_queue(given: Any, name: str, checked: Callable[[Any, str], Any]) -> ByQueue:
    """Checks and converts an argument, such as `thresholds`, that gives a value for each queue.

    One number for all queues becomes a float, a sequence becomes a tuple, and a dict or Series
    keyed by queue becomes a dict. None stays None. `checked(value, name)` checks each value.
    """
    check_size(given, name, MAX_QUEUES)
    if is_pandas(given) and given.ndim == 1 and labels_of(given.index) is not None:
        if not given.index.is_unique:
            raise ModelError(f"{name} repeats a queue: {check.show(given.index.tolist())}")
        given = dict(given.items())
    if isinstance(given, Mapping):
        labels = [as_label(plain(key), f"a queue in {name}", 10**18) for key in given]
        pairs = zip(labels, given.values(), strict=True)
        return {label: checked(value, f"{name}[{label!r}]") for label, value in pairs}
    if given is None:
        return None
    if check.real_array(given, name).ndim == 0:
        return float(checked(given, name))
    return tuple(checked(x, f"{name}[{k}]") for k, x in enumerate(check.array(given, name)))


def _numbers(labels: list[Label], queues: QueueLookup, name: str) -> list[int]:
    """Converts a list of queue names or numbers into queue numbers.

    It raises ModelError, about the argument `name`, if a queue is unknown or is listed twice.
    """
    numbers = queues.numbers(labels, name)
    if max(numbers, default=0) >= len(queues.labels):
        raise ModelError(f"{name} has queue {max(numbers)}, but only {len(queues.labels)} queues")
    if len(set(numbers)) < len(numbers):
        raise ModelError(f"{name} repeats a queue: {check.show(labels)}")
    return numbers


def _threshold(value: Any, name: str) -> int:
    return check.whole(value, name, 1, LARGEST_THRESHOLD)


class OnDemand(Routing):
    """The base class of the routing rules that send a server only to where customers wait.

    A queue calls for a server when the number waiting reaches its threshold. A free server picks
    one of the calling queues, and each subclass is a different way to pick.
    """

    __slots__ = ("_thresholds", "_weights")
    _feature: ClassVar[str] = features.ON_DEMAND
    _is_static = False
    _by_queue: ClassVar[tuple[str, ...]] = ("thresholds",)  # the arguments with a value by queue
    thresholds = ReadOnly[ByQueue]()

    def __init_subclass__(cls) -> None:
        cls._counterpart = cls._kind

    def __init__(self, switchover: Any = None, *, thresholds: Any = None) -> None:
        self._set_pairs(switchover)
        self._thresholds = _by_queue(thresholds, f"{type(self).__name__} thresholds", _threshold)
        self._weights: ByQueue = None
        self._has_names |= isinstance(self._thresholds, dict)

    def _arguments(self) -> dict[str, Any]:
        return {"switchover": self._given_pairs(), "thresholds": self._thresholds}

    def _with_numbers(self, queues: QueueLookup) -> Self:
        arguments = self._arguments()
        arguments["switchover"] = self._numbered_pairs(queues)
        for key in self._by_queue:
            if isinstance(given := arguments[key], dict):
                values = np.ones(len(queues.labels))
                name = f"{type(self).__name__} {key}"
                values[_numbers(list(given), queues, name)] = list(given.values())
                arguments[key] = values
        return type(self)(**arguments)

    def _moves(self, n: int) -> set[Pair]:
        return {(i, j) for i in range(n) for j in range(n) if i != j}

    def _check_against(self, model: Model) -> None:
        owner, n = type(self).__name__, len(model._queues)
        self._check_pairs(model._labels())
        for key in self._by_queue:
            if isinstance(given := getattr(self, key), tuple) and len(given) != n:
                raise ModelError(f"{owner} {key} has {len(given)} values for {n} queues")
        for i, (queue, threshold) in enumerate(
            zip(model._queues, self._thresholds_of(n), strict=True)
        ):
            if queue._discipline == "globally-gated":
                raise ModelError(
                    f"{model._who(i)}: globally-gated service needs a cycle to start, but "
                    f'{owner} has none; use "gated"'
                )
            if threshold > (queue.capacity or threshold):
                raise ModelError(
                    f"{model._who(i)} would never call for a server: its threshold is "
                    f"{threshold:.0f}, but its capacity is {queue.capacity}"
                )

    def _description(self, names: list[str]) -> str:
        parts = [f"on demand, {type(self).__name__}"]
        for key in self._by_queue:
            if (given := getattr(self, key)) is not None:
                parts.append(f"{key} {listed([f'{x:.6g}' for x in np.atleast_1d(given)])}")
        return "; ".join(parts)

    def _thresholds_of(self, n: int) -> Floats:
        return np.broadcast_to(np.array(self._thresholds or 1, float), n)

    def _preferences(self, n: int) -> Floats:
        return np.broadcast_to(np.array(self._weights or 1, float), n)


class NextNonEmpty(OnDemand):
    """On-demand routing to the next queue in cyclic order at which enough customers wait.

    Parameters
    ----------
    switchover : matrix, DataFrame or dict, optional
        Switch-over times for pairs of queues, with a row for each origin or as
        ``{(from, to): time}``.
    thresholds : int, array_like, Series or dict, optional
        How many customers must wait at a queue before it calls for a server; by default 1.

    Examples
    --------
    >>> queues = [ps.Queue(name=name, service=1, setup=2) for name in "abc"]
    >>> ps.Model(queues, routing=ps.NextNonEmpty(thresholds={"b": 4})).routing.thresholds
    (1, 4, 1)
    """

    __slots__ = ()
    _kind = "next-non-empty"


class LongestQueue(OnDemand):
    """On-demand routing to the queue with the most customers waiting, weighted by queue.

    Parameters
    ----------
    switchover : matrix, DataFrame or dict, optional
        Switch-over times for pairs of queues, with a row for each origin or as
        ``{(from, to): time}``.
    weights : array_like, Series or dict, optional
        The factor by which each queue's length is multiplied; by default 1.
    thresholds : int, array_like, Series or dict, optional
        How many customers must wait at a queue before it calls for a server; by default 1.

    Examples
    --------
    >>> ps.LongestQueue(weights=[1, 2.5]).weights
    (1.0, 2.5)
    """

    __slots__ = ()
    _kind = "longest-queue"
    _by_queue = ("weights", "thresholds")
    weights = ReadOnly[ByQueue]()

    def __init__(
        self, switchover: Any = None, *, weights: Any = None, thresholds: Any = None
    ) -> None:
        super().__init__(switchover, thresholds=thresholds)
        self._weights = _by_queue(weights, "LongestQueue weights", check.positive)
        self._has_names |= isinstance(self._weights, dict)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"weights": self._weights}


class OldestFirst(OnDemand):
    """On-demand routing to the queue whose first customer has waited longest.

    The server chooses among the queues where enough customers wait (see `thresholds`), but only
    when a visit ends. Give each queue `Limited(1)` to serve all customers as a single FCFS line.
    With the default, exhaustive discipline the server empties the chosen queue first, so customers
    are not served in their order of arrival, and those of a quiet queue wait longest.

    Parameters
    ----------
    switchover : matrix, DataFrame or dict, optional
        Switch-over times for pairs of queues, with a row for each origin or as
        ``{(from, to): time}``.
    thresholds : int, array_like, Series or dict, optional
        How many customers must wait at a queue before it calls for a server; by default 1.

    Examples
    --------
    >>> ps.OldestFirst({(0, 1): 2}).switchover
    {(0, 1): 2.0}
    """

    __slots__ = ()
    _kind = "oldest-first"


class Priority(OnDemand):
    """On-demand routing to the queue of highest priority at which enough customers wait.

    The server chooses its next queue only when a visit ends. Give each queue `Limited(1)` for the
    textbook non-preemptive priority queue. With the default, exhaustive discipline the server
    empties a queue of low priority before it chooses again, so the most urgent class can wait
    longest.

    Parameters
    ----------
    switchover : matrix, DataFrame or dict, optional
        Switch-over times for pairs of queues, with a row for each origin or as
        ``{(from, to): time}``.
    order : array_like, optional
        All queues by name or number, the most urgent first; by default, as in the model.
    thresholds : int, array_like, Series or dict, optional
        How many customers must wait at a queue before it calls for a server; by default 1.
    preempt : bool
        Whether a call from a more urgent queue ends a visit at once, and interrupts its service.
        The service resumes at the next visit. A move is never interrupted.

    Examples
    --------
    >>> queues = [ps.Queue(name=name, service=1, discipline=ps.Limited(1)) for name in "abc"]
    >>> ps.Model(queues, routing=ps.Priority(order=["c", "a", "b"])).routing.order
    (2, 0, 1)
    """

    __slots__ = ("_order", "_preempt")
    _kind = "priority"
    order = ReadOnly[tuple[int, ...] | None]()
    preempt = ReadOnly[bool]()

    def __init__(
        self,
        switchover: Any = None,
        *,
        order: ArrayLike | None = None,
        thresholds: Any = None,
        preempt: bool = False,
    ) -> None:
        super().__init__(switchover, thresholds=thresholds)
        self._preempt = check.flag(preempt, "Priority preempt")
        self._order: tuple[Any, ...] | None = None
        if order is not None:
            check_size(order, "Priority order", MAX_QUEUES, "queues")
            if (given := np.asanyarray(order, dtype=object)).ndim != 1:
                raise ModelError(f"Priority order must list the queues, not {check.show(order)}")
            name = "an entry of Priority order"
            self._order = tuple(as_label(plain(x), name, MAX_QUEUES) for x in given)
            self._has_names |= any(isinstance(label, str) for label in self._order)

    def _arguments(self) -> dict[str, Any]:
        preempt = {"preempt": True} if self._preempt else {}
        return super()._arguments() | {"order": self._order} | preempt

    @property
    def _feature(self) -> str:  # type: ignore[override]
        return features.OperatingRule("preemption") if self._preempt else features.ON_DEMAND

    def _with_numbers(self, queues: QueueLookup) -> Self:
        numbered = super()._with_numbers(queues)
        if self._order is not None and any(isinstance(label, str) for label in self._order):
            numbered._order = tuple(_numbers(list(self._order), queues, "Priority order"))
        return numbered

    def _check_against(self, model: Model) -> None:
        labels = model._labels()
        if self._order is not None and sorted(self._order) != list(range(len(labels))):
            shown = [labels[i] if i < len(labels) else i for i in self._order]
            raise ModelError(
                f"Priority order must have each of the queues {check.show(labels)} once, "
                f"not {check.show(shown)}"
            )
        super()._check_against(model)

    def _description(self, names: list[str]) -> str:
        order = listed([names[i] for i in self._order or range(len(names))])
        return f"{super()._description(names)}; order {order}{'; preemptive' * self._preempt}"

    def _preferences(self, n: int) -> Floats:
        return np.argsort(self._order or range(n)).astype(np.float64)


class Policy(OnDemand):
    """On-demand routing by a function of your own.

    Parameters
    ----------
    function : callable
        ``function(waiting, oldest, here)`` gets two arrays by queue, of the number of customers
        waiting and of the longest wait so far, and the number of the queue where the server is.
        It returns the number of the queue to visit next, or -1 to rest until the next arrival.
        It must keep no state. A function compiled by ``numba.njit`` runs at nearly the speed of
        the built-in rules, and its array indices are checked. numba freezes the global variables
        that a function reads when it compiles it: after changing one, call the function's
        ``recompile()``, or compile it anew.
    switchover : matrix, DataFrame or dict, optional
        Switch-over times for pairs of queues, with a row for each origin or as
        ``{(from, to): time}``.

    Examples
    --------
    >>> def shortest(waiting, oldest, here):
    ...     return np.where(waiting > 0, waiting, np.inf).argmin() if waiting.any() else -1
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=0.5)
    >>> model = ps.Model([queue] * 2, routing=ps.Policy(shortest))
    >>> ps.simulate(model, 10_000, seed=1).throughput
    array([0.2, 0.2])
    """

    __slots__ = ("_function",)
    _kind = "policy"
    _by_queue = ()
    function = ReadOnly[Callable[[Any, Any, int], Any]]()

    def __init__(self, function: Callable[[Any, Any, int], Any], switchover: Any = None) -> None:
        super().__init__(switchover)
        if not callable(function):
            raise ModelError(f"Policy function must be a function, not {check.show(function)}")
        self._function = function

    def _arguments(self) -> dict[str, Any]:
        return {"function": self._function, "switchover": self._given_pairs()}
