"""Outages and other short episodes that account for much of the waiting in a log.

Such an episode makes the log's mean wait so uncertain that it seems to agree with any model.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.columns import row_name
from pollsys._data.log import Log

LONG = 10  # An outage lasts this many times as long as a usual service and switch-over together.
RAISED = 1.5  # Outages are told of if they raise the mean wait by this factor.
REPEATED_SWITCH, REPEATED_PAUSE = 3, 20  # times that a delay must occur to count as usual
# Without an outage, one busy period is told of if it has this share of all the waiting, and if its
# customers wait so many times as long as all who wait at other times.
DOMINANT, WORSE = 0.5, 12


def _usual_delays(log: Log, delays: Floats) -> Floats:
    """For each service, the delay that is usual before it, such as the switch-over."""
    import pandas as pd

    origins = np.append(log.queue[0], log.queue[:-1])
    switches = origins != log.queue
    usual = np.zeros(len(delays))
    if switches.any():
        usual += np.quantile(delays[switches], 0.75, method="lower")
    late = delays > log.rounding
    by_move = pd.Series(delays[late]).groupby((origins * log.n + log.queue)[late])
    least = np.where(switches[late], REPEATED_SWITCH, REPEATED_PAUSE)
    repeated = by_move.transform("size").to_numpy() >= least
    usual[late] = np.maximum(usual[late], by_move.transform("median").to_numpy() * repeated)
    return usual


def _effect(waits: Floats, affected: NDArray[np.bool_]) -> str:
    share = f"{waits[affected].sum() / waits.sum():.0%} of all the waiting"
    if affected.all():
        return share
    return (
        f"{share}: the log's mean wait is {waits.mean():.4g}, and {waits[~affected].mean():.4g} "
        "at other times"
    )


def of_episodes(log: Log) -> Iterator[str]:
    """Warns of outages, in which the server is idle while customers wait, or of a bad episode."""
    waits = log.tidy(log.start - log.arrival)
    if not waits.any():
        return
    # Before each service: since when the server has been free, and since when somebody has waited.
    free = np.append(-np.inf, log.end[:-1])
    called = np.minimum.accumulate(log.arrival[::-1])[::-1]
    delays = log.start - np.maximum(free, called)
    delays[0] = 0  # The log does not show what the server did before it began.
    periods = np.cumsum(called > free + log.rounding) - 1  # the busy period of each customer
    usual = (log.end - log.start).mean() + _usual_delays(log, delays) + log.step
    outages = delays > LONG * usual + log.rounding
    # An outage affects the customers from then until the system is next empty.
    affected = np.maximum.accumulate(np.where(outages, periods, -1)) == periods
    if outages.any() and (affected.all() or waits.mean() > RAISED * waits[~affected].mean()):
        worst, count = int(np.where(outages, delays, 0).argmax()), int(outages.sum())
        events = "This outage or break accounts"
        if count > 1:
            events = f"There are {count:,} such outages or breaks, and they account"
        yield (
            f"the server is idle for {delays[worst]:.6g} while customers wait, before the service "
            f"in {row_name(log.rows[worst])}. {events} for {_effect(waits, affected)}. The model "
            "has no outages; for the usual waits, fit a stretch of the log that has none"
        )
        return
    affected = periods == np.bincount(periods, waits).argmax()
    others = waits[~affected & (waits > 0)]
    if (
        len(others) >= REPEATED_PAUSE
        and waits[affected].sum() > DOMINANT * waits.sum()
        and waits[affected].mean() > WORSE * others.mean()
    ):
        first, last = (row_name(log.rows[k]) for k in np.flatnonzero(affected)[[0, -1]])
        yield (
            f"one episode, from the service in {first} to that in {last}, accounts for "
            f"{_effect(waits, affected)}. It may be an outage or a rush; for the usual waits, fit "
            "a stretch of the log before or after it"
        )
