"""The points of a sweep, in whichever form they were given."""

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
    """Returns the values of one parameter as a collection. A lone value is an axis of length 1."""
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
    """Returns the values of each parameter in a list of points, and the number of points."""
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

    The lists of a dict are crossed, with the last varying fastest. Other lists run side by side.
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
        """Returns for each parameter the positions of these points in its list of values."""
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
        """Returns the parameters of these points, as columns for a DataFrame."""
        pairs = zip(self._columns.items(), self._positions(points), strict=True)
        return {name: pd.Series(values).array.take(at) for (name, values), at in pairs}

    def order_sets_by_unit(self) -> None:
        """Sorts the axes that were given as sets as checkpoints of versions 1 and 2 sorted them."""
        for name in self._sets:
            self._columns[name].sort(key=lambda value: canonical(value, by_unit=True))

    def identity(self, by_unit: bool) -> str:
        """Returns a digest that is equal for the same points in the same order, in any form."""
        names = sorted(self.names)
        texts = {name: [canonical(x, by_unit) for x in self._columns[name]] for name in names}
        at = dict(zip(self.names, self._positions(np.arange(self.size)), strict=True))
        columns = (digest(texts[name][k] for k in at[name].tolist()) for name in names)
        return digest([str(self.size), *names, *columns])
