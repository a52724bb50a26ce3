"""The calls that give mean waits without simulating."""

from __future__ import annotations

from pollsys import _checks as check
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._exact.conservation import ConservationLaw
from pollsys._exact.dsa import plain_waits
from pollsys._exact.solution import Solution
from pollsys._methods.choice import automatic_choice, check_name, choose, names, stable_moments
from pollsys._methods.table import mean_waits_by
from pollsys._model.model import Model
from pollsys._model.views import is_plain


def solve(model: Model, method: str = "auto", *, workers: int | None = None) -> Solution:
    """DOC"""
    workers = None if workers is None else check.workers(workers)
    # The usual case skips the table of methods, which would take as long as the solution.
    if method in ("auto", "dsa") and isinstance(model, Model) and is_plain(model):
        return Solution(model, plain_waits(model, workers), "dsa")
    name, m = check_name("solve", method), stable_moments(model)
    chosen = choose("solve", name, m)
    return mean_waits_by(chosen, m, *[workers] * chosen.threaded)


def approximate(model: Model, method: str = "auto") -> Solution:
    """DOC"""
    name, m = check_name("approximate", method), stable_moments(model)
    exact = automatic_choice("solve", m) if name == "auto" else None
    return mean_waits_by(exact or choose("approximate", name, m), m)


def conservation_law(model: Model) -> ConservationLaw:
    """DOC"""
    m = stable_moments(model)
    law: ConservationLaw = choose("conservation_law", "", m).run(m)
    return law


def heavy_traffic(model: Model) -> HeavyTraffic:
    """DOC"""
    m = stable_moments(model)
    limit: HeavyTraffic = choose("heavy_traffic", "", m).run(m)
    return limit


def analytic_names() -> list[str]:
    return [*names("solve"), *names("approximate")]


def by_name(model: Model, name: str, workers: int | None = None) -> Solution:
    """By "solve" (or "exact"), by "approximate" (or "auto"), or by a method of either."""
    if name in ("solve", "exact", *names("solve")):
        return solve(model, "auto" if name in ("solve", "exact") else name, workers=workers)
    return approximate(model, "auto" if name == "approximate" else name)
