"""Arrivals that feed several queues at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.arrivals.base import MAX_BATCH_SIZE
from pollsys._model.labels.matching import (
    MAX_QUEUES,
    QueueLookup,
    RefersToQueues,
    aligned,
    in_order,
    is_pandas,
    plain,
)
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_count, check_size, shape_of


class JointBatches(RefersToQueues):
    """Poisson batches that feed several queues at once.

    Parameters
    ----------
    rate : float
        The total arrival rate of the batches of all kinds.
    sizes : array_like, DataFrame or dict
        The number of customers that each kind of batch (a row) brings to each queue (a column).
    probabilities : array_like
        The probability of each kind of batch.

    Examples
    --------
    >>> orders = ps.JointBatches(0.25, sizes=[[1, 1], [0, 2]], probabilities=[0.5, 0.5])
    >>> ps.Model([ps.Queue(service=1)] * 2, joint_arrivals=orders).load
    0.5
    """

    __slots__ = ("_labels", "_probabilities", "_rate", "_sizes")
    rate = ReadOnly[float]()
    sizes = ReadOnly[Floats]()
    probabilities = ReadOnly[Floats]()

    def __init__(self, rate: float, sizes: Any, probabilities: ArrayLike) -> None:
        self._rate = check.number(rate, "JointBatches rate")
        name, chances = "JointBatches sizes", "JointBatches probabilities"
        check_size(sizes, name)
        check_size(probabilities, chances)
        if len(shape := shape_of(sizes)) == 2:
            check_count(shape[0 if isinstance(sizes, Mapping) else 1], name, MAX_QUEUES, "queues")
        self._labels, self._origin = None, None
        if isinstance(sizes, Mapping) and any(map(is_pandas, sizes.values())):
            import pandas as pd

            sizes = pd.DataFrame(sizes)
        if isinstance(sizes, Mapping):
            self._labels = [plain(label) for label in sizes]
            sizes = check.array(list(sizes.values()), name, ndim=2).T
        elif is_pandas(sizes) and sizes.ndim == 2:
            self._labels = None if in_order(sizes.columns) else sizes.columns.tolist()
            probabilities = aligned(probabilities, 0, sizes.index, chances, "the rows of sizes")
        self._has_names = self._labels is not None
        self._sizes = check.counts(check.array(sizes, name, ndim=2), name, MAX_BATCH_SIZE)
        if self._labels is not None and len(set(self._labels)) < len(self._labels):
            raise ModelError(f"{name} repeats a queue: {check.show(self._labels)}")
        self._probabilities = check.probabilities(probabilities, chances)
        if len(self._sizes) != len(self._probabilities):
            raise ModelError(
                f"JointBatches has {len(self._sizes)} rows of sizes "
                f"but {len(self._probabilities)} probabilities"
            )

    def _rates(self) -> Floats:
        """The Poisson arrival rate of each kind of batch: the total rate times its probability."""
        return self._probabilities * float(self._rate / self._probabilities.sum())

    def _arguments(self) -> dict[str, Any]:
        sizes: Any = self._sizes
        if self._labels is not None:
            sizes = dict(zip(self._labels, sizes.T, strict=True))
        return {"rate": self._rate, "sizes": sizes, "probabilities": self._probabilities}

    def _with_numbers(self, queues: QueueLookup) -> Self:
        order = queues.order(self._labels or [], "JointBatches sizes")
        return type(self)(self._rate, self._sizes[:, order], self._probabilities)

    def _faster(self, factor: float) -> JointBatches:
        """Returns a copy of these batch arrivals with the arrival rate multiplied by `factor`.

        If the user gave the queues by name, the copy refers to them by name too.
        """
        given = self if self._origin is None else self._origin[0]
        return JointBatches(self._rate * factor, given._arguments()["sizes"], self._probabilities)
