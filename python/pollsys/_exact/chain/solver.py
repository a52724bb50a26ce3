"""Solving the chain on larger and larger grids, until their tops no longer matter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import UnknownStabilityError, UnstableError, UnsupportedError
from pollsys._exact.chain.layout import LEAST_LOSS, ChainLayout
from pollsys._exact.chain.stationary import Round, change, rounds
from pollsys._exact.chain.truncated import Figures, Truncated
from pollsys._model.disciplines import Limited
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import LongestQueue
from pollsys._model.stability.conditions import may_be_unstable
from pollsys._model.views import TimeView
from pollsys._progress import Progress, check_stop

FIRST_ERROR = 1e-3  # of the first grid
MOST_GROWTH = 3.0  # of an axis from one grid to the next
UNASKED = 5.0  # seconds, after which a chain that "auto" picked is given up
WORST_ERROR = 1e-3  # A larger one is refused, unless it is the tolerance.


class Answer(NamedTuple):
    figures: Figures
    error: float
    states: int
    warnings: tuple[str, ...]


class Stage(NamedTuple):
    tops: Floats
    figures: Figures
    cuts: Floats


def _cuts(outlook: ChainLayout, tops: Floats, figures: Figures) -> Floats:
    """By queue, the relative error from turning customers away at the top of its axis.

    Each would have added about `tops` to the sum of all lengths seen, and to its own wait.
    """
    weight = tops * (1 + 1 / np.maximum(figures.lengths, 1e-300))
    return np.asarray(abs(figures.loss) * np.where(tops < outlook.capacities, weight, 0))


def _scale(masses: Floats) -> float:
    """The levels in which the tail falls by a factor e, away from the top."""
    tails = np.cumsum(abs(masses[::-1]))[::-1] + 1e-300
    low, high = max(len(masses) // 2 - 1, 0), max(3 * len(masses) // 4 - 1, 1)
    rise = abs(masses[low:high]).sum() and abs(masses[high] + 1e-300) / abs(masses[low] + 1e-300)
    return (high - low) / max(-math.log(max(rise, tails[high] / tails[low])), 1e-9)


def _is_piled(stage: Stage) -> NDArray[np.bool_]:
    """Whether each queue keeps near the top of its axis."""
    return np.array([x[: len(x) // 2 + 1].sum() < 0.01 for x in stage.figures.present])


class Solver:
    def __init__(self, m: Moments, bar: Progress, picked_by_auto: bool) -> None:
        self._seconds_left, self._sweep_seconds = UNASKED if picked_by_auto else math.inf, 0.0
        self.m, self.outlook, self._bar = m, ChainLayout(m), bar
        self._sweeps, self._expected = 0, 0.0
        self.stages: list[Stage] = []
        self.effect = 1.0  # of the cuts on the figures, as far as a smaller grid has shown it

    def _poll(self, _: int = 0) -> None:
        check_stop()
        self._bar.show(self._sweeps, max(self._expected, 1.1 * self._sweeps))

    def _spend(self, seconds: float) -> None:
        """They are estimated from the work, so that the outcome is the same on any machine."""
        self._seconds_left -= seconds
        if self._seconds_left < 0:
            raise UnsupportedError(
                "the chain turns out too slow to be used unasked; give it time with "
                'method="chain", or use simulate(model)'
            )

    def _count(self) -> None:
        self._sweeps += 1
        self._spend(self._sweep_seconds)
        self._poll()

    def _lacking(self, stage: Stage) -> Floats:
        """By queue, the factor by which its cut is too large. Finite room must show its losses."""
        allowed = self.m.tolerance / (2 * self.effect * max((stage.cuts > 0).sum(), 1))
        hidden = self.m.has_losses & (stage.tops < self.outlook.capacities)
        return np.maximum(stage.cuts / allowed, hidden * abs(stage.figures.loss) / LEAST_LOSS)

    def _settle(self, chain: Truncated, x: Floats, guess: list[Floats], goal: float) -> Round:
        """Only as far as is of use, if the grid turns out too small."""
        tolerance = self.m.tolerance
        for found in rounds(chain, x, guess, goal, self._count):
            cut = _cuts(self.outlook, chain.tops, found.figures).sum()
            if found.error <= max(tolerance / 2, cut / 2 * (cut > tolerance)):
                break
        return found

    def _note(self, stage: Stage) -> None:
        if (
            self.stages
            and (gain := self.stages[-1].cuts.sum() - stage.cuts.sum()) > self.m.tolerance
        ):
            moved = change(stage.figures, self.stages[-1].figures, 1 / self.outlook.pace)
            self.effect = max(1, min(1.5 * moved / gain, 1e3))
        if self.stages:
            self._check_stable(stage, self.stages[-1])
        self.stages.append(stage)

    def _check_stable(self, stage: Stage, old: Stage) -> None:
        """Raises if a queue loses as many customers however large its truncation level grows."""
        m, loss = self.m, stage.figures.loss
        steady = (stage.tops >= 1.5 * old.tops) & (loss > np.maximum(0.98 * old.figures.loss, 1e-9))
        for i in np.flatnonzero(steady & _is_piled(stage)).tolist():
            if not may_be_unstable(m.model, i) or not self._is_saturated(stage, i):
                continue
            fault = (
                f"it fills any room, and with {stage.tops[i]:,.0f} places it still loses "
                f"{loss[i]:.2%} of its customers"
            )
            if not isinstance(m.model.routing, LongestQueue):
                raise UnstableError(f"{m.who(i)} is unstable: {fault}")
            # The queue gains on the finite buffers as it grows. Its share of the server then
            # depends on the other long queues, which the truncation distorts.
            ranks = m.preferences * np.where(m.has_losses, self.outlook.capacities, 0)
            if m.preferences[i] * stage.tops[i] > 2 * ranks.max():
                raise UnknownStabilityError(
                    f"the chain cannot tell whether {m.who(i)} is stable under LongestQueue: "
                    f"{fault}; use simulate(model)"
                )

    def _is_saturated(self, stage: Stage, i: int) -> bool:
        """Whether the services that a limited queue forgoes while it is short are negligible.

        Otherwise it may lose customers only during the server's long absences.
        """
        m, rule = self.m, self.m.model.queues[i].discipline
        assert isinstance(rule, Limited)
        short = abs(stage.figures.present[i][: int(rule.k + m.thresholds[i])]).sum()
        return bool(short * rule.k < 0.01 * stage.figures.loss[i] * m.flow[i] * m.service_mean[i])

    def _next_tops(self, stage: Stage, lacking: Floats) -> Floats:
        scales = np.array([_scale(masses) for masses in stage.figures.present])
        if len(self.stages) > 1:  # A heavy tail falls more slowly than its last stretch suggests.
            old = self.stages[-2]
            falls = np.log((abs(old.figures.loss) + 1e-300) / (abs(stage.figures.loss) + 1e-300))
            scales = np.maximum(scales, (stage.tops - old.tops) / np.maximum(falls, 1e-9))
        wanted = stage.tops + 1.1 * scales * np.log(np.maximum(4 * lacking, 1))
        most = np.maximum(MOST_GROWTH * stage.tops + 4, self.outlook.tops(self.m.tolerance))
        most = np.where(_is_piled(stage) & ~self.m.has_losses, 1.6 * stage.tops + 4, most)
        return self.outlook.fitted(np.minimum(wanted, most))

    def run(self) -> Answer:
        m, outlook = self.m, self.outlook
        tops = outlook.tops(max(FIRST_ERROR, m.tolerance))
        chain, goal = Truncated(outlook, tops, self._poll), m.tolerance
        if np.any(tops < outlook.capacities):
            goal = max(goal, FIRST_ERROR / 30)
        scales = outlook.spread[1] + outlook.spread[0]
        x = chain.empty()
        guess = [
            np.exp(-np.arange(top + 1) / (2 * scale))
            for top, scale in zip(tops, scales, strict=True)
        ]
        while True:
            self._expected = self._sweeps + outlook.sweeps(tops)
            self._sweep_seconds = outlook.seconds(tops) / outlook.sweeps(tops)
            found = self._settle(chain, x, guess, goal)
            self._note(stage := Stage(tops, found.figures, _cuts(outlook, tops, found.figures)))
            error, lacking = found.error + self.effect * stage.cuts.sum(), self._lacking(stage)
            if lacking.max() <= 1 or (
                error <= m.tolerance and not lacking[m.has_losses].max(initial=0) > 1
            ):
                return self._answer(found.figures, error, tops)
            tops = self._next_tops(stage, lacking)
            if (excess := outlook.excess(tops)) is not None:
                for i in np.flatnonzero(_is_piled(stage) & ~m.has_losses).tolist():
                    raise UnknownStabilityError(
                        f"the chain cannot tell whether {m.who(i)} is stable: it fills "
                        f"{stage.tops[i]:,.0f} places, and with more the chain would have "
                        f"{excess}; use simulate(model)"
                    )
                raise UnsupportedError(
                    f"the chain has reached an error of {error:.0e}, and for tolerance="
                    f"{m.tolerance:g} it would have {excess}; give a larger tolerance, or use "
                    "simulate(model)"
                )
            smaller, chain = chain, Truncated(outlook, tops, self._poll)
            x, goal = (
                chain.widened(smaller, found.measure),
                m.tolerance / min(max(error, 30 * m.tolerance), 1),
            )
            guess = [
                np.append(own, own[-1] * np.exp(-np.arange(top + 1 - len(own)) / _scale(own)))
                for own, top in zip(found.figures.present, tops, strict=True)
            ]

    def _answer(self, figures: Figures, error: float, tops: Floats) -> Answer:
        m, cause = self.m, "some part of the model changes too slowly for it to settle"
        views = [TimeView(time) for time in self.outlook.times if time is not None]
        flaw = max(view.flaw() for view in views) * (1 + float(figures.lengths.sum()))
        cause = "a time is known only by a table of its quantiles" if flaw > error else cause
        error += flaw
        size = f"of about {error:.0e}" if error < 1 else "of over 100%"
        message = f"the chain has an error {size}, not {m.tolerance:g}: {cause}"
        if not error <= max(WORST_ERROR, 2 * m.tolerance):
            raise UnsupportedError(f"{message}; use simulate(model)")
        warnings = (message,) if error > 2 * m.tolerance else ()
        return Answer(figures, float(error), int(self.outlook.states(tops)), warnings)


def solve_chain(m: Moments, progress: bool | None, picked_by_auto: bool = False) -> Answer:
    with Progress(progress, "sweeps") as bar:
        return Solver(m, bar, picked_by_auto).run()
