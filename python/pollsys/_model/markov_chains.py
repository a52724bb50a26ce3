"""The finite Markov chains behind phase-type times, modulated arrivals and Markov routing."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError

MAX_STATES = 500
RARE = 1e-5  # A move or a state that is so unlikely costs a plain linear solver its digits.
RAREST = 1e-100  # The moments of the time between visits to a rarer state would overflow.


def off_diagonal(matrix: Floats) -> Floats:
    return matrix - np.diag(np.diag(matrix))


def rate_matrix(value: Any, name: str, size: int | None = None) -> Floats:
    """Checks that a user's argument is a square matrix with no negative entry off its diagonal."""
    matrix = check.array(value, name, ndim=2, signed=True)
    check.square(matrix, name, len(matrix) if size is None else size)
    check.whole(len(matrix), f"the number of states in {name}", 1, MAX_STATES)
    check.reject_where(off_diagonal(matrix) < 0, matrix, name, "zero or more")
    return matrix


def leaks(matrix: Floats) -> Floats:
    """For each state of a subgenerator matrix, the rate of absorption: minus the sum of its row.

    A rate that differs from zero only by rounding error is returned as zero.
    """
    sums = matrix.sum(axis=1)
    return np.where(abs(sums) > check.SUM_TOLERANCE * abs(np.diag(matrix)), -sums, 0.0)


def reached(moves: Floats, start: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A mask of the states of a Markov chain that can be reached from those marked in `start`.

    It includes the marked states. The chain can go from i to j if `moves[i, j]` is positive.
    """
    from scipy.sparse import csgraph, csr_matrix

    # The search begins at an extra state with an edge to each marked one. The graph is boolean,
    # because csgraph takes the tiny entries of a dense matrix for missing edges.
    n = len(moves)
    edges = np.zeros((n + 1, n + 1), bool)
    edges[:n, :n], edges[n, :n] = moves > 0, start
    found = np.zeros(n + 1, bool)
    found[csgraph.breadth_first_order(csr_matrix(edges), n, return_predecessors=False)] = True
    return found[:n]


def neglected_state(moves: Floats) -> int | None:
    """A state that a Markov chain started in state 0 may never visit, or may stop visiting.

    `moves` holds the transition rates or probabilities. The result is None if the chain is
    irreducible.
    """
    first = np.arange(len(moves)) == 0
    ahead = reached(moves, first)
    if not ahead.all():
        return int(ahead.argmin())
    return None if reached(moves.T, first).all() else 0


def _stationary_by_elimination(moves: Floats) -> Floats:
    """The stationary distribution by the method of Grassmann, Taksar and Heyman (1985).

    It makes no subtraction, so even the smallest probability has all its digits.
    """
    moves, weights = moves.copy(), np.ones(len(moves))
    for k in range(len(moves) - 1, 0, -1):
        moves[:k, k] /= moves[k, :k].sum()
        moves[:k, :k] += np.outer(moves[:k, k], moves[k, :k])
    for k in range(1, len(moves)):
        weights[k] = weights[:k] @ moves[:k, k]
        weights[: k + 1] /= weights[: k + 1].sum()
    return weights


class Chain:
    """An irreducible continuous-time Markov chain, with its generator and stationary law."""

    def __init__(self, moves: Floats, name: str, reward: Floats | None = None) -> None:
        """Finds the stationary distribution from `moves`, the matrix of transition rates.

        The diagonal of `moves` is ignored, and `name` is what error messages call the matrix.
        `reward` may give a number for each state, such as its arrival rate. If it does, only the
        mean of those numbers under the stationary distribution has to be accurate, and the
        probability of a very rare state may have a large relative error.
        """
        moves = off_diagonal(moves)
        self.generator = moves - np.diag(moves.sum(axis=1))
        self._scale, self._name = float(moves.max()) or 1.0, name
        stationary = np.zeros(len(moves))
        with suppress(np.linalg.LinAlgError):
            system = 1 - self.generator.T / self._scale
            stationary = np.maximum(np.linalg.solve(system, np.ones(len(moves))), 0)
            stationary /= stationary.sum()
        # The linear solver's result is kept wherever it is accurate, because the checkpoints of
        # sweeps depend on its last digits.
        if not min(stationary.min(), moves[moves > 0].min(initial=np.inf) / self._scale) > RARE:
            with np.errstate(all="ignore"):
                accurate = _stationary_by_elimination(moves / self._scale)
            if not np.isfinite(accurate).all() or (reward is None and accurate.min() < RAREST):
                raise self.too_rare()
            if reward is None or not np.isclose(stationary @ reward, accurate @ reward, 1e-6, 0):
                stationary = accurate
        self.stationary: Floats = stationary

    def too_rare(self) -> ModelError:
        return ModelError(
            f"the entries of {self._name} differ too much in size to solve: some moves are so rare "
            "that rounding would spoil the results; make them more likely, or leave them out"
        )

    def excess(self, reward: Floats) -> Floats:
        """Solves Poisson's equation for this Markov chain, and returns the bias of each state.

        The chain earns at the rate `reward[i]` while it is in state i. The bias of a state is the
        expected total that the chain earns from that start, over all time, in excess of what it
        would earn at the stationary mean rate.
        """
        system = self._scale * self.stationary - self.generator
        try:
            return np.linalg.solve(system, reward - self.stationary @ reward).astype(np.float64)
        except np.linalg.LinAlgError:
            raise self.too_rare() from None

    @cached_property
    def stays(self) -> Floats:
        """The deviation matrix of the Markov chain.

        Entry [i, j] is the expected time that the chain spends in state j when it starts in state
        i, less the time that it would spend there if it started in equilibrium.
        """
        return self.excess(np.eye(len(self.generator)))

    def relaxation_time(self) -> float:
        """The chain's relaxation time: about how long it takes to forget its starting state."""
        return float(abs(self.stays).sum(axis=1).max())
