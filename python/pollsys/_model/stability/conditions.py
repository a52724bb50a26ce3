"""The known conditions under which a model has finite mean waits."""

from __future__ import annotations

import math
from typing import NamedTuple

from pollsys import _checks as check
from pollsys._core import LARGEST_LOAD
from pollsys._errors import ModelError, UnstableError
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Limited, rule_of
from pollsys._model.disciplines.base import VisitCapacity
from pollsys._model.model import Model
from pollsys._model.routing.on_demand import OnDemand, Policy
from pollsys._model.routing.route import Route
from pollsys._model.transfers import flows


class LimitedQueue(NamedTuple):
    """A record of how near a queue with a limit on its visits, such as k-limited, is to overload.

    `utilisation` is the mean number of services that a visit must give, divided by the mean number
    that the limit allows. The queue is stable only if that ratio is below 1.
    """

    queue: int
    utilisation: float  # the mean number served in a visit, over the capacity
    capacity: VisitCapacity
    certain: bool  # False if the capacity is an estimate, and too near to rule out instability


def lasting_rates(model: Model) -> list[float]:
    """For each queue, the rate of services that the servers must keep up for ever to be stable.

    The rate is 0 at a queue with a finite buffer or impatient customers, because that queue loses
    the customers whom it cannot serve. At any other queue it counts the arrivals from outside, and
    the customers who are transferred from queues that lose nobody. The arrivals of a Trace are left
    out, because a trace comes to an end. Under batch service, a full batch counts as one service.
    """
    queues = model._queues
    rates = [
        0.0 if q._has_losses else rate - own * isinstance(q._arrivals, Trace)
        for rate, own, q in zip(model._rates, model._own_rates, queues, strict=True)
    ]
    if model._transfers is not None:
        kept = [not queue._has_losses for queue in queues]
        rates = flows(model._transfers.probabilities() * kept, rates).tolist()
    return [rate / queue._batch_size for rate, queue in zip(rates, queues, strict=True)]


def _lasting_work(model: Model) -> list[float]:
    return [r * q._service._mean for r, q in zip(lasting_rates(model), model._queues, strict=True)]


def lasting_load(model: Model) -> float:
    """The load per server that must be below 1 for a model to be stable.

    This "lasting" load leaves out the work that cannot pile up for ever: that of a Trace, which
    comes to an end, and that of the queues with a finite buffer or impatient customers.
    """
    if not any(isinstance(q._arrivals, Trace) or q._has_losses for q in model._queues):
        return model._load
    return sum(_lasting_work(model)) / model._servers


def may_be_unstable(model: Model, i: int) -> bool:
    """Whether queue i is of a kind that can grow without bound although the load is below 1.

    That is so if its discipline limits a visit, or if the routing is a user's Policy, which may
    neglect it. An exhaustive or gated queue is stable as long as the server keeps coming back to
    it, and a queue with a finite buffer or impatient customers is always stable.
    """
    queue = model._queues[i]
    limited = rule_of(queue._discipline)._limits_visits or isinstance(model._routing, Policy)
    return limited and not queue._has_losses


def check_variances(model: Model) -> None:
    """Raises ModelError if a service, switch-over or set-up time has infinite variance.

    The mean waits would then be infinite. No error is raised if every queue has a finite buffer or
    impatient customers.
    """
    if all(queue._has_losses for queue in model._queues):
        return
    for i, name, time in model._times():
        if time._scv == math.inf:
            raise ModelError(
                f"{model._who(i)}: the {name} time {check.show(time)} has infinite variance, so "
                "its mean residual is infinite, and so are the mean waits"
            )


def check_load(model: Model) -> float:
    """Raises if a model has infinite mean waits whatever its routing and disciplines.

    It raises UnstableError if the load per server is 1 or more, or if a queue brings more work than
    `max_servers` servers can do. It raises ModelError if a service, switch-over or set-up time has
    infinite variance. Otherwise it returns the load per server. That load leaves out work that
    cannot pile up for ever: that of a recorded trace of arrivals, which comes to an end, and that
    of the queues that can lose customers.
    """
    load = model._load if model._plain else lasting_load(model)
    if load > LARGEST_LOAD:
        loads = _lasting_work(model)
        heaviest = loads.index(max(loads))
        whose = "its load" if load == model._load else "the load that it cannot shed"
        raise UnstableError(
            f"the model is unstable: {whose} is {load:.6g}, and must be below 1 "
            f"({model._who(heaviest)} brings {loads[heaviest] / model._servers:.6g})"
        )
    if not model._plain:
        check_variances(model)
    for i, work in enumerate(_lasting_work(model) if model._servers > 1 else ()):
        if work > (allowed := model._queues[i].max_servers) * LARGEST_LOAD:
            raise UnstableError(
                f"{model._who(i)} is unstable: it brings work for {work:.6g} servers, but its "
                f"max_servers is {allowed}"
            )
    return load


def check_stable(model: Model) -> list[LimitedQueue]:
    """Raises UnstableError or ModelError if a known condition shows a mean wait to be infinite.

    Otherwise it returns a list with a record for each queue whose discipline, such as k-limited,
    has a known limit on the number of services in a visit. The record gives the mean number of
    services that a visit must give, as a fraction of that limit. A model with features that only
    the event-driven simulator handles, such as several servers or on-demand routing, can pass these
    checks and still be unstable.
    """
    load = check_load(model)
    if model._plain or model._servers > 1 or isinstance(model._routing, OnDemand):
        return []
    limited_queues, route = [], None
    for i, (rate, queue) in enumerate(zip(lasting_rates(model), model._queues, strict=True)):
        rule, has_transfers = rule_of(queue._discipline), model._transfers is not None
        if not (rate and rule._limits_visits and rule._capacity_holds_for(queue, has_transfers)):
            continue
        route = route or Route(model)
        cycle = max(route.switching / (1 - load), route.empty_pass)
        arriving = rate * cycle / max(route.visits[i], 1e-300)
        visit = rule._capacity(queue._service, rate * queue._service._mean, arriving)
        if visit is None:
            continue
        if arriving > visit.most * LARGEST_LOAD:
            raise UnstableError(
                f"{model._who(i)} is unstable: {arriving:.6g} "
                f"{'customers' if queue._batch_size == 1 else 'batches'} arrive per "
                f"{'cycle' if model._routing is None else 'visit'}, but "
                f"{queue._discipline} serves at most {visit.most:.6g}"
                + ("" if isinstance(rule, Limited) else " on average")
            )
        certain = arriving < visit.least
        # A queue within the error of an estimated capacity is taken to be about that near to it.
        slack = visit.mean - arriving if certain else (visit.most - visit.least) / 4
        limited_queues.append(LimitedQueue(i, max(1 - slack / visit.mean, 0), visit, certain))
    return limited_queues
