"""Where a log does not look like the model that is made from it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.columns import key_of, row_name
from pollsys._data.log import Log
from pollsys._data.seasonality import seasonality
from pollsys._data.server import Switches
from pollsys._simulation.estimation.intervals import student

FAR = 1.5  # a factor in a variance
ERRORS = 4  # standard errors, by which a figure must be off too
RUN = 20  # gaps, over which bursts are looked for
WINDOW = 100  # customers, over which slow changes of the rate are
DILUTED = 1.15
BATCHES = FEW = 10
LONG, NOTABLE = (
    30,
    0.2,
)  # times its upper quartile that makes a gap a break; a share of all such time


def scv(values: Floats) -> float:
    return float(values.var() / values.mean() ** 2) if len(values) and values.any() else 0.0


def closures(log: Log) -> tuple[Floats, Floats]:
    """The starts and ends of the stretches without arrivals that are too long to be chance."""
    times = np.unique(log.arrival)
    gaps = np.diff(times)
    usual = max(np.median(gaps) / math.log(2), gaps[gaps <= np.quantile(gaps, 0.9)].mean() * 1.35)
    long = gaps > usual * (math.log(len(gaps)) + 12)
    # Nights stand clear of the other gaps. The long ones of a wild stream do not.
    long &= long.sum() > 2 * ((gaps > gaps[long].min(initial=np.inf) / 2) & ~long).sum()
    return times[:-1][long], times[1:][long]


def spans_a_closure(log: Log, closed: tuple[Floats, Floats]) -> NDArray[np.bool_]:
    """Of the gaps between services."""
    starts, ends = closed
    lengths, found = ends - starts, np.zeros(len(log.start) - 1, bool)
    k = (np.searchsorted(log.start, starts + lengths / 2) - 1).clip(0, len(found) - 1)
    found[k[log.start[k + 1] - log.end[k] > lengths / 4]] = True
    return found


def dilution(log: Log, closed: tuple[Floats, Floats]) -> Iterator[str]:
    empty = float((closed[1] - closed[0]).sum()) / log.span
    factor, cause = 1 / max(1 - empty, 1e-9), f"{empty:.0%} of the log has no arrivals"
    times = np.unique(log.arrival)
    if factor < DILUTED and (windows := len(times) // WINDOW) >= 10:
        counts = np.histogram(times, windows)[0]
        factor = 1 + scv(counts.astype(float)) - max(scv(np.diff(times)), 1) / counts.mean()
        cause = "the rate changes over time"
    if factor < DILUTED:
        factor, cause = seasonality(log)
    if factor >= DILUTED:
        yield (
            f"{cause}, so a typical customer comes at {factor:.2g} times the mean rate; nights or "
            "weekends dilute the rates, so take them out of the times, fit the busy hours alone, "
            "or give the model VaryingPoisson arrivals"
        )


def of_arrivals(times: Floats, span: float, kind: str) -> str | None:
    gaps = np.diff(times)
    if kind == "trace" or len(gaps) < FEW or not gaps.any():
        return None
    if (active := gaps.sum() / span) < 1 / DILUTED and (1 - active) * len(gaps) > 12 * max(
        scv(gaps), 1
    ):
        return f"it has arrivals in {active:.0%} of the log only, which dilutes its rate"
    # The logarithm of a sample's SCV has a standard error of 2 / sqrt(n) for exponential gaps.
    spread = max(scv(gaps), 1e-12)
    if kind == "poisson" and abs(math.log(spread)) > max(
        math.log(FAR), 2 * ERRORS / len(gaps) ** 0.5
    ):
        return (
            f"its arrivals are far from Poisson, as their gaps have an SCV of {scv(gaps):.2g}; try "
            'arrivals="renewal" or "trace"'
        )
    runs = np.diff(times[::RUN])
    if len(runs) < 10 or spread < 1e-6:
        return None
    ratio, error = max(RUN * scv(runs) / spread, 1e-12), math.sqrt((2 + spread / 3) / len(runs))
    if abs(math.log(ratio)) > max(math.log(FAR), ERRORS * error):
        return (
            f"its arrivals are far from {'Poisson' if kind == 'poisson' else 'renewal ones'}, as "
            f'runs of gaps vary {ratio:.2g} times as much as independent ones; try arrivals="trace"'
        )
    return None


def of_switches(switches: Switches, names: list[str]) -> Iterator[str]:
    log, counts = switches.log, switches.counts
    unseen = np.argwhere(counts + np.eye(log.n) == 0)
    # The moves that were seen once tell how often the server makes one that was not.
    if len(unseen) > 0.1 * log.n**2 or (len(unseen) and (counts == 1).sum() > 0.02 * counts.sum()):
        i, j = unseen[0]
        others = f" and {len(unseen) - 1:,} other moves" if len(unseen) > 1 else ""
        remedy = "times are taken from like moves" if counts.any() else "all times are taken as 0"
        move = f"the move from {names[i]} to {names[j]}"
        yield f"{move}{others} never met a waiting customer; {remedy}"
    for i, j in np.argwhere(counts >= 8).tolist():
        gaps = switches.samples(i, j)
        long = gaps[gaps > LONG * np.quantile(gaps, 0.75)]
        if 0 < len(long) < len(gaps) / 10 and np.median(gaps) and long.sum() > NOTABLE * gaps.sum():
            yield (
                f"the move from {names[i]} to {names[j]} owes {long.sum() / gaps.sum():.0%} of its "
                f"time to gaps of {long.min():.6g} or more, which may be breaks"
            )
            break
    if (share := switches.pauses / ((log.end - log.start).sum() or math.inf)) > 0.05:
        yield (
            f"the server pauses between waiting customers of one queue for {share:.0%} of its "
            "service time, which the model leaves out"
        )


def logged_wait(log: Log, members: Any) -> tuple[float, float]:
    """The mean, and a 95% half-width from ten stretches of the log."""
    waits = log.tidy(log.start[members] - log.arrival[members])
    if len(waits) < BATCHES:
        return float(waits.mean()), math.inf
    means = [part.mean() for part in np.array_split(waits, BATCHES)]
    error = np.std(means, ddof=1) / math.sqrt(BATCHES)
    return float(waits.mean()), float(error * student(BATCHES - 1, 0.95))


def margin(queues: int) -> float:
    """The half-widths that chance exceeds at any queue once in a hundred logs."""
    return float(student(BATCHES - 1, 1 - 0.01 / queues) / student(BATCHES - 1, 0.95))


def of_labels(log: Log) -> Iterator[str]:
    known: dict[str, Any] = {}
    for label in log.labels:
        if (other := known.setdefault(key_of(label), label)) != label:
            yield f"{other!r} and {label!r} are taken as two queues; respell one if they are not"
            break


def other_causes(log: Log, names: list[str]) -> Iterator[str]:
    """That may explain a disagreement, and are harmless without one."""
    services = log.tidy(log.end - log.start)
    k = int(services.argmax())
    if services[k] > LONG * np.quantile(services, 0.75) and services[k] ** 2 > NOTABLE * (
        services @ services
    ):
        yield (
            f"{names[log.queue[k]]}: the service in {row_name(log.rows[k])} takes "
            f"{services[k]:.6g}, and lengthens all the model's waits; it may span a break"
        )
    steps = np.diff(np.unique(log.tidy(log.arrival)))
    if (step := steps.min()) > services.mean() / 4 and np.allclose(
        steps / step, (steps / step).round()
    ):
        yield f"the times are rounded to {step:.6g}, which is coarse beside the services"
