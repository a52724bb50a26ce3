"""The total sojourn of a customer who is transferred from queue to queue, served in order.

What remains of its journey is on average an affine function of the numbers at the queues, and of
the number ahead of it in its own. Such a function is kept for each position of the server and each
queue of the customer, as a row of coefficients: for the others at each queue (in its own, those
behind it), for those ahead, and the constant. One visit and switch-over relate these rows. A new
customer finds the time averages of the numbers.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.occupancy import Occupancy, Visit

OTHERS, AHEAD, CONSTANT = slice(-2), -2, -1


def _fixed_point(sweep: Callable[[Floats, bool], Floats], scale: Floats, slack: float) -> Floats:
    """Of an affine map, which leaves out its constants if told False. `scale` is a rough size."""
    from scipy.sparse.linalg import LinearOperator, gmres

    def apply(x: Floats) -> Floats:
        return x - (sweep(x.reshape(scale.shape) * scale, False) / scale).ravel()

    constants = (sweep(np.zeros(scale.shape), True) / scale).ravel()
    operator = LinearOperator((scale.size, scale.size), apply, dtype=np.float64)
    x, _ = gmres(operator, constants, rtol=min(2e-14 / slack, 1e-4), restart=100, maxiter=12)
    if np.linalg.norm(apply(x) - constants) > 1e-10 * np.linalg.norm(x):
        raise UnsupportedError(
            "the equations of the total sojourns converge too slowly; use simulate(model)"
        )
    return np.asarray(x.reshape(scale.shape) * scale)


def _likely_order(moves: Floats) -> list[int]:
    """Of the positions. A sweep back along the server's path carries each update on at once."""
    order, left = [0], np.ones(len(moves), bool)
    for _ in range(len(left) - 1):
        left[order[-1]] = False
        order.append(int(np.argmax(np.where(left, moves[order[-1]], -1))))
    return order


def _from_the_switch(system: Occupancy, values: Floats, p: int, constants: bool) -> Floats:
    """The rows at the end of the visit of position p, from those at the starts of all."""
    to = np.flatnonzero(system.next[p])
    rows = np.tensordot(system.next[p, to], values[to], 1)
    rows[:, CONSTANT] += system.switch[p, to] @ (values[to][..., OTHERS] @ system.rates + constants)
    return rows


def _amid_the_visit(
    visit: Visit, end: Floats, own: Floats, constants: bool
) -> tuple[Floats, Floats]:
    """The rows between two services, and the coefficients of those still within a gate.

    `own` is the row at the start of the visit for a customer of the queue that is served.
    """
    i, rows = visit.queue, end.copy()
    found = end[:, i] + end[:, OTHERS] @ visit.change + constants * visit.service * visit.services
    if not visit.gated:
        rows[:, i], rows[i] = found, own
    return rows, found


def _on_joining(rows: Floats) -> Floats:
    """For each queue, the coefficients of the numbers that a customer finds as it joins it."""
    joined = rows[:, OTHERS].copy()
    np.fill_diagonal(joined, rows[:, AHEAD])
    return joined


def _values(system: Occupancy) -> Floats:
    n, order = system.m.n, _likely_order(system.next)

    def sweep(values: Floats, constants: bool) -> Floats:
        values = values.copy()
        for p in reversed(order):
            visit = system.visits[p]
            i, chances = visit.queue, system.moves[visit.queue]
            end = _from_the_switch(system, values, p, constants)
            rows, found = _amid_the_visit(visit, end, values[p, i], constants)
            onwards, service = chances @ _on_joining(rows), constants * visit.service
            constant = (
                service + onwards @ system.rates * visit.service + chances @ rows[:, CONSTANT]
            )
            own = np.append(onwards, [service + onwards @ visit.brought, constant])
            if visit.gated:
                own[i] = chances @ found
            values[p] = rows
            values[p, :, i], values[p, i] = found, own
        return values

    scale = np.ones((len(system.visits), n, n + 2))
    scale[..., CONSTANT] += system.switch.sum()
    return _fixed_point(sweep, scale, 1 - system.m.load)


def total_sojourns(system: Occupancy) -> Floats:
    """By queue of entry."""
    values, rates, (counts, others) = _values(system), system.rates, system.services
    batch_mates = system.pairs / np.maximum(rates, 1e-300)[:, None]
    ahead = batch_mates.diagonal() / 2
    total, duration = np.zeros(system.m.n), 0.0

    def add(rows: Floats, time: float, residual: float, found: Floats, later: Floats) -> None:
        """Those who arrive in `time`; the others are integrals over it."""
        nonlocal total, duration
        behind = batch_mates - np.diag(ahead)
        batch = (rows[:, OTHERS] * behind).sum(axis=1) + rows[:, AHEAD] * ahead
        total += _on_joining(rows) @ (found + rates * residual) + residual
        total += rows[:, OTHERS] @ (later + rates * residual) + time * (rows[:, CONSTANT] + batch)
        duration += time

    for p, (visit, share) in enumerate(zip(system.visits, system.shares, strict=True)):
        i, end = visit.queue, _from_the_switch(system, values, p, True)
        rows, gated = _amid_the_visit(visit, end, values[p, i], True)
        waiting, time = others[p] * visit.service, counts[p] * visit.service
        if visit.gated:
            within = system.second[p, i] / 2 * visit.service
            waiting[i] -= within
            total += gated * within
        add(rows, time, counts[p] * visit.service_square / 2, waiting, system.moves[i] * time)
        for q in np.flatnonzero(system.next[p]):
            mean, square = system.switch[p, q], system.switch_square[p, q]
            add(values[q], share * mean, share * square / 2, system.first[1][p] * mean, 0 * rates)
    return total / duration * system.unit
