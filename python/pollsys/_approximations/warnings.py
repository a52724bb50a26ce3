"""The warnings for models on which an approximation may be off by more than 30%.

The thresholds for a warning were set, with a margin, on random models of the kind that
studies/accuracy/mixed_arrivals.py generates. That script uses other seeds than the ones on which
the thresholds were set, and so is an independent test of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.disciplines import has_gate
from pollsys._model.moments import Moments
from pollsys._model.views import TimeView

# The shares by which a gated queue's own stream may lower and raise its mean wait, if the queue
# gets fewer than FEW_ARRIVALS batches per visit.
MAX_FALL_AT_GATE, MAX_RISE_AT_GATE, FEW_ARRIVALS = 0.15, 0.3, 1.5
LIGHT_LOAD = 0.25  # Below this load, the bounds for percentiles are tighter.
REGULAR_SCV = 0.05  # Times with a smaller squared coefficient of variation count as regular.
MAX_COMMON_MULTIPLE = 64  # Two lattice streams are in step if they meet within this many gaps.
FEW_GAP_VALUES = 8  # Interarrival times with at most this many values get a warning.
SMALL_LOAD_SHARE = 0.05  # A queue with less of the load than this hardly affects the others.
# Boxma and Meister's formula is trusted up to this load, and this share of a queue's capacity.
MAX_ONE_LIMITED_LOAD, MAX_ONE_LIMITED_USE = 0.18, 0.6


class Bounds(NamedTuple):
    """The thresholds beyond which an approximate mean wait or percentile gets a warning.

    The "windows" approximation starts from the exact mean waits under Poisson arrivals, and
    corrects them for the true arrivals. The thresholds limit how large those corrections may be.
    """

    figure: str  # as the warning names it
    min_ratio: float  # the factor by which smooth arrivals may lower the mean wait
    max_ratio: float  # the factor by which bursts may raise it
    max_slow_ratio: float  # the factor by which streams with a long memory may raise it
    max_batch_share: float  # the share of it that the spacing of batches may add or take away


MEAN_BOUNDS = Bounds("mean wait", 0.6, 2.5, 1.5, 0.12)
PERCENTILE_BOUNDS = Bounds("percentile", 0.7, 2.0, 1.3, 0.05)


class Corrections(NamedTuple):
    """How much each non-Poisson arrival stream changes the mean waits from their Poisson values.

    Each field is an array, whose last axis runs over the queues whose waits are changed.
    """

    every: Floats  # a row for each such stream
    slow: Floats  # the rows of the streams with a long memory
    batched: Floats  # the rows of the streams that come in batches
    own: Floats  # for each queue, what its own stream adds


def _message(subject: str, cause: str) -> str:
    return f"{subject} may be off by more than 30%, as {cause}; check with simulate(model)"


def _synchronisation(m: Moments) -> str | None:
    """Says why evenly spaced arrivals may fall into step with each other or with the server.

    For example, two queues with constant interarrival times may get their customers at the same
    instants. The waits then depend on the exact timing, which an approximation from moments cannot
    capture. The result is a phrase for a warning, or None if there is no such risk.
    """
    regular = (m.excess_dispersion + 1 < REGULAR_SCV) & (m.rate > 0)
    if regular.any() and m.variability <= REGULAR_SCV * float(m.rate @ m.service_mean**2):
        return "the arrivals and services are nearly regular"
    lattices = [x.instants() for x in m.streams if x.rate]
    gaps = np.array([x[x > 0].min() for x in lattices if x is not None])
    services = (queue.service for queue, rate in zip(m.model.queues, m.rate, strict=True) if rate)
    used = [TimeView(time).parts()[0] for time in services]  # Rare repairs do not blur them.
    if len(gaps) and m.route.switching and all(TimeView(x).points() for x in used + m.route.times):
        return "arrivals come at fixed instants, and no service or switch-over is continuous"
    ratios = np.divide.outer(gaps, gaps)[np.triu_indices(len(gaps), 1)]
    multiples = np.outer(np.maximum(ratios, 1 / ratios), np.arange(1, MAX_COMMON_MULTIPLE))
    if (abs(multiples - multiples.round()) < 1e-9 * multiples).any():
        return "the arrivals of several queues come at the same instants"
    return None


def _large_corrections(
    poisson_waits: Floats, corrections: Floats, min_ratio: float, max_ratio: float
) -> Iterator[tuple[int, str]]:
    """Yields a queue's number and a phrase for a warning, where a mean wait is corrected too much.

    `corrections` has a row for each non-Poisson stream, with what it adds to each of the
    `poisson_waits`. There are two tests, and each yields at most the one queue that fails it by
    most. A queue fails the first if adding its positive corrections multiplies its wait by more
    than `max_ratio`. It fails the second if adding its negative corrections too brings that raised
    wait below `min_ratio` times its value.
    """
    base = np.maximum(poisson_waits, 1e-300)
    raised = base + corrections.clip(0).sum(axis=0)
    up, down = raised / base, np.maximum(base + corrections.sum(axis=0), 0) / raised
    if up.max() > max_ratio:
        yield int(up.argmax()), f"bursts make its mean {up.max():.3g} times as long"
    if down.min() < min_ratio:
        yield int(down.argmin()), f"smooth arrivals cut its mean by {1 - down.min():.0%}"


def _causes(
    m: Moments, poisson_waits: Floats, corrections: Corrections, bounds: Bounds
) -> Iterator[tuple[int | None, str]]:
    """Yields each reason why the "windows" approximation may be inaccurate for a model.

    That approximation adds `corrections` for non-Poisson arrivals to the exact `poisson_waits`, and
    `bounds` says how large they may be. Each item is the number of the affected queue, or None if
    all are affected, and a phrase for the warning.
    """
    if (cause := _synchronisation(m)) is not None:
        yield None, cause
    every, slow, batched, own = corrections
    yield from _large_corrections(poisson_waits, every, bounds.min_ratio, bounds.max_ratio)
    yield from _large_corrections(poisson_waits, slow, 0, bounds.max_slow_ratio)

    # A customer who comes during a gated visit waits for the next visit, which no index of
    # dispersion shows. A batch counts as one arrival, however many customers it brings.
    gated = np.array([has_gate(queue.discipline) for queue in m.model.queues])
    sizes = [1 if (x := stream.batches()) is None else float(x[0] @ x[1]) for stream in m.streams]
    few = m.rate / np.maximum(sizes, 1) * m.cycle < FEW_ARRIVALS * m.route.visits
    waits = poisson_waits + every.sum(axis=0)
    moved = (-own > MAX_FALL_AT_GATE * waits) | (own > MAX_RISE_AT_GATE * waits)
    for i in np.flatnonzero(gated & few & moved).tolist():
        yield i, "it is gated, and gets few arrivals in a cycle, which are far from Poisson"

    # Batches at regular times never pile up on each other, which no variance describes.
    shares = abs(batched).sum(axis=0) / np.maximum(poisson_waits, 1e-300)
    if shares[i := int(shares.argmax())] > bounds.max_batch_share:
        yield i, "it depends much on batches that are not spaced like Poisson arrivals"

    # Interarrival times with few values shape the waits in ways that their variance does not tell.
    for i, stream in enumerate(m.streams):
        gaps = stream.instants() if m.rho[i] > SMALL_LOAD_SHARE * m.load else None
        if gaps is not None and 1 < len(np.unique(gaps)) <= FEW_GAP_VALUES:
            yield None, f"the gaps at {m.who(i)} take few values"


def windows_warnings(
    m: Moments, poisson_waits: Floats, corrections: Corrections, bounds: Bounds = MEAN_BOUNDS
) -> tuple[str, ...]:
    """A tuple with a warning if the "windows" approximation may be off by over 30%, or else empty.

    That approximation adds `corrections` for non-Poisson arrivals to the exact `poisson_waits`, and
    `bounds` says how large they may be. If there are several reasons for a warning, only the first
    is given.
    """
    for i, cause in _causes(m, poisson_waits, corrections, bounds):
        subject = f"the {bounds.figure}s" if i is None else f"{m.who(i)}: a {bounds.figure}"
        return (_message(subject, cause),)
    return ()


def percentile_bounds(load: float) -> Bounds:
    """The thresholds beyond which an approximate percentile of the waits gets a warning.

    The "windows" approximation corrects the Poisson mean waits for the true arrivals, and the
    thresholds limit the ratio of a corrected to an uncorrected mean wait. They are closer to 1 at a
    low load, where a percentile depends on the few customers who have to wait at all.
    """
    return PERCENTILE_BOUNDS._replace(
        min_ratio=max(PERCENTILE_BOUNDS.min_ratio, 1 - load / 3),
        max_ratio=1 + load / 2 if load < LIGHT_LOAD else PERCENTILE_BOUNDS.max_ratio,
    )


def boon_warning(m: Moments) -> str | None:
    """The warning that Boon's approximation of the mean waits may be off by more than 30%.

    The result is None if no queue has more than a small share of the load (SMALL_LOAD_SHARE).
    """
    i = int(m.rho.argmax())
    if m.rho[i] <= SMALL_LOAD_SHARE * m.load:
        return None
    return _message("the mean waits", f"{m.who(i)} has {m.rho[i] / m.load:.0%} of the load")


def last_resort_warning(_: Moments) -> str:
    """The warning that the waits may be off by over 30%, as only a crude approximation applies.

    `method="auto"` falls back on a crude approximation when the more accurate method "windows" does
    not support the model.
    """
    return _message("the waits", 'the better method "windows" does not take this model')


def boxma_meister_warning(m: Moments) -> str | None:
    """The warning that Boxma and Meister's 1-limited approximation may be off by more than 30%.

    The result is None if the total load is low, and no queue is near its own stability limit.
    """
    used = m.rate * m.cycle
    if m.load > MAX_ONE_LIMITED_LOAD:
        return _message("the mean waits", f"the queues differ and the load is {m.load:.3g}")
    if used.max() > MAX_ONE_LIMITED_USE:
        cause = f"{m.who(int(used.argmax()))} is at {used.max():.0%} of its capacity"
        return _message("the mean waits", cause)
    return None
