"""Finds the stationary distribution of the truncated Markov chain of the queue lengths.

The method is iterative refinement with a Krylov solver. A vector of probabilities over the states
is called a measure, and one application of the transition operator is called a sweep.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.chain.parameters import Accuracy, Krylov
from pollsys._exact.chain.truncated import Figures, TruncatedChain


class Iterate(NamedTuple):
    """An approximation of a Markov chain's stationary distribution, from one step of a solver.

    `measure` is the vector of probabilities, `figures` holds the mean queue lengths, throughputs
    and losses that follow from it, and `error` is an estimate of their relative error.
    """

    measure: Floats
    figures: Figures
    error: float


def relative_change(new: Figures, old: Figures, time_unit: float) -> float:
    """The largest relative change in any queue's mean wait or throughput from `old` to `new`.

    `time_unit` is a typical time of the model, and only guards against dividing by a wait of 0.
    """
    waits = abs(new.waits - old.waits) / np.maximum(abs(new.waits), 1e-30 * time_unit)
    flows = abs(new.throughput - old.throughput) / np.maximum(abs(new.throughput), 1e-300)
    return float(max(waits.max(), flows.max()))


def _scales(marginal: Floats) -> Floats:
    """For each length of one queue, a factor by which to scale the linear solver's unknowns.

    The unknowns are the state probabilities of the Markov chain of the queue lengths. They are
    divided by such factors so that the solver, which minimises an absolute error, does not neglect
    the rare states on which small loss probabilities depend.

    `marginal` is a rough distribution of the queue's length X. The factor is 1 for length 0, and
    about sqrt(P(X >= 1) P(X >= k)) for a length k > 0. The square root is a compromise between
    absolute accuracy, which mean lengths need, and relative accuracy, which rare losses need.
    Including P(X >= 1) gives a seldom used queue the same relative accuracy as a busy one.
    """
    tails = np.cumsum(abs(marginal[::-1]))[::-1].clip(1e-140, 1)
    return np.append(1, np.sqrt(tails[1] * np.maximum(tails[1:], 1e-20 * tails[1])))


class Refinement:
    """Iterative refinement of `measure`, an estimate of a Markov chain's stationary distribution.

    Each call of `improve` computes the residual of the balance equations, and solves for a
    correction with SciPy's Krylov method GCROT.
    """

    def __init__(
        self, chain: TruncatedChain, measure: Floats, on_sweep: Callable[[], None]
    ) -> None:
        self._chain, self.measure, self._on_sweep = chain, measure, on_sweep
        self._recycled: list[Floats] = []  # the Krylov directions that the next step reuses

    def improve(
        self, marginals: list[Floats], target_error: float, sensitivity: float
    ) -> tuple[float, float]:
        """Corrects the estimate of the stationary distribution once, by a Krylov solver.

        Returns the norm of the residual of the balance equations before and after the correction.
        `marginals` are rough distributions of the queue lengths, used to rescale the state
        probabilities so that rare states are solved accurately too. `target_error` is the relative
        error wanted in the mean waits, throughputs and losses, and `sensitivity` is the relative
        error in them that one unit of residual causes.
        """
        from scipy.sparse.linalg import LinearOperator, gcrotmk

        chain, x = self._chain, self.measure
        scales = chain.minimum_over_queues(list(map(_scales, marginals)))
        likeliest = int(x.argmax())

        def identity_minus_sweep(scaled: Floats) -> Floats:
            self._on_sweep()
            y = scaled * scales
            y -= chain.sweep(y)
            # A sweep conserves probability, so the entries of y sum to 0. In light traffic that
            # gives the entry of the likeliest state more accurately than the subtraction does.
            y[likeliest] = 0
            y[likeliest] = -y.sum()
            return np.divide(y, scales, out=y)

        residual = -identity_minus_sweep(x / scales)
        if (before := float(np.linalg.norm(residual))) == 0:
            return 0, 0
        affordable = Krylov.MAX_BASIS_VALUES // len(x) // 2
        restart = min(max(affordable, Krylov.MIN_RESTART), Krylov.MAX_RESTART)
        recycled: Any = [(None, u / scales) for u in self._recycled]
        step = gcrotmk(
            LinearOperator((len(x), len(x)), identity_minus_sweep, dtype=np.float64),
            residual / before,
            rtol=float(np.clip(target_error / (30 * (sensitivity * before or 1)), 1e-10, 0.05)),
            atol=0,
            maxiter=math.ceil(8 * chain.layout.expected_sweeps(chain.levels) / restart),
            m=restart,
            k=restart // 2,
            CU=recycled,
        )[0]
        after = float(np.linalg.norm(residual - before * identity_minus_sweep(step)))
        if not after < before:  # Rounding has spoilt the step, perhaps through old directions.
            suspect, self._recycled = self._recycled, []
            return self.improve(marginals, target_error, sensitivity) if suspect else (before,) * 2
        self._recycled = [u * scales for _, u in recycled[:-1]]  # The last is the step itself.
        x = x + step * before * scales
        self.measure = x / x.sum()
        return before, after


def _relaxation_sweeps(chain: TruncatedChain, figures: Figures) -> float:
    """Estimates how many steps the Markov chain of the queue lengths takes to forget its state.

    The estimate is the largest of the mean number of services in a visit, the relaxation time of
    the server's routing, the relaxation times of any Markov chains that modulate the arrivals
    (converted to steps), and 1 / p for any Binomial(p) service. It is needed because, if a chain
    mixes slowly, a vector of probabilities can nearly satisfy the balance equations and yet be far
    from the stationary distribution. A chain mixes slowly if, for example, an overloaded queue
    holds the server for 10^10 services.
    """
    m = chain.layout.m
    visits = np.maximum(abs(figures.visit_rate), 1e-300)
    services = float((abs(figures.throughput) / visits).max()) if m.n > 1 else 0.0
    phases = max(x.relaxation_time() for x in m.streams) / figures.sweep_time
    return max(services, m.route.memory, phases, *(1 / p for p in m.binomial.values()))


def iterates(
    chain: TruncatedChain,
    start: Floats,
    marginals: list[Floats],
    target_error: float,
    on_sweep: Callable[[], None],
) -> Iterator[Iterate]:
    """Yields ever better approximations of a Markov chain's stationary distribution.

    The sequence begins from `start`, and ends when rounding errors stop its progress. Each Iterate
    has an estimated relative error, which is the largest of three numbers. The first is the largest
    relative change in a mean wait, throughput or loss probability since the previous Iterate. The
    second is the largest relative gap between the rates at which a queue admits and serves
    customers. The third is the norm of the residual of the balance equations, multiplied by a
    cautious estimate of the relative error that one unit of that residual causes.
    """
    m, refinement = chain.layout.m, Refinement(chain, start, on_sweep)
    last, sensitivity = None, 0.0
    for _ in range(Krylov.MAX_REFINEMENTS):
        before, after = refinement.improve(marginals, target_error, sensitivity)
        figures, change = chain.figures(refinement.measure), float(before > 0)
        if last is not None:
            loss_scale = abs(figures.loss) + 10 * Accuracy.MIN_LOSS / m.tolerance
            loss_change = (abs(figures.loss - last.loss) / loss_scale)[m.has_losses].max(initial=0)
            change = max(relative_change(figures, last, 1 / chain.layout.uniform_rate), loss_change)
        relaxation = _relaxation_sweeps(chain, figures)
        sensitivity = max(sensitivity, min(change, 1) / (before or 1), relaxation / 10)
        error = max(change, 10 * sensitivity * after, figures.flow_imbalance)
        yield Iterate(refinement.measure, figures, error)
        stalled = last is not None and after >= before / 2
        if before == 0 or stalled or relaxation > Krylov.MAX_RELAXATION_SWEEPS:
            return
        last, marginals = figures, figures.present
        target_error = min(target_error, max(error / 30, m.tolerance))
