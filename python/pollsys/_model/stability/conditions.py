"""The known conditions under which a model has finite mean waits."""

from __future__ import annotations

import math

from pollsys import _checks as check
from pollsys._core import LARGEST_LOAD
from pollsys._errors import ModelError, UnstableError
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Limited, rule_of
from pollsys._model.model import Model
from pollsys._model.routing.base import Routing
from pollsys._model.routing.controller import Controller
from pollsys._model.routing.on_demand import Policy
from pollsys._model.routing.route import Route
from pollsys._model.routing.signal import Signal
from pollsys._model.stability.availability import on_duty, overtime, repair_stretch
from pollsys._model.stability.limited_queue import LimitedQueue
from pollsys._model.stability.signal import check_lanes, critical_load
from pollsys._model.transfers import flows


def lasting_rates(model: Model) -> list[float]:
    """For each queue, the rate of services that the servers must keep up for ever to be stable.

    The rate is 0 at a queue with a finite buffer, impatient customers or a finite source, because
    that queue cannot grow without bound. At any other queue it counts the arrivals from outside,
    and the customers who are transferred from queues that lose nobody. The arrivals of a Trace are
    left out, because a trace comes to an end. Under batch service, a full batch counts as one
    service.
    """
    queues = model._queues
    rates = [
        0.0 if q._is_bounded else rate - own * isinstance(q._arrivals, Trace)
        for rate, own, q in zip(model._rates, model._own_rates, queues, strict=True)
    ]
    if model._transfers is not None:
        kept = [not queue._is_bounded for queue in queues]
        rates = flows(model._transfers.probabilities() * kept, rates).tolist()
    return [rate / queue._batch_size for rate, queue in zip(rates, queues, strict=True)]


def _lasting_work(model: Model) -> list[float]:
    pairs = zip(lasting_rates(model), model._queues, strict=True)
    return [rate * queue._service._mean / queue.channels for rate, queue in pairs]


def utilisation(model: Model, work: list[float]) -> float:
    """The fraction of the servers' capacity that is used if queue i has the load `work[i]`.

    The capacity allows for shifts and repairs, but not for work after the end of a shift. At a
    traffic signal, the result is the fraction of time that the busiest queues of the phases need
    together.
    """
    if isinstance(model._routing, Signal):
        return critical_load(model, model._routing, work)
    return sum(work) * repair_stretch(model) / (on_duty(model) or model._servers)


def lasting_load(model: Model) -> float:
    """The load per server on duty that must be below 1 for a model to be stable.

    This "lasting" load leaves out the work that cannot pile up for ever: that of a Trace, which
    comes to an end, and that of the queues with a finite buffer, impatient customers or a finite
    source. It includes the time for repairs.
    """
    is_usual = not (model._calendar or model._breakdowns) and not isinstance(model._routing, Signal)
    if is_usual and not any(isinstance(q._arrivals, Trace) or q._is_bounded for q in model._queues):
        return model._load
    return utilisation(model, _lasting_work(model))


def with_overtime(model: Model, load: float) -> float:
    """Reduces a `load` per server on duty, to allow for the work that servers do after a shift.

    A server finishes its current task before it leaves. The reduction uses an upper bound on that
    extra working time.
    """
    return load / (1 + overtime(model) / (on_duty(model) or 1))


def may_be_unstable(model: Model, i: int) -> bool:
    """Whether queue i is of a kind that can grow without bound although the load is below 1.

    That is so if its discipline or a signal limits its visits, if a user's function routes the
    server and may neglect it, or if a calendar or several channels leave the true capacity unknown.
    Otherwise an exhaustive or gated queue is stable as long as the server keeps coming back to it.
    A queue with a finite buffer, impatient customers or a finite source is always stable.
    """
    queue, is_routed_so = model._queues[i], isinstance(model._routing, Policy | Controller | Signal)
    limited = rule_of(queue._discipline)._limits_visits or is_routed_so or model._calendar
    return bool(limited or queue.channels > 1) and not queue._is_bounded


def check_variances(model: Model) -> None:
    """Raises ModelError if a service, switch-over or set-up time has infinite variance.

    The mean waits would then be infinite. No error is raised if every queue has a finite buffer or
    impatient customers.
    """
    if all(queue._is_bounded for queue in model._queues):
        return
    for i, name, time in model._times():
        if time._scv == math.inf:
            raise ModelError(
                f"{model._who(i)}: the {name} time {check.show(time)} has infinite variance, so "
                "its mean residual is infinite, and so are the mean waits"
            )


def overload_message(
    model: Model, load: float, heaviest: int, share: float, whose: str = "its load"
) -> str:
    """Says that a model's `load` is too high, and that queue `heaviest` brings `share` of it."""
    return (
        f"the model is unstable: {whose} is {load:.6g}, and must be below 1 "
        f"({model._who(heaviest)} brings {share:.6g})"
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
    if model._calendar is not None:
        _check_somebody_stays(model)
    if with_overtime(model, load) > LARGEST_LOAD:
        loads = _lasting_work(model)
        heaviest = loads.index(max(loads))
        whose = "its load" if sum(loads) >= sum(model._work()) else "the load that it cannot shed"
        whose += " per server on duty" * (model._calendar is not None)
        whose += ", with the repairs," * (model._breakdowns is not None)
        share = loads[heaviest] * load / sum(loads)
        raise UnstableError(overload_message(model, load, heaviest, share, whose))
    if not model._plain:
        check_variances(model)
    for i, work in enumerate(_lasting_work(model) if model._servers > 1 else ()):
        allowed, work = model._queues[i].max_servers, work * repair_stretch(model)
        if work > (on_duty(model, allowed) + overtime(model)) * LARGEST_LOAD:
            raise UnstableError(
                f"{model._who(i)} is unstable: it brings work for {work:.6g} servers, but its "
                f"max_servers is {allowed}"
                + ", and fewer are on duty"
                * (on_duty(model, allowed) < allowed)
            )
    return load


def _check_somebody_stays(model: Model) -> None:
    """Raises UnstableError if all servers go off duty for ever while customers keep arriving."""
    if not on_duty(model) and not any(isinstance(q._arrivals, Trace) for q in model._queues):
        raise UnstableError(
            "the model is unstable: its Calendar has no period, and ends with nobody on duty; give "
            "it a period, or follow a single day with transient"
        )


def check_stable(model: Model) -> list[LimitedQueue]:
    """Raises UnstableError or ModelError if a known condition shows a mean wait to be infinite.

    Otherwise it returns a list with a record for each queue whose discipline, such as k-limited,
    has a known limit on the number of services in a visit. The record gives the mean number of
    services that a visit must give, as a fraction of that limit. A model with features that only
    the event-driven simulator handles, such as several servers or on-demand routing, can pass these
    checks and still be unstable.
    """
    if isinstance(model._routing, Signal):
        check_variances(model)
        return check_lanes(model, model._routing, lasting_rates(model), _lasting_work(model))
    load = check_load(model)
    if model._plain or model._servers > 1 or not (model._routing or Routing)._is_static:
        return []
    # The server has time to switch only while it is on duty, in working order and not serving.
    is_interrupted = bool(model._calendar or model._breakdowns)
    switching_share = on_duty(model) * (1 - load) + overtime(model) if is_interrupted else 1 - load
    if model._breakdowns is not None and not model._breakdowns.while_busy:
        switching_share /= repair_stretch(model)
    limited_queues, route = [], None
    for i, (rate, queue) in enumerate(zip(lasting_rates(model), model._queues, strict=True)):
        rule, is_disturbed = (
            rule_of(queue._discipline),
            is_interrupted or model._transfers is not None,
        )
        if not (rate and rule._limits_visits and rule._capacity_holds_for(queue, is_disturbed)):
            continue
        route = route or Route(model)
        cycle = max(route.switching / max(switching_share, 1e-300), route.empty_pass)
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
        limited_queues.append(LimitedQueue.of(i, arriving, visit))
    return limited_queues
