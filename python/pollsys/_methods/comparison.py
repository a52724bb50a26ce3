"""Mean waits by a method named in one word, and by all methods side by side."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from pollsys._approximations.approximate import METHODS, approximate
from pollsys._errors import UnsupportedError
from pollsys._exact.solution import Solution
from pollsys._exact.solve import solve
from pollsys._model import features
from pollsys._model.model import Model
from pollsys._results import Columns, Label, Result
from pollsys._simulation.simulate import simulate


def analytic(model: Model, method: str) -> Solution:
    return solve(model) if method == "exact" else approximate(model, method)


def applicable(model: Model) -> dict[str, Solution]:
    """The results of all analytic methods that take the model."""
    found = {feature for _, feature in features.features(model)}
    modulated = bool(found & {features.MODULATED, features.MARKOVIAN})
    results = {}
    for method in ("exact", *METHODS):
        if modulated or method not in ("dispersion", "kim"):  # Otherwise they are just "exact".
            with suppress(UnsupportedError):
                results[method] = analytic(model, method)
    return results


class Comparison(Result):
    method = "compare"

    def __init__(self, model: Model, **simulation_options: Any) -> None:
        self._model = model
        self._waits = {method: result.mean_wait for method, result in applicable(model).items()}
        self._simulation = None
        try:
            self._simulation = simulate(model, **simulation_options)
        except UnsupportedError:
            if not self._waits:
                raise
        self.seed = None if self._simulation is None else self._simulation.seed

    def _labels(self) -> list[Label]:
        return self._model._labels()

    def _columns(self) -> Columns:
        columns = {name: waits for name, waits in self._waits.items() if name == "exact"}
        if self._simulation is not None:
            columns["simulation"] = self._simulation.mean_wait
            columns["half_width"] = self._simulation.half_width
        return columns | self._waits

    def _title(self) -> str:
        parts = [f"mean waits at load {self._model.load:.6g}"]
        if self.seed is not None:
            parts.append(f"simulation with seed {self.seed} and 95% intervals")
        approximations = [name for name in self._waits if name != "exact"]
        if approximations:
            parts.append(f"approximations: {', '.join(approximations)}")
        return "; ".join(parts)
