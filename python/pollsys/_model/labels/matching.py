"""Matching dicts, Series and DataFrames to queues, states and values by their labels.

`pivot`, `crosstab` and `value_counts` sort what they return, so such input is never read by
position unless its labels say nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.labels.axes import origins_first
from pollsys._model.markov_chains import MAX_STATES
from pollsys._model.value import Value
from pollsys._sizes import check_sides, check_size

Label: TypeAlias = str | int

MAX_COUNT = 10**7  # the largest label of a probability in `by_count`
MAX_QUEUES = 100_000


def is_pandas(value: object) -> bool:
    """Whether a value is a Series or a DataFrame. The test does not import pandas."""
    return hasattr(value, "iloc")


def labels_of(index: Any) -> list[Any] | None:
    """Returns the labels of a pandas axis, or None if they are only ascending row numbers."""
    labels: list[Any] = index.tolist()
    numbered = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    if numbered and (index.name is None or labels == list(range(len(labels)))):
        return None
    return labels


def in_order(index: Any) -> bool:
    """Whether the labels of a pandas axis are 0, 1, 2 and so on."""
    return bool(index.tolist() == list(range(len(index))))


def _is_counted(series: Any) -> bool:
    """Whether a Series seems to come from `value_counts` or `groupby`, which label by value."""
    return series.index.name is not None or series.name in ("count", "proportion")


def _has_row_numbers(series: Any) -> bool:
    """Whether a Series seems to be a column of a frame, whose labels are only row numbers."""
    return series.index.dtype.kind in "iu" and series.name is not None and not _is_counted(series)


def as_series(value: Any) -> Any:
    """Converts a dict to a Series, and returns any other value as it is."""
    if not isinstance(value, Mapping):
        return value
    import pandas as pd

    return pd.Series(value).rename_axis("key")


def _mismatch_error(
    name: str, given: Sequence[Any], wanted: Sequence[Any], what: str
) -> ModelError:
    """Returns the error for labels that are not the wanted ones, which `what` names."""
    have, known = set(given), set(wanted)
    faults = {
        "unknown": [label for label in given if label not in known],
        "missing": [label for label in wanted if label not in have],
        "repeated": [label for label, count in Counter(given).items() if count > 1],
    }
    found = "; ".join(f"{fault}: {check.show(some)}" for fault, some in faults.items() if some)
    return ModelError(
        f"{name} is labelled {check.show(list(given))}, but {what} are {check.show(list(wanted))} "
        f"({found}); to go by position, pass a list or an array"
    )


def positions(given: Sequence[Any], wanted: Sequence[Any], name: str, what: str) -> list[int]:
    """Returns the position of each wanted label among the given ones, which must be the same."""
    if list(given) == list(wanted):
        return list(range(len(given)))
    at = {label: k for k, label in enumerate(given)}
    if not len(at) == len(given) == len(wanted) or at.keys() != set(wanted):
        raise _mismatch_error(name, given, wanted, what)
    return [at[label] for label in wanted]


def aligned(value: Any, axis: int, like: Any, name: str, what: str) -> Any:
    """Puts one axis of a Series or DataFrame in the order of the pandas index `like`.

    Any other value is returned as it is, and so is one whose axis only numbers its rows.
    """
    if like is None or not is_pandas(value):
        return value
    index = value.axes[axis]
    if labels_of(index) is None and set(index) != set(like):
        return value
    if in_order(like) and index.dtype.kind not in "iu":
        return value
    order = positions(index.tolist(), like.tolist(), name, what)
    return value.take(order, axis=axis % value.ndim)


def by_state(vector: Any, matrices: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """Returns a vector (or None) and square matrices with all their axes in one order of states."""
    check_size(vector, names[0], MAX_STATES, "states")
    for matrix, name in zip(matrices, names[1:], strict=True):
        check_sides(matrix, name, MAX_STATES, "states")
    matrices = [origins_first(x, name) for x, name in zip(matrices, names[1:], strict=True)]
    parts = [as_series(vector), *matrices]
    axes = [axis for part in (*matrices, parts[0]) if is_pandas(part) for axis in part.axes]
    like = next((axis for axis in axes if labels_of(axis) is not None), None)
    if like is not None and like.dtype.kind in "iu":
        like = like.sort_values()
    for k, name in enumerate(names):
        for axis in range(getattr(parts[k], "ndim", 0)):
            parts[k] = aligned(parts[k], axis, like, name, "the states")
    return parts


def _as_number(label: Any) -> Any:
    """Converts a label such as "1.5" to a number, and returns any other label as it is."""
    try:
        return float(label) if isinstance(label, str) else label
    except ValueError:
        return label


def _are_derived_from(values: Any, index: Any) -> bool:
    """Whether values were worked out from the labels of an index, as by a change of unit."""
    if np.shape(values) != index.shape:
        return False
    if hasattr(values, "get_indexer"):  # a pandas Index
        return bool((values.argsort() == index.argsort()).all())
    labels = np.asarray(index)
    return labels.dtype.kind in "iuf" and np.allclose(
        np.multiply(values, labels.sum()), labels * np.sum(values), atol=0
    )


def by_value(probabilities: Any, values: Any, name: str) -> Any:
    """Puts probabilities in the order of their values, if they are labelled by value or by row."""
    series = as_series(probabilities)
    if not is_pandas(series) or series.ndim != 1:
        return probabilities
    given, wanted = [_as_number(x) for x in series.index.tolist()], np.ravel(values).tolist()
    fits, counted = set(given) == set(wanted), _is_counted(series)
    by_row = is_pandas(values) and (not counted or labels_of(values.index) is not None)
    if by_row and not (fits and counted and not values.index.equals(series.index)):
        return aligned(series, 0, values.index, name, "the rows of the values")
    if not counted and (not fits or in_order(series.index) or _has_row_numbers(series)):
        return series
    if not fits and _are_derived_from(values, series.index):
        return series
    return series.take(positions(given, wanted, name, "the values"))


def by_count(masses: Any, name: str) -> Any:
    """Returns the probabilities of 0, 1, 2... The labels of a dict or Series are the counts."""
    if not (isinstance(masses, Mapping) or (is_pandas(masses) and masses.ndim == 1)):
        return masses
    check_size(masses, name)
    given = list(masses.keys())
    if not isinstance(masses, Mapping) and _has_row_numbers(masses):
        if labels_of(masses.index) is None:
            return masses
        raise ModelError(
            f"{name} is labelled {check.show(given)}, which may be counts or row numbers; pass "
            "x.to_dict() for the first, or x.to_numpy() for the second"
        )
    counts = [check.whole(label, f"a label of {name}", 0, MAX_COUNT) for label in given]
    if len(set(counts)) < len(counts):
        raise _mismatch_error(name, counts, sorted(set(counts)), "the counts")
    full = np.zeros(max(counts, default=-1) + 1)
    full[counts] = check.array([mass for _, mass in masses.items()], name)
    return full


class QueueLookup:
    """Finds the queues of a model by name or by number."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.labels = list(labels)
        self._numbers = {label: k for k, label in enumerate(labels)}

    def numbers(self, given: Sequence[Any], name: str) -> list[int]:
        """Returns the number of each queue that is given by its name or by a number."""
        if given and not any(isinstance(label, str) for label in given):
            # A table of data may hold as numbers what the queues have as names, such as product
            # codes, or count the queues from 1.
            named = [self._numbers[str(label)] for label in given if str(label) in self._numbers]
            if len(named) == len(given):
                if max(given) >= len(self.labels) or named == list(given):
                    return named
                raise ModelError(
                    f"{name} has {check.show(sorted(set(given)))}, which may be the queues' names "
                    "or their numbers; give names as strings"
                )
            if set(given) == set(range(1, len(self.labels) + 1)):
                return [label - 1 for label in given]
        for label in given:
            if isinstance(label, str) and label not in self._numbers:
                known = f"the queues are {check.show(self.labels)}"
                raise ModelError(f"{name} has the queue {check.show(label)}, but {known}")
        return [self._numbers[label] if isinstance(label, str) else label for label in given]

    def order(self, given: Sequence[Any], name: str) -> list[int]:
        """Returns the position of each queue among the given labels, which must name each once."""
        if all(isinstance(label, int) or label in self._numbers for label in given):
            numbers = self.numbers(given, name)
            if sorted(numbers) == list(range(len(self.labels))):
                return sorted(range(len(numbers)), key=numbers.__getitem__)
        raise _mismatch_error(name, given, self.labels, "the queues")

    def in_order(self, values: Any, name: str) -> Any:
        """Puts a Series or dict that is labelled by queue in order, and leaves other values."""
        if isinstance(values, Mapping):
            given, items = [plain(label) for label in values], list(values.values())
        elif is_pandas(values) and values.ndim == 1:
            given, items = values.index.tolist(), values.tolist()
            are_names = {str(label) for label in given} == set(self.labels)
            if in_order(values.index) or (labels_of(values.index) is None and not are_names):
                return values
            if _has_row_numbers(values) and not are_names and set(given) != set(self.labels):
                raise _mismatch_error(name, given, self.labels, "the queues")
        else:
            return values
        return [items[k] for k in self.order(given, name)]


def plain(value: Any) -> Any:
    """Converts a NumPy scalar to a Python value. Times stay, as they would lose their unit."""
    return value.item() if isinstance(value, np.generic) and value.dtype.kind not in "mM" else value


def as_label(value: Any, name: str, most: int) -> Label:
    """Checks the name or the number of a queue."""
    return str(value) if isinstance(value, str) else check.whole(value, name, 0, most)


class RefersToQueues(Value):
    """A part of a model that may give queues by name.

    The model holds a copy that has their numbers. The copy remembers the names, so that it stays
    right in a model whose queues stand in another order.
    """

    __slots__ = ("_has_names", "_origin")
    _has_names: bool
    _origin: tuple[Self, list[Label]] | None

    def _with_numbers(self, queues: QueueLookup) -> Self:
        """Returns a copy in which the names of queues are replaced by their numbers."""
        raise NotImplementedError

    def _for_queues(self, labels: list[Label]) -> Self:
        """Returns this part as a model holds it whose queues have these labels."""
        if self._origin is not None:
            given, earlier = self._origin
            return self if labels == earlier else given._for_queues(labels)
        if not self._has_names:
            return self
        numbered = self._with_numbers(QueueLookup(labels))
        numbered._origin = self, labels
        return numbered

    def __reduce__(self) -> tuple[Any, ...]:
        return (RefersToQueues._for_queues, self._origin) if self._origin else super().__reduce__()
