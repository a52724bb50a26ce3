"""Exact mean waits by the buffer occupancy equations, for Markov routing or transfers.

A transfer is a customer's move to another queue after service. An exhaustive or gated visit in
effect replaces each customer of the visited queue by an independent random number of new customers
at each queue. So does a binomial visit, in which a customer who is not served replaces itself. So
the first moments and the second factorial moments of the queue lengths at polling instants obey
linear equations (Weststrate 1992; Sidi, Levy and Fuhrmann 1992). The moments are kept for each
position of the server, which is an entry of the cycle or polling table or, with Markov routing, a
queue.

With n queues, each position has an n by n matrix of second moments. A visit's effect on that matrix
depends only on the row of the visited queue, so the unknowns are one row for each position, and the
sum of the matrices over the positions. That leaves few enough unknowns to solve for directly, in a
time that does not depend on the load.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._exact import binomial
from pollsys._model.markov_chains import off_diagonal
from pollsys._model.moments import Moments

MAX_UNKNOWNS = 4000  # The equations are solved as one dense linear system.
# The stand-in for a switch-over time or an arrival rate of 0, where the waits are limits.
VANISHING = 2.0**-100
# The most moves for which the server may stay among one group of queues. The relative error of the
# waits is about that number times the rounding error.
MAX_RELAXATION_MOVES = 2e10


def obstacle(m: Moments) -> str | None:
    """Says why the buffer occupancy equations are too large or ill-conditioned; None if not."""
    positions = m.n if m.route.matrix is not None else len(m.route.origins)
    if (size := positions * m.n + m.n * (m.n + 1) // 2) > MAX_UNKNOWNS:
        return f"it has {size:,} unknowns, but the limit is {MAX_UNKNOWNS:,}"
    return binomial.obstacle(m)


def _solve_scaled(matrix: Floats, constants: Floats, sizes: Floats) -> Floats:
    """Solves `matrix @ x = constants`, where the entries of x may differ greatly in magnitude.

    `sizes[k]` is the rough magnitude of x[k], and of the terms of equation k. Scaling by the sizes
    keeps the small unknowns accurate. The matrix is overwritten.
    """
    matrix *= sizes
    matrix /= sizes[:, None]
    return np.asarray(np.linalg.solve(matrix, constants / sizes) * sizes)


class Visit(NamedTuple):
    """The effect of an exhaustive, gated or binomial visit to one queue on all queue lengths.

    The fields are the first and second moments that the buffer occupancy equations need.
    """

    queue: int
    gated: bool
    service: float
    service_square: float
    offspring: Floats  # the mean arrivals at each queue in one service, and the transfer after it
    offspring_square: Floats  # their second factorial moments
    services: float  # the mean number of services for each customer present at the start
    change: Floats  # the mean change in the queue lengths for each such customer
    square: Floats  # the second factorial moments of the customers who replace such a customer

    def moments_after(self, moments: Floats) -> Floats:
        """Carries the queue lengths' second factorial moments from a visit's start to its end.

        `moments` is the matrix M of those moments at the start. The result is A M Aᵀ, where the
        matrix A maps the mean queue lengths at the start of the visit to those at its end. The true
        moments at the end have a further term q S, which is left out. Here q is the mean length of
        the visited queue at the start. The visit in effect replaces each of those customers by a
        random number of new ones at each queue, and S is the matrix of the second factorial moments
        of those numbers.
        """
        row = moments[self.queue]
        half = np.outer(self.change, row + row[self.queue] / 2 * self.change)
        return np.asarray(moments + half + half.T)


class Occupancy:
    """The buffer occupancy equations of a model, and their solution.

    These are linear equations for the first two moments of the queue lengths at the start of each
    visit. Time is in units of the mean service time. A position of the server is an entry of its
    cycle or polling table or, with Markov routing, a queue. `routing` is the transition matrix of
    the positions. Every moment is multiplied by the long-run share of the visits that are made at
    its position.
    """

    def __init__(self, m: Moments) -> None:
        self.m, route, n = m, m.route, m.n
        total = float(m.flow.sum())
        self.unit = unit = (m.load / total if m.load else route.switching) or 1.0
        self.rates = np.maximum(m.rate * unit, (m.flow == 0) * VANISHING)
        self.transfers = np.zeros((n, n)) if m.transfers is None else m.transfers
        # pairs[i, j] is the rate of pairs of customers who arrive together at queues i and j.
        self.pairs = np.diag(self.rates * m.excess_dispersion)
        if (coupling := m.coupling()) is not None:
            self.pairs += coupling * np.outer(m.rate, m.rate) * unit
        if route.matrix is None:
            queues = route.origins
            self.routing = np.roll(np.eye(len(queues)), 1, axis=1)
            self.shares = np.full(len(queues), 1 / len(queues))
        else:
            queues, self.routing, self.shares = list(range(n)), route.matrix, route.visits / n
        means, variances = (x.reshape(len(queues), -1) for x in (route.means, route.variances))
        means, squares = means / unit, (variances + means**2) / unit**2
        if route.switching < VANISHING * unit:
            means, squares = np.full_like(means, VANISHING), np.zeros_like(means)
        self.switch, self.switch_square = self.routing * means, self.routing * squares
        visits = {queue: self._visit(queue) for queue in set(queues)}
        self.visits = [visits[queue] for queue in queues]
        self._queues, self._changes = queues, np.array([visit.change for visit in self.visits])
        self._picks = self.shares[:, None] * np.eye(n)[queues]
        self._deviation = self._deviation_matrix()
        self._carried = self._deviation @ self.routing.T

    def _deviation_matrix(self) -> Floats:
        """The fundamental matrix of the Markov chain of the server's position on its route.

        The result is the transpose of the inverse of I - P + Π, where P is the chain's transition
        matrix and every row of Π is its stationary distribution. Rows and columns are rescaled for
        the inversion, to keep the entries of a rarely visited position accurate. A ModelError is
        raised if the chain mixes so slowly that rounding would spoil the result.
        """
        leaving = off_diagonal(self.routing)
        balance = np.diag(leaving.sum(axis=1)) - leaving.T + self.shares[:, None]
        ratios = self.shares / self.shares[:, None]
        inverse = np.linalg.inv(balance * ratios)
        if not abs(inverse).max() < MAX_RELAXATION_MOVES:
            raise self.m.route.chain.too_rare()
        return np.asarray(inverse / ratios)

    def _visit(self, i: int) -> Visit:
        m, rates, own = self.m, self.rates, np.eye(self.m.n)[i]
        mean, square = m.service_mean[i] / self.unit, m.service_square[i] / self.unit**2
        offspring = rates * mean + self.transfers[i]
        cross = mean * np.outer(rates, self.transfers[i])
        second = square * np.outer(rates, rates) + mean * self.pairs + cross + cross.T
        gated = m.gated[i] or i in m.binomial
        services = m.binomial.get(i, 1.0) if gated else 1 / (1 - offspring[i])
        change = (offspring - own) * services
        visit = Visit(i, gated, mean, square, offspring, second, services, change, second)
        return visit._replace(square=services * (second if gated else visit.moments_after(second)))

    @cached_property
    def first_moments(self) -> tuple[Floats, Floats]:
        """The mean queue lengths at the start of each visit, and at its end, as two matrices.

        Entry [p, i] is for queue i and the visit at position p of the server's route. It is
        multiplied by the long-run share of the visits that are made at position p.
        """
        queues, changes, shares = self._queues, self._changes, self.shares
        arriving = np.outer(shares @ self.switch, self.rates)
        free = self._deviation @ arriving
        within = np.eye(len(queues)) - self._carried * changes[:, queues].T
        matrix = np.block([[within, -self._picks], [-changes.T, np.zeros((self.m.n, self.m.n))]])
        flows = np.linalg.solve(np.eye(self.m.n) - self.transfers.T, self.rates).clip(self.rates)
        constants = np.append(free[range(len(queues)), queues], arriving.sum(axis=0))
        unknowns = _solve_scaled(matrix, constants, np.append(flows[queues], flows))
        found, level = np.split(unknowns, [len(queues)])
        start = free + self._carried @ (found[:, None] * changes) + np.outer(shares, level)
        start[range(len(queues)), queues] = found
        return start, start + found[:, None] * changes

    @cached_property
    def second_moments(self) -> Floats:
        """Second factorial moments of the queue lengths at the start of each visit, as a matrix.

        Let position p of the server's route visit queue i, and let X_j be the length of queue j as
        that visit starts. Entry [p, j] is E[X_i X_j], or E[X_i (X_i - 1)] if j = i, multiplied by
        the long-run share of all visits that are made at position p.
        """
        (start, end), rates, n = self.first_moments, self.rates, self.m.n
        queues, changes, count = self._queues, self._changes, len(self._queues)
        own = np.array([start[p, x.queue] * x.square for p, x in enumerate(self.visits)])
        cross = (self.switch.T @ end)[:, :, None] * rates
        added = np.tensordot(self.routing.T, own, 1) + cross + cross.transpose(0, 2, 1)
        added += np.multiply.outer(self.shares @ self.switch_square, np.outer(rates, rates))
        added += np.multiply.outer(self.shares @ self.switch, self.pairs)

        # A visit adds c h' + h c', for its change c and the unknown h = row + row[own] c / 2.
        one, positions, (a, b) = np.eye(n), np.arange(count), np.triu_indices(n)
        rows = -np.einsum("qp,ab->qapb", self._carried * changes[:, queues].T, one)
        rows -= np.einsum("qp,pa,qb->qapb", self._carried, changes, one[queues], optimize=True)
        own_weights = changes / (2 + changes[positions, queues, None])
        to_row = one - own_weights[..., None] * one[queues, None]
        rows[positions, :, positions] += to_row
        levels = np.zeros((n, n, len(a)))
        levels[a, b, range(len(a))] = levels[b, a, range(len(a))] = 1
        balance = changes.T[a, :, None] * one[b, None] + changes.T[b, :, None] * one[a, None]
        of_levels = -np.tensordot(self._picks, levels, 1).reshape(count * n, -1)
        balance_rows = [-balance.reshape(len(a), -1), np.zeros((len(a), len(a)))]
        matrix = np.block([[rows.reshape(count * n, -1), of_levels], balance_rows])
        total, free = added.sum(axis=0), np.tensordot(self._deviation, added, 1)[positions, queues]
        sizes = np.sqrt(total.diagonal()) + start.sum(axis=0) / np.sqrt(start.sum())
        sizes = np.outer(sizes, sizes) + 1e-300
        constants = np.append(free, total[a, b])
        halves = _solve_scaled(matrix, constants, np.append(sizes[queues], sizes[a, b]))
        return np.asarray(np.einsum("pab,pb->pa", to_row, halves[: count * n].reshape(count, n)))

    @cached_property
    def services(self) -> tuple[Floats, Floats]:
        """Returns each visit's mean number of services, and the queue lengths summed over them.

        Entry p of the first array is for the visit at position p of the server's route. Entry
        [p, j] of the second is the expected sum, over the services of that visit, of the number
        waiting at queue j just after the service starts. Both are multiplied by the long-run share
        of the visits that are made at position p.

        The sums follow from Eisenberg's observation that every start of a visit or end of a service
        coincides with the start of a service or the end of a visit. The second moments of the queue
        lengths must therefore agree between those two sets of instants.
        """
        counts, others, starts = [], [], self.first_moments[0]
        for visit, found, moments in zip(self.visits, starts, self.second_moments, strict=True):
            i, step = visit.queue, visit.change / visit.services
            counts.append(count := found[i] * visit.services)
            rise = visit.change * moments[i] * (1 + visit.change[i]) + visit.change[i] * moments
            rise = rise + found[i] * visit.square[i] - count * visit.offspring_square[i]
            others.append((rise - step * rise[i] / (2 * step[i])) / step[i])
        return np.array(counts), np.array(others)

    def waits(self) -> Floats:
        """The mean waits, from the time integrals of the queue lengths by Little's law."""
        counts, others = self.services
        means = np.array([visit.service for visit in self.visits])
        squares = counts @ [visit.service_square for visit in self.visits]
        squares += (self.shares @ self.switch_square).sum()
        areas = means @ others + self.switch.sum(axis=1) @ self.first_moments[1]
        areas += self.rates * squares / 2
        served = np.bincount([visit.queue for visit in self.visits], counts)
        return np.asarray(np.maximum(areas / served, 0) * self.unit)


def occupancy_waits(m: Moments) -> Floats:
    """The exact mean waits, from the buffer occupancy equations for the moments of queue lengths.

    Raises a ModelError if Markov routing moves between some groups of queues so rarely that
    rounding would spoil the result.
    """
    if m.route.matrix is None:
        return Occupancy(m).waits()
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if np.isfinite(waits := Occupancy(m).waits()).all():
            return waits
    raise m.route.chain.too_rare()
