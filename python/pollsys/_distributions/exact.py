"""Exact waiting-time distributions, from the transform in cpp/exact/wait_transform.hpp."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsys import _core
from pollsys._checks import Floats
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.inversion import MOST_TERMS, NEGLIGIBLE, Inversion, Piece
from pollsys._errors import warn
from pollsys._exact.dsa import dsa_waits
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.route import Route
from pollsys._model.views import StreamView, TimeView, labels, times_of, who

ACCURACY = 1e-6
MOST_QUEUES = 2000
MOST_ATOMS = 5000
NO_BATCHES = np.zeros(0), np.zeros(0)


class TransformQueue(NamedTuple):
    rate: float  # of batches
    sizes: Floats
    probabilities: Floats
    service: Any
    switchover: Any
    gated: bool


def obstacle(m: Moments) -> str | None:
    for i, name, time in times_of(m.model):
        if TimeView(time).transform(time.mean or 1) is None:
            return f"{m.who(i)} has {name} {time!r}, whose transform has no closed form"
    return None


class System:
    """The transform of a model, in a unit of time in which the waits are of order 1."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.means = dsa_waits(Moments(model), None)
        self.unit = unit = float(self.means.max()) or 1.0
        rows = []
        route = Route(model)
        for queue, leaving in zip(model.queues, route.times, strict=True):
            stream = StreamView(queue.arrivals)
            sizes, masses = stream.batches() or NO_BATCHES
            rate = stream.rate * unit / (float(sizes @ masses) if len(sizes) else 1)
            times = (TimeView(time).transform(unit) for time in (queue.service, leaving))
            rows.append(
                TransformQueue(
                    rate, sizes, masses, next(times), next(times), queue.discipline == "gated"
                )
            )
        self.kernel = _core.WaitTransform(rows)
        # Large samples make each value of the transform slow, so fewer are taken.
        cost = sum(20 + np.size(row.service[1]) + np.size(row.switchover[1]) for row in rows)
        self.most_terms = min(MOST_TERMS, max(256, 3 * 10**6 // cost))
        self.rests = not route.switching

    def __reduce__(self) -> tuple[object, ...]:
        return System, (self.model,)

    def atoms(self, i: int) -> tuple[Floats, Floats]:
        """The waits that have a positive probability, and those probabilities.

        They are those of a batch that finds the server at rest: sums of the services ahead.
        """
        if not self.rests:
            return np.zeros(0), np.zeros(0)
        queue = self.model.queues[i]
        sizes, masses = StreamView(queue.arrivals).batches() or NO_BATCHES
        idle, service = 1 - self.model.load, queue.service
        if not len(sizes):
            return np.zeros(1), np.array([idle])
        steps, chances = TimeView(service).points() or (np.zeros(0), np.zeros(0))
        values, weights = np.zeros(1), np.array([idle / (sizes @ masses)])
        found: list[tuple[Floats, Floats]] = []
        for ahead in range(int(sizes[-1])):
            found.append((values, weights * masses[sizes > ahead].sum()))
            # Any more atoms would be tiny. They stay in the transform, whose inversion notices
            # if they matter.
            if not 0 < (ahead + 1) * len(values) * len(steps) <= MOST_ATOMS:
                break
            values, weights = _merge(np.add.outer(values, steps), np.outer(weights, chances))
        return _merge(*map(np.concatenate, zip(*found, strict=True)))


def _merge(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    distinct, index = np.unique(values.ravel(), return_inverse=True)
    return distinct, np.bincount(index, weights.ravel()).astype(np.float64)


class ExactWait(WaitDistribution):
    """Probabilities are good to 1e-6; where they are not, an AccuracyWarning gives the error."""

    exact = True
    _most_moments = 8

    def __init__(self, system: System, index: int, label: str | int) -> None:
        super().__init__(label, "exact")
        self._system, self._index = system, index
        self._atoms, self._masses = system.atoms(index)
        self._mass = 1 - float(self._masses.sum())  # of the continuous part

    @cached_property
    def _series(self) -> Floats:
        return self._system.kernel.series(self._index)

    def _moment(self, order: int) -> float:
        scale = math.prod(k * self._system.unit for k in range(1, order + 1))
        return abs(float(self._series[order])) * scale

    def _continuous(self, z: NDArray[np.complex128]) -> NDArray[np.complex128]:
        values = self._system.kernel.values(self._index, z * self._system.unit)
        for atom, mass in zip(self._atoms, self._masses, strict=True):
            values -= mass * np.exp(-atom * z)
        return values

    @cached_property
    def _inversion(self) -> Inversion:
        mean = float(self._system.means[self._index]) - float(self._atoms @ self._masses)
        scale = max(mean, 1e-9 * self._system.unit) / self._mass
        return Inversion(self._continuous, self._mass, scale, self._system.most_terms)

    def _atom_tail(self, x: Floats) -> Floats:
        beyond = np.append(np.cumsum(self._masses[::-1])[::-1], 0)
        return np.asarray(beyond[np.searchsorted(self._atoms, x, side="right")])

    def _check(self, table: Piece, x: Floats) -> None:
        errors = np.interp(x, table.x, table.error, left=0, right=0)
        if errors.max() > ACCURACY:
            warn(
                f"{who(self._system.model, self._index)}: the inversion has an error of about "
                f"{errors.max():.0e} in probability near x = {x[errors.argmax()]:.6g}, not "
                f"{ACCURACY:g}; constant or discrete times put kinks in the distribution",
            )

    def _table_at(self, x: Floats) -> Piece:
        table = self._inversion.covering(x[x > 0].min(initial=np.inf), x.max())
        self._check(table, x)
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
        later = p < self._sf(x)[0]
        if not later.any():
            return np.zeros(len(p))
        table = None
        if self._mass >= NEGLIGIBLE:
            table = self._inversion.covering(
                least_x=self._atoms[self._atoms > 0].min(initial=np.inf),
                most_x=self._atoms.max(initial=0),
                least_sf=p.min(),
                most_sf=p[later].max(),
            )
            x, tail = np.append(0, table.x), np.append(self._mass, table.sf)
        # Each atom is a vertical step in the survival function.
        at_atoms = np.interp(self._atoms, x, tail) + self._atom_tail(self._atoms)
        times = np.concatenate([self._atoms, self._atoms, x])
        tails = np.concatenate([at_atoms + self._masses, at_atoms, tail + self._atom_tail(x)])
        order = np.lexsort([tails, -times])
        result = np.where(later, np.interp(p, tails[order], times[order]), 0)
        if table is not None:
            self._check(table, result)
        if p.min() < 10 * NEGLIGIBLE:
            message = f"a tail probability of {p.min():.1e} is below what the inversion resolves"
            warn(message)
        return result


def exact_laws(m: Moments) -> list[WaitDistribution]:
    system = System(m.model)
    return [ExactWait(system, i, label) for i, label in enumerate(labels(m.model))]
