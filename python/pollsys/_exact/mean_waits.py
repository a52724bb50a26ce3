"""The function `mean_waits`, which solves many cyclic models at once from arrays of parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsys import _checks as check
from pollsys import _core
from pollsys._checks import Floats
from pollsys._errors import ModelError, UnstableError
from pollsys._model.labels.matching import MAX_QUEUES, aligned, as_series, is_pandas, labels_of
from pollsys._sizes import check_count, shape_of

MAX_WAITS = 1_000_000_000  # 8 GB of results
CHUNK = 1 << 22  # The arguments are converted and broadcast for this many waits at a time.


def mean_waits(
    *,
    rate: ArrayLike,
    service_mean: ArrayLike,
    service_scv: ArrayLike = 1.0,
    switchover_mean: ArrayLike = 0.0,
    switchover_scv: ArrayLike = 0.0,
    gated: ArrayLike = False,
    workers: int | None = None,
    unstable: str = "raise",
) -> Floats:
    """The exact mean waits of many cyclic polling models at once, from arrays of parameters.

    Customers arrive one at a time, in Poisson streams. The arguments broadcast to a shape (..., N)
    whose last axis runs over the N queues, and whose other axes run over the models. Pandas Series
    and DataFrames are matched by their labels, and the result follows the order of the labels in
    the first Series or DataFrame.

    Parameters
    ----------
    rate, service_mean, service_scv, switchover_mean, switchover_scv : array_like
        The arrival rates, and the means and squared coefficients of variation of the service and
        switch-over times.
    gated : array_like of bool
        Whether each queue is gated. The other queues are exhaustive.
    workers : int, optional
        The most threads to use; by default, all cores.
    unstable : {"raise", "nan"}
        Whether a load of 1 or more raises UnstableError or gives NaN.

    Returns
    -------
    ndarray
        The mean waits, in the shape of the arguments.

    Examples
    --------
    >>> ps.mean_waits(rate=[[0.25, 0.25], [0.4, 0.4]], service_mean=1).round(9)
    array([[1., 1.],
           [4., 4.]])
    """
    check.choice(unstable, "unstable", ("raise", "nan"))
    threads = check.workers(workers)
    arguments = {
        "rate": rate,
        "service_mean": service_mean,
        "service_scv": service_scv,
        "switchover_mean": switchover_mean,
        "switchover_scv": switchover_scv,
        "gated": gated,
    }
    arguments = _aligned_by_labels(arguments)
    _result_shape(arguments)  # Too large a result is refused before lists and ranges become arrays.
    given = {
        name: check.real_array(values, name, kinds="biuf" if name == "gated" else "iuf")
        for name, values in arguments.items()
    }
    shape = _result_shape(given)
    flags = given["gated"]
    if flags.dtype != bool:
        check.reject_where((flags != 0) & (flags != 1), flags, "gated", "True or False")

    full = {name: np.broadcast_to(values, shape) for name, values in given.items()}
    waits = np.empty(shape)
    rows = waits.reshape(-1, shape[-1])
    step = max(CHUNK // shape[-1], 1)
    for first in range(0, len(rows), step):
        out = rows[first : first + step]
        chunk = {name: _rows(values, first, len(out)) for name, values in full.items()}
        invalid, overloaded = _core.solve_array(chunk, threads, out)
        if invalid < len(out):
            _explain_invalid(full, first + invalid)
        if overloaded < len(out) and unstable == "raise":
            index, where = _locate(shape, first + overloaded)
            load = full["rate"][index].astype(float) @ full["service_mean"][index]
            raise UnstableError(
                f"{where} is unstable: its load is {load:.6g}, and must be below 1; "
                'pass unstable="nan" to get NaN for such models'
            )
    return waits


def _aligned_by_labels(arguments: dict[str, Any]) -> dict[str, Any]:
    """Returns the arguments of `mean_waits`, with the pandas ones sorted into a common order.

    Each Series or DataFrame is reordered so that its labels of queues, and of models, are in the
    same order as in the first Series or DataFrame among the arguments. Arguments of other types
    keep their order.
    """
    arguments = {name: as_series(value) for name, value in arguments.items()}
    for axis, what in ((-1, "queues"), (-2, "models")):
        names = [name for name, x in arguments.items() if is_pandas(x) and x.ndim >= -axis]
        labelled = [name for name in names if labels_of(arguments[name].axes[axis]) is not None]
        if not labelled:
            continue
        first = names[0] if arguments[labelled[0]].axes[axis].dtype.kind in "iu" else labelled[0]
        order = arguments[first].axes[axis]
        for name in names:
            arguments[name] = aligned(arguments[name], axis, order, name, f"the {what} of {first}")
    return arguments


def _result_shape(given: dict[str, Any]) -> tuple[int, ...]:
    """The shape to which the array arguments of `mean_waits` broadcast.

    Raises a ModelError if they do not broadcast, or if there would be too many queues or results.
    """
    own = {name: shape_of(values) for name, values in given.items()}
    for name, shape in own.items():
        check_count(max(shape[-1:], default=0), name, MAX_QUEUES, "queues (the last axis)")
    try:
        shape = np.broadcast_shapes(*own.values()) or (1,)
    except ValueError:
        shapes = ", ".join(f"{name} {shape}" for name, shape in own.items() if shape)
        raise ModelError(f"the shapes do not broadcast together: {shapes}") from None
    check.whole(shape[-1], "the number of queues (the last axis)", 1, MAX_QUEUES)
    if math.prod(shape) > MAX_WAITS:
        raise ModelError(
            f"the result would have shape {shape}, but the limit is {MAX_WAITS:,} waits in a call"
        )
    return shape


def _rows(values: NDArray[Any], first: int, count: int) -> Floats:
    """One parameter's values for `count` models, from number `first` on, as a matrix of doubles.

    The function `mean_waits` solves many polling models at once, and `values` is one of its array
    arguments, such as the arrival rates. The last axis of `values` runs over the queues, and the
    other axes, flattened, over the models. The matrix has a row for each model, and is a view of
    `values` where possible.
    """
    n = values.shape[-1]
    if not any(values.strides[:-1]):
        row = values[(0,) * (values.ndim - 1)].astype(np.float64)
        return np.broadcast_to(row, (count, n))
    if values.ndim == 2 or values.flags.c_contiguous:
        part = values.reshape(-1, n)[first : first + count]
    else:
        part = values[np.unravel_index(np.arange(first, first + count), values.shape[:-1])]
    return np.require(part, np.float64, "A")


def _locate(shape: tuple[int, ...], model: int) -> tuple[tuple[int, ...], str]:
    """Finds model number `model` in an array of this shape, whose last axis runs over the queues.

    Returns the model's index on the other axes, and a name for messages, such as "model (2, 3)".
    """
    index = tuple(map(int, np.unravel_index(model, shape[:-1])))
    return index, f"model {index[0] if len(index) == 1 else index}" if index else "the model"


def _explain_invalid(full: dict[str, NDArray[Any]], model: int) -> None:
    """Raises a ModelError that names the invalid parameter of a model that the C++ solver refused.

    `full` holds the broadcast arguments of `mean_waits`, and `model` is the model's flat index.
    """
    index, where = _locate(full["rate"].shape, model)
    for name, values in full.items():
        for queue, value in enumerate(values[index].astype(float)):
            check.number(value, f"{where}, queue {queue}: {name}")
