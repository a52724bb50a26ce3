"""Solves a sweep over the named parameters of a cyclic model in arrays, without building models."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._core import LARGEST_LOAD
from pollsys._exact.mean_waits import mean_waits
from pollsys._model.parameters import Parameters
from pollsys._model.stability.conditions import overload_message
from pollsys._model.views import has_single_poisson_arrivals, labels
from pollsys._results import Columns
from pollsys._sweep.block import column_of
from pollsys._sweep.grid import Points

Mask = NDArray[np.bool_]

# The parameters that arrays can hold, with the range in which every model accepts their values. A
# value may also be 0. A point with any other value is left to the model's own checks.
SIZES, SCVS = (1e-20, 1e20), (1e-6, 1e3)
RANGES = {
    "load": SIZES,
    "rate": SIZES,
    "service_mean": SIZES,
    "service_scv": SCVS,
    "switchover_mean": SIZES,
    "switchover_scv": SCVS,
    "gated": (1, 1),
}


class Solved(NamedTuple):
    """The results at some points of a sweep: a mask of those points, and columns for their rows."""

    points: Mask
    columns: Columns


def _numbers(values: NDArray[Any], name: str) -> Floats:
    """Converts the values of the parameter `name` to floats, with NaN for any outside its range."""
    kinds = (bool, int) if name == "gated" else (float, int)
    if not set(map(type, values)).issubset(kinds):
        values = np.array([x if type(x) in kinds else np.nan for x in values], object)
    try:
        numbers = values.astype(np.float64)
    except OverflowError:
        return np.full(len(values), np.nan)
    low, high = RANGES[name]
    return np.where((numbers == 0) | ((low <= numbers) & (numbers <= high)), numbers, np.nan)


class ArraySolver:
    """Computes the exact means at many points of a sweep over named parameters at once."""

    def __init__(self, parameters: Parameters) -> None:
        self._keys, self._model = parameters.keys, parameters.model
        self._labels = column_of(labels(self._model))
        queues = self._model.queues
        self._unchanged = {
            "rate": [queue.arrivals.customer_rate if queue.arrivals else 0.0 for queue in queues],
            "service_mean": [queue.service.mean for queue in queues],
            # A time that was 0 has no shape to keep, and so gets the default SCV of a table.
            "service_scv": [queue.service.scv if queue.service.mean else 1.0 for queue in queues],
            "switchover_mean": [queue.switchover.mean for queue in queues],
            "switchover_scv": [
                queue.switchover.scv * bool(queue.switchover.mean) for queue in queues
            ],
            "gated": [float(queue.discipline == "gated") for queue in queues],
        }

    @staticmethod
    def takes(parameters: Parameters, keys: list[str]) -> bool:
        """Whether arrays can describe the model of `parameters` at all values of these keys."""
        names = {key.rpartition(".")[2] for key in keys}
        return names <= RANGES.keys() and has_single_poisson_arrivals(parameters.model)

    def _arguments(self, points: Points) -> tuple[dict[str, Floats], Mask]:
        """Returns the arguments of `mean_waits` at some points, and a mask of the valid points."""
        given = {key: _numbers(x, key.rpartition(".")[2]) for key, x in points.columns.items()}
        arguments = {}
        for name, unchanged in self._unchanged.items():
            matrix = np.broadcast_to(np.array(unchanged), (len(points), len(unchanged)))
            own = {i: given[keys[name]] for i, keys in enumerate(self._keys) if name in keys}
            arguments[name] = matrix = matrix.copy() if own else matrix
            for i, values in own.items():
                matrix[:, i] = values
        is_valid = np.isfinite(sum(given.values(), np.zeros(len(points))))
        if "load" in given:
            with np.errstate(all="ignore"):
                factor = given["load"] / np.einsum("ij,ij->i", *_rates_and_services(arguments))
                arguments["rate"] = arguments["rate"] * factor[:, None]
            is_valid &= factor * max(SIZES[1], *self._unchanged["rate"]) <= SIZES[1] ** 2
        return arguments, is_valid

    def _errors(self, work: Floats) -> Columns:
        """Returns the rows of unstable points. `work` has each point's load, queue by queue."""
        figures = work.sum(axis=1).tolist(), work.argmax(axis=1).tolist(), work.max(axis=1).tolist()
        texts = [
            f"UnstableError: {overload_message(self._model, *point)}"
            for point in zip(*figures, strict=True)
        ]
        return {
            "queue": np.tile(self._labels, len(work)),
            "error": np.repeat(np.array(texts, object), len(self._labels)),
        }

    def _means(self, arguments: dict[str, Floats], load: Floats) -> Columns:
        """Returns the rows of stable points, from their loads and arguments of `mean_waits`."""
        waits = mean_waits(**arguments, workers=1)  # type: ignore[arg-type]
        cycle = np.einsum("ij->i", arguments["switchover_mean"]) / (1 - load)
        return {
            "queue": np.tile(self._labels, len(load)),
            "mean_wait": waits.ravel(),
            "mean_sojourn": (waits + arguments["service_mean"]).ravel(),
            "mean_queue_length": (waits * arguments["rate"]).ravel(),
            "mean_cycle": np.repeat(cycle, len(self._labels)),
            "method": np.broadcast_to(column_of(["dsa"]), waits.size),
        }

    def solve(self, points: Points) -> list[Solved]:
        """Returns the results at the stable points, and the errors at the unstable ones.

        A point with an invalid or extreme value is in neither group.
        """
        arguments, is_valid = self._arguments(points)
        with np.errstate(all="ignore"):
            load = np.einsum("ij,ij->i", *_rates_and_services(arguments))
        # At the very limit of stability, the rounding of the model's own load must decide.
        stable = is_valid & (load < LARGEST_LOAD - 1e-13)
        unstable = is_valid & (load > LARGEST_LOAD + 1e-13)
        groups = []
        if stable.any():
            own = slice(None) if stable.all() else stable
            means = self._means({name: x[own] for name, x in arguments.items()}, load[own])
            groups.append(Solved(stable, means))
        if unstable.any():
            rates, services = _rates_and_services(arguments)
            groups.append(Solved(unstable, self._errors(rates[unstable] * services[unstable])))
        return groups


def _rates_and_services(arguments: dict[str, Floats]) -> tuple[Floats, Floats]:
    return arguments["rate"], arguments["service_mean"]
