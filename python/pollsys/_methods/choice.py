"""Chooses the method by which a public function, such as `solve`, handles a model.

If none of the function's methods applies, the error says why, and suggests functions that do apply.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import TypeVar

from pollsys import _checks as check
from pollsys._errors import ModelError, UnsupportedError
from pollsys._methods import table
from pollsys._methods.method import IDENTITY, MEANS, Method
from pollsys._model.features import FIXED_SIGNAL, features, is_among
from pollsys._model.model import Model, as_model
from pollsys._model.moments import TOLERANCE, Moments
from pollsys._model.stability.conditions import check_stable

Found = TypeVar("Found")


@cache
def methods_of(call: str, name: str = "") -> list[Method]:
    """Lists the methods that the public function named `call`, such as "solve", can use.

    With `name="auto"`, it lists only the methods that may be picked automatically. With any other
    non-empty `name`, it lists only the methods that have that name or alias.
    """
    own = [method for method in table.METHODS if method.call == call]
    if name == "auto":
        return [method for method in own if method.automatic]
    return [method for method in own if name in ("", method.name, method.alias)]


@cache
def names(call: str) -> list[str]:
    """Lists the values of `method` that the public function named `call` accepts, except "auto"."""
    own = methods_of(call)
    return list(dict.fromkeys([x.name for x in own] + [x.alias for x in own if x.alias]))


def stable_moments(model: Model, tolerance: float = TOLERANCE) -> Moments:
    """Checks that `model` is a Model and is stable, and returns its Moments.

    Moments is the form in which every method takes a model: its rates and moments, as arrays by
    queue.
    """
    check_stable(as_model(model))
    return Moments(model, tolerance)


def _alternatives(gives: str, m: Moments) -> Iterator[str]:
    """Yields calls, as a user would type them, that can compute `gives` for the model `m`.

    `gives` is a kind of result, such as "mean waits". Each public function is suggested at most
    once, with the first of its methods that applies.
    """
    found = set()
    for method in table.METHODS:
        if gives in method.gives and method.call not in found and method.obstacle(m) is None:
            found.add(method.call)
            by_default = method.automatic and method.gives == (MEANS,) and not method.too_slow
            yield f"{method.call}(model)" if by_default else method.call_text()


def refusal(caller: str, reason: str, gives: str, m: Moments) -> UnsupportedError:
    """Returns an UnsupportedError which says that the function `caller` cannot handle a model.

    The message gives the `reason`, and suggests calls that can compute the same kind of result for
    the model. `gives` names that kind of result, such as "mean waits".
    """
    gives = MEANS if gives == IDENTITY else gives
    calls = " or ".join(_alternatives(gives, m))
    remedy = f"for {gives} use {calls}" if calls else "methods(model) says why no other does"
    return UnsupportedError(f"{caller} does not apply: {reason}; {remedy}")


def _why_not(method: Method, name: str, m: Moments) -> str | None:
    """Returns the reason why `method` cannot be used for the model `m`, or None if it can.

    `name` is the user's `method` argument. If that is "auto", being too slow also counts as a
    reason.
    """
    slow = method.too_slow if name == "auto" else None
    return method.obstacle(m) or (slow(method.input_for(m)) if slow else None)


def _best_reason(candidates: list[Method], name: str, m: Moments) -> str:
    """Returns the most useful explanation of why none of the `candidates` can handle model `m`.

    The candidates are solution methods, and each supports only certain features of models, such as
    gated service or finite buffers. Among the methods that are always fast, the one that lacks the
    fewest of this model's features is chosen, and the explanation begins with why that method does
    not apply. A method that can be slow, such as solving a Markov chain, adds its own reason (say,
    that it would take too long) if it supports all the model's features. `name` is the user's
    `method` argument.
    """
    own = {feature for _, feature in features(m.model)}
    if FIXED_SIGNAL not in own:  # The methods for signals have nothing to say about other models.
        candidates = [x for x in candidates if FIXED_SIGNAL not in (x.takes or ())] or candidates
    quick = [method for method in candidates if not method.too_slow] or candidates
    nearest = min(quick, key=lambda x: sum(not is_among(f, x.takes or (f,)) for f in own))
    slow = [x for x in candidates if x not in quick and x.unsupported_feature(m) is None]
    return ", and ".join(_why_not(method, name, m) or "" for method in (nearest, *slow))


def choose(call: str, name: str, m: Moments, caller: str = "") -> Method:
    """Returns the method that the public function `call`, such as "solve", should use for a model.

    It is the first method that applies to the model and matches `name`, the user's `method`
    argument. If there is none, this raises UnsupportedError. The message names the function
    `caller`, or by default `call`.
    """
    candidates = methods_of(call, name)
    for method in candidates:
        if _why_not(method, name, m) is None:
            return method
    caller = caller or call
    caller += "" if name in ("", "auto") or caller != call else f'(method="{name}")'
    raise refusal(caller, _best_reason(candidates, name, m), candidates[0].gives[0], m)


def check_name(call: str, name: object, automatic: bool = True) -> str:
    """Returns `name` if it is a valid `method` argument of the public function `call`, or raises.

    "auto" is valid only if `automatic` is true.
    """
    return check.method(name, ["auto"] * automatic + names(call))


def check_tolerance(value: object) -> float:
    tolerance = check.number(value, "tolerance")
    if not 1e-12 <= tolerance <= 0.01:
        raise ModelError(f"tolerance must be from 1e-12 to 0.01, not {tolerance:g}")
    return tolerance


def automatic_choice(call: str, m: Moments, quick: bool = False) -> Method | None:
    """The method that the public function `call` picks for a model with ``method="auto"``.

    Returns None if no method applies. With `quick`, the methods that can be slow on some models
    (those that solve a Markov chain) are not considered.
    """
    candidates = (x for x in methods_of(call, "auto") if not (quick and x.too_slow))
    return next((x for x in candidates if _why_not(x, "auto", m) is None), None)


def try_exact(
    call: str, model: Model, tolerances: tuple[float, ...], work: Callable[[Method, Moments], Found]
) -> Found | None:
    """Returns ``work(method, moments)`` for an exact method of the public function `call`.

    The method is the one that ``method="auto"`` picks for the model. `moments` holds the model's
    rates and moments. One exact method solves a truncated Markov chain, and is picked only if that
    will be quick. `tolerances` are relative errors to allow for the truncation. They are tried in
    order until an exact method is picked, since a looser tolerance makes the chain smaller.

    It returns None, so that the caller can simulate instead, if no tolerance gives an exact method,
    or if the Markov chain turns out to need too many states.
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
