"""Where an approximation may be off by more than 30%.

The bounds were set on random models of studies/accuracy/mixed_arrivals.py, with a margin.
Its own run has other seeds, and so tests them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import has_gate
from pollsys._model.moments import Moments
from pollsys._model.views import TimeView

MOST_FOR_MEANS, MOST_FOR_PERCENTILES = 2.5, 2.0  # the factor by which bursts may raise a mean wait
MEANS_BY_MODULATION, PERCENTILES_BY_MODULATION = 1.5, 1.3  # likewise
LEAST_FOR_MEANS, LEAST_FOR_PERCENTILES = 0.6, 0.7  # and by which smooth arrivals may lower it
CUT_AT_A_GATE, RISE_AT_A_GATE = 0.15, 0.3  # shares of a gated queue's wait, from its own gaps
# The share of a mean wait that the spacing of batches may add or take away.
MEANS_BY_BATCHES, PERCENTILES_BY_BATCHES = 0.12, 0.05
FEW_A_CYCLE = 1.5  # arrivals, below which those hold
LIGHT_LOAD = 0.25
MOST_BEATS = 64  # gaps of one stream, after which it meets another
FEW_GAPS = 8
REGULAR = 0.05  # a squared coefficient of variation
SMALL_SHARE = 0.05  # of the load
LIMITED_LOAD, LIMITED_USE = 0.18, 0.6


class Effects(NamedTuple):
    """What arrivals that are not Poisson batches add to each queue's mean wait."""

    every: Floats  # with a row for each stream
    slow: Floats  # the rows of those with a long memory
    own: Floats  # each queue's own stream
    batched: Floats  # the rows of the renewal streams that come in batches


def message(what: str, cause: str) -> str:
    return f"{what} may be off by more than 30%, as {cause}; check with simulate(model)"


def _in_step(m: Moments) -> str | None:
    """Arrivals can lock to each other or to the cycle, which no moment shows."""
    regular = (m.excess_dispersion + 1 < REGULAR) & (m.rate > 0)
    if regular.any() and m.variability <= REGULAR * float(m.rate @ m.service_mean**2):
        return "the arrivals and services are nearly regular"
    lattices = [x.instants() for x in m.streams if x.rate]
    gaps = np.array([x[x > 0].min() for x in lattices if x is not None])
    used = [queue.service for queue, rate in zip(m.model.queues, m.rate, strict=True) if rate]
    if len(gaps) and m.route.switching and all(TimeView(x).points() for x in used + m.route.times):
        return "arrivals come at fixed instants, and no service or switch-over is continuous"
    ratios = np.divide.outer(gaps, gaps)[np.triu_indices(len(gaps), 1)]
    multiples = np.outer(np.maximum(ratios, 1 / ratios), np.arange(1, MOST_BEATS))
    if (abs(multiples - multiples.round()) < 1e-9 * multiples).any():
        return "the arrivals of several queues come at the same instants"
    return None


def _far_from_poisson(
    m: Moments, what: str, base: Floats, effects: Floats, least: float, most: float
) -> tuple[str, ...]:
    """`base` has the waits under Poisson arrivals, and `effects` a row for each other stream."""
    if (cause := _in_step(m)) is not None:
        return (message(f"the {what}s", cause),)
    base = np.maximum(base, 1e-300)
    raised = base + effects.clip(0).sum(axis=0)
    up, down = raised / base, np.maximum(base + effects.sum(axis=0), 0) / raised
    if up.max() > most:
        i, cause = int(up.argmax()), f"bursts make its mean {up.max():.3g} times as long"
    elif down.min() < least:
        i, cause = int(down.argmin()), f"smooth arrivals cut its mean by {1 - down.min():.0%}"
    else:
        return ()
    return (message(f"{m.who(i)}: a {what}", cause),)


def _at_a_gate(m: Moments, what: str, waits: Floats, own: Floats) -> tuple[str, ...]:
    """Whoever comes during a visit there waits for the next, which no index of dispersion shows."""
    gated = np.array([has_gate(queue.discipline) for queue in m.model.queues])
    # A batch arrives as one, however many customers it brings.
    sizes = [1 if (x := stream.batches()) is None else float(x[0] @ x[1]) for stream in m.streams]
    few = m.rate / np.maximum(sizes, 1) * m.cycle < FEW_A_CYCLE * m.route.visits
    moved = np.flatnonzero(
        gated & few & ((-own > CUT_AT_A_GATE * waits) | (own > RISE_AT_A_GATE * waits))
    )
    cause = "it is gated, and gets few arrivals in a cycle, which are far from Poisson"
    return tuple(message(f"{m.who(int(i))}: a {what}", cause) for i in moved[:1])


def _spaced_batches(
    m: Moments, what: str, base: Floats, effects: Floats, most: float
) -> tuple[str, ...]:
    """Batches at regular times never pile up on each other, which no variance describes."""
    shares = abs(effects).sum(axis=0) / np.maximum(base, 1e-300)
    cause = "it depends much on batches that are not spaced like Poisson arrivals"
    return (message(f"{m.who(int(shares.argmax()))}: a {what}", cause),) * bool(shares.max() > most)


def _lumpy(m: Moments, what: str) -> tuple[str, ...]:
    """Gaps of a few lengths shape the waits in ways that their variance does not tell."""
    for i, stream in enumerate(m.streams):
        gaps = stream.instants() if m.rho[i] > SMALL_SHARE * m.load else None
        if gaps is not None and 1 < len(np.unique(gaps)) <= FEW_GAPS:
            return (message(f"the {what}s", f"the gaps at {m.who(i)} take few values"),)
    return ()


def of_means(m: Moments, base: Floats, effects: Effects) -> tuple[str, ...]:
    return (
        _far_from_poisson(m, "mean wait", base, effects.every, LEAST_FOR_MEANS, MOST_FOR_MEANS)
        or _far_from_poisson(m, "mean wait", base, effects.slow, 0, MEANS_BY_MODULATION)
        or _at_a_gate(m, "mean wait", base + effects.every.sum(axis=0), effects.own)
        or _spaced_batches(m, "mean wait", base, effects.batched, MEANS_BY_BATCHES)
        or _lumpy(m, "mean wait")
    )


def of_percentiles(m: Moments, base: Floats, effects: Effects) -> tuple[str, ...]:
    """In light traffic a percentile turns on the few who find the server busy."""
    least = max(LEAST_FOR_PERCENTILES, 1 - m.load / 3)
    most = 1 + m.load / 2 if m.load < LIGHT_LOAD else MOST_FOR_PERCENTILES
    return (
        _far_from_poisson(m, "percentile", base, effects.every, least, most)
        or _far_from_poisson(m, "percentile", base, effects.slow, 0, PERCENTILES_BY_MODULATION)
        or _at_a_gate(m, "percentile", base + effects.every.sum(axis=0), effects.own)
        or _spaced_batches(m, "percentile", base, effects.batched, PERCENTILES_BY_BATCHES)
        or _lumpy(m, "percentile")
    )


def of_boon(m: Moments) -> str | None:
    i = int(m.rho.argmax())
    if m.rho[i] <= SMALL_SHARE * m.load:
        return None
    return message("the mean waits", f"{m.who(i)} has {m.rho[i] / m.load:.0%} of the load")


def of_a_last_resort(_: Moments) -> str:
    return message("the waits", 'the better method "windows" does not take this model')


def of_boxma_meister(m: Moments) -> str | None:
    used = m.rate * m.cycle
    if m.load > LIMITED_LOAD:
        return message("the mean waits", f"the queues differ and the load is {m.load:.3g}")
    if used.max() > LIMITED_USE:
        cause = f"{m.who(int(used.argmax()))} is at {used.max():.0%} of its capacity"
        return message("the mean waits", cause)
    return None
