"""Arrival processes driven by a Markov chain."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._core import SourcePlan
from pollsys._errors import ModelError
from pollsys._model import markov_chains as chains
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.labels.matching import by_state
from pollsys._model.times.discretisation import EXPONENTIAL_GRID, GRID_MASSES, pool
from pollsys._model.value import ReadOnly


class Modulated(Arrivals):
    """The base of the Markovian arrival processes, whose arrivals depend on a hidden state."""

    __slots__ = ("_chain", "_d0", "_d1")

    def _set_process(self, d0: Floats, d1: Floats, name: str) -> None:
        """Checks and stores the modulating Markov chain, and computes the arrival rate from it.

        `d0` has the transition rates without an arrival (its diagonal is ignored), and `d1` has the
        transition rates with an arrival. The long-run index of dispersion of the number of
        arrivals, minus 1, is stored too. ModelError is raised if not all states of the chain
        communicate.
        """
        self._d0, self._d1 = chains.off_diagonal(d0), d1
        state = chains.neglected_state(self._d0 + d1)
        if state is not None:
            raise ModelError(f"{name} must connect all states, but not all lead to state {state}")
        self._chain = chain = chains.Chain(self._d0 + d1, name, self._state_rates())
        self._customer_rate = rate = float(chain.stationary @ self._state_rates())
        excess = chain.excess(self._state_rates())
        self._excess_dispersion = float(2 * chain.stationary @ d1 @ excess) / rate if rate else 0.0

    def _state_rates(self) -> Floats:
        """The arrival rate in each state of the Markov chain."""
        return np.asarray(self._d1.sum(axis=1))

    def _relaxation_time(self) -> float:
        return self._chain.relaxation_time()

    def _bursts_and_lulls(self) -> tuple[Floats, Floats]:
        excess = self._chain.excess(self._state_rates())
        flows = self._chain.stationary[:, None] * (self._d0 + self._d1)
        sizes, rates = (excess - excess[:, None])[flows > 0], flows[flows > 0]
        # The unusually long bursts cause the long waits, so each burst gets an exponentially
        # distributed size in place of its mean. Bursts with similar mean sizes are merged first.
        up = sizes > 0
        means, pooled = pool(sizes[up], rates[up])
        return (
            np.append(sizes[~up], np.outer(means, EXPONENTIAL_GRID)),
            np.append(rates[~up], np.outer(pooled, GRID_MASSES)),
        )

    def _peak_rate(self) -> float:
        return float(self._state_rates().max())

    def _jitter(self) -> float:
        return 1 / self._peak_rate()

    def _window_excess_dispersion(self, window: float) -> float:
        """Returns Var[N] / E[N] - 1 for the number N of arrivals in a time of length `window`."""
        from scipy.linalg import expm

        rate, n = self._customer_rate, len(self._d1)
        if rate == 0 or window >= 1e7 * self._relaxation_time():
            return self._excess_dispersion
        # The last column of exp(block) gives the double integral of the rate's autocovariance.
        block = np.zeros((n + 2, n + 2))
        block[:n, :n] = self._chain.generator * window
        block[:n, n] = self._state_rates() / rate - 1
        block[n, n + 1] = 1
        return float(2 * window * self._chain.stationary @ self._d1 @ expm(block)[:n, n + 1])

    def _moves_per_draw(self) -> float:
        rates = (self._d0 + self._d1).sum(axis=1)
        return float(self._chain.stationary @ rates / self._customer_rate)

    def _source(self) -> SourcePlan:
        moves = np.stack([self._d0, self._d1], axis=-1).reshape(len(self._d1), -1)
        rates, stationary = moves.sum(axis=1), self._chain.stationary
        values = np.concatenate([1 / rates, self._chain.excess(self._state_rates())])
        choices = np.vstack([moves, np.kron(stationary, [1, 0])])
        return SourcePlan("markov", self._customer_rate, None, values, choices)


def _check_rows(sums: Floats, scale: Floats, name: str) -> None:
    """Raises ModelError unless the row `sums` of a Markov chain's generator are all 0.

    To allow for rounding, the sum of row i may differ from 0 by SUM_TOLERANCE * abs(scale[i]).
    `name` is the generator's name in the message.
    """
    wrong = abs(sums) > check.SUM_TOLERANCE * abs(scale)
    if wrong.any():
        row = wrong.argmax()
        raise ModelError(f"row {row} of {name} must sum to 0, not {sums[row]:g}")


class MMPP(Modulated):
    """A Markov-modulated Poisson process: arrivals whose rate follows a Markov chain.

    Parameters
    ----------
    rates : array_like
        The arrival rate in each state.
    generator : array_like
        The transition rates among the states. Each row sums to zero.

    Examples
    --------
    >>> round(ps.MMPP([1, 3], [[-1, 1], [1, -1]]).customer_rate, 9)
    2.0
    """

    __slots__ = ("_generator", "_rates")
    _kind = "mmpp"
    rates = ReadOnly[Floats]()
    generator = ReadOnly[Floats]()

    def __init__(self, rates: ArrayLike, generator: ArrayLike) -> None:
        name = "MMPP generator"
        rates, generator = by_state(rates, [generator], ["MMPP rates", name])
        self._rates = check.array(rates, "MMPP rates")
        self._generator = matrix = chains.rate_matrix(generator, name, len(self._rates))
        _check_rows(matrix.sum(axis=1), np.diag(matrix), name)
        self._set_process(matrix, np.diag(self._rates), name)

    def _arguments(self) -> dict[str, Any]:
        return {"rates": self._rates, "generator": self._generator}

    def _faster(self, factor: float) -> Arrivals:
        return MMPP(self._rates * factor, self._generator * factor)


class MAP(Modulated):
    """A Markovian arrival process.

    Parameters
    ----------
    d0 : array_like
        The rates of the Markov chain's transitions without an arrival.
    d1 : array_like
        The rates of the transitions with an arrival. Each row of ``d0 + d1`` sums to zero.

    Examples
    --------
    >>> round(ps.MAP([[-2, 2], [0, -2]], [[0, 0], [2, 0]]).customer_rate, 9)
    1.0
    """

    __slots__ = ("_given_d0",)
    _kind = "map"
    d1 = ReadOnly[Floats]()

    def __init__(self, d0: ArrayLike, d1: ArrayLike) -> None:
        _, d0, d1 = by_state(None, [d0, d1], ["", "MAP d0", "MAP d1"])
        self._given_d0 = d0 = chains.rate_matrix(d0, "MAP d0")
        d1 = check.square(check.array(d1, "MAP d1", ndim=2), "MAP d1", len(d0))
        _check_rows((d0 + d1).sum(axis=1), np.diag(d0), "MAP d0 + d1")
        self._set_process(d0, d1, "MAP d0 + d1")

    @property
    def d0(self) -> Floats:
        return self._given_d0

    def _arguments(self) -> dict[str, Any]:
        return {"d0": self._given_d0, "d1": self._d1}

    def _faster(self, factor: float) -> Arrivals:
        return MAP(self._given_d0 * factor, self._d1 * factor)
