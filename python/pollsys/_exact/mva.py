"""Mean value analysis (van der Mei and Winands 2006). cpp/exact/mva.hpp has the equations."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._model.moments import Moments, switch_shares

MAX_QUEUES = 500


class MeanValues:
    """Solves and holds the linear equations of mean value analysis for one cyclic model.

    With n queues, a cycle is divided into 2n periods: period 2i is the visit to queue i, and period
    2i + 1 is the switch-over after that visit.
    """

    def __init__(self, m: Moments) -> None:
        self.moments = m
        switch_share, switch_weight = switch_shares(m.switch_mean, m.switch_variance, m.load)
        self.share: Floats = np.column_stack([m.rho, switch_share]).ravel()
        self._equations = _core.MeanValueEquations(m.table, switch_weight, self.share, m.coupling())
        self._unknowns = self._solve()
        # The unknowns of cpp/exact/mva.hpp: the scaled queue lengths by period and queue, and the
        # scaled number of customers that each queue's visit under way has yet to serve.
        self.gathered: Floats = self._unknowns[: -m.n].reshape(2 * m.n, m.n)
        self.admitted: Floats = self._unknowns[-m.n :]

    def _solve(self) -> Floats:
        """Returns the solution of the linear equations of mean value analysis, by Krylov methods.

        The solution is refined until it satisfies the equations to within rounding errors. BiCGSTAB
        goes first, as it makes far fewer BLAS calls, which are slow on a busy machine. GMRES takes
        over if BiCGSTAB breaks down, and an UnsupportedError is raised if neither converges.
        """
        from scipy.sparse.linalg import LinearOperator, bicgstab, gmres

        apply, size = self._equations.apply, self._equations.size()
        operator = LinearOperator((size, size), lambda x: x - apply(x, False), dtype=np.float64)
        x = np.zeros(size)
        residual = apply(x, True)
        error = float(abs(residual).max())
        solvers: list[Any] = [partial(bicgstab, maxiter=60), partial(gmres, restart=60, maxiter=2)]
        for solver in solvers:
            while error > 1e-15 * abs(x).max():
                with np.errstate(all="ignore"):
                    trial = x + error * solver(operator, residual / error, rtol=1e-9)[0]
                    trial_residual = apply(trial, True) - trial
                if not abs(trial_residual).max() < error / 2:
                    break
                x, residual, error = trial, trial_residual, float(abs(trial_residual).max())
            if error <= 1e-14 * abs(x).max():
                break
        if not error <= 1e-11 * abs(x).max():
            raise UnsupportedError("mean value analysis did not converge; use solve(model)")
        return apply(x, True)

    def mean_wait(self) -> Floats:
        m = self.moments
        fluid = m.cycle * np.where(m.gated, 1 + m.rho, 1 - m.rho) / 2
        return m.in_slots(self.gathered.sum(axis=0) + self.admitted + fluid)

    def held(self) -> Floats:
        """The mean number waiting at each queue during each visit and switch-over, scaled.

        Entry [p, i] is the mean number waiting at queue i at a random moment of period p, times the
        share of the time that period p takes, and divided by the arrival rate of queue i. Period 2j
        is the visit to queue j, and period 2j + 1 is the switch-over after it.
        """
        m, share, queues = self.moments, self.share, np.arange(self.moments.n)
        # Without randomness, a queue would hold the arrivals since it opened.
        end = np.cumsum(share)
        opened = end[2 * queues] - np.where(m.gated, m.rho, 0)
        age = (end - share / 2)[:, None] - opened
        age += np.arange(2 * m.n)[:, None] < 2 * queues + ~m.gated
        age[2 * queues, queues] = np.where(m.gated, 1 + m.rho, 1 - m.rho) / 2
        held: Floats = self.gathered + share[:, None] * (m.cycle * age - m.slot_correction)
        held[2 * queues, queues] += self.admitted
        return held

    def period_starts(self) -> NDArray[np.intp]:
        """For each queue, the number of the period with which its visit period θ_i begins.

        Period 2i is the visit to queue i, and period 2i + 1 is the switch-over after it. For a
        gated queue, θ_i is the visit and the switch-over after it, so it begins with period 2i. For
        an exhaustive queue, θ_i is the switch-over before the visit and the visit itself.
        """
        m = self.moments
        return (2 * np.arange(m.n) - ~m.gated) % (2 * m.n)

    def covariance_rates(self, count: int) -> Floats:
        """The covariances of visit and switch-over times, divided by the mean cycle time.

        Entry [p, d] is for periods p and p + d, with d below `count`. Period 2i is the visit to
        queue i, and period 2i + 1 is the switch-over after it.
        """
        return self._equations.covariance_rates(self._unknowns, count)

    def span_variance_rates(self, count: int) -> Floats:
        """The variances of runs of visits and switch-overs, divided by the mean cycle time.

        Entry [p, d] is for the variance of the total length of periods p to p + d, with d below
        `count`. Period 2i is the visit to queue i, and period 2i + 1 is the switch-over after it.
        """
        rates = self.covariance_rates(count)
        periods, lags = np.arange(len(rates))[:, None], np.arange(count)
        # Row p: the covariances of period p with those before it, summed ever further back.
        earlier = np.cumsum(rates[(periods - lags) % len(rates), lags], axis=1)
        last = (periods + lags) % len(rates)
        return np.cumsum(2 * earlier[last, lags] - rates[last, 0], axis=1)
