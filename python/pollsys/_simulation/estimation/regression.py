"""Estimates ratios, such as total wait over customers served, from the batches of a simulation.

A ratio is either taken as it is, or corrected by a regression on control variates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._simulation.estimation.parameters import CONTROLS

RIDGE = 1e-10  # It keeps the normal equations solvable where control variates are collinear.
MAX_LEVERAGE = 1 - 1e-4  # A batch with more decides a coefficient alone, and cannot be left out.


class Ratios(NamedTuple):
    """Simulated estimates of ratios with one denominator, such as the number of customers served.

    It also has each batch's contribution to the error of each estimate.
    """

    value: Floats  # by queue and numerator
    influence: Floats  # each batch's contribution to the error, by queue, batch and numerator


def plain_ratios(numerators: Floats, denominators: Floats) -> Ratios:
    """Estimates ratios as total numerator over total denominator, without control variates.

    Both arguments hold sums by queue and by batch of a simulation run, and the totals are taken
    over the batches. `numerators` has a third axis, with an entry for each ratio. A ratio is NaN
    where the denominators total 0. The result also has each batch's contribution to the error of
    each ratio.
    """
    total = denominators.sum(axis=1, keepdims=True)
    total = np.where(total > 0, total, np.nan)
    value = numerators.sum(axis=1) / total
    return Ratios(value, (numerators - value[:, None] * denominators[..., None]) / total[..., None])


class Regression:
    """A least-squares regression of batch sums on control variates, for each queue.

    A batch sum is a total, such as that of the waits, over one batch of a simulation run. Control
    variates have mean zero, so the regression's intercept estimates the mean of a batch sum.

    Attributes
    ----------
    rank : ndarray
        By queue, the number of control variates that are linearly independent.
    reliable : ndarray of bool
        By queue, whether the regression may be used.
    """

    def __init__(self, controls: Floats) -> None:
        """Prepares each queue's regression, and judges whether the regression is reliable.

        `controls` has the values of the control variates, by queue, batch and control variate.
        """
        _, n, control_count = controls.shape
        centre = controls.mean(axis=1, keepdims=True)
        centred = controls - centre
        size = np.maximum(abs(centred).max(axis=1, keepdims=True), 1e-9 * abs(centre) + 1e-300)
        self._scaled = scaled = centred / size
        transposed = scaled.transpose(0, 2, 1)
        inverse = np.linalg.inv(transposed @ scaled + RIDGE * np.eye(control_count))
        self._projection = (inverse @ transposed).transpose(0, 2, 1)
        offset = (centre / size).transpose(0, 2, 1)
        leverage = 1 / n + (self._projection * scaled).sum(axis=2)
        self.rank: Floats = leverage.sum(axis=1) - 1
        # The intercept is a weighted sum over the batches. Leaving a batch out lowers the intercept
        # by that batch's residual times its deletion weight.
        self._weights = 1 / n - (self._projection @ offset)[..., 0]
        self._deletion_weights = self._weights / np.maximum(1 - leverage, 1e-9)
        # Controls far from their mean of zero show that the run has missed some rare, large event.
        hotelling = n * n * (offset * (inverse @ offset)).sum(axis=(1, 2))
        limit = CONTROLS.hotelling_base + CONTROLS.hotelling_slope * self.rank
        centred_on_zero = hotelling < limit * n / np.maximum(n - self.rank, 1)
        self.reliable: NDArray[np.bool_] = centred_on_zero & (leverage.max(axis=1) < MAX_LEVERAGE)

    def _intercepts(self, sums: Floats) -> tuple[Floats, Floats]:
        """Regresses the batch `sums` on the control variates, and returns the intercepts.

        The first array has the intercepts fitted to all batches. The second has the intercepts with
        each batch left out in turn, for the jackknife.
        """
        centred = sums - sums.mean(axis=1, keepdims=True)
        slopes = centred.transpose(0, 2, 1) @ self._scaled
        residuals = centred - (slopes @ self._projection.transpose(0, 2, 1)).transpose(0, 2, 1)
        intercepts = self._weights[:, None] @ sums
        return intercepts, intercepts - self._deletion_weights[..., None] * residuals

    def ratios(self, numerators: Floats, denominators: Floats) -> Ratios:
        """Estimates ratios of batch sums, such as wait over customers, with control variates.

        `denominators` has sums by queue and batch, and `numerators` has a third axis, with an entry
        for each ratio. Each numerator and the denominator are regressed on the control variates,
        and a ratio is the numerator's intercept divided by the denominator's.

        The jackknife, which repeats the estimate with each batch left out in turn, then corrects
        the ratio's bias. It also gives each batch's contribution to the ratio's error, without
        assuming that busy and quiet batches have the same variance.
        """
        n = denominators.shape[1]
        sums = np.concatenate([denominators[:, None], numerators.transpose(0, 2, 1)], axis=1)
        with_all, without_one = self._intercepts(sums.transpose(0, 2, 1))
        with np.errstate(divide="ignore", invalid="ignore"):  # The caller leaves out empty queues.
            jackknifed = without_one[..., 1:] / without_one[..., :1]
            average = jackknifed.mean(axis=1, keepdims=True)
            value = n * with_all[..., 1:] / with_all[..., :1] - (n - 1) * average
            return Ratios(value[:, 0], (average - jackknifed) * (n - 1) / n)
