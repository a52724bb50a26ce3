"""Two queues in a cycle whose services and switch-overs all take one unit of time.

The distribution of the two numbers waiting is followed from one unit of time to the next, until it
repeats from cycle to cycle. The arrivals are Slotted at both queues, or else all JointBatches. The
disciplines are Binomial or Bernoulli, which include gated and exhaustive service.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import signal, stats

import pollsys as ps

LEVELS = 48  # Longer queues are dropped, so the load must be moderate.
SLOTS = [0.87, 0.08, 0.05], [0.93, 0.05, 0, 0.02]
ORDERS = ps.JointBatches(0.12, [[1, 2], [1, 0], [3, 1]], [0.3, 0.5, 0.2])


def unit_model(disciplines: list[Any], slotted: bool) -> ps.Model:
    queues = [ps.Queue(service=1, switchover=1, discipline=rule) for rule in disciplines]
    if not slotted:
        return ps.Model(queues, joint_arrivals=ORDERS)
    return ps.Model([q.replace(arrivals=ps.Slotted(x)) for q, x in zip(queues, SLOTS, strict=True)])


def _arrivals(slotted: bool) -> np.ndarray:
    """The joint distribution of the numbers who come to the two queues in one unit of time."""
    if slotted:
        return np.outer(*SLOTS)
    batch = np.zeros((LEVELS, LEVELS))
    batch[tuple(ORDERS.sizes.astype(int).T)] = ORDERS.probabilities
    return np.fft.ifft2(np.exp(ORDERS.rate * (np.fft.fft2(batch) - 1))).real


def unit_waits(disciplines: list[Any], slotted: bool) -> np.ndarray:
    """The mean waits of `unit_model`, by Little's law."""
    arrivals, lengths = _arrivals(slotted), np.arange(LEVELS)
    state, area, time = np.zeros((LEVELS, LEVELS)), np.zeros(2), 0.0
    state[0, 0] = 1

    def elapse(mass: np.ndarray) -> np.ndarray:
        nonlocal area, time
        area, time = area + np.array([mass.sum(1), mass.sum(0)]) @ lengths, time + mass.sum()
        return signal.fftconvolve(mass, arrivals)[:LEVELS, :LEVELS]

    def serve(mass: np.ndarray) -> np.ndarray:
        return elapse(np.vstack([mass[1:], np.zeros(LEVELS)]))

    waits, before = np.zeros(2), np.ones(2)
    while abs(waits - before).max() > 1e-9:
        area, time = np.zeros(2), 0.0
        for rule in disciplines:  # The visited queue is always on the first axis.
            done = np.zeros_like(state)
            if isinstance(rule, ps.Binomial):
                for services in range(LEVELS - 1, 0, -1):
                    done = serve(done + stats.binom.pmf(services, lengths, rule.p)[:, None] * state)
                done += (1 - rule.p) ** lengths[:, None] * state
            else:
                while abs(state).sum() > 1e-14:
                    done[0] += state[0]
                    state = serve(state)
                    done, state = done + (1 - rule.p) * state, rule.p * state
            state, arrivals, area = elapse(done).T, arrivals.T, area[::-1]
        rates = [np.arange(len(x)) @ x for x in (arrivals.sum(1), arrivals.sum(0))]
        # In continuous time, a customer also waits for the rest of the unit in which it comes.
        before, waits = waits, area / time / rates + (0 if slotted else 0.5)
    return waits
