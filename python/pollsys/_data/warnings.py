"""Warnings that the names, switch-overs or services in a log do not suit the fitted model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pollsys._data.columns import key_of, row_name
from pollsys._data.log import Log
from pollsys._data.server import Switchovers

# A switch-over or a service may span a break if it lasts MIN_BREAK_RATIO times the upper quartile.
# It is reported if it makes up MIN_BREAK_SHARE of the total (for services, of the sum of squares).
MIN_BREAK_RATIO, MIN_BREAK_SHARE = 30, 0.2


def label_warnings(log: Log) -> Iterator[str]:
    """Yields a warning if the names of two queues differ only in letter case or spacing."""
    known: dict[str, Any] = {}
    for label in log.labels:
        if (other := known.setdefault(key_of(label), label)) != label:
            yield f"{other!r} and {label!r} are taken as two queues; respell one if they are not"
            break


def switchover_warnings(switchovers: Switchovers, names: list[str]) -> Iterator[str]:
    """Yields warnings about the switch-over times that were measured in a log.

    The warnings concern moves between queues that the log never shows, very long switch-overs that
    may be work breaks, and pauses between services at one queue, which the fitted model leaves out.
    """
    log, counts = switchovers.log, switchovers.counts
    missing = np.argwhere(counts + np.eye(log.n) == 0)
    # The moves that were seen once tell how often the server makes one that was never seen.
    if len(missing) > 0.1 * log.n**2 or (
        len(missing) and (counts == 1).sum() > 0.02 * counts.sum()
    ):
        i, j = missing[0]
        others = f" and {len(missing) - 1:,} other moves" if len(missing) > 1 else ""
        remedy = "times are taken from like moves" if counts.any() else "all times are taken as 0"
        move = f"the move from {names[i]} to {names[j]}"
        yield f"{move}{others} never met a waiting customer; {remedy}"
    for i, j in np.argwhere(counts >= 8).tolist():
        times = switchovers.samples(i, j)
        long = times[times > MIN_BREAK_RATIO * np.quantile(times, 0.75)]
        if (
            len(long) < len(times) / 10
            and np.median(times)
            and long.sum() > MIN_BREAK_SHARE * times.sum()
        ):
            yield (
                f"the move from {names[i]} to {names[j]} owes {long.sum() / times.sum():.0%} of its"
                f" time to gaps of {long.min():.6g} or more, which may be breaks"
            )
            break
    if (share := switchovers.pauses / ((log.end - log.start).sum() or math.inf)) > 0.05:
        yield (
            f"the server pauses between waiting customers of one queue for {share:.0%} of its "
            "service time, which the model leaves out"
        )


def causes_of_disagreement(log: Log, names: list[str]) -> Iterator[str]:
    """Yields warnings that may explain why a fitted model's mean waits differ from the log's.

    Two causes are looked for: one extremely long service, which may span a work break, and times
    that are rounded coarsely compared with the service times.
    """
    services, k = log.services, int(log.services.argmax())
    is_long = services[k] > MIN_BREAK_RATIO * np.quantile(services, 0.75)
    if is_long and services[k] ** 2 > MIN_BREAK_SHARE * (services @ services):
        yield (
            f"{names[log.queue[k]]}: the service in {row_name(log.rows[k])} takes "
            f"{services[k]:.6g}, and lengthens all the model's waits; it may span a break"
        )
    gaps = np.diff(np.unique(log.rounded(log.arrival)))
    step = gaps.min()
    if step > services.mean() / 4 and np.allclose(gaps / step, (gaps / step).round()):
        yield f"the times are rounded to {step:.6g}, which is coarse beside the services"
