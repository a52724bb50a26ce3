"""The mean total sojourn time of a customer who is transferred between FCFS queues.

The time that the customer still needs is on average an affine function of the numbers at the
queues, and of the number ahead of it in its own. Such a function is kept for each position of the
server and each queue of the customer, as a row of coefficients: for the others at each queue (in
its own, those behind it), for those ahead, and the constant. One visit and switch-over relate these
rows. A new customer finds the time averages of the numbers.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.occupancy import Occupancy, Visit

OTHERS, AHEAD, CONSTANT = slice(-2), -2, -1


def _fixed_point(sweep: Callable[[Floats, bool], Floats], scale: Floats, spare: float) -> Floats:
    """The fixed point of an affine map, by GMRES.

    `sweep(x, False)` leaves out the map's constant terms. `scale` is the rough size of each
    unknown, and `spare` is 1 - load, which limits the accuracy that can be reached.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    def apply(x: Floats) -> Floats:
        return x - (sweep(x.reshape(scale.shape) * scale, False) / scale).ravel()

    constants = (sweep(np.zeros(scale.shape), True) / scale).ravel()
    operator = LinearOperator((scale.size, scale.size), apply, dtype=np.float64)
    x, _ = gmres(operator, constants, rtol=min(2e-14 / spare, 1e-4), restart=100, maxiter=12)
    if np.linalg.norm(apply(x) - constants) > 1e-10 * np.linalg.norm(x):
        raise UnsupportedError(
            "the equations of the total sojourns converge too slowly; use simulate(model)"
        )
    return np.asarray(x.reshape(scale.shape) * scale)


def _likely_order(routing: Floats) -> list[int]:
    """The positions in the order in which the server is most likely to pass them.

    A sweep backwards along that path carries each update on at once.
    """
    order, left = [0], np.ones(len(routing), bool)
    for _ in range(len(left) - 1):
        left[order[-1]] = False
        order.append(int(np.argmax(np.where(left, routing[order[-1]], -1))))
    return order


def _rows_after_visit(system: Occupancy, values: Floats, p: int, constants: bool) -> Floats:
    """The rows at the end of position p's visit, from the rows at the starts of all visits."""
    to = np.flatnonzero(system.routing[p])
    rows = np.tensordot(system.routing[p, to], values[to], 1)
    rows[:, CONSTANT] += system.switch[p, to] @ (values[to][..., OTHERS] @ system.rates + constants)
    return rows


def _rows_within_visit(
    visit: Visit, end: Floats, own: Floats, constants: bool
) -> tuple[Floats, Floats]:
    """The rows between two services, and the coefficients of the customers still to be served.

    `end` holds the rows at the end of the visit. `own` is the row at its start for a customer of
    the queue that is served.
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


def _rows_before_visits(system: Occupancy) -> Floats:
    """The rows at the start of each position's visit, as the fixed point of a backward sweep."""
    n, order = system.m.n, _likely_order(system.routing)

    def sweep(values: Floats, constants: bool) -> Floats:
        values = values.copy()
        for p in reversed(order):
            visit = system.visits[p]
            i, transfers = visit.queue, system.transfers[visit.queue]
            end = _rows_after_visit(system, values, p, constants)
            rows, found = _rows_within_visit(visit, end, values[p, i], constants)
            onwards, service = transfers @ _on_joining(rows), constants * visit.service
            until_transfer = service + onwards @ system.rates * visit.service
            constant = until_transfer + transfers @ rows[:, CONSTANT]
            own = np.append(onwards, [service + onwards @ visit.offspring, constant])
            if visit.gated:
                own[i] = transfers @ found
            values[p] = rows
            values[p, :, i], values[p, i] = found, own
        return values

    scale = np.ones((len(system.visits), n, n + 2))
    scale[..., CONSTANT] += system.switch.sum()
    return _fixed_point(sweep, scale, 1 - system.m.load)


def total_sojourns(system: Occupancy) -> Floats:
    """The mean total sojourn time of a customer who enters the system at each queue."""
    values, rates, (counts, others) = _rows_before_visits(system), system.rates, system.services
    same_batch = system.pairs / np.maximum(rates, 1e-300)[:, None]
    ahead = same_batch.diagonal() / 2
    total, duration = np.zeros(system.m.n), 0.0

    def add(rows: Floats, time: float, residual: float, found: Floats, later: Floats) -> None:
        """Adds the customers who arrive in one kind of service or switch-over.

        The other arguments are integrals over that period: of 1, of its residual length, of the
        customers present at its start, and of the transfer at its end.
        """
        nonlocal total, duration
        behind = same_batch - np.diag(ahead)
        batch = (rows[:, OTHERS] * behind).sum(axis=1) + rows[:, AHEAD] * ahead
        total += _on_joining(rows) @ (found + rates * residual) + residual
        total += rows[:, OTHERS] @ (later + rates * residual) + time * (rows[:, CONSTANT] + batch)
        duration += time

    for p, (visit, share) in enumerate(zip(system.visits, system.shares, strict=True)):
        i, end = visit.queue, _rows_after_visit(system, values, p, True)
        rows, gated = _rows_within_visit(visit, end, values[p, i], True)
        waiting, time = others[p] * visit.service, counts[p] * visit.service
        if visit.gated:
            within = system.second_moments[p, i] / 2 * visit.service
            waiting[i] -= within
            total += gated * within
        add(rows, time, counts[p] * visit.service_square / 2, waiting, system.transfers[i] * time)
        for q in np.flatnonzero(system.routing[p]):
            mean, square = system.switch[p, q], system.switch_square[p, q]
            found = system.first_moments[1][p] * mean
            add(values[q], share * mean, share * square / 2, found, 0 * rates)
    return total / duration * system.unit
