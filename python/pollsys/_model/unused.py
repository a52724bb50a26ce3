"""Warnings about arguments of a model that have no effect, which are added to its results.

An example is `max_servers=2` in a model with one server. There is no warning about a limit that
merely happens not to be reached, such as a very large capacity.
"""

from __future__ import annotations

from collections.abc import Iterator

from pollsys._model.arrivals.trace import Trace
from pollsys._model.model import Model
from pollsys._model.routing.on_demand import OnDemand
from pollsys._model.routing.route import Route

OWN_TIMES = "switchover", "setup"


def _times_on_demand(model: Model) -> Iterator[str]:
    """Yields a warning for each unused switch-over or set-up time from a queue to itself.

    It is called for models with on-demand routing, in which the server goes only where customers
    wait. A server that stays at its queue then starts the next visit at once, so a time for moving
    from a queue to itself has no effect.
    """
    reason = (
        f"has no effect, as under {type(model._routing).__name__} a server that stays at its "
        "queue, or rests there, starts again at once"
    )
    for (i, j), time in model.routing._pairs.items():
        if i == j and time._mean:
            yield f"{model._who(i)}: its switch-over to itself, {time!r}, {reason}"
    if len(model._queues) == 1:
        (queue,) = model._queues
        for name, own in ("setup", queue.setup), ("switchover", queue._switchover):
            if own is not None and own._mean:
                yield f"{model._who(0)} is the only queue, so its {name}={own!r} {reason}"


def _times_for_pairs(model: Model) -> Iterator[str]:
    """Yields warnings about switch-over or set-up times that the server never spends.

    It is called if the routing gives switch-over times for (from, to) pairs of queues. One warning
    comes if the server never moves between any of those pairs. Another comes if the queues have
    switch-over or set-up times of their own, but the routing's times replace those on every move.
    """
    pairs, moves, rule = (
        model.routing._pairs,
        model.routing._moves(len(model._queues)),
        type(model._routing).__name__,
    )
    if not moves:
        return
    if not moves & pairs.keys() and not isinstance(model._routing, OnDemand):
        for i, j in (pair for pair, time in pairs.items() if time._mean):
            yield (
                f"the switchover of the {rule} has no effect, as the server makes none of its "
                f"moves, such as that from {model._who(i)} to {model._who(j)}"
            )
    # Pairs may well override some queues' own times. It is suspect only if they override all.
    route, own = Route(model), [(i, x) for i, name, x in model._times() if name in OWN_TIMES]
    if not any(route.time(*move)._mean for move in moves - pairs.keys()):
        name = "setup" if route.has_setups else "switchover"
        for i, time in ((i, time) for i, time in own if time._mean):
            yield (
                f"{model._who(i)}: its {name}={time!r} has no effect, as the {rule} gives a time "
                "for each of its moves; add it to those times, or leave it out"
            )


def _servers(model: Model) -> Iterator[str]:
    """Yields a warning if the number of servers does not match the queues' `max_servers`.

    That is so if there are more servers than all the queues together admit, or if a queue admits
    several servers although the model has only one.
    """
    places = sum(queue.max_servers for queue in model._queues)
    if model._servers > places:
        yield (
            f"at most {places} of the {model._servers} servers can work at once; raise the "
            "max_servers of a queue"
        )
    for i, queue in enumerate(model._queues if model._servers == 1 else ()):
        if queue.max_servers > 1:
            yield (
                f"{model._who(i)}: its max_servers={queue.max_servers} has no effect, as the "
                "model has one server; pass servers= to Model"
            )


def _services_beside_traces(model: Model) -> Iterator[str]:
    """Yields a warning for each queue whose `service` argument is ignored.

    The argument is ignored if the queue's arrivals are a Trace with recorded service times.
    """
    for i, queue in enumerate(model._queues):
        own, given = queue._arrivals, queue._given_service
        if isinstance(own, Trace) and own.service is not None and given is not None:
            yield (
                f"{model._who(i)}: its service={given!r} has no effect, as its Trace gives each "
                "customer's service time; leave one of them out"
            )


def unused_arguments(model: Model, pair_times: bool = True) -> tuple[str, ...]:
    """Returns the texts of warnings about arguments of a model that have no effect on its results.

    An example is `max_servers=2` in a model with one server. There is at most one warning for each
    cause. A routing may give switch-over times for pairs of queues. `pair_times=False` skips the
    warnings that the server never moves between those pairs, or that those times override the
    queues' own switch-over times on every move.
    """
    if model._plain:
        return ()
    checks = [_servers, _services_beside_traces]
    if isinstance(model._routing, OnDemand):
        checks.append(_times_on_demand)
    if pair_times and model._routing is not None and model._routing._pairs:
        checks.append(_times_for_pairs)
    return tuple(filter(None, (next(check(model), None) for check in checks)))
