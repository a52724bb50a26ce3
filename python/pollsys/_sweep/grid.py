"""The grid of a sweep: its parameter values, given as a dict, a list of dicts or a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sized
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


class Points:
    """Consecutive points of a sweep's grid. Iterating gives each as a dict of parameter values.

    `columns` has an array of objects for each parameter, with its values at the points.
    """

    def __init__(self, columns: dict[str, NDArray[Any]], count: int) -> None:
        self.columns, self._count = columns, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, k: int) -> Point:
        if k >= self._count:
            raise IndexError(k)
        return {name: values[k] for name, values in self.columns.items()}

    def __iter__(self) -> Iterator[Point]:
        return map(self.__getitem__, range(self._count))


def _objects(values: Any) -> NDArray[Any]:
    """Returns the values of one parameter of a sweep as an array of Python objects."""
    numbers = getattr(values, "dtype", None)
    if isinstance(numbers, np.dtype) and numbers.kind in "biuf" and np.ndim(values) == 1:
        return np.asarray(values).astype(object)
    return np.fromiter(map(plain, values), object)


class Grid:
    """The numbered points of a sweep, held as an array of values for each parameter.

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
        self._columns = {name: _objects(values) for name, values in axes.items()}
        self.names = list(self._columns)
        for name in self.names:
            if not isinstance(name, str) or name in ("queue", "error", "warning"):
                raise ModelError(f"a parameter of the grid cannot be named {show(name)}")

    def _positions(self, points: NDArray[np.intp]) -> tuple[NDArray[np.intp], ...]:
        """Returns which value each parameter takes at some points of a sweep's grid.

        `points` holds the numbers of the points. The result has an array for each parameter, whose
        k-th entry is the index, in that parameter's list of values, of its value at `points[k]`.
        """
        if self._crossed and self._columns and self.size:
            return np.unravel_index(points, [len(values) for values in self._columns.values()])
        return (points,) * len(self._columns)

    def points(self, start: int, stop: int) -> Points:
        """Returns the points `start` to `stop - 1` of a sweep's grid."""
        pairs = zip(self._columns.items(), self._positions(np.arange(start, stop)), strict=True)
        return Points({name: values[at] for (name, values), at in pairs}, stop - start)

    def point(self, number: int) -> Point:
        return self.points(number, number + 1)[0]

    def columns(self, rows: NDArray[np.intp]) -> dict[str, Any]:
        """Returns a column of the sweep's DataFrame for each parameter, keyed by its name.

        `rows` holds the number of rows that each point of the grid has in that DataFrame.
        """
        pairs = zip(self._columns.items(), self._positions(np.arange(self.size)), strict=True)
        return {
            name: pd.Series(values.tolist()).array.take(at).repeat(rows)
            for (name, values), at in pairs
        }

    def order_sets_by_unit(self) -> None:
        """Re-sorts a sweep's parameter values that came as a set, to resume an old checkpoint.

        A set has no order, so the grid sorts its values by a text form of each. In checkpoints of
        format versions 1 and 2, the text of a NumPy time depended on the unit in which it is
        stored, such as seconds. Sorting by that older text gives the grid's points their saved
        numbers.
        """
        for name in self._sets:
            self._columns[name] = _objects(
                sorted(self._columns[name], key=lambda value: canonical(value, by_unit=True))
            )

    def identity(self, by_unit: bool) -> str:
        """Returns a digest of the points of a sweep's grid and their order, for a checkpoint.

        The digest is the same whether the grid was given as a dict, a list or a DataFrame. With
        `by_unit`, it is computed as in checkpoints of format versions 1 and 2, where a NumPy time
        of 60 seconds had a different digest from one of 1 minute.
        """
        names = sorted(self.names)
        texts = {name: [canonical(x, by_unit) for x in self._columns[name]] for name in names}
        at = dict(zip(self.names, self._positions(np.arange(self.size)), strict=True))
        columns = (digest(texts[name][k] for k in at[name].tolist()) for name in names)
        return digest([str(self.size), *names, *columns])
