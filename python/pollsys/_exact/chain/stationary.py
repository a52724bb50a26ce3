"""The stationary measure of a truncated chain, by rounds of a Krylov method."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.chain.layout import LEAST_LOSS
from pollsys._exact.chain.truncated import Figures, Truncated

KRYLOV_NUMBERS = 2**26  # the most that its basis may hold
MOST_ROUNDS = 30
RESTART = 24
HOPELESS = 1e13  # sweeps in the memory of a chain


class Round(NamedTuple):
    measure: Floats
    figures: Figures
    error: float


def change(new: Figures, old: Figures, unit: float) -> float:
    """The largest relative one in a mean wait or a throughput."""
    waits = abs(new.waits - old.waits) / np.maximum(abs(new.waits), 1e-30 * unit)
    flows = abs(new.throughput - old.throughput) / np.maximum(abs(new.throughput), 1e-300)
    return float(max(waits.max(), flows.max()))


def _sizes(masses: Floats) -> Floats:
    """By level, the unit in which a state's mass is measured.

    With the square root of the tail, a small residual means small errors in means and rare losses
    alike. A queue that is seldom used counts as much as any other.
    """
    tails = np.cumsum(abs(masses[::-1]))[::-1].clip(1e-140, 1)
    return np.append(1, np.sqrt(tails[1] * np.maximum(tails[1:], 1e-20 * tails[1])))


class Refinement:
    """Rounds of SciPy's GCROT, each for what the measure still lacks."""

    def __init__(self, chain: Truncated, x: Floats, count: Callable[[], None]) -> None:
        self._chain, self.x, self._count = chain, x, count
        self._slow: list[Floats] = []  # directions that one round hands on to the next

    def improve(self, guess: list[Floats], goal: float, effect: float) -> tuple[float, float]:
        """Returns the residual before and after. A unit of it has `effect` on the figures."""
        from scipy.sparse.linalg import LinearOperator, gcrotmk

        chain, x = self._chain, self.x
        sizes, likeliest = chain.least_of(list(map(_sizes, guess))), int(x.argmax())

        def defect(scaled: Floats) -> Floats:
            self._count()
            y = scaled * sizes
            y -= chain.sweep(y)
            # A sweep keeps the mass. In light traffic that is more accurate than the difference.
            y[likeliest] = 0
            y[likeliest] = -y.sum()
            return np.divide(y, sizes, out=y)

        residual = -defect(x / sizes)
        if (before := float(np.linalg.norm(residual))) == 0:
            return 0, 0
        inner = int(np.clip(KRYLOV_NUMBERS // len(x) // 2, 6, RESTART))
        kept: Any = [(None, u / sizes) for u in self._slow]
        step = gcrotmk(
            LinearOperator((len(x), len(x)), defect, dtype=np.float64),
            residual / before,
            rtol=float(np.clip(goal / (30 * (effect * before or 1)), 1e-10, 0.05)),
            atol=0,
            maxiter=math.ceil(8 * chain.outlook.sweeps(chain.tops) / inner),
            m=inner,
            k=inner // 2,
            CU=kept,
        )[0]
        after = float(np.linalg.norm(residual - before * defect(step)))
        if not after < before:  # Rounding has spoilt the step, perhaps through old directions.
            spoilt, self._slow = self._slow, []
            return self.improve(guess, goal, effect) if spoilt else (before, before)
        self._slow = [u * sizes for _, u in kept[:-1]]  # The last is the step itself.
        x = x + step * before * sizes
        self.x = x / x.sum()
        return before, after


def _least_effect(chain: Truncated, figures: Figures) -> float:
    """The sweeps in which the slowest part that can be named forgets its state.

    A residual can hide such a part: an overloaded queue may keep the server for 10^10 services.
    """
    m = chain.outlook.m
    visits = np.maximum(abs(figures.visits), 1e-300)
    stays = float((abs(figures.throughput) / visits).max()) if m.n > 1 else 0.0
    return max(stays, m.route.memory, max(x.memory() for x in m.streams) / figures.sweep_time)


def rounds(
    chain: Truncated, x: Floats, guess: list[Floats], goal: float, count: Callable[[], None]
) -> Iterator[Round]:
    """Ever better measures, until rounding errors stop that. `guess` has rough marginals.

    The error is the change in the last round, or what the residual still left would do if it had
    ten times the largest effect yet seen.
    """
    m, refinement = chain.outlook.m, Refinement(chain, x, count)
    last, effect = None, 0.0
    for _ in range(MOST_ROUNDS):
        before, after = refinement.improve(guess, goal, effect)
        figures, moved = chain.figures(refinement.x), float(before > 0)
        if last is not None:
            losses = abs(figures.loss - last.loss) / (
                abs(figures.loss) + 10 * LEAST_LOSS / m.tolerance
            )
            moved = max(
                change(figures, last, 1 / chain.outlook.pace), losses[m.has_losses].max(initial=0)
            )
        slowest = _least_effect(chain, figures)
        effect = max(effect, min(moved, 1) / (before or 1), slowest / 10)
        error = max(moved, 10 * effect * after, figures.imbalance)
        yield Round(refinement.x, figures, error)
        if before == 0 or slowest > HOPELESS or (last is not None and after >= before / 2):
            return
        last, guess, goal = figures, figures.present, min(goal, max(error / 30, m.tolerance))
