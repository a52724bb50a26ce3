"""Single queues with exponential times, whose numbers present form a birth-death chain."""

from __future__ import annotations

from typing import Any

import numpy as np

import pollsys as ps


def erlang(rate: float, servers: int = 1, **room: Any) -> ps.Model:
    """With services of mean 1. The servers come on demand."""
    queue = ps.Queue(arrivals=ps.Poisson(rate), service=ps.Exponential(1), max_servers=servers)
    return ps.Model([queue.replace(**room)], routing=ps.NextNonEmpty(), servers=servers)


def present(model: ps.Model) -> np.ndarray:
    """The distribution of the number present."""
    (queue,), servers = model.queues, model.servers
    numbers = np.arange(1, (queue.capacity or 5000) + 1)
    leaving = np.minimum(numbers, servers).astype(float)
    if queue.patience is not None:
        leaving += np.maximum(numbers - servers, 0) / queue.patience.mean
    logs = np.append(0, np.cumsum(np.log(queue.arrivals.rate / leaving)))
    masses = np.exp(logs - logs.max())
    return masses / masses.sum()


def figures(model: ps.Model) -> dict[str, float]:
    """Erlang's formulas B, C and A are cases of these. The mean wait holds without patience."""
    (queue,), masses = model.queues, present(model)
    rate, waiting = (
        queue.arrivals.rate,
        np.maximum(np.arange(len(masses)) - model.servers, 0) @ masses,
    )
    loss = masses[-1] if queue.capacity else 0.0
    abandonment = 0.0 if queue.patience is None else waiting / queue.patience.mean / rate
    return {
        "mean_queue_length": waiting,
        "loss_probability": loss,
        "abandonment": abandonment,
        "throughput": rate * (1 - loss - abandonment),
        "mean_wait": waiting / (rate * (1 - loss)),
    }
