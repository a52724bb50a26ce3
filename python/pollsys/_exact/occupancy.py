"""Mean waits with Markov routing or transfers, by the buffer occupancy equations.

An exhaustive or gated visit replaces each customer of its queue by an independent random vector of
others. So the first two moments of the queue lengths at polling instants obey linear equations
(Weststrate 1992; Sidi, Levy and Fuhrmann 1992). They are kept for each position of the server: an
entry of the cycle or table, or with Markov routing a queue. Second moments are factorial ones.

A visit changes the moments only through those of its own queue. The moments at any position are a
common level, plus these changes as the chain of positions carries them there; and the changes
balance what arrives. That leaves few enough unknowns for a direct solution, whatever the load.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.markov_chains import off_diagonal
from pollsys._model.moments import Moments

MOST_UNKNOWNS = 4000
VANISHING = 2.0**-100  # Without switch-overs or arrivals, the waits are limits.
# The moves for which the server may stay among one group of queues. The relative error of the waits
# is about that number times the rounding error.
LONGEST_MEMORY = 2e10


def obstacle(m: Moments) -> str | None:
    positions = m.n if m.route.matrix is not None else len(m.route.origins)
    if (size := positions * m.n + m.n * (m.n + 1) // 2) > MOST_UNKNOWNS:
        return f"it has {size:,} unknowns, but the limit is {MOST_UNKNOWNS:,}"
    return None


def _solve(matrix: Floats, constants: Floats, sizes: Floats) -> Floats:
    """The unknowns have about these sizes, and so have the terms of their equations."""
    matrix *= sizes
    matrix /= sizes[:, None]
    return np.asarray(np.linalg.solve(matrix, constants / sizes) * sizes)


class Visit(NamedTuple):
    """To one queue."""

    queue: int
    gated: bool
    service: float
    service_square: float
    brought: Floats  # by one service: arrivals, and the customer's own transfer
    brought_square: Floats
    services: float  # for each customer who is found
    change: Floats  # in the queue lengths, for each customer who is found
    square: Floats  # of what replaces such a customer

    def after(self, moments: Floats) -> Floats:
        """The second moments at its end, as far as they follow from those at its start."""
        half = np.outer(
            self.change, moments[self.queue] + moments[self.queue, self.queue] / 2 * self.change
        )
        return np.asarray(moments + half + half.T)


class Occupancy:
    """Time is in units of the mean service. Moments are weighted by the share of their position."""

    def __init__(self, m: Moments) -> None:
        self.m, route, n = m, m.route, m.n
        total = float(m.flow.sum())
        self.unit = unit = (m.load / total if m.load else route.switching) or 1.0
        self.rates = np.maximum(m.rate * unit, (m.flow == 0) * VANISHING)
        self.moves = np.zeros((n, n)) if m.transfers is None else m.transfers
        coupling = m.coupling()  # With `pairs`, the rates of pairs of customers who come together.
        self.pairs = np.diag(self.rates * m.excess_dispersion)
        if coupling is not None:
            self.pairs += coupling * np.outer(m.rate, m.rate) * unit
        if route.matrix is None:
            queues = route.origins
            self.next = np.roll(np.eye(len(queues)), 1, axis=1)
            self.shares = np.full(len(queues), 1 / len(queues))
        else:
            queues, self.next, self.shares = list(range(n)), route.matrix, route.visits / n
        means, variances = (x.reshape(len(queues), -1) for x in (route.means, route.variances))
        means, squares = means / unit, (variances + means**2) / unit**2
        if route.switching < VANISHING * unit:
            means, squares = np.full_like(means, VANISHING), np.zeros_like(means)
        self.switch, self.switch_square = self.next * means, self.next * squares
        visits = {queue: self._visit(queue) for queue in set(queues)}
        self.visits = [visits[queue] for queue in queues]
        self._queues, self._changes = queues, np.array([visit.change for visit in self.visits])
        self._picks = self.shares[:, None] * np.eye(n)[queues]
        self._deviation = self._deviation_matrix()
        self._carried = self._deviation @ self.next.T

    def _deviation_matrix(self) -> Floats:
        """It is inverted in proportion to the shares, so that a rare position keeps its digits."""
        leaving = off_diagonal(self.next)
        balance = np.diag(leaving.sum(axis=1)) - leaving.T + self.shares[:, None]
        ratios = self.shares / self.shares[:, None]
        inverse = np.linalg.inv(balance * ratios)
        if not abs(inverse).max() < LONGEST_MEMORY:
            raise self.m.route.chain.too_rare()
        return np.asarray(inverse / ratios)

    def _visit(self, i: int) -> Visit:
        m, rates, own = self.m, self.rates, np.eye(self.m.n)[i]
        mean, square = m.service_mean[i] / self.unit, m.service_square[i] / self.unit**2
        brought, cross = rates * mean + self.moves[i], mean * np.outer(rates, self.moves[i])
        second = square * np.outer(rates, rates) + mean * self.pairs + cross + cross.T
        services = 1.0 if m.gated[i] else 1 / (1 - brought[i])
        change = (brought - own) * services
        visit = Visit(i, m.gated[i], mean, square, brought, second, services, change, second)
        return visit if m.gated[i] else visit._replace(square=services * visit.after(second))

    @cached_property
    def first(self) -> tuple[Floats, Floats]:
        """The mean queue lengths by position, at the start of its visit and at the end."""
        queues, changes, shares = self._queues, self._changes, self.shares
        arriving = np.outer(shares @ self.switch, self.rates)
        free = self._deviation @ arriving
        matrix = np.block(
            [
                [np.eye(len(queues)) - self._carried * changes[:, queues].T, -self._picks],
                [-changes.T, np.zeros((self.m.n, self.m.n))],
            ]
        )
        flows = np.linalg.solve(np.eye(self.m.n) - self.moves.T, self.rates).clip(self.rates)
        constants = np.append(free[range(len(queues)), queues], arriving.sum(axis=0))
        found, level = np.split(
            _solve(matrix, constants, np.append(flows[queues], flows)), [len(queues)]
        )
        start = free + self._carried @ (found[:, None] * changes) + np.outer(shares, level)
        start[range(len(queues)), queues] = found
        return start, start + found[:, None] * changes

    @cached_property
    def second(self) -> Floats:
        """At the start of each position's visit, those of its own queue with every queue."""
        (start, end), rates, n = self.first, self.rates, self.m.n
        queues, changes, count = self._queues, self._changes, len(self._queues)
        own = np.array(
            [x[visit.queue] * visit.square for x, visit in zip(start, self.visits, strict=True)]
        )
        cross = (self.switch.T @ end)[:, :, None] * rates
        added = np.tensordot(self.next.T, own, 1) + cross + cross.transpose(0, 2, 1)
        added += np.multiply.outer(self.shares @ self.switch_square, np.outer(rates, rates))
        added += np.multiply.outer(self.shares @ self.switch, self.pairs)

        # A visit adds c h' + h c', for its change c and the unknown h = row + row[own] c / 2.
        one, positions, (a, b) = np.eye(n), np.arange(count), np.triu_indices(n)
        rows = -np.einsum("qp,ab->qapb", self._carried * changes[:, queues].T, one)
        rows -= np.einsum("qp,pa,qb->qapb", self._carried, changes, one[queues], optimize=True)
        to_row = (
            one - (changes / (2 + changes[positions, queues, None]))[..., None] * one[queues, None]
        )
        rows[positions, :, positions] += to_row
        levels = np.zeros((n, n, len(a)))
        levels[a, b, range(len(a))] = levels[b, a, range(len(a))] = 1
        balance = changes.T[a, :, None] * one[b, None] + changes.T[b, :, None] * one[a, None]
        matrix = np.block(
            [
                [
                    rows.reshape(count * n, -1),
                    -np.tensordot(self._picks, levels, 1).reshape(count * n, -1),
                ],
                [-balance.reshape(len(a), -1), np.zeros((len(a), len(a)))],
            ]
        )
        total, free = added.sum(axis=0), np.tensordot(self._deviation, added, 1)[positions, queues]
        sizes = np.sqrt(total.diagonal()) + start.sum(axis=0) / np.sqrt(start.sum())
        sizes = np.outer(sizes, sizes) + 1e-300
        halves = _solve(matrix, np.append(free, total[a, b]), np.append(sizes[queues], sizes[a, b]))
        return np.asarray(np.einsum("pab,pb->pa", to_row, halves[: count * n].reshape(count, n)))

    @cached_property
    def services(self) -> tuple[Floats, Floats]:
        """By position: the services, and summed over their starts, the others at each queue.

        The states in which visits begin or services end are those in which services begin or
        visits end. The second moments of that identity give the sums.
        """
        counts, others = [], []
        for visit, found, moments in zip(self.visits, self.first[0], self.second, strict=True):
            i, step = visit.queue, visit.change / visit.services
            counts.append(count := found[i] * visit.services)
            rise = visit.change * moments[i] * (1 + visit.change[i]) + visit.change[i] * moments
            rise = rise + found[i] * visit.square[i] - count * visit.brought_square[i]
            others.append((rise - step * rise[i] / (2 * step[i])) / step[i])
        return np.array(counts), np.array(others)

    def waits(self) -> Floats:
        """By Little's law."""
        counts, others = self.services
        means = np.array([visit.service for visit in self.visits])
        squares = counts @ [visit.service_square for visit in self.visits]
        squares += (self.shares @ self.switch_square).sum()
        areas = means @ others + self.switch.sum(axis=1) @ self.first[1] + self.rates * squares / 2
        served = np.bincount([visit.queue for visit in self.visits], counts)
        return np.asarray(np.maximum(areas / served, 0) * self.unit)


def occupancy_waits(m: Moments) -> Floats:
    if m.route.matrix is None:
        return Occupancy(m).waits()
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if np.isfinite(waits := Occupancy(m).waits()).all():
            return waits
    raise m.route.chain.too_rare()
