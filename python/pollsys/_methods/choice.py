"""Choosing from the table of methods, and refusing with a remedy that works."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from pollsys import _checks as check
from pollsys._errors import UnsupportedError
from pollsys._methods import table
from pollsys._methods.method import IDENTITY, MEANS, Method
from pollsys._model.features import features
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable


@cache
def of_call(call: str, name: str = "") -> list[Method]:
    """The methods of a public call; with a `name`, those that it may stand for."""
    own = [method for method in table.METHODS if method.call == call]
    if name == "auto":
        return [method for method in own if method.automatic]
    return [method for method in own if name in ("", method.name, method.also)]


@cache
def names(call: str) -> list[str]:
    return [method.name for method in of_call(call)]


def stable_moments(model: Model) -> Moments:
    check_stable(as_model(model))
    return Moments(model)


def _alternatives(gives: str, m: Moments) -> Iterator[str]:
    """For each call, the first of its methods that applies."""
    found = set()
    for method in table.METHODS:
        if gives in method.gives and method.call not in found and method.obstacle(m) is None:
            found.add(method.call)
            by_default = method.automatic and method.gives == (MEANS,)
            yield f"{method.call}(model)" if by_default else method.spelling()


def refusal(caller: str, reason: str, gives: str, m: Moments) -> UnsupportedError:
    gives = MEANS if gives == IDENTITY else gives
    calls = " or ".join(_alternatives(gives, m))
    remedy = f"for {gives} use {calls}" if calls else "methods(model) says why no other does"
    return UnsupportedError(f"{caller} does not apply: {reason}; {remedy}")


def _reason(candidates: list[Method], m: Moments) -> str:
    """That of the method which comes nearest to taking the model."""
    own = {feature for _, feature in features(m.model)}
    nearest = min(candidates, key=lambda method: len(own.difference(method.takes or own)))
    return nearest.obstacle(m) or ""


def choose(call: str, name: str, m: Moments, caller: str = "") -> Method:
    """The method of a public call that `name` stands for here, or UnsupportedError."""
    candidates = of_call(call, name)
    for method in candidates:
        if method.obstacle(m) is None:
            return method
    caller = caller or call
    caller += "" if name in ("", "auto") or caller != call else f'(method="{name}")'
    raise refusal(caller, _reason(candidates, m), candidates[0].gives[0], m)


def check_name(call: str, name: object, automatic: bool = True) -> str:
    return check.choice(name, "method", ["auto"] * automatic + names(call))


def automatic_choice(call: str, m: Moments) -> Method | None:
    return next((x for x in of_call(call, "auto") if x.obstacle(m) is None), None)
