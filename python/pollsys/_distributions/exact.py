"""Exact waiting-time distributions, by numerical inversion of their Laplace transforms.

The C++ code in cpp/exact/wait_transform.hpp evaluates the transforms.
"""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.inversion import NEGLIGIBLE, Inversion, InversionLimits, Table
from pollsys._distributions.system import ACCURACY, EMPTY, TransformSystem, joint_sizes
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._errors import warn
from pollsys._exact.chain.uniformisation import step_tails
from pollsys._model.moments import Moments
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.completion import Completion
from pollsys._model.views import TimeView, labels, times_of

MAX_ATOMS = 5000  # Further atoms of a wait are left in its transform.
# The atoms of a completion time are sought for so many failures, and values of the service time.
MAX_FAILURES, MAX_SERVICE_ATOMS = 200, 50
LARGE_SAMPLE = 2000  # A discrete time is a large sample if no value has 1 / this of the mass.


def _repair_atoms(time: Completion, service: Time) -> tuple[Floats, Floats]:
    """The atoms of the total time of the repairs that interrupt a service of this distribution.

    The completion time `time` gives the failure rate and the time of one repair. The result has the
    values and their probabilities, and leaves out those beyond the first MAX_ATOMS.
    """
    failures = step_tails(*TimeView(service).transform(1 / time.rate), MAX_FAILURES)
    repairs, chances = TimeView(time.repair).points() or EMPTY
    values, weights, found = np.zeros(1), np.ones(1), []
    for count, (before, beyond) in enumerate(pairwise([1, *failures]), 1):
        found.append((values, weights * max(before - beyond, 0)))
        if beyond < NEGLIGIBLE or not 0 < count * len(values) * len(repairs) <= MAX_ATOMS:
            break
        values, weights = _merge(np.add.outer(values, repairs), np.outer(weights, chances))
    return _merge(*map(np.concatenate, zip(*found, strict=True)))


def _service_atoms(time: Time) -> tuple[Floats, Floats]:
    """The atoms of a service time, or of a completion time, which includes repairs."""
    if not isinstance(time, Completion):
        return TimeView(time).points() or EMPTY
    services, chances = TimeView(time.service).points() or EMPTY
    found = [EMPTY]
    for k in np.argsort(-chances)[:MAX_SERVICE_ATOMS]:
        values, weights = _repair_atoms(time, Constant(services[k]))
        found.append((services[k] + values, chances[k] * weights))
    return _merge(*map(np.concatenate, zip(*found, strict=True)))


def _atoms(system: TransformSystem, i: int) -> tuple[Floats, Floats]:
    """The atoms of the wait at queue i, which includes any repairs in the customer's service."""
    (values, weights), time = _atoms_until_service(system, i), system.m.model.queues[i].service
    if not isinstance(time, Completion) or not len(values):
        return values, weights
    repairs, chances = _repair_atoms(time, time.service)
    values, weights = _merge(np.add.outer(values, repairs), np.outer(weights, chances))
    kept = np.sort(np.argsort(-weights)[:MAX_ATOMS])
    return values[kept], weights[kept]


def _atoms_until_service(system: TransformSystem, i: int) -> tuple[Floats, Floats]:
    """The atoms of the time until a service at queue i starts: their values and probabilities.

    Such atoms exist only without switch-over times, when an arriving batch can find the server
    idle: each member then waits for exactly the services of the members ahead of it. The result may
    omit some atoms. An omitted atom is treated as part of the continuous distribution, whose
    Laplace transform is inverted numerically. If it is large enough to matter, it raises that
    inversion's error estimate.
    """
    m = system.m
    if m.route.switching:
        return EMPTY
    if joint_sizes(m)[:, i].any():  # The atom at 0 is the transform's limit at infinity.
        time = m.model.queues[i].service
        unbroken = _repair_atoms(time, time.service)[1][0] if isinstance(time, Completion) else 1
        no_wait = system.kernel.values("wait", i, [1e100]).real
        return np.zeros(1), (no_wait / max(unbroken, NEGLIGIBLE)).clip(0, 1)
    sizes, masses = m.streams[i].batches() or EMPTY
    if not len(sizes):
        return np.zeros(1), np.array([1 - m.load])
    services, probabilities = _service_atoms(m.model.queues[i].service)
    values, weights = np.zeros(1), np.array([(1 - m.load) / (sizes @ masses)])
    found: list[tuple[Floats, Floats]] = []
    for ahead in range(int(sizes[-1])):
        found.append((values, weights * masses[sizes > ahead].sum()))
        if not 0 < (ahead + 1) * len(values) * len(services) <= MAX_ATOMS:
            break
        values, weights = _merge(np.add.outer(values, services), np.outer(weights, probabilities))
    return _merge(*map(np.concatenate, zip(*found, strict=True)))


def _default_limits(m: Moments) -> InversionLimits:
    """The target error and the most terms for inverting the Laplace transforms of a model's waits.

    The terms are those of a Fourier series. Fewer are allowed if the server's route is long, as
    each term then costs more. Fewer are also allowed, with a larger target error, if a service or
    switch-over time is a large empirical sample. Such a sample puts many tiny kinks in the
    waiting-time distribution, and resolving them would take many terms for no useful gain.
    """
    parts = (part for _, _, time in times_of(m.model) for part in TimeView(time).parts())
    samples = (TimeView(part).points() for part in parts)
    large = any(points and points[1].max() < 1 / LARGE_SAMPLE for points in samples)
    limits = InversionLimits(ACCURACY / 5, 1024) if large else InversionLimits()
    affordable = max(256, 50_000 // len(m.route.origins))
    return limits._replace(max_terms=min(limits.max_terms, affordable))


def _merge(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values in rising order, each with the sum of its weights."""
    distinct, index = np.unique(values.ravel(), return_inverse=True)
    return distinct, np.bincount(index, weights.ravel()).astype(np.float64)


class ExactWait(WaitDistribution):
    """The exact distribution of the waiting time at one queue.

    The point masses are computed directly, and the continuous part by numerical inversion of its
    Laplace transform. Probabilities are accurate to 1e-6, or else an AccuracyWarning gives the
    error.
    """

    exact = True
    _max_moment_order = 8

    def __init__(
        self,
        system: TransformSystem,
        index: int,
        label: str | int,
        limits: InversionLimits | None = None,
    ) -> None:
        """Sets up the distribution of the wait at queue number `index`, which is called `label`.

        `system` evaluates the Laplace transform of the wait. `limits` sets the target error and the
        most terms for inverting the transform. If `limits` is given, an inaccurate inversion gives
        no warning, as the caller has chosen the accuracy.
        """
        super().__init__(label, "exact")
        self._system, self._index, self._given_limits = system, index, limits
        self._atoms, self._masses = _atoms(system, index)
        self._mass = 1 - float(self._masses.sum())  # of the continuous part

    @cached_property
    def _series(self) -> Floats:
        return self._system.series("wait", self._index)

    def _moment(self, order: int) -> float:
        scale = math.prod(k * self._system.unit for k in range(1, order + 1))
        return float(self._series[order]) * scale if self._system.is_finite(order) else math.inf

    def _continuous(self, z: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The Laplace transform at z of the waiting-time distribution, less its point masses."""
        values = self._system.kernel.values("wait", self._index, z * self._system.unit)
        for atom, mass in zip(self._atoms, self._masses, strict=True):
            values -= mass * np.exp(-atom * z)
        return values

    @cached_property
    def _inversion(self) -> Inversion:
        mean = float(self._system.means[self._index]) - float(self._atoms @ self._masses)
        scale = max(mean, 1e-9 * self._system.unit) / self._mass
        limits = self._given_limits or _default_limits(self._system.m)
        return Inversion(self._continuous, self._mass, scale, limits)

    def _atom_tail(self, x: Floats) -> Floats:
        """The total probability of the waiting time's point masses at values greater than x."""
        beyond = np.append(np.cumsum(self._masses[::-1])[::-1], 0)
        return np.asarray(beyond[np.searchsorted(self._atoms, x, side="right")])

    def _warn_if_inaccurate(self, table: Table, x: Floats) -> None:
        errors = np.interp(x, table.x, table.error, left=0, right=0)
        if errors.max() > ACCURACY and not self._given_limits:
            warn(
                f"{self._system.m.who(self._index)}: the inversion has an error of about "
                f"{errors.max():.0e} in probability near x = {x[errors.argmax()]:.6g}, not "
                f"{ACCURACY:g}; constant or discrete times put kinks in the distribution",
            )

    def _table_at(self, x: Floats) -> Table:
        """Tabulates the continuous part of the wait's distribution over a range that covers x.

        Returns the table of its survival function and density, from numerical inversion of the
        Laplace transform. Warns if the table is inaccurate at any of the values x.
        """
        table = self._inversion.covering(x[x > 0].min(initial=np.inf), x.max())
        self._warn_if_inaccurate(table, x)
        return table

    def _sf(self, x: Floats) -> Floats:
        if self._mass < NEGLIGIBLE or not x.any():
            return (self._atom_tail(x) + np.where(x == 0, self._mass, 0.0)).clip(0, 1)
        table = self._table_at(x)
        tail = np.interp(x, np.append(0, table.x), np.append(self._mass, table.sf), right=0)
        return np.asarray(tail + self._atom_tail(x)).clip(0, 1)

    def _pdf(self, x: Floats) -> Floats:
        if self._mass < NEGLIGIBLE:
            return np.zeros(len(x))
        x = np.where(x > 0, x, 1e-6 * self._inversion.scale)  # At 0, the limit from the right.
        table = self._table_at(x)
        return np.asarray(np.interp(x, table.x, table.pdf, right=0))

    def _isf(self, p: Floats) -> Floats:
        x, tail = np.zeros(1), np.zeros(1)
        positive = p < self._sf(x)[0]
        if not positive.any():
            return np.zeros(len(p))
        table = None
        if self._mass >= NEGLIGIBLE:
            table = self._inversion.covering(
                min_x=self._atoms[self._atoms > 0].min(initial=np.inf),
                max_x=self._atoms.max(initial=0),
                min_sf=p.min(),
                max_sf=p[positive].max(),
            )
            x, tail = np.append(0, table.x), np.append(self._mass, table.sf)
        # Each atom is a vertical step in the survival function.
        at_atoms = np.interp(self._atoms, x, tail) + self._atom_tail(self._atoms)
        times = np.concatenate([self._atoms, self._atoms, x])
        tails = np.concatenate([at_atoms + self._masses, at_atoms, tail + self._atom_tail(x)])
        order = np.lexsort([tails, -times])
        result = np.where(positive, np.interp(p, tails[order], times[order]), 0)
        if table is not None:
            self._warn_if_inaccurate(table, result)
        if p.min() < 10 * NEGLIGIBLE:
            warn(f"a tail probability of {p.min():.1e} is below what the inversion resolves")
        return result


def exact_laws(m: Moments) -> WaitingTimes:
    """The exact waiting-time distributions under exhaustive, gated or globally gated service."""
    system = TransformSystem(m.model)
    return WaitingTimes(m.model, [ExactWait(system, i, x) for i, x in enumerate(labels(m.model))])
