"""Arrival processes without hidden states."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan, TimeLaw
from pollsys._errors import ModelError
from pollsys._model.labels.matching import by_count
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time
from pollsys._model.value import Value

LARGEST_BATCH = 10**9


class Arrivals(Value):
    """The base of the arrival processes of one queue, for annotations and `isinstance`.

    Attributes
    ----------
    customer_rate : float
        The mean number of customers in a unit of time.

    Examples
    --------
    >>> arrivals: ps.Arrivals = ps.Poisson(0.5, batch=3)
    >>> arrivals.customer_rate
    1.5
    """

    __slots__ = ("_customer_rate", "_excess_dispersion", "_poisson")
    _kind: ClassVar[str]  # its name in model files
    _customer_rate: float
    # The long-run variance of the number of arrivals over its mean, less 1. For Poisson batches
    # that is the mean number of others in a customer's batch.
    _excess_dispersion: float
    _poisson: bool  # whether customers, or batches, come as a Poisson process

    @property
    def customer_rate(self) -> float:
        """The mean number of customers in a unit of time."""
        return self._customer_rate

    def _faster(self, factor: float) -> Arrivals:
        """The process with `factor` times the customers; factor > 0."""
        raise NotImplementedError

    def _in_unit(self, ticks: int) -> Arrivals:
        """The same process, where a unit of time has so many ticks."""
        return self._faster(1 / ticks)

    def _brings_any(self) -> bool:
        return self._customer_rate > 0

    def _source(self) -> SourcePlan:
        raise NotImplementedError

    def _memory(self) -> float:
        """How long its hidden state takes to be forgotten."""
        return 0.0

    def _comes_together(self) -> bool:
        """Whether customers come in batches, in continuous time."""
        return False

    def _jumps(self) -> tuple[Floats, Floats]:
        """Bursts and lulls: by how many each changes the customers to be expected; their rates."""
        return np.zeros(0), np.zeros(0)

    def _instants(self) -> Floats | None:
        """The times, or the gaps, of arrivals that come at fixed instants."""
        return None

    def _moves_per_draw(self) -> float:
        """The steps that the simulator takes for a customer, where those may be many."""
        return 0.0

    def _least_gap(self) -> float:
        """Between two customers."""
        return 0.0

    def _peak_rate(self) -> float:
        """At which the customers of a burst come."""
        return math.inf

    def _irregularity(self) -> float:
        """Over how long a time an arrival's instant is smoothly spread."""
        return 0.0


class InBatches(Arrivals):
    """A process whose customers may come in batches of independent sizes."""

    __slots__ = ("_batch",)

    def _set_batch(self, batch: Any, rate: float, scv: float) -> None:
        """From the rate of the batches, and the SCV of the gaps between them."""
        self._batch, self._customer_rate, self._excess_dispersion = None, rate, scv - 1
        if batch is None:
            return
        name = f"{type(self).__name__} batch"
        self._batch = size = as_time(batch, name)
        if not size._is_whole() or size._mean == 0:
            raise ModelError(
                f"{name} must be a Discrete distribution of whole numbers, "
                f"not all 0; not {check.show(batch)}"
            )
        check.counts(self._sizes()[0], f"{name} values", LARGEST_BATCH)
        self._customer_rate *= size._mean
        self._excess_dispersion = size._mean * (scv + size._scv) - 1

    @property
    def batch(self) -> Time | None:
        return self._batch

    def _sizes(self) -> tuple[Floats, Floats]:
        """The batch sizes and their probabilities."""
        return (self._batch and self._batch._points()) or (np.ones(1), np.ones(1))

    def _comes_together(self) -> bool:
        return self._batch is not None and self._sizes()[0][-1] > 1

    def _jumps(self) -> tuple[Floats, Floats]:
        if self._batch is None:
            return super()._jumps()
        sizes, masses = self._sizes()
        return sizes, masses * (self._customer_rate / self._batch._mean)


class Poisson(InBatches):
    """Poisson arrivals.

    Parameters
    ----------
    rate : float
        Of customers, or with `batch` of batches.
    batch : Discrete or int, optional
        The number of customers who come at once. It may be 0.

    Examples
    --------
    >>> ps.Poisson(0.5, batch=ps.Discrete([1, 3], [0.5, 0.5])).customer_rate
    1.0
    """

    __slots__ = ("_rate",)
    _kind = "poisson"

    def __init__(self, rate: float, batch: Time | int | None = None) -> None:
        self._rate = check.number(rate, "Poisson rate")
        self._set_batch(batch, self._rate, 1.0)
        self._poisson = True

    @property
    def rate(self) -> float:
        return self._rate

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self._rate, "batch": self._batch}

    def _faster(self, factor: float) -> Arrivals:
        return Poisson(self._rate * factor, self._batch)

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


class Renewal(InBatches):
    """Arrivals with independent gaps. The first comes after one such gap.

    Parameters
    ----------
    time : time
        The gap.
    batch : Discrete or int, optional
        The number of customers who come at once. It may be 0.

    Examples
    --------
    >>> ps.Renewal(ps.Uniform(3, 5)).customer_rate
    0.25
    """

    __slots__ = ("_time",)
    _kind = "renewal"

    def __init__(self, time: Any, batch: Time | int | None = None) -> None:
        self._time = gap = as_time(time, "Renewal time")
        rate = 1 / check.positive(gap._mean, "the mean of Renewal time")
        # No formula takes an infinite variance. The simulator only needs a guide to its warm-up.
        self._set_batch(batch, rate, gap._scv if gap._has_moment(2) else 100)
        self._poisson = gap._is_exponential()

    @property
    def time(self) -> Time:
        return self._time

    def _arguments(self) -> dict[str, Any]:
        return {"time": self._time, "batch": self._batch}

    def _faster(self, factor: float) -> Arrivals:
        return Renewal(self._time._scaled(1 / factor), self._batch)

    def _jumps(self) -> tuple[Floats, Floats]:
        (gaps, masses), (sizes, rates) = self._time._outline(), super()._jumps()
        lulls = np.minimum(self._time._mean - gaps, 0) * self._customer_rate
        return np.append(lulls, sizes), np.append(masses / self._time._mean, rates)

    def _instants(self) -> Floats | None:
        points = self._time._points()
        return None if points is None else points[0]

    def _moves_per_draw(self) -> float:
        return 1 / (self._customer_rate * self._time._mean)  # Batches may be empty.

    def _least_gap(self) -> float:
        return 0.0 if self._comes_together() else self._time._least()

    def _irregularity(self) -> float:
        time = self._time
        return time._mean * math.sqrt(min(time._scv, 1)) if time._points() is None else 0.0

    def _source(self) -> SourcePlan:
        if self._batch is None:
            return SourcePlan("renewal", self._customer_rate, self._time._law(), (), None)
        return SourcePlan("compound", self._customer_rate, self._time._law(), *self._sizes())


class Slotted(Arrivals):
    """Arrivals at the ends of slots of length 1.

    Parameters
    ----------
    pmf : array_like, Series or dict
        The probabilities of 0, 1, 2... customers in a slot, in order or labelled by count.

    Examples
    --------
    >>> ps.Slotted({0: 0.75, 2: 0.25}).customer_rate
    0.5
    """

    __slots__ = ("_pmf",)
    _kind = "slotted"

    def __init__(self, pmf: ArrayLike | Mapping[int, float]) -> None:
        self._pmf = check.probabilities(by_count(pmf, "Slotted pmf"), "Slotted pmf")
        k, masses = np.arange(len(self._pmf), dtype=float), self._pmf / self._pmf.sum()
        self._customer_rate = rate = float(masses @ k)
        self._excess_dispersion = float(masses @ (k * (k - 1))) / rate - rate if rate else 0.0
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

    def _least_gap(self) -> float:
        return 0.0 if self._pmf[2:].any() else 1.0

    def _irregularity(self) -> float:
        return math.inf if self._pmf[0] else 0.0

    def _source(self) -> SourcePlan:
        busy = self._pmf[1:].sum() / self._pmf.sum()
        gaps = TimeLaw("geometric", [-1 / math.log1p(-busy) if busy < 1 else 0], None)
        sizes = np.arange(1, len(self._pmf))
        return SourcePlan("compound", self._customer_rate, gaps, sizes, self._pmf[1:])
