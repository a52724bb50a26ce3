"""Tabulates a model's mean waits by every applicable method, for the command `pollsys compare`."""

from __future__ import annotations

from typing import Any

from pollsys._errors import UnsupportedError
from pollsys._methods.choice import automatic_choice, methods_of, stable_moments
from pollsys._methods.means import mean_waits_by_name
from pollsys._methods.simulate import simulate
from pollsys._model.features import features
from pollsys._model.model import Model
from pollsys._results import Columns, Result


def worth_comparing(model: Model) -> list[str]:
    """The names of the methods to compare on a model: "exact", approximations and "simulation".

    A method is left out if it cannot handle the model. An approximation that was designed for a
    special case, such as MMPP arrivals, is also left out if the model is not of that kind.
    """
    m, own = stable_moments(model), {feature for _, feature in features(model)}
    found = ["exact"] if automatic_choice("solve", m) else []
    for method in methods_of("approximate"):
        if not method.meant_for or own.intersection(method.meant_for):
            found += [method.name] if method.obstacle(m) is None else []
    return found + ["simulation"] * (automatic_choice("simulate", m) is not None)


class Comparison(Result):
    """A table of one model's mean waits, with a column for each suitable method.

    The methods are the exact solution, simulation and the approximations, as far as they apply.
    """

    method = "compare"

    def __init__(self, model: Model, **simulation_options: Any) -> None:
        self.model, names = model, worth_comparing(model)
        analytic = [name for name in names if name != "simulation"]
        self._waits: Columns = {}
        self._warnings: tuple[str, ...] = ()
        for name in analytic:
            try:
                solution = mean_waits_by_name(model, name)
            except UnsupportedError as error:  # The chain may give up as it grows; say why.
                self._warnings += (str(error),)
            else:
                self._waits[name] = solution.mean_wait
                self._warnings += solution.warnings * solution.exact
        self._simulation = None
        if "simulation" in names or not analytic:
            self._simulation = simulate(model, **simulation_options)
        self.seed = None if self._simulation is None else self._simulation.seed

    def _columns(self) -> Columns:
        columns = {name: waits for name, waits in self._waits.items() if name == "exact"}
        if self._simulation is not None:
            columns["simulation"] = self._simulation.mean_wait
            columns["half_width"] = self._simulation.half_width
        return columns | self._waits

    def _notes(self) -> tuple[str, ...]:
        return self._warnings

    def _title(self) -> str:
        parts = [f"mean waits at load {self.model.load:.6g}"]
        if self._simulation is not None:
            level = f"{100 * self._simulation.confidence:g}%"
            parts.append(f"simulation with seed {self.seed} and {level} intervals")
        if approximations := [name for name in self._waits if name != "exact"]:
            parts.append(f"approximations: {', '.join(approximations)}")
        return "; ".join(parts)
