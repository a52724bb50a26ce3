"""The points of a sweep, in whichever form they were given."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import show
from pollsys._errors import ModelError
from pollsys._sizes import limited_tuple
from pollsys._sweep.identity.canonical import canonical, digest

Point: TypeAlias = dict[str, Any]

MOST_POINTS = 20_000_000


def _check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise ModelError(
            f"the grid has {count:,} points, but the limit is {MOST_POINTS:,}; "
            "split it, or use mean_waits"
        )


def _plain(values: Iterable[Any]) -> list[Any]:
    """NumPy's numbers become Python's. Its durations do not, as they would lose their unit."""
    return [
        value.item() if isinstance(value, np.generic) and value.dtype.kind not in "mM" else value
        for value in values
    ]


class Grid:
    """Columns of values: crossed with each other (the last varies fastest), or side by side."""

    def __init__(self, given: Any) -> None:
        self._crossed = isinstance(given, Mapping)
        self._by_unit, self._sets = False, []
        if isinstance(given, Mapping):
            self._sets = [name for name, x in given.items() if isinstance(x, set | frozenset)]
            axes = {name: self._axis(values) for name, values in given.items()}
            self.size = math.prod(map(len, axes.values()))
        elif hasattr(given, "columns") and hasattr(given, "iloc"):
            if not given.columns.is_unique:
                raise ModelError(f"the grid repeats a column name: {show(list(given.columns))}")
            axes, self.size = {name: given[name] for name in given.columns}, len(given)
        else:
            axes, self.size = self._from_points(given)
        _check_count(max(self.size, 0, *map(len, axes.values())))
        self._columns = {name: _plain(values) for name, values in axes.items()}
        self.names = list(self._columns)
        for name in self.names:
            if not isinstance(name, str) or name in ("queue", "error", "warning"):
                raise ModelError(f"a parameter of the grid cannot be named {show(name)}")

    @staticmethod
    def _axis(values: Any) -> Any:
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
        return limited_tuple(values, "an axis of the grid", MOST_POINTS, "points")

    @staticmethod
    def _from_points(given: Any) -> tuple[dict[str, Any], int]:
        given = given if isinstance(given, Iterable) else [given]
        points = limited_tuple(given, "the grid", MOST_POINTS, "points")
        for k, point in enumerate(points):
            if not isinstance(point, Mapping):
                raise ModelError(
                    "grid must be a dict of axes, a list of dicts or a DataFrame, "
                    f"but it holds {show(point)}"
                )
            if point.keys() != points[0].keys():
                raise ModelError(f"point {k} has the keys {list(point)}, not {list(points[0])}")
        names = points[0] if points else ()
        return {name: [point[name] for point in points] for name in names}, len(points)

    def _positions(self, points: NDArray[np.intp]) -> tuple[NDArray[np.intp], ...]:
        if self._crossed and self._columns and self.size:
            return np.unravel_index(points, [len(values) for values in self._columns.values()])
        return (points,) * len(self._columns)

    def points(self, start: int, stop: int) -> list[Point]:
        points: list[Point] = [{} for _ in range(start, stop)]
        positions = self._positions(np.arange(start, stop))
        for (name, values), at in zip(self._columns.items(), positions, strict=True):
            for point, k in zip(points, at.tolist(), strict=True):
                point[name] = values[k]
        return points

    def columns(self, points: NDArray[np.intp]) -> dict[str, Any]:
        """The parameters of these points, as columns of a DataFrame."""
        import pandas as pd

        pairs = zip(self._columns.items(), self._positions(points), strict=True)
        return {name: pd.Series(values).array.take(at) for (name, values), at in pairs}

    def identify_by_unit(self) -> None:
        """Takes on the identity, and the order of sets, of checkpoints of versions 1 and 2."""
        self._by_unit = True
        for name in self._sets:
            self._columns[name].sort(key=self._text)

    def _text(self, value: Any) -> str:
        return canonical(value, self._by_unit)

    def identity(self) -> str:
        """The same for the same points in the same order, whatever their form."""
        names = sorted(self.names)
        texts = {name: list(map(self._text, self._columns[name])) for name in names}
        at = dict(zip(self.names, self._positions(np.arange(self.size)), strict=True))
        columns = (digest(texts[name][k] for k in at[name].tolist()) for name in names)
        return digest([str(self.size), *names, *columns])
