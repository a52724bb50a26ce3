"""The grid of a sweep: its parameter values, given as a dict, a list of dicts or a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pollsys._checks import show
from pollsys._errors import ModelError
from pollsys._model.labels.matching import plain
from pollsys._sizes import check_count, limited_tuple
from pollsys._sweep.identity.canonical import canonical, digest

Point: TypeAlias = dict[str, Any]

MAX_POINTS = 20_000_000


def _check_count(count: int) -> None:
    check_count(count, "the grid", MAX_POINTS, "points", "; split it, or use mean_waits")


def _axis(values: Any) -> Any:
    """Returns the values given for one parameter of a sweep as a collection that has a length.

    A single value, such as a number or a string, becomes a list of one item.
    """
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1:
        _check_count(values.count() if np.ma.is_masked(values) else len(values))
        return values.compressed()
    if isinstance(values, np.ndarray) and values.ndim == 0:
        return [values[()]]
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return [values]
    if isinstance(values, set | frozenset):
        return sorted(values, key=canonical)
    if isinstance(values, Sized):
        return values
    return limited_tuple(values, "an axis of the grid", MAX_POINTS, "points")


def _listed_points(given: Any) -> tuple[dict[str, Any], int]:
    """Converts a list of points, each a dict, to a list of values for each parameter.

    Returns those lists in a dict, and the number of points.
    """
    given = given if isinstance(given, Iterable) else [given]
    points = limited_tuple(given, "the grid", MAX_POINTS, "points")
    for k, point in enumerate(points):
        if not isinstance(point, Mapping):
            forms = "a dict of axes, a list of dicts or a DataFrame"
            raise ModelError(f"grid must be {forms}, but it holds {show(point)}")
        if point.keys() != points[0].keys():
            raise ModelError(f"point {k} has the keys {list(point)}, not {list(points[0])}")
    names = points[0] if points else ()
    return {name: [point[name] for point in points] for name in names}, len(points)


class Grid:
    """The numbered points of a sweep, held as a list of values for each parameter.

    If the grid was given as a dict, every combination of the values is a point, and the last
    parameter varies fastest. Otherwise point k takes the k-th value of every list.
    """

    def __init__(self, given: Any) -> None:
        self._crossed, self._sets = isinstance(given, Mapping), []
        if self._crossed:
            self._sets = [name for name, x in given.items() if isinstance(x, set | frozenset)]
            axes = {name: _axis(values) for name, values in given.items()}
            self.size = math.prod(map(len, axes.values()))
        elif hasattr(given, "columns") and hasattr(given, "iloc"):
            if not given.columns.is_unique:
                raise ModelError(f"the grid repeats a column name: {show(list(given.columns))}")
            axes, self.size = dict(given.items()), len(given)
        else:
            axes, self.size = _listed_points(given)
        _check_count(max(self.size, 0, *map(len, axes.values())))
        self._columns = {name: list(map(plain, values)) for name, values in axes.items()}
        self.names = list(self._columns)
        for name in self.names:
            if not isinstance(name, str) or name in ("queue", "error", "warning"):
                raise ModelError(f"a parameter of the grid cannot be named {show(name)}")

    def _positions(self, points: NDArray[np.intp]) -> tuple[NDArray[np.intp], ...]:
        """Returns, for each parameter, the index into its list of values at each numbered point."""
        if self._crossed and self._columns and self.size:
            return np.unravel_index(points, [len(values) for values in self._columns.values()])
        return (points,) * len(self._columns)

    def points(self, start: int, stop: int) -> list[Point]:
        """Returns the parameters of the points from `start` up to, but not including, `stop`."""
        points: list[Point] = [{} for _ in range(start, stop)]
        positions = self._positions(np.arange(start, stop))
        for (name, values), at in zip(self._columns.items(), positions, strict=True):
            for point, k in zip(points, at.tolist(), strict=True):
                point[name] = values[k]
        return points

    def point(self, number: int) -> Point:
        return self.points(number, number + 1)[0]

    def columns(self, points: NDArray[np.intp]) -> dict[str, Any]:
        """Returns the parameter values at the points with these numbers, as DataFrame columns."""
        pairs = zip(self._columns.items(), self._positions(points), strict=True)
        return {name: pd.Series(values).array.take(at) for (name, values), at in pairs}

    def order_sets_by_unit(self) -> None:
        """Re-sorts the parameter values that were given as a set, for resuming an old checkpoint.

        A set has no order, so its values are sorted by their text. In checkpoints of versions 1 and
        2, the text of a NumPy time depended on its unit. That older order is restored here, so that
        the points keep their saved numbers.
        """
        for name in self._sets:
            self._columns[name].sort(key=lambda value: canonical(value, by_unit=True))

    def identity(self, by_unit: bool) -> str:
        """Returns a digest of the grid's points and their order, for a checkpoint's header.

        It does not depend on whether the grid was given as a dict, a list or a DataFrame. `by_unit`
        asks for the digest of checkpoint versions 1 and 2, which depends on the unit of NumPy
        times.
        """
        names = sorted(self.names)
        texts = {name: [canonical(x, by_unit) for x in self._columns[name]] for name in names}
        at = dict(zip(self.names, self._positions(np.arange(self.size)), strict=True))
        columns = (digest(texts[name][k] for k in at[name].tolist()) for name in names)
        return digest([str(self.size), *names, *columns])
