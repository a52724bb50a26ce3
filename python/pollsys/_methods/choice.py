"""Choosing from the table of methods, and refusing with a remedy that works."""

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
    """The methods of a public call; with a `name`, those that it may stand for."""
    own = [method for method in table.METHODS if method.call == call]
    if name == "auto":
        return [method for method in own if method.automatic]
    return [method for method in own if name in ("", method.name, method.also)]


@cache
def names(call: str) -> list[str]:
    own = methods_of(call)
    return list(dict.fromkeys([x.name for x in own] + [x.also for x in own if x.also]))


def stable_moments(model: Model, tolerance: float = TOLERANCE) -> Moments:
    check_stable(as_model(model))
    return Moments(model, tolerance)


def _alternatives(gives: str, m: Moments) -> Iterator[str]:
    """For each call, the first of its methods that applies."""
    found = set()
    for method in table.METHODS:
        if gives in method.gives and method.call not in found and method.obstacle(m) is None:
            found.add(method.call)
            by_default = method.automatic and method.gives == (MEANS,) and not method.delay
            yield f"{method.call}(model)" if by_default else method.spelling()


def refusal(caller: str, reason: str, gives: str, m: Moments) -> UnsupportedError:
    gives = MEANS if gives == IDENTITY else gives
    calls = " or ".join(_alternatives(gives, m))
    remedy = f"for {gives} use {calls}" if calls else "methods(model) says why no other does"
    return UnsupportedError(f"{caller} does not apply: {reason}; {remedy}")


def _hindrance(method: Method, name: str, m: Moments) -> str | None:
    slow = method.delay if name == "auto" else None
    return method.obstacle(m) or (slow(m) if slow else None)


def _reason(candidates: list[Method], name: str, m: Moments) -> str:
    """That of the quick method which comes nearest to taking the model, and of a slow one."""
    own = {feature for _, feature in features(m.model)}
    quick = [method for method in candidates if not method.delay] or candidates
    nearest = min(quick, key=lambda x: sum(not is_among(f, x.takes or (f,)) for f in own))
    slow = [x for x in candidates if x not in quick and x.unsupported_feature(m) is None]
    return ", and ".join(_hindrance(method, name, m) or "" for method in (nearest, *slow))


def choose(call: str, name: str, m: Moments, caller: str = "") -> Method:
    """The method of a public call that `name` stands for here, or UnsupportedError."""
    candidates = methods_of(call, name)
    for method in candidates:
        if _hindrance(method, name, m) is None:
            return method
    caller = caller or call
    caller += "" if name in ("", "auto") or caller != call else f'(method="{name}")'
    raise refusal(caller, _reason(candidates, name, m), candidates[0].gives[0], m)


def check_name(call: str, name: object, automatic: bool = True) -> str:
    return check.method(name, ["auto"] * automatic + names(call))


def check_tolerance(value: object) -> float:
    tolerance = check.number(value, "tolerance")
    if not 1e-12 <= tolerance <= 0.01:
        raise ModelError(f"tolerance must be from 1e-12 to 0.01, not {tolerance:g}")
    return tolerance


def automatic_choice(call: str, m: Moments, quick: bool = False) -> Method | None:
    """With `quick`, never one that can take long."""
    candidates = (x for x in methods_of(call, "auto") if not (quick and x.delay))
    return next((x for x in candidates if _hindrance(x, "auto", m) is None), None)


def try_exact(
    call: str, model: Model, tolerances: tuple[float, ...], work: Callable[[Method, Moments], Found]
) -> Found | None:
    """The work by the exact method that "auto" picks, at the first tolerance that has one.

    None if there is none, or if the chain outgrows its limits.
    """
    for tolerance in tolerances:
        m = stable_moments(model, tolerance)
        if (method := automatic_choice(call, m)) is not None and method.exact:
            try:
                return work(method, m)
            except UnsupportedError:
                if not method.delay:
                    raise
                return None
    return None
