"""Arrival processes without hidden states."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._errors import ModelError
from pollsys._model.scipy_times import as_time
from pollsys._model.times import Time
from pollsys._model.value import Value

LARGEST_BATCH = 10**9


class Arrivals(Value):
    """The arrival process of one queue."""

    __slots__ = ("_customer_rate", "_mates", "_poisson")
    _kind: ClassVar[str]  # its name in model files
    _customer_rate: float
    # The long-run variance of the number of arrivals over its mean, less 1. For Poisson batches
    # that is the mean number of others in a customer's batch.
    _mates: float
    _poisson: bool  # whether customers, or batches, come as a Poisson process

    @property
    def customer_rate(self) -> float:
        """The mean number of customers in a unit of time."""
        return self._customer_rate

    def _faster(self, factor: float) -> Arrivals:
        """The process with `factor` times the customers; factor > 0."""
        raise NotImplementedError

    def _source(self) -> SourcePlan:
        raise NotImplementedError

    def _memory(self) -> float:
        """How long its hidden state takes to be forgotten."""
        return 0.0

    def _jumps(self) -> tuple[Floats, Floats]:
        """Bursts and lulls: by how many each changes the customers to be expected; their rates."""
        return np.zeros(0), np.zeros(0)

    def _peak_rate(self) -> float:
        """At which the customers of a burst come."""
        return math.inf

    def _irregularity(self) -> float:
        """Over how long a time an arrival's instant is smoothly spread."""
        return 0.0


class Poisson(Arrivals):
    """Poisson arrivals. With `batch`, a Discrete batch size, `rate` counts batches."""

    __slots__ = ("_batch", "_rate")
    _kind = "poisson"

    def __init__(self, rate: float, batch: Time | int | None = None) -> None:
        self._rate = self._customer_rate = check.number(rate, "Poisson rate")
        self._mates = 0.0
        self._poisson = True
        self._batch = None
        if batch is not None:
            self._batch = size = as_time(batch, "Poisson batch")
            if not size._is_whole() or size._mean == 0:
                raise ModelError(
                    "Poisson batch must be a Discrete distribution of whole numbers, "
                    f"not all 0; not {check.show(batch)}"
                )
            check.counts(self._sizes()[0], "Poisson batch values", LARGEST_BATCH)
            self._customer_rate *= size._mean
            self._mates = size._mean * (1 + size._scv) - 1

    @property
    def rate(self) -> float:
        return self._rate

    @property
    def batch(self) -> Time | None:
        return self._batch

    def _sizes(self) -> tuple[Floats, Floats]:
        """The batch sizes and their probabilities."""
        return (self._batch and self._batch._points()) or (np.ones(1), np.ones(1))

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self._rate, "batch": self._batch}

    def _faster(self, factor: float) -> Arrivals:
        return Poisson(self._rate * factor, self._batch)

    def _jumps(self) -> tuple[Floats, Floats]:
        if self._batch is None:
            return super()._jumps()
        sizes, masses = self._sizes()
        return sizes, self._rate * masses

    def _irregularity(self) -> float:
        return math.inf

    def _source(self) -> SourcePlan:
        if self._batch is None:
            return SourcePlan("renewal", self._rate, exponential_gaps(self._rate), (), None)
        sizes, masses = self._sizes()
        gaps = exponential_gaps(self._rate * masses[sizes > 0].sum())
        return SourcePlan(
            "compound", self._customer_rate, gaps, sizes[sizes > 0], masses[sizes > 0]
        )


def exponential_gaps(rate: float) -> TimeLaw:
    return TimeLaw("exponential", [1 / rate], None)


class Renewal(Arrivals):
    """Independent times between arrivals. The first customer comes after one such time."""

    __slots__ = ("_time",)
    _kind = "renewal"

    def __init__(self, time: Any) -> None:
        self._time = as_time(time, "Renewal time")
        self._customer_rate = 1 / check.positive(self._time._mean, "the mean of Renewal time")
        # No formula takes an infinite variance. The simulator only needs a guide to its warm-up.
        self._mates = (self._time._scv if self._time._has_moment(2) else 100) - 1
        self._poisson = self._time._is_exponential()

    @property
    def time(self) -> Time:
        return self._time

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time}

    def _faster(self, factor: float) -> Arrivals:
        return Renewal(self._time._scaled(1 / factor))

    def _jumps(self) -> tuple[Floats, Floats]:
        gaps, masses = self._time._outline()
        return np.minimum(1 - gaps * self._customer_rate, 0), masses * self._customer_rate

    def _irregularity(self) -> float:
        time = self._time
        return time._mean * math.sqrt(min(time._scv, 1)) if time._points() is None else 0.0

    def _source(self) -> SourcePlan:
        return SourcePlan("renewal", self._customer_rate, self._time._law(), (), None)


class Slotted(Arrivals):
    """Arrivals at the ends of slots of length 1: k customers with probability pmf[k]."""

    __slots__ = ("_pmf",)
    _kind = "slotted"

    def __init__(self, pmf: ArrayLike) -> None:
        self._pmf = check.probabilities(pmf, "Slotted pmf")
        k, masses = np.arange(len(self._pmf), dtype=float), self._pmf / self._pmf.sum()
        self._customer_rate = rate = float(masses @ k)
        self._mates = float(masses @ (k * (k - 1))) / rate - rate if rate else 0.0
        self._poisson = False

    @property
    def pmf(self) -> Floats:
        return self._pmf

    def _arguments(self) -> dict[str, Any]:
        return {"pmf": self._pmf}

    def _faster(self, factor: float) -> Arrivals:
        busy = self._pmf[1:] * (factor / self._pmf.sum())
        if busy.sum() > 1 + 1e-12:
            raise ModelError(
                f"Slotted arrivals cannot grow by a factor {factor:g}: "
                f"a slot would have arrivals with probability {busy.sum():g}"
            )
        return Slotted([max(1 - busy.sum(), 0), *busy])

    def _jumps(self) -> tuple[Floats, Floats]:
        return np.arange(len(self._pmf), dtype=float), self._pmf

    def _irregularity(self) -> float:
        return math.inf if self._pmf[0] else 0.0

    def _source(self) -> SourcePlan:
        busy = self._pmf[1:].sum() / self._pmf.sum()
        gaps = TimeLaw("geometric", [-1 / math.log1p(-busy) if busy < 1 else 0], None)
        sizes = np.arange(1, len(self._pmf))
        return SourcePlan("compound", self._customer_rate, gaps, sizes, self._pmf[1:])


class Trace(Arrivals):
    """Recorded arrival times (not the gaps between them), in order and counted from 0."""

    __slots__ = ("_times",)
    _kind = "trace"

    def __init__(self, times: ArrayLike) -> None:
        self._times = check.array(times, "Trace times")
        early = np.diff(self._times, prepend=0) < 0
        check.reject_where(early, self._times, "Trace times", "no earlier than the one before")
        # A trace that is all at time 0 has no rate of its own: it counts as one unit of time long.
        self._customer_rate = len(self._times) / (float(self._times[-1]) or 1.0)
        self._mates = 0.0
        self._poisson = False

    @property
    def times(self) -> Floats:
        return self._times

    def _arguments(self) -> dict[str, Any]:
        return {"times": self._times}

    def _faster(self, factor: float) -> Arrivals:
        return Trace(self._times / factor)

    def _source(self) -> SourcePlan:
        return SourcePlan("trace", self._customer_rate, None, self._times, None)


class JointBatches(Value):
    """Batches that feed several queues at once.

    They come as a Poisson process at `rate`. With `probabilities[p]`, one brings `sizes[p][i]`
    customers to queue i.
    """

    __slots__ = ("_probabilities", "_rate", "_sizes")

    def __init__(self, rate: float, sizes: ArrayLike, probabilities: ArrayLike) -> None:
        self._rate = check.number(rate, "JointBatches rate")
        name = "JointBatches sizes"
        self._sizes = check.counts(check.array(sizes, name, ndim=2), name, LARGEST_BATCH)
        self._probabilities = check.probabilities(probabilities, "JointBatches probabilities")
        if len(self._sizes) != len(self._probabilities):
            raise ModelError(
                f"JointBatches has {len(self._sizes)} rows of sizes "
                f"but {len(self._probabilities)} probabilities"
            )

    @property
    def rate(self) -> float:
        return self._rate

    @property
    def sizes(self) -> Floats:
        return self._sizes

    @property
    def probabilities(self) -> Floats:
        return self._probabilities

    def _rates(self) -> Floats:
        """The rate of each kind of batch."""
        return self._probabilities * float(self._rate / self._probabilities.sum())

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self._rate, "sizes": self._sizes, "probabilities": self._probabilities}
