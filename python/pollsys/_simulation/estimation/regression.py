"""Ratios of sums over batches, corrected by regression on control variates if there are any."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats

RIDGE = 1e-10  # Controls may be multiples of each other.


class Ratios(NamedTuple):
    """By queue; for `influence` then by batch; then by numerator."""

    value: Floats
    influence: Floats  # each batch's part in the error


def plain_ratios(numerators: Floats, counts: Floats) -> Ratios:
    total = counts.sum(axis=1, keepdims=True)
    seen = np.where(total > 0, total, np.nan)
    value = numerators.sum(axis=1) / seen
    return Ratios(value, (numerators - value[:, None] * counts[..., None]) / seen[..., None])


class Regression:
    """One for each queue, on controls by queue, batch and kind."""

    def __init__(self, controls: Floats) -> None:
        _, n, kinds = controls.shape
        centre = controls.mean(axis=1, keepdims=True)
        centred = controls - centre
        size = np.maximum(abs(centred).max(axis=1, keepdims=True), 1e-9 * abs(centre) + 1e-300)
        self._scaled = scaled = centred / size
        self._across = scaled.transpose(0, 2, 1)
        inverse = np.linalg.inv(self._across @ scaled + RIDGE * np.eye(kinds))
        self._projection = (inverse @ self._across).transpose(0, 2, 1)
        offset = (centre / size).transpose(0, 2, 1)
        shift = (self._projection @ offset)[..., 0]
        leverage = 1 / n + (self._projection * scaled).sum(axis=2)
        self.rank: Floats = leverage.sum(axis=1) - 1
        self._weights = 1 / n - shift
        self._left_out = self._weights / np.maximum(1 - leverage, 1e-9)
        # Controls far from their mean of zero show that the run has missed some rare, large event.
        hotelling = n * n * (offset * (inverse @ offset)).sum(axis=(1, 2))
        limit = (40 + 6 * self.rank) * n / np.maximum(n - self.rank, 1)
        self.sound: NDArray[np.bool_] = (hotelling < limit) & (leverage.max(axis=1) < 1 - 1e-4)

    def _intercepts(self, values: Floats) -> tuple[Floats, Floats]:
        """With all batches, and with each left out."""
        centred = values - values.mean(axis=1, keepdims=True)
        slopes = centred.transpose(0, 2, 1) @ self._scaled
        residuals = centred - (slopes @ self._projection.transpose(0, 2, 1)).transpose(0, 2, 1)
        whole = self._weights[:, None] @ values
        return whole, whole - self._left_out[..., None] * residuals

    def ratios(self, numerators: Floats, counts: Floats) -> Ratios:
        """The ratios of the intercepts.

        The jackknife removes the bias of the ratio and the regression, and gives an error that
        allows for busy batches being the noisy ones.
        """
        n = counts.shape[1]
        both = np.concatenate([counts[:, None], numerators.transpose(0, 2, 1)], axis=1)
        whole, without = self._intercepts(both.transpose(0, 2, 1))
        with np.errstate(divide="ignore", invalid="ignore"):  # The caller leaves out empty queues.
            each = without[..., 1:] / without[..., :1]
            average = each.mean(axis=1, keepdims=True)
            value = n * whole[..., 1:] / whole[..., :1] - (n - 1) * average
            return Ratios(value[:, 0], (average - each) * (n - 1) / n)
