"""Matching dicts, Series and DataFrames to queues, states and values by their labels.

The pandas functions `pivot`, `crosstab` and `value_counts` sort what they return, so the order of
the entries cannot be trusted. Labelled input is therefore read by position only if its labels are
mere row numbers.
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
    """Returns the labels of a pandas index as a list, or None if they are mere row numbers.

    They count as row numbers if they are 0, 1, 2 and so on, or if they are increasing integers and
    the index has no name.
    """
    labels: list[Any] = index.tolist()
    numbered = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    if numbered and (index.name is None or labels == list(range(len(labels)))):
        return None
    return labels


def in_order(index: Any) -> bool:
    """Whether the labels of a pandas index are exactly 0, 1, 2 and so on, in that order."""
    return bool(index.tolist() == list(range(len(index))))


def _is_counted(series: Any) -> bool:
    """Whether a Series seems to be a result of the pandas methods `value_counts` or `groupby`.

    It does if its index has a name, or if the Series is named "count" or "proportion". The index
    then holds data values, and not row numbers.
    """
    return series.index.name is not None or series.name in ("count", "proportion")


def _has_row_numbers(series: Any) -> bool:
    """Whether a Series seems to be a column of a DataFrame, with mere row numbers as its index."""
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
    """Returns a ModelError which says that the argument `name` has the wrong labels.

    The message compares the `given` labels with the `wanted` ones, and lists those that are
    unknown, missing or repeated. `what` describes the wanted labels, as in "the queues".
    """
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
    """Returns, for each label in `wanted`, its position in `given`.

    Raises ModelError unless the two lists hold the same labels. The message calls the argument
    `name`, and describes the wanted labels as `what`, such as "the queues".
    """
    if list(given) == list(wanted):
        return list(range(len(given)))
    at = {label: k for k, label in enumerate(given)}
    if not len(at) == len(given) == len(wanted) or at.keys() != set(wanted):
        raise _mismatch_error(name, given, wanted, what)
    return [at[label] for label in wanted]


def aligned(value: Any, axis: int, like: Any, name: str, what: str) -> Any:
    """Reorders one axis of a Series or DataFrame so that its labels match the pandas index `like`.

    `value` is returned as it is if it is not a pandas object, or if either its axis or `like` has
    mere row numbers (such as 0, 1, 2) while the other has real labels. In any other case,
    ModelError is raised unless the axis and `like` hold the same set of labels.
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
    """Puts the states in one order in a Markov chain's vector and matrices, by their labels.

    The vector, such as the initial probabilities, may be None. Returns a list of the reordered
    vector and then the reordered matrices. A vector or matrix without labels, such as a NumPy
    array, is not reordered. `names` holds the name of each argument for error messages, starting
    with that of the vector.
    """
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
    """Whether `values` seem to be computed from the labels of `index`, as by a change of unit.

    For example, the values [60, 120] seem to come from the labels [1, 2]. The test is that the
    values are proportional to the labels or, if `values` is itself a pandas Index, that each value
    has the same rank among the values as its label has among the labels.
    """
    if np.shape(values) != index.shape:
        return False
    if hasattr(values, "get_indexer"):  # a pandas Index
        return bool((values.argsort() == index.argsort()).all())
    labels = np.asarray(index)
    return labels.dtype.kind in "iuf" and np.allclose(
        np.multiply(values, labels.sum()), labels * np.sum(values), atol=0
    )


def by_value(probabilities: Any, values: Any, name: str) -> Any:
    """Reorders the labelled probabilities of a discrete distribution to match its list of `values`.

    The probabilities may be a dict or Series whose keys are the values, as in {2.5: 0.1, 1.0: 0.9}.
    If `values` is itself a Series, the keys may instead be the labels of its rows. ModelError is
    raised if the keys are evidently meant as values or row labels, as in a result of
    `value_counts`, but do not match those of `values`. Probabilities with unrelated keys, or with
    none, keep their order.
    """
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
    """Converts a dict or Series that maps counts to probabilities into an array indexed by count.

    For example, {0: 0.75, 2: 0.25} gives [0.75, 0, 0.25]. A list, an array, or a Series that is
    labelled by mere row numbers is returned as it is.
    """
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
    """Translates the names or numbers by which a user refers to queues into their positions."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.labels = list(labels)
        self._numbers = {label: k for k, label in enumerate(labels)}

    def numbers(self, given: Sequence[Any], name: str) -> list[int]:
        """Returns the position in the model, from 0, of each queue that `given` names or numbers.

        A list of integers is read as names if each is the name of a queue, as 101 is of "101".
        Failing that, it is read as positions counted from 1 if it holds exactly 1 to n, for n
        queues, and otherwise as positions counted from 0. ModelError is raised for an unknown name,
        and for integers that mean different queues as names than they do as positions.
        """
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
        """Returns, for each queue of the model in turn, the position of its label in `given`.

        Raises ModelError unless `given` refers to every queue exactly once, by name or by number.
        """
        if all(isinstance(label, int) or label in self._numbers for label in given):
            numbers = self.numbers(given, name)
            if sorted(numbers) == list(range(len(self.labels))):
                return sorted(range(len(numbers)), key=numbers.__getitem__)
        raise _mismatch_error(name, given, self.labels, "the queues")

    def in_order(self, values: Any, name: str) -> Any:
        """Converts a dict or Series that is labelled by queue to a list in the model's queue order.

        Any other input, such as a list or a Series with mere row numbers, is returned as it is.
        """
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
    """Converts a NumPy scalar to the equivalent Python value, and returns anything else as it is.

    A datetime64 or timedelta64 is not converted, because it could become an integer without a unit.
    """
    return value.item() if isinstance(value, np.generic) and value.dtype.kind not in "mM" else value


def as_label(value: Any, name: str, most: int) -> Label:
    """Checks a reference to a queue, and returns it: a name, or an integer from 0 to `most`."""
    return str(value) if isinstance(value, str) else check.whole(value, name, 0, most)


class RefersToQueues(Value):
    """The base class of the parts of a model, such as a routing, that may refer to queues by name.

    A model stores a copy of the part in which the names are replaced by the queues' numbers. That
    copy keeps a reference to the part as the user wrote it, with names, so that it can be reused in
    another model whose queues stand in a different order.
    """

    __slots__ = ("_has_names", "_origin")
    _has_names: bool
    _origin: tuple[Self, list[Label]] | None

    def _with_numbers(self, queues: QueueLookup) -> Self:
        """Returns a copy of this part of a model, with queue names replaced by queue numbers."""
        raise NotImplementedError

    def _for_queues(self, labels: list[Label]) -> Self:
        """Returns this object with its queue names replaced by their positions in `labels`.

        `labels` lists the queues of the model that is being built. If the object was already
        numbered for another model, it is numbered afresh from the original names. An object that
        never had names is returned as it is.
        """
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
