"""The mean total time in the system of a customer who is transferred between FCFS queues.

The method follows a tagged customer. Its expected remaining time in the system is an affine
function of the queue lengths, and of the number of customers ahead of it in its own queue.

The coefficients of one such function are called a row. A row has a coefficient for the number of
other customers at each queue (at the tagged customer's own queue, only those behind it), then one
for the number ahead of the tagged customer, and then the constant term. There is a row for each
position of the server on its route and each queue that the tagged customer may be in.

Conditioning on what happens in one visit and one switch-over expresses the rows at each position
linearly in those at the next, and these equations are solved. A new customer's mean total time is
then its expected remaining time on arrival, averaged over the states that it may find. As the
arrivals are Poisson, that is a time average.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.occupancy import Occupancy, Visit

OTHERS, AHEAD, CONSTANT = slice(-2), -2, -1


def _fixed_point(sweep: Callable[[Floats, bool], Floats], scale: Floats, spare: float) -> Floats:
    """Solves x = sweep(x, True) by GMRES, where `sweep` is an affine map of x.

    `sweep(x, False)` must give the linear part of the map, without its constant terms. `scale` is
    the rough size of each unknown, and `spare` is 1 - load, which limits the accuracy that can be
    reached. Raises an UnsupportedError if GMRES does not converge.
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
    """Lists the positions on the server's route in an order in which it is likely to pass them.

    `routing` is the transition matrix of the positions. The list starts at position 0, and always
    goes on to the likeliest next position that is not yet listed. An iteration that updates the
    positions in the reverse of this order can use each new value at once, as in Gauss-Seidel.
    """
    order, left = [0], np.ones(len(routing), bool)
    for _ in range(len(left) - 1):
        left[order[-1]] = False
        order.append(int(np.argmax(np.where(left, routing[order[-1]], -1))))
    return order


def _rows_after_visit(system: Occupancy, values: Floats, p: int, constants: bool) -> Floats:
    """The coefficients of a tagged customer's remaining time in the system, as a visit ends.

    The expected remaining time is an affine function of the queue lengths. `values[q]` holds its
    coefficients at the start of the visit at position q of the route, with a row for each queue
    that the customer may be in. The result holds the rows at the end of the visit at position p,
    found by averaging over the switch-over that follows.

    If `constants` is true, the mean switch-over time is added to the constant terms. If it is
    false, that time is left out, so that the result is linear in `values`, as is needed to solve
    for the coefficients by GMRES.
    """
    to = np.flatnonzero(system.routing[p])
    rows = np.tensordot(system.routing[p, to], values[to], 1)
    rows[:, CONSTANT] += system.switch[p, to] @ (values[to][..., OTHERS] @ system.rates + constants)
    return rows


def _rows_within_visit(
    visit: Visit, end: Floats, own: Floats, constants: bool
) -> tuple[Floats, Floats]:
    """The coefficients of a tagged customer's remaining time in the system, between two services.

    The tagged customer's expected remaining time is an affine function of the queue lengths. Its
    coefficients form a matrix, with a row for each queue that the customer may be in. `end` is that
    matrix at the end of `visit`. `own` is the row, at the start of the visit, for a tagged customer
    in the visited queue.

    Two arrays are returned. The first is the matrix at an instant between two services of the
    visit. Entry i of the second is the time that each customer still to be served in this visit
    adds to the remaining time of a tagged customer in queue i. If `constants` is false, that entry
    leaves out the mean time of the services themselves, so that the result is linear in `end` and
    `own`, as is needed to solve for the coefficients by GMRES.
    """
    i, rows = visit.queue, end.copy()
    found = end[:, i] + end[:, OTHERS] @ visit.change + constants * visit.service * visit.services
    if not visit.gated:
        rows[:, i], rows[i] = found, own
    return rows, found


def _on_joining(rows: Floats) -> Floats:
    """How much each customer already present adds to the time in the system of a new arrival.

    Entry [i, j] is for an arrival at queue i, and a customer present at queue j. The expected
    remaining time of a customer in queue i is an affine function of the number ahead of it, the
    number behind it and the lengths of the other queues. `rows[i]` holds the coefficients of that
    function. A new arrival has its whole queue ahead of it, so entry [i, i] is the coefficient of
    the number ahead.
    """
    joined = rows[:, OTHERS].copy()
    np.fill_diagonal(joined, rows[:, AHEAD])
    return joined


def _rows_before_visits(system: Occupancy) -> Floats:
    """The coefficients of a tagged customer's remaining time in the system, as each visit starts.

    The expected remaining time is an affine function of the queue lengths. Entry [p, i] of the
    result is its row of coefficients when the server is at position p of its route and the customer
    is in queue i. The rows at one visit follow from those at the next, and the server keeps
    returning to each position. So the rows are found as a fixed point: the values that stay
    unchanged when all are recomputed, going backwards once round the route.
    """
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
    """For each queue, the mean time in the system of a customer who enters the system there.

    The time includes the waits and services at all queues to which the customer is transferred.
    """
    values, rates, (counts, others) = _rows_before_visits(system), system.rates, system.services
    same_batch = system.pairs / np.maximum(rates, 1e-300)[:, None]
    ahead = same_batch.diagonal() / 2
    total, duration = np.zeros(system.m.n), 0.0

    def add(rows: Floats, time: float, residual: float, found: Floats, later: Floats) -> None:
        """Accumulates the sojourn times of customers who arrive in one service or switch-over.

        Call that service or switch-over a period. The mean sojourn time is a weighted average over
        all periods, `total / duration`, where `total` and `duration` are running sums in the
        enclosing function. The weight `time` is proportional to the share of time spent in this
        period, and is added to `duration`. The weight times the mean sojourn time of an arrival in
        the period is added to `total`, for each queue of entry.

        `rows` holds the coefficients of a customer's expected remaining time in the system, as an
        affine function of the queue lengths at the end of the period. `residual` is the period's
        mean residual length, `found` holds the mean queue lengths at its start, and `later` holds
        the mean number of customers transferred to each queue at its end. These last three are
        already multiplied by `time`.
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
