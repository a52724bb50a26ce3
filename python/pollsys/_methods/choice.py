"""Chooses a method for a model, or refuses the model and names a call that takes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import TypeVar

from pollsys import _checks as check
from pollsys._errors import ModelError, UnsupportedError
from pollsys._methods import table
from pollsys._methods.method import IDENTITY, MEANS, Method
from pollsys._model.features import features, is_among
from pollsys._model.model import Model, as_model
from pollsys._model.moments import TOLERANCE, Moments
from pollsys._model.stability.conditions import check_stable

Found = TypeVar("Found")


@cache
def methods_of(call: str, name: str = "") -> list[Method]:
    """The methods of a public call, or only those that a method name or "auto" may stand for."""
    own = [method for method in table.METHODS if method.call == call]
    if name == "auto":
        return [method for method in own if method.automatic]
    return [method for method in own if name in ("", method.name, method.alias)]


@cache
def names(call: str) -> list[str]:
    """The method names and aliases that a public call accepts, without "auto"."""
    own = methods_of(call)
    return list(dict.fromkeys([x.name for x in own] + [x.alias for x in own if x.alias]))


def stable_moments(model: Model, tolerance: float = TOLERANCE) -> Moments:
    """The Moments of a model, after checking that it is a Model and that it is stable."""
    check_stable(as_model(model))
    return Moments(model, tolerance)


def _alternatives(gives: str, m: Moments) -> Iterator[str]:
    """Yields, for each public call, its first method that gives this result for the model."""
    found = set()
    for method in table.METHODS:
        if gives in method.gives and method.call not in found and method.obstacle(m) is None:
            found.add(method.call)
            by_default = method.automatic and method.gives == (MEANS,) and not method.too_slow
            yield f"{method.call}(model)" if by_default else method.call_text()


def refusal(caller: str, reason: str, gives: str, m: Moments) -> UnsupportedError:
    """The error that says why a call refuses a model, and which calls would take the model."""
    gives = MEANS if gives == IDENTITY else gives
    calls = " or ".join(_alternatives(gives, m))
    remedy = f"for {gives} use {calls}" if calls else "methods(model) says why no other does"
    return UnsupportedError(f"{caller} does not apply: {reason}; {remedy}")


def _why_not(method: Method, name: str, m: Moments) -> str | None:
    """Why a method is not used for a model when the user gave this name, or None if it is."""
    slow = method.too_slow if name == "auto" else None
    return method.obstacle(m) or (slow(m) if slow else None)


def _best_reason(candidates: list[Method], name: str, m: Moments) -> str:
    """The most useful explanation of why none of the candidates is used for a model.

    It gives the reason of the quick method that lacks the fewest of the model's features, and the
    reason of any slow method that takes all of them.
    """
    own = {feature for _, feature in features(m.model)}
    quick = [method for method in candidates if not method.too_slow] or candidates
    nearest = min(quick, key=lambda x: sum(not is_among(f, x.takes or (f,)) for f in own))
    slow = [x for x in candidates if x not in quick and x.unsupported_feature(m) is None]
    return ", and ".join(_why_not(method, name, m) or "" for method in (nearest, *slow))


def choose(call: str, name: str, m: Moments, caller: str = "") -> Method:
    """The first method of a public call that `name` stands for and that takes the model.

    If there is none, it raises an UnsupportedError that names `caller`, or by default the call.
    """
    candidates = methods_of(call, name)
    for method in candidates:
        if _why_not(method, name, m) is None:
            return method
    caller = caller or call
    caller += "" if name in ("", "auto") or caller != call else f'(method="{name}")'
    raise refusal(caller, _best_reason(candidates, name, m), candidates[0].gives[0], m)


def check_name(call: str, name: object, automatic: bool = True) -> str:
    """Checks the `method` argument of a public call, which may be "auto" if `automatic`."""
    return check.method(name, ["auto"] * automatic + names(call))


def check_tolerance(value: object) -> float:
    tolerance = check.number(value, "tolerance")
    if not 1e-12 <= tolerance <= 0.01:
        raise ModelError(f"tolerance must be from 1e-12 to 0.01, not {tolerance:g}")
    return tolerance


def automatic_choice(call: str, m: Moments, quick: bool = False) -> Method | None:
    """The method that "auto" picks, or None. With `quick`, never one that can take long."""
    candidates = (x for x in methods_of(call, "auto") if not (quick and x.too_slow))
    return next((x for x in candidates if _why_not(x, "auto", m) is None), None)


def try_exact(
    call: str, model: Model, tolerances: tuple[float, ...], work: Callable[[Method, Moments], Found]
) -> Found | None:
    """Calls `work` with the exact method that "auto" picks, at the first tolerance that has one.

    It returns None, so that the caller can simulate instead, if there is no such method or if the
    chain gives up as it grows.
    """
    for tolerance in tolerances:
        m = stable_moments(model, tolerance)
        if (method := automatic_choice(call, m)) is not None and method.exact:
            try:
                return work(method, m)
            except UnsupportedError:
                if not method.too_slow:
                    raise
                return None
    return None
