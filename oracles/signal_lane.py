"""One lane of a fixed-time signal, by two plain methods that follow the rules word for word."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


class Light(NamedTuple):
    """A lane's greens, as pairs of a start and an end, in a cycle that starts at time 0."""

    cycle: float
    greens: list[tuple[float, float]]
    headway: float
    pass_through: bool = False
    must_fit: bool = False

    def is_green(self, t: float) -> bool:
        return any((t - start) % self.cycle < end - start for start, end in self.greens)

    def next_start(self, t: float) -> float:
        """The first instant from t on at which a service may start."""
        first = t // self.cycle - 1
        for k in (first, first + 1, first + 2):
            for start, end in self.greens:
                at, end = max(t, start + k * self.cycle), end + k * self.cycle
                if at + self.headway <= end if self.must_fit else at < end:
                    return at
        raise AssertionError


def service_starts(light: Light, arrivals: np.ndarray) -> np.ndarray:
    """When each customer's service starts, or NaN for one who passes. Time is not slotted."""
    starts, free = [], 0.0
    for t in arrivals.tolist():
        if light.pass_through and t >= free and light.is_green(t):
            starts.append(np.nan)
        else:
            starts.append(light.next_start(max(t, free)))
            free = starts[-1] + light.headway
    return np.array(starts)


def slotted_chain(light: Light, pmf: list[float], room: int, ticks: int = 1) -> np.ndarray:
    """At [t, k, r], the probability that during tick t, k wait and a service has r ticks to go.

    All times of `light` are in ticks, and arrivals come after every `ticks` of them. The cycle is a
    whole number of slots, and at most `room` customers wait.
    """
    cycle, h = int(light.cycle), int(light.headway)
    shape = cycle, room + 1, h + 1
    index, moves = np.arange(np.prod(shape)).reshape(shape), []
    for t in range(cycle):
        may_start, is_green = light.next_start(t + 1) == t + 1, light.is_green(t)
        for k, r in np.ndindex(shape[1:]):
            passes = light.pass_through and is_green and not k and not r
            for count, chance in enumerate([1] if passes or (t + 1) % ticks else pmf):
                waiting, left = min(k + count, room), max(r - 1, 0)
                if may_start and waiting and not left:
                    waiting, left = waiting - 1, h
                moves.append((chance, index[(t + 1) % cycle, waiting, left], index[t, k, r]))
    chances, after, before = zip(*moves, strict=True)
    size = index.size
    balance = sparse.coo_matrix((chances, (after, before)), (size, size)) - sparse.identity(size)
    first_tick = (np.arange(size) < size // cycle)[None].astype(float)
    equations = sparse.vstack([first_tick, balance.tocsr()[1:]]).tocsc()
    return spsolve(equations, np.eye(1, size)[0]).reshape(shape)
