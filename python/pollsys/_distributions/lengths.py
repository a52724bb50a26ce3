"""The distributions of queue lengths, in the manner of frozen scipy.stats distributions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._distributions.base import Distribution
from pollsys._distributions.waiting_times import ByQueue
from pollsys._model.model import Model
from pollsys._results import Columns


class LengthDistribution(Distribution):
    """The distribution of the number of customers at one queue, at a random time.

    It has the methods of a frozen discrete scipy.stats distribution. `tail` and `quantile` are
    other names for `sf` and `ppf`.

    Attributes
    ----------
    queue : str or int
        The queue's name, or its number if it has none.
    method : str
        The method that computed the distribution.
    exact : bool
        False for a simulation.
    mean_half_width, half_width : float
        Two names for the half-width of the confidence interval for the mean; 0 if it is exact.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(1), service=ps.Exponential(1), capacity=3)
    >>> law = ps.queue_length(ps.Model([queue]), in_service=True)[0]
    >>> law.pmf([0, 3, 4]).round(2)
    array([0.25, 0.25, 0.  ])
    """

    def __init__(
        self,
        queue: str | int,
        method: str,
        masses: Floats,
        widths: Floats | None = None,
        bounded: bool = True,
    ) -> None:
        """Sets up the distribution from `masses`, the probabilities of 0, 1, 2... customers.

        For a simulated distribution, `widths` holds the half-widths of the confidence intervals:
        one for each probability, and a last one for the mean. `bounded` says that the queue cannot
        be longer than the last length in `masses`.
        """
        super().__init__(queue, method)
        self._masses, self._bounded, self.exact = masses, bounded, widths is None
        self._pmf_half_widths = np.zeros(1) if widths is None else widths[:-1]
        self.mean_half_width = self.half_width = 0.0 if widths is None else float(widths[-1])

    def _table(self, up_to: float = 0, down_to_tail: float = 1) -> tuple[Floats, Floats]:
        """Returns two arrays that are indexed by the queue length k: P(X = k) and P(X > k).

        A subclass that computes them on demand must extend them to k = `up_to`, and until P(X > k)
        is at most `down_to_tail`. This class ignores both arguments, as it has the whole table.
        """
        return self._masses, np.append(np.cumsum(self._masses[:0:-1])[::-1], 0)

    def _at_numbers(self, values: Floats, k: ArrayLike) -> Any:
        """Returns `values[k]` for each k, or 0 where k is negative, fractional or past the end."""
        points = check.points(k, "k")
        inside = (points == np.floor(points)) & (points >= 0) & (points < len(values))
        return np.where(inside, values[np.where(inside, points, 0).astype(np.intp)], 0)[()]

    def pmf(self, k: ArrayLike) -> Any:
        """The probability that the number of customers is k."""
        points = check.points(k, "k")
        return self._at_numbers(self._table(points[points < np.inf].max(initial=0))[0], k)

    def pmf_half_width(self, k: ArrayLike) -> Any:
        """The half-width of the confidence interval for `pmf(k)`; 0 if the distribution is exact.

        The interval is reliable only for a length that the simulation has seen often.
        """
        return self._at_numbers(self._pmf_half_widths, k)

    def support(self) -> tuple[float, float]:
        seen = np.flatnonzero(self._masses)
        return float(seen[0]), float(seen[-1]) if self._bounded else math.inf

    def _sf(self, x: Floats) -> Floats:
        tails = self._table(x.max())[1]
        return tails[np.minimum(x, len(tails) - 1).astype(np.intp)]

    def _isf(self, p: Floats) -> Floats:
        return np.searchsorted(-self._table(0, p.min())[1], -p * (1 + 1e-12)).astype(np.float64)

    def _moment(self, order: int) -> float:
        return math.fsum(self._masses * np.arange(len(self._masses), dtype=float) ** order)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent random queue lengths from the distribution."""
        return np.asarray(super().rvs(size, random_state)).astype(np.int64)[()]

    def __repr__(self) -> str:
        return f"<number at queue {self.queue!r}: {self.method}, mean {self.mean():.6g}>"


class QueueLengths(ByQueue[LengthDistribution]):
    """The queue-length distributions of all queues, as `queue_length` returns them.

    Indexing by a queue's number or name gives its LengthDistribution. The methods `sf` (or `tail`)
    and `ppf` (or `quantile`) return an array whose last axis runs over the queues.

    Attributes
    ----------
    exact : bool
        False for a simulation.
    in_service : bool
        Whether the customers in service are counted too.
    seed : int or None
        The seed of the simulation; None for an exact result.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, setup=0.5, capacity=4)
    >>> [law.ppf(0.99).item() for law in ps.queue_length(ps.Model([queue] * 2))]
    [3.0, 3.0]
    """

    def __init__(
        self,
        model: Model,
        laws: list[LengthDistribution],
        in_service: bool,
        seed: int | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        super().__init__(model, laws, warnings)
        self.in_service, self.seed = in_service, seed

    def _columns(self) -> Columns:
        rows = [(x.mean(), x.half_width, x.std(), x.pmf(0), x.ppf(0.99)) for x in self]
        names = "mean", "half_width", "std", "empty", "99th_percentile"
        columns = dict(zip(names, np.array(rows).T, strict=True))
        return {k: v for k, v in columns.items() if k != "half_width" or not self.exact}

    def _title(self) -> str:
        how = f"exact ({self.method})" if self.exact else f"{self.method}, seed {self.seed}"
        return f"numbers {'present' if self.in_service else 'waiting'}: {how}"
