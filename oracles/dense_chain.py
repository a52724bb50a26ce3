"""A small polling system as a continuous-time Markov chain, solved with a dense matrix.

The model must have single Poisson arrivals, finite buffers, and exponential service and switch-over
times. Its routing is cyclic or NextNonEmpty, and its disciplines are exhaustive, gated, Binomial or
Bernoulli. Any breakdowns come while serving, with exponential times. A state is (numbers present,
activity, queue, customers left behind the gate).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import pollsys as ps

State = tuple[tuple[int, ...], str, int, int]
Outcomes = Iterator[tuple[State, float]]


class DenseSolution(NamedTuple):
    present: list[np.ndarray]  # the distribution of the number present at each queue
    throughput: np.ndarray
    mean_wait: np.ndarray
    server_time: dict[str, float]
    switch_rate: np.ndarray
    waiting: list[np.ndarray]  # the distribution of the number present but not being served


def _rule(model: ps.Model, i: int) -> Any:
    rule = model.queues[i].discipline
    return {"exhaustive": ps.Bernoulli(1), "gated": ps.Binomial(1)}.get(str(rule), rule)


def _next_queue(model: ps.Model, lengths: tuple[int, ...], i: int) -> int | None:
    ahead = [(i + step) % len(lengths) for step in range(1, len(lengths) + 1)]
    return next((j for j in ahead if model.routing is None or lengths[j]), None)


def _end_visit(model: ps.Model, lengths: tuple[int, ...], i: int) -> Outcomes:
    j = _next_queue(model, lengths, i)
    if j is None:
        yield (lengths, "idle", i, 0), 1
    elif j == i and model.routing is not None:
        yield from _begin_visit(model, lengths, i)
    else:
        yield (lengths, "switching", i, j), 1


def _begin_visit(model: ps.Model, lengths: tuple[int, ...], i: int) -> Outcomes:
    rule, n = _rule(model, i), lengths[i]
    if n == 0:
        yield from _end_visit(model, lengths, i)
    elif isinstance(rule, ps.Bernoulli):
        yield (lengths, "serving", i, 0), 1
    else:
        chances = [math.comb(n, k) * rule.p**k * (1 - rule.p) ** (n - k) for k in range(n + 1)]
        # A server on demand that has no other queue to go to draws until it serves somebody.
        draws_again = model.routing is not None and _next_queue(model, lengths, i) == i
        for k in range(1, n + 1):
            yield (lengths, "serving", i, k - 1), chances[k] / (1 - draws_again * chances[0])
        if not draws_again:
            yield from ((to, chances[0] * p) for to, p in _end_visit(model, lengths, i))


def _transitions(model: ps.Model, state: State) -> Outcomes:
    """The states that can follow, with their rates. During a move, `rest` is its destination."""
    lengths, activity, i, rest = state
    for j, queue in enumerate(model.queues):
        if lengths[j] < queue.capacity:
            more = tuple(x + (k == j) for k, x in enumerate(lengths))
            after = _end_visit(model, more, i) if activity == "idle" else [((more, *state[1:]), 1)]
            yield from ((to, queue.arrivals.rate * p) for to, p in after)
    if activity == "switching":
        rate = 1 / model.queues[i].switchover.mean
        yield from ((to, rate * p) for to, p in _begin_visit(model, lengths, rest))
    elif activity == "repair":
        yield (lengths, "serving", i, rest), 1 / model.breakdowns.repair.mean
    elif activity == "serving":
        if model.breakdowns is not None:
            yield (lengths, "repair", i, rest), 1 / model.breakdowns.between.mean
        fewer, rule = tuple(x - (k == i) for k, x in enumerate(lengths)), _rule(model, i)
        rate = 1 / model.queues[i].service.mean
        goes_on = rule.p * (fewer[i] > 0) if isinstance(rule, ps.Bernoulli) else rest > 0
        if goes_on:
            yield (fewer, "serving", i, max(rest - 1, 0)), rate * goes_on
        yield from ((to, rate * (1 - goes_on) * p) for to, p in _end_visit(model, fewer, i))


def solve_densely(model: ps.Model) -> DenseSolution:
    n = len(model.queues)
    states = [next(_end_visit(model, (0,) * n, 0))[0]]
    number, flows = {states[0]: 0}, []
    for state in states:  # The list grows as new states are found.
        for to, rate in _transitions(model, state):
            if to not in number:
                number[to] = len(states)
                states.append(to)
            flows.append((number[state], number[to], rate))
    balance = np.zeros((len(states), len(states)))
    for origin, to, rate in flows:
        balance[to, origin] += rate
        balance[origin, origin] -= rate
    balance[0] = 1
    chances = np.linalg.solve(balance, np.eye(len(states))[0])

    lengths, activity, queue, rest = map(np.array, zip(*states, strict=True))
    service = np.array([x.service.mean for x in model.queues])
    switchover = np.array([x.switchover.mean for x in model.queues])
    serving = np.bincount(queue, chances * (activity == "serving"), n)
    moves = (activity == "switching") & (rest != queue)
    activities = ["serving", "switching", "idle"] + ["repair"] * (model.breakdowns is not None)
    in_service = (activity == "serving") & (queue == np.arange(n)[:, None])
    return DenseSolution(
        [np.bincount(column, chances) for column in lengths.T],
        serving / service,
        (chances @ lengths - serving) / (serving / service),
        {name: chances[activity == name].sum() for name in activities},
        np.bincount(rest[moves], (chances / switchover[queue])[moves], n),
        [np.bincount(column, chances) for column in lengths.T - in_service],
    )
