"""MeanValueSolution, the result of solving a model by mean value analysis."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.mva import MeanValues
from pollsys._exact.solution import Solution
from pollsys._model.completion import mean_repairs
from pollsys._model.model import Model
from pollsys._model.moments import Moments


def _divide_or_zero(numerator: Floats, share: Floats) -> Floats:
    return np.divide(numerator, share, out=np.zeros_like(numerator), where=share > 0)


class MeanValueSolution(Solution):
    """A Solution from mean value analysis, which also holds that method's intermediate results.

    The visit period θ_n is the visit to queue n, with the switch-over before it if the queue is
    exhaustive, or after it if gated. Entries for a period that takes no time at all are 0.

    Attributes
    ----------
    conditional_queue_length : ndarray
        At ``[i, n]``, the mean number waiting at queue i during θ_n.
    residual_period : ndarray
        At ``[i, j]``, the mean residual of the time from the start of θ_i to the end of
        θ_(i+j).

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.solve(model, "mva").residual_period.shape
    (2, 2)
    """

    def __init__(self, m: Moments) -> None:
        self._values = MeanValues(m)
        super().__init__(m.model, self._values.mean_wait(), "mva")

    def __reduce__(self) -> tuple[object, ...]:
        return _solve_again, (self.model,), {"model": self.model, "mean_wait": self.mean_wait}

    @cached_property
    def conditional_queue_length(self) -> Floats:
        """The mean number waiting at each queue, given which queue the server is attending to.

        Entry [i, n] is for queue i, at a random moment in θ_n. That is the visit to queue n, with
        the switch-over before it if queue n is exhaustive, or after it if gated.
        """
        values = self._values
        m, share, held = values.moments, values.share, values.held()
        first = values.period_starts()
        second = (first + 1) % (2 * m.n)
        lengths = _divide_or_zero((held[first] + held[second]).T, share[first] + share[second])
        # A customer waits during the repairs in its service, which fall in its own queue's period.
        repairs = _divide_or_zero(mean_repairs(self.model), share[first] + share[second])
        return np.maximum(m.rate[:, None] * (lengths + np.diag(repairs)), 0)

    @cached_property
    def residual_period(self) -> Floats:
        """The mean residual lengths of runs of consecutive visit periods, as a matrix.

        Entry [i, j] is for the time from the start of θ_i to the end of θ_(i+j). The visit period
        θ_i is the visit to queue i, with the switch-over before it if the queue is exhaustive, or
        after it if gated.
        """
        values = self._values
        m, first = values.moments, values.period_starts()[:, None]
        later = np.arange(m.n)[:, None] + np.arange(m.n)
        lag = 2 * np.arange(m.n) + 1 + ~m.gated[:, None] - ~m.gated[later % m.n] * 1
        count = 2 * m.n + 1
        shares = np.cumsum(values.share[(first + np.arange(count)) % (2 * m.n)], axis=1)
        share = np.take_along_axis(shares, lag, axis=1)
        variance_rate = values.span_variance_rates(count)[first, lag]
        return (_divide_or_zero(variance_rate, share) + m.cycle * share) / 2


def _solve_again(model: Model) -> MeanValueSolution:
    """Rebuilds a pickled MeanValueSolution by solving its model again.

    Only the model and its mean waits are pickled, because the solution keeps the equations of mean
    value analysis in a C++ object, which cannot be pickled.
    """
    return MeanValueSolution(Moments(model).with_completion_times())
