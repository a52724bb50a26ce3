"""Approximate mean waits: the choice of method."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from pollsys import _checks as check
from pollsys._approximations.boon import boon, gathering
from pollsys._approximations.boxma_meister import boxma_meister
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._approximations.modulated import dispersion, kim
from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.solution import Solution
from pollsys._exact.solve import solve
from pollsys._model import features
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable


def _heavy_traffic(m: Moments) -> Floats:
    # The gathering time is known for renewal arrivals only.
    allowed = features.BOON if features.has_only(m.model, features.BOON) else features.HEAVY_TRAFFIC
    return HeavyTraffic(m, "heavy-traffic", allowed).mean_wait + gathering(m)


# In the order in which "auto" tries them. It never gets to "kim".
METHODS: dict[str, Callable[[Moments], Floats]] = {
    "boxma-meister": boxma_meister,
    "boon": boon,
    "dispersion": dispersion,
    "heavy-traffic": _heavy_traffic,
    "kim": kim,
}


def approximate(model: Model, method: str = "auto") -> Solution:
    """Approximate mean waits, or UnsupportedError if the method does not cover the model.

    "boon" is for renewal arrivals and batch service, "boxma-meister" for 1-limited systems,
    "dispersion" and "kim" for MMPP arrivals, and "heavy-traffic" for loads near 1. "auto" gives the
    exact solution if there is one, and otherwise takes the best of these. The result names it.
    """
    check.choice(method, "method", ("auto", *METHODS))
    check_stable(as_model(model))
    moments = Moments(model)
    if method != "auto":
        return Solution(model, METHODS[method](moments), method, exact=False)
    with suppress(UnsupportedError):
        return solve(model)
    for name, function in METHODS.items():
        with suppress(UnsupportedError):
            return Solution(model, function(moments), name, exact=False)
    found = [
        f"{'the model' if i is None else model._who(i)} has {feature}"
        for i, feature in features.features(model)
        if feature != features.GATED
    ]
    if features.has_only(model, features.BOON) or features.has_only(model, features.HEAVY_TRAFFIC):
        found = ["at most one queue brings any work, or one has no arrivals to fill its batches"]
    reason = " and ".join(found[:3]) + (", among others" if len(found) > 3 else "")
    raise UnsupportedError(f"no approximation covers this model: {reason}; use simulate(model)")
