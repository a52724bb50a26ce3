"""Changes the parameters of a model by name, for `Model.with_values` and for sweeps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Deficit, Limited, TimeLimited, WorkLimited, as_discipline
from pollsys._model.frame import TIMES, at_mean_service, at_rate, time_from
from pollsys._model.queue import MAX_SERVERS, QUEUE_FIELDS, Queue
from pollsys._model.routing.on_demand import OnDemand, Policy
from pollsys._model.routing.signal import Signal
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time

if TYPE_CHECKING:
    from pollsys._model.model import Model

Arguments: TypeAlias = dict[str, Any]  # for the constructor of Queue


def _with_mean(time: Time | None, mean: float, default_scv: float) -> Time:
    """Returns the distribution `time`, rescaled to the given `mean`.

    If `time` is None or has mean 0, it has no shape to keep, and the result has the squared
    coefficient of variation `default_scv`.
    """
    if time is None or not (time._mean and mean):
        return time_from(mean, default_scv)
    if "mean" in (arguments := time._arguments()):  # Scaling could change the mean's last digit.
        return type(time)(**arguments | {"mean": mean})
    return time_from(mean, 0) if time == time._mean else time._scaled(mean / time._mean)


def _with_scv(time: Time, scv: float) -> Time:
    """Returns a distribution with the mean of `time` and squared coefficient of variation `scv`.

    The result is of the same family as `time` if that family has an `scv` argument.
    """
    if "scv" in (arguments := time._arguments()):
        return type(time)(**arguments | {"scv": scv})
    return time if scv == time._scv else time_from(time._mean, scv)


def _is_traced(name: str, arguments: Arguments) -> bool:
    """Whether `name` is "service" and a recorded Trace of arrivals supplies the service times.

    `arguments` holds the keyword arguments from which the Queue is built.
    """
    trace = arguments["arrivals"]
    return name == "service" and isinstance(trace, Trace) and trace.service is not None


def _time(name: str, arguments: Arguments) -> Time | None:
    return None if arguments.get(name) is None else as_time(arguments[name], name)


def _set_mean(name: str, arguments: Arguments, value: Any) -> None:
    mean = check.number(value, f"{name}_mean")
    if _is_traced(name, arguments):
        arguments["arrivals"] = at_mean_service(arguments["arrivals"], mean)
    elif name == "setup" and mean == 0:
        arguments[name] = None
    else:
        arguments[name] = _with_mean(_time(name, arguments), mean, TIMES[name])


def _set_scv(name: str, arguments: Arguments, value: Any) -> None:
    scv = check.number(value, f"{name}_scv")
    if _is_traced(name, arguments):
        raise ModelError("service_scv cannot be set, because its Trace gives the service times")
    if (time := _time(name, arguments)) is not None:
        arguments[name] = _with_scv(time, scv)
    elif name not in arguments:
        raise ModelError(f"{name}_scv cannot be set, because it has no {name}; set {name}_mean too")


def _set_rate(arguments: Arguments, value: Any) -> None:
    rate, arrivals = check.number(value, "rate"), arguments["arrivals"]
    is_poisson = arrivals is None or (isinstance(arrivals, Poisson) and arrivals.batch is None)
    arguments["arrivals"] = Poisson(rate) if is_poisson else at_rate(arrivals, rate)


def _set_arrival_scv(arguments: Arguments, value: Any) -> None:
    scv, arrivals = check.number(value, "arrival_scv"), arguments["arrivals"]
    if isinstance(arrivals, Renewal):
        arguments["arrivals"] = Renewal(_with_scv(arrivals.time, scv), arrivals.batch)
    elif not isinstance(arrivals, Poisson | None):
        kind = type(arrivals).__name__
        raise ModelError(f"arrival_scv needs Poisson or Renewal arrivals, but it has {kind}")
    elif arrivals is not None and arrivals.rate and scv != 1:
        arguments["arrivals"] = Renewal(time_from(1 / arrivals.rate, scv), arrivals.batch)


def _set_gated(arguments: Arguments, value: Any) -> None:
    rule = as_discipline(arguments["discipline"])
    gated = check.flag(bool(value) if type(value) is int and value in (0, 1) else value, "gated")
    if isinstance(rule, Limited):
        arguments["discipline"] = Limited(rule.k, gated)
    elif rule in ("exhaustive", "gated"):
        arguments["discipline"] = "gated" if gated else "exhaustive"
    else:
        raise ModelError(f"gated cannot be set under the discipline {rule}")


def _set_limit(arguments: Arguments, value: Any) -> None:
    rule = as_discipline(arguments["discipline"])
    gated = rule.gated if isinstance(rule, Limited) else rule == "gated"
    if value is None or (isinstance(value, float) and value == math.inf):
        arguments["discipline"] = "gated" if gated else "exhaustive"
    elif isinstance(rule, TimeLimited):
        time = _with_mean(rule.time, check.positive(value, "limit"), 0)
        minimum = time if rule.minimum == rule.time else rule.minimum
        arguments["discipline"] = TimeLimited(time, minimum)
    elif isinstance(rule, WorkLimited):
        arguments["discipline"] = WorkLimited(value)
    else:
        arguments["discipline"] = Limited(value, gated)


def _set_quantum(arguments: Arguments, value: Any) -> None:
    arguments["discipline"] = Deficit(value)


# The parameters that change a part of one argument of Queue, in the order in which they are
# applied. Each has the name of that argument, and the function that changes it.
PARTS: dict[str, tuple[str, Callable[[Arguments, Any], None]]] = {
    "rate": ("arrivals", _set_rate),
    "arrival_scv": ("arrivals", _set_arrival_scv),
    **{f"{name}_mean": (name, partial(_set_mean, name)) for name in TIMES},
    **{f"{name}_scv": (name, partial(_set_scv, name)) for name in TIMES},
    "gated": ("discipline", _set_gated),
    "limit": ("discipline", _set_limit),
    "quantum": ("discipline", _set_quantum),
}
EXCLUSIVE = ("limit", "quantum"), ("gated", "quantum"), ("discipline", "quantum")
OF_MODEL, OF_ROUTING = ("load", "servers"), ("threshold", "green")
OF_QUEUE = *QUEUE_FIELDS, *PARTS, *OF_ROUTING


def _check_applies(model: Model, key: str, name: str) -> None:
    """Raises a ModelError if a model lacks the part that the parameter `name` would change."""
    routing, fault = model.routing, None
    if name == "green" and not isinstance(routing, Signal):
        fault = "needs a Signal as the routing"
    elif name == "threshold" and (not isinstance(routing, OnDemand) or isinstance(routing, Policy)):
        fault = "needs a routing with thresholds, such as NextNonEmpty()"
    elif name == "servers" and model.calendar is not None:
        fault = "cannot be set, because the Calendar gives the numbers of servers"
    elif name.startswith(("switchover", "setup")) and model._pair_times():
        fault = "cannot be set, because the routing has switch-over times for pairs of queues"
    if fault:
        raise ModelError(f'the parameter "{key}" {fault}')


def _split(model: Model, key: Any) -> tuple[int | None, str]:
    """Splits a key such as "red.rate" into the number of its queue, if any, and the parameter."""
    if not isinstance(key, str):
        raise ModelError(f"the name of a parameter must be a string, not {check.show(key)}")
    label, dot, name = key.rpartition(".")
    known = OF_QUEUE if dot else (*OF_MODEL, *OF_QUEUE)
    if dot and name in OF_MODEL:
        raise ModelError(f'the parameter "{key}" is unknown: "{name}" belongs to the whole model')
    if name not in known:
        raise ModelError(f'the parameter "{key}" is unknown; {check.suggest(name, known)}')
    _check_applies(model, key, name)
    if not dot:
        return None, name
    labels = model._labels()
    for i, own in sorted(enumerate(labels), key=lambda pair: not isinstance(pair[1], str)):
        if str(own) == label:  # A queue with that name goes before an unnamed one with that number.
            return i, name
    raise ModelError(f'the parameter "{key}" names no queue; the queues are {check.show(labels)}')


def _keys_of_queue(shared: dict[str, str], own: dict[str, str]) -> dict[str, str]:
    """Returns the keys that set one queue's parameters, from those for all queues and its `own`.

    Each dict maps a parameter to its key. A key for the queue overrides the keys for all queues
    that change the same thing. A ModelError is raised if two keys ask for different disciplines.
    """
    overridden = {name for name in shared if PARTS.get(name, (name,))[0] in own}
    for first, second in EXCLUSIVE:
        overridden |= {a for a, b in ((first, second), (second, first)) if b in own}
    keys = {name: key for name, key in shared.items() if name not in overridden} | own
    for first, second in EXCLUSIVE:
        if first in keys and second in keys:
            raise ModelError(
                f'the parameters "{keys[first]}" and "{keys[second]}" ask for different disciplines'
            )
    return keys


class Parameters:
    """Builds copies of a model in which some named parameters have new values.

    A key names a parameter of the model or of all queues, as "load" and "rate" do, or of one queue,
    as "red.rate" does. The constructor raises a ModelError if a key is unknown or does not apply to
    the model. The order of the keys never matters.

    Attributes
    ----------
    model : Model
        The model before any change.
    keys : list of dict
        For each queue, the key that sets each of its parameters, as in {"rate": "red.rate"}.
    """

    def __init__(self, model: Model, keys: Iterable[Any]) -> None:
        targets = {key: _split(model, key) for key in keys}
        shared = {name: key for key, (i, name) in targets.items() if i is None and name in OF_QUEUE}
        own: list[dict[str, str]] = [{} for _ in model.queues]
        for key, (i, name) in targets.items():
            if i is not None:
                own[i][name] = key
        self.model, self.keys = model, [_keys_of_queue(shared, keys) for keys in own]

    def __call__(self, /, **values: Any) -> Model:
        """Returns a copy of the model with new parameter `values`, keyed as in "red.rate"."""
        model = self.model
        servers = check.whole(values.get("servers", model.servers), "servers", 1, MAX_SERVERS)
        changes = {
            "queues": [self._queue(i, values, servers) for i in range(len(self.keys))],
            "routing": self._routing(values),
            "servers": servers,
        }
        changed = type(model)(**model._arguments() | changes)
        return changed.with_load(values["load"]) if "load" in values else changed

    def _queue(self, i: int, values: Mapping[str, Any], servers: int) -> Queue:
        queue, keys = self.model.queues[i], self.keys[i]
        follows_servers = queue.max_servers == self.model.servers != servers
        if not (keys or follows_servers):
            return queue
        arguments: Arguments = queue._arguments() | (
            {"max_servers": servers} if follows_servers else {}
        )
        arguments |= {name: values[key] for name, key in keys.items() if name in QUEUE_FIELDS}
        try:
            if "arrivals" in keys:  # The other changes rely on its being an arrival process.
                Queue(arrivals=arguments["arrivals"], service=1)
            for name, (_, change) in PARTS.items():
                if name in keys:
                    change(arguments, values[keys[name]])
            return Queue(**arguments)
        except ModelError as error:
            who = self.model._who(i)
            fault = str(error).removeprefix("queue: ").removeprefix(f"{who}: ")
            raise ModelError(f"{who}: {fault}") from None

    def _routing(self, values: Mapping[str, Any]) -> Any:
        routing = self.model.routing
        if isinstance(routing, Signal) and any("green" in keys for keys in self.keys):
            return self._signal(routing, values)
        if not any("threshold" in keys for keys in self.keys):
            return routing
        pairs = zip(self.keys, routing._thresholds_of(len(self.keys)).tolist(), strict=True)
        thresholds = [values[keys["threshold"]] if "threshold" in keys else x for keys, x in pairs]
        return type(routing)(**routing._arguments() | {"thresholds": thresholds})

    def _signal(self, signal: Signal, values: Mapping[str, Any]) -> Signal:
        """Returns a copy of a traffic signal with the green times that `values` specifies.

        A key such as "north.green" applies to the first phase that contains that queue. The key
        "green" applies to every other phase that has queues.
        """
        phases, seen = list(signal.phases), set[int]()
        for k, phase in enumerate(phases):
            own = [self.keys[i].get("green", "green") for i in phase.queues if i not in seen]
            keys = [key for key in own if key != "green"] or ["green"] * bool(phase.queues)
            greens = {key: check.number(values[key], key) for key in keys if key in values}
            if len(set(greens.values())) > 1:
                raise ModelError(f"one phase is given different green times: {greens}")
            phases[k] = phase._replace(green=greens[keys[0]]) if greens else phase
            seen.update(phase.queues)
        return signal._with_phases(phases)
