"""Solves the Markov chain of the queue lengths, truncated at ever larger lengths.

The largest length that the chain allows a queue is its truncation level, and the states within
those levels form a grid. The grid grows until the relative error that truncation causes in the
results is as small as the user asked for.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import UnknownStabilityError, UnstableError, UnsupportedError
from pollsys._exact.chain.layout import ChainLayout
from pollsys._exact.chain.parameters import Accuracy, Limits, Truncation
from pollsys._exact.chain.stationary import iterates, relative_change
from pollsys._exact.chain.truncated import Figures, TruncatedChain
from pollsys._model.disciplines import Bernoulli, Limited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import LongestQueue
from pollsys._model.stability.conditions import may_be_unstable
from pollsys._model.views import TimeView
from pollsys._progress import Progress, check_stop


class SolvedChain(NamedTuple):
    """The final result of solving the Markov chain of the queue lengths.

    It holds the long-run averages (`figures`), an estimate of their relative error, the number of
    states in the largest truncated chain that was solved, and any warnings.
    """

    figures: Figures
    error: float
    states: int
    warnings: tuple[str, ...]
    # Computes, by queue and by the number present, the share of time with a service interrupted.
    times_in_repair: Callable[[], list[Floats]]


class SolvedGrid(NamedTuple):
    """The long-run averages and their errors, for a chain whose queues are cut off at `levels`."""

    levels: Floats
    figures: Figures
    residual_error: float  # the relative error that the iterative solver has left
    truncation_errors: Floats  # for each queue, the relative error that its truncation causes

    def nearly_full(self) -> NDArray[np.bool_]:
        """For each queue, whether it is over half full for more than 99% of the time.

        A queue is full at its truncation level, the largest length that the Markov chain allows it.
        """
        return np.array([x[: len(x) // 2 + 1].sum() < 0.01 for x in self.figures.present])


def _decay_length(marginal: Floats) -> float:
    """The constant d for which the tail of a queue-length distribution is like exp(-k / d).

    `marginal` holds the probabilities of the lengths k up to the one at which the queue is
    truncated. The decay is measured in the third quarter of that range, where the truncation
    distorts the tail little.
    """
    masses, size = abs(marginal), len(marginal)
    tails = np.cumsum(masses[::-1])[::-1] + 1e-300
    low, high = max(size // 2 - 1, 0), max(3 * size // 4 - 1, 1)
    ratio = masses[low:high].sum() and abs(marginal[high] + 1e-300) / abs(marginal[low] + 1e-300)
    return (high - low) / max(-math.log(max(ratio, tails[high] / tails[low])), 1e-9)


class Solver:
    """Solves a model's queue-length Markov chain, truncating the queues at ever larger lengths.

    `run` stops when the estimated relative error of the results is within the tolerance that the
    user asked for. It raises an error if a queue proves unstable, or the chain becomes too large or
    takes more than `max_seconds` of work.
    """

    def __init__(self, m: Moments, bar: Progress, max_seconds: float) -> None:
        self.m, self.layout, self._bar, self._seconds_left = m, ChainLayout(m), bar, max_seconds
        self._sweeps, self._expected_sweeps, self._seconds_per_sweep = 0, 0.0, 0.0
        # The ratio of the true truncation error to its estimate, as the last growth showed it.
        self._amplification = 1.0

    def run(self) -> SolvedChain:
        m, layout = self.m, self.layout
        levels = layout.levels_for(max(Truncation.FIRST_ERROR, m.tolerance))
        chain, target_error = TruncatedChain(layout, levels, self._poll), m.tolerance
        if np.any(levels < layout.capacities):
            target_error = max(target_error, Truncation.FIRST_ERROR / 30)
        measure, previous = chain.empty_measure(), None
        marginals = [
            np.exp(-np.arange(level + 1) / (2 * typical))
            for level, typical in zip(levels, np.add(*layout.rough_lengths), strict=True)
        ]
        while True:
            measure, grid = self._solve_grid(chain, measure, marginals, target_error)
            if previous is not None:
                self._update_amplification(grid, previous)
                self._check_stable(grid, previous)
            error = grid.residual_error + self._amplification * grid.truncation_errors.sum()
            ratios = self._error_ratios(grid)
            losses_are_resolved = not ratios[m.has_losses].max(initial=0) > 1
            if ratios.max() <= 1 or (error <= m.tolerance and losses_are_resolved):
                return self._result(grid, error, partial(chain.times_in_repair, measure))
            levels = self._next_levels(grid, previous, ratios)
            if (size := layout.why_too_large(levels)) is not None:
                self._refuse(grid, error, size)
            smaller, chain = chain, TruncatedChain(layout, levels, self._poll)
            measure, previous = chain.embed(smaller, measure), grid
            target_error = m.tolerance / min(max(error, 30 * m.tolerance), 1)
            marginals = [
                np.append(x, x[-1] * np.exp(-np.arange(level + 1 - len(x)) / _decay_length(x)))
                for x, level in zip(grid.figures.present, levels, strict=True)
            ]

    def _poll(self, _: int = 0) -> None:
        check_stop()
        self._bar.show(self._sweeps, max(self._expected_sweeps, 1.1 * self._sweeps))

    def _count_sweep(self) -> None:
        """Counts one application of the chain's transition operator, and updates the progress bar.

        The solver has a budget of computing time, from which the estimated running time of that one
        application is subtracted. An UnsupportedError is raised once the budget is spent.
        """
        self._sweeps += 1
        self._seconds_left -= self._seconds_per_sweep
        if self._seconds_left < 0:
            raise UnsupportedError(
                "the chain turns out too slow to be used unasked; give it time with "
                'method="chain", or use simulate(model)'
            )
        self._poll()

    def _solve_grid(
        self, chain: TruncatedChain, start: Floats, marginals: list[Floats], target_error: float
    ) -> tuple[Floats, SolvedGrid]:
        """Solves one truncated chain, and returns its stationary distribution and a SolvedGrid.

        The distribution is found by iteration. That stops once its own error is below half of the
        error due to truncating the queues, or half the relative error that the user allows if that
        is larger. More accuracy would be wasted.

        The relative error in the mean waits due to truncating a queue at length L is estimated as
        p L (1 + 1/Q). Here p is the share of its customers who are turned away at length L, and Q
        is its mean number waiting. The estimate is 0 if L is the queue's true buffer size.
        """
        layout, levels, tolerance = self.layout, chain.levels, self.m.tolerance
        self._expected_sweeps = self._sweeps + layout.expected_sweeps(levels)
        self._seconds_per_sweep = layout.expected_seconds(levels) / layout.expected_sweeps(levels)
        for found in iterates(chain, start, marginals, target_error, self._count_sweep):
            weight = levels * (1 + 1 / np.maximum(found.figures.mean_waiting, 1e-300))
            errors = abs(found.figures.loss) * np.where(levels < layout.capacities, weight, 0)
            if found.error <= (errors.sum() if errors.sum() > tolerance else tolerance) / 2:
                break
        return found.measure, SolvedGrid(levels, found.figures, found.error, errors)

    def _update_amplification(self, grid: SolvedGrid, previous: SolvedGrid) -> None:
        """Updates the factor by which the true truncation error is taken to exceed its estimate.

        `grid` and `previous` are the last two solutions of the chain, of which `grid` allows longer
        queues. The factor is 1.5 c / f, kept between 1 and 1000. Here c is the largest relative
        change in a mean wait or throughput between the two solutions, and f is the fall in the
        estimated truncation error. The factor stays as it was if f is within the relative error
        that the user allows in the results.
        """
        fall = previous.truncation_errors.sum() - grid.truncation_errors.sum()
        if fall > self.m.tolerance:
            change = relative_change(grid.figures, previous.figures, 1 / self.layout.uniform_rate)
            self._amplification = max(1, min(1.5 * change / fall, 1e3))

    def _error_ratios(self, grid: SolvedGrid) -> Floats:
        """For each queue, the error due to truncating its length, over the error that is allowed.

        A ratio above 1 means that the Markov chain must allow the queue to grow longer. The allowed
        error is half the relative error that the user allows in the results, shared equally among
        the truncated queues. If a queue has a finite buffer but is truncated below it, its true
        loss probability is known only once the share of customers turned away at the truncation is
        negligible. So its ratio is at least that share divided by the smallest loss probability
        that is not reported as 0.
        """
        errors = grid.truncation_errors
        allowed = self.m.tolerance / (2 * self._amplification * max((errors > 0).sum(), 1))
        truncated = self.m.has_losses & (grid.levels < self.layout.capacities)
        return np.maximum(errors / allowed, truncated * abs(grid.figures.loss) / Accuracy.MIN_LOSS)

    def _next_levels(self, grid: SolvedGrid, previous: SolvedGrid | None, ratios: Floats) -> Floats:
        """The lengths at which to truncate the queues in the next, larger Markov chain.

        `ratios` holds each queue's present truncation error divided by the error that is allowed
        for that queue. The new lengths would bring each ratio well below 1 if the queue-length
        distributions had geometric tails. The growth from one chain to the next is capped.
        """
        levels = grid.levels
        decay_lengths = np.array([_decay_length(marginal) for marginal in grid.figures.present])
        if previous is not None:  # A heavy tail falls more slowly than its last stretch suggests.
            fall = np.log((abs(previous.figures.loss) + 1e-300) / (abs(grid.figures.loss) + 1e-300))
            observed = (levels - previous.levels) / np.maximum(fall, 1e-9)
            decay_lengths = np.maximum(decay_lengths, observed)
        wanted = levels + 1.1 * decay_lengths * np.log(np.maximum(4 * ratios, 1))
        highest = Truncation.MAX_GROWTH * levels + 4
        highest = np.maximum(highest, self.layout.levels_for(self.m.tolerance))
        may_diverge = grid.nearly_full() & ~self.m.has_losses
        highest = np.where(may_diverge, Truncation.MAX_GROWTH_IF_FULL * levels + 4, highest)
        return self.layout.rounded(np.minimum(wanted, highest))

    def _check_stable(self, grid: SolvedGrid, previous: SolvedGrid) -> None:
        """Raises an UnstableError if allowing a queue to grow longer has not reduced its losses.

        `grid` and `previous` are the last two solutions of the truncated Markov chain. An unstable
        queue stays nearly full, and turns away the same share of its customers wherever it is
        truncated. Under LongestQueue routing that evidence is not conclusive, so at most an
        UnknownStabilityError is raised.
        """
        m, loss = self.m, grid.figures.loss
        grown = grid.levels >= Truncation.MIN_GROWTH_FOR_INSTABILITY * previous.levels
        still_losing = loss > np.maximum(0.98 * previous.figures.loss, 1e-9)
        for i in np.flatnonzero(grown & still_losing & grid.nearly_full()).tolist():
            if not may_be_unstable(m.model, i) or not self._is_saturated(grid.figures, i):
                continue
            evidence = (
                f"it fills a buffer of any size, and with {grid.levels[i]:,.0f} places it "
                f"still loses {loss[i]:.2%} of its customers"
            )
            if not isinstance(m.model.routing, LongestQueue):
                raise UnstableError(f"{m.who(i)} is unstable: {evidence}")
            # The queue gains on the finite buffers as it grows. Its share of the server then
            # depends on the other long queues, which the truncation distorts.
            ranks = m.preferences * np.where(m.has_losses, self.layout.capacities, 0)
            if m.preferences[i] * grid.levels[i] > 2 * ranks.max():
                raise UnknownStabilityError(
                    f"the chain cannot tell whether {m.who(i)} is stable under LongestQueue: "
                    f"{evidence}; use simulate(model)"
                )

    def _is_saturated(self, figures: Figures, i: int) -> bool:
        """Whether nearly every visit to the k-limited queue i serves the full k customers.

        This helps to explain why the Markov chain, which truncates the queue, turns customers away.
        If the visits are nearly all full, the queue gets more customers than it can serve, and is
        unstable. If not, it may merely overflow during long absences of the server.

        The test is that k s is below 1% of the load that is turned away, where s is the share of
        the time for which the queue may be too short to fill a visit. Under Bernoulli service, k is
        the mean number of services in a visit to a queue that never empties.
        """
        m, rule, masses = self.m, self.m.model.queues[i].discipline, abs(figures.present[i])
        if isinstance(rule, Bernoulli):
            spare = np.maximum(np.arange(len(masses)) - m.thresholds[i], 0)
            short = masses @ rule.p**spare
        else:
            assert isinstance(rule, Limited)
            short = masses[: int(rule.k + m.thresholds[i])].sum()
        return bool(
            short * self.layout.visit_limits[i]
            < 0.01 * figures.loss[i] * m.flow[i] * m.service_mean[i]
        )

    def _refuse(self, grid: SolvedGrid, error: float, size: str) -> NoReturn:
        """Raises an error because the Markov chain cannot grow enough to meet the tolerance.

        `grid` is the last solution, `error` is its relative error, and `size` describes the chain
        that would be needed next. An UnknownStabilityError is raised if a queue without a finite
        buffer is nearly always above half the length at which the chain truncates it. Otherwise an
        UnsupportedError is raised.
        """
        m = self.m
        for i in np.flatnonzero(grid.nearly_full() & ~m.has_losses).tolist():
            raise UnknownStabilityError(
                f"the chain cannot tell whether {m.who(i)} is stable: it fills "
                f"{grid.levels[i]:,.0f} places, and with more the chain would have {size}; use "
                "simulate(model)"
            )
        raise UnsupportedError(
            f"the chain has reached an error of {error:.0e}, and for tolerance={m.tolerance:g} it "
            f"would have {size}; give a larger tolerance, or use simulate(model)"
        )

    def _result(
        self, grid: SolvedGrid, error: float, repairs: Callable[[], list[Floats]]
    ) -> SolvedChain:
        """Builds the final SolvedChain from the last solution, `grid`, and its relative error.

        If a service or switch-over time is known only by a table of its quantiles, an allowance for
        that table's inaccuracy is added to `error`. If the sum is above twice the relative error
        that the user allows, the result carries a warning. If it is also above a fixed maximum (set
        in parameters.py), an UnsupportedError is raised instead.
        """
        m, cause = self.m, "some part of the model changes too slowly for it to settle"
        times = [TimeView(time) for time in self.layout.times if time is not None]
        table_error = max(time.transform_error() for time in times)
        table_error *= 1 + float(grid.figures.mean_waiting.sum())
        cause = "a time is known only by a table of its quantiles" if table_error > error else cause
        error += table_error
        size = f"of about {error:.0e}" if error < 1 else "of over 100%"
        message = f"the chain has an error {size}, not {m.tolerance:g}: {cause}"
        if not error <= max(Accuracy.MAX_ERROR, 2 * m.tolerance):
            raise UnsupportedError(f"{message}; use simulate(model)")
        warnings = (message,) if error > 2 * m.tolerance else ()
        states = int(self.layout.states(grid.levels))
        return SolvedChain(grid.figures, float(error), states, warnings, repairs)


def solve_chain(m: Moments, progress: bool | None, picked_by_auto: bool = False) -> SolvedChain:
    """Solves the Markov chain of a model's queue lengths, and returns its long-run averages.

    `picked_by_auto` says that `method="auto"` chose this method, and not the user. The solution is
    then abandoned with an UnsupportedError after a few seconds of work.
    """
    with Progress(progress, "sweeps") as bar:
        return Solver(m, bar, Limits.MAX_AUTO_SECONDS if picked_by_auto else math.inf).run()
