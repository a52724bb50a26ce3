"""Warnings of outages and other short episodes that account for much of the waiting in a log.

Such an episode makes the log's mean wait so uncertain that it seems to agree with any model.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.columns import row_name
from pollsys._data.log import Log

MIN_OUTAGE_RATIO = 10  # An outage lasts this many times a usual service and switch-over together.
MIN_WAIT_RATIO = 1.5  # Outages are reported if they raise the mean wait by this factor.
# A delay counts as usual if it occurs this often: before a switch-over, and within one queue.
MIN_USUAL_SWITCHOVERS, MIN_USUAL_PAUSES = 3, 20
# Without an outage, one busy period is reported if it has MIN_EPISODE_SHARE of all the waiting, and
# its customers wait MIN_EPISODE_RATIO times as long as the MIN_OTHER_WAITS or more others who wait.
MIN_EPISODE_SHARE, MIN_EPISODE_RATIO, MIN_OTHER_WAITS = 0.5, 12, 20


def _usual_delays(log: Log, delays: Floats) -> Floats:
    """Returns, for each service in a log, the usual delay before a service of its kind begins.

    A delay, as in `delays`, is the time before a service in which the server was not serving
    although somebody waited. A service's kind is the pair (queue of the previous service, its own
    queue). The usual delay is the median of the positive delays of that kind, if there are enough
    of them. It is never less than the upper quartile of the delays at all changes of queue. A delay
    far longer than the usual one marks an outage.
    """
    import pandas as pd

    origins = np.append(log.queue[0], log.queue[:-1])
    switches, late = origins != log.queue, delays > log.tolerance
    usual = np.zeros(len(delays))
    if switches.any():
        usual += np.quantile(delays[switches], 0.75, method="lower")
    by_move = pd.Series(delays[late]).groupby((origins * log.n + log.queue)[late])
    min_count = np.where(switches[late], MIN_USUAL_SWITCHOVERS, MIN_USUAL_PAUSES)
    is_repeated = by_move.transform("size").to_numpy() >= min_count
    usual[late] = np.maximum(usual[late], by_move.transform("median").to_numpy() * is_repeated)
    return usual


def _effect(waits: Floats, affected: NDArray[np.bool_]) -> str:
    """Returns a phrase for a warning: the share of a log's total wait that some customers bear.

    The mask `affected` marks those customers, who met an outage or a rush. The phrase also gives
    the mean wait of all customers, and the mean wait of the unaffected ones.
    """
    text = f"{waits[affected].sum() / waits.sum():.0%} of all the waiting"
    if not affected.all():
        usual = waits[~affected].mean()
        text += f": the log's mean wait is {waits.mean():.4g}, and {usual:.4g} at other times"
    return text


def outage_warnings(log: Log) -> Iterator[str]:
    """Yields a warning if outages, or one busy period, account for much of the waiting.

    An outage is an unusually long time in which the server is idle while customers wait.
    """
    if not (waits := log.waits).any():
        return
    # Before each service: since when the server has been free, and since when somebody has waited.
    free_since = np.append(-np.inf, log.end[:-1])
    needed_since = np.minimum.accumulate(log.arrival[::-1])[::-1]
    delays = log.start - np.maximum(free_since, needed_since)
    delays[0] = 0  # The log does not show what the server did before it began.
    busy_period = np.cumsum(needed_since > free_since + log.tolerance) - 1
    usual = (log.end - log.start).mean() + _usual_delays(log, delays) + log.resolution
    outages = delays > MIN_OUTAGE_RATIO * usual + log.tolerance
    # An outage affects the customers from then until the system is next empty.
    affected = np.maximum.accumulate(np.where(outages, busy_period, -1)) == busy_period
    if outages.any() and (
        affected.all() or waits.mean() > MIN_WAIT_RATIO * waits[~affected].mean()
    ):
        worst, count = int(np.where(outages, delays, 0).argmax()), int(outages.sum())
        several = f"There are {count:,} such outages or breaks, and they account"
        events = several if count > 1 else "This outage or break accounts"
        yield (
            f"the server is idle for {delays[worst]:.6g} while customers wait, before the service "
            f"in {row_name(log.rows[worst])}. {events} for {_effect(waits, affected)}. The model "
            "has no outages; for the usual waits, fit a stretch of the log that has none"
        )
        return
    affected = busy_period == np.bincount(busy_period, waits).argmax()
    within, others = waits[affected], waits[~affected & (waits > 0)]
    dominates = len(others) >= MIN_OTHER_WAITS and within.sum() > MIN_EPISODE_SHARE * waits.sum()
    if dominates and within.mean() > MIN_EPISODE_RATIO * others.mean():
        first, last = (row_name(log.rows[k]) for k in np.flatnonzero(affected)[[0, -1]])
        yield (
            f"one episode, from the service in {first} to that in {last}, accounts for "
            f"{_effect(waits, affected)}. It may be an outage or a rush; for the usual waits, fit "
            "a stretch of the log before or after it"
        )
