"""Arrivals that follow the time of day, or the day of the week.

In a thin log a night is no longer than many other gaps, and shows only when the days are laid over
each other.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._data.log import Log

# The length of a day in days, hours, minutes, seconds, and thousandths of these down to 1 ns.
USUAL_DAYS = 1.0, 24.0, 1440.0, 86400.0, 86400e3, 86400e6, 86400e9
CYCLES = {"the time of day": (1, 12), "the day of the week": (7, 7)}  # days, and bins in them
LEAST_CYCLES = 2
RISK = 1e-5  # of a false alarm in one test
REGULAR = 0.5  # Gaps with a lower SCV may repeat by a timetable, with any period.


def _concentration(times: Floats, period: float, bins: int) -> float:
    """The rate that a typical customer meets, over the mean rate; 1 if that may be chance.

    The counts by cycle and bin go through a one-way analysis of variance. Unlike a chi-squared
    test, it takes the noise from the log itself, so batches and bursts raise no alarm.
    """
    from scipy.special import fdtrc

    cycles = int(times[-1] // period)
    if not LEAST_CYCLES <= cycles <= 10 * len(times):
        return 1.0
    cells = (times * (bins / period) + 1e-9).astype(np.int64)
    cells, counts = np.unique(cells[cells < cycles * bins], return_counts=True)
    means = np.bincount(cells % bins, counts, bins) / cycles
    between = cycles * means.var(ddof=1)
    freedom = bins * (cycles - 1)
    within = max((counts @ counts - cycles * means @ means) / freedom, means.mean())
    if fdtrc(bins - 1, freedom, between / within) > RISK:
        return 1.0
    return float(1 + (between - within) * (1 - 1 / bins) / (cycles * means.mean() ** 2))


def seasonality(log: Log) -> tuple[float, str]:
    """How many times the mean rate a typical customer meets, and the cause in words."""
    times = np.unique(log.arrival)
    gaps = np.diff(times)
    if log.day is None and gaps.var() < REGULAR * gaps.mean() ** 2:
        return 1.0, ""
    best = 1.0, ""
    for day in USUAL_DAYS if log.day is None else (log.day,):
        factors = {
            cycle: _concentration(times, days * day, bins)
            for cycle, (days, bins) in CYCLES.items()
            if log.arrival_step <= 1.001 * days * day / bins
        }
        if (factor := float(np.prod(list(factors.values())))) > best[0]:
            cycles = " and ".join(cycle for cycle, own in factors.items() if own > 1)
            assumed = f" (if a day is {day:g} long)" if log.day is None else ""
            best = factor, f"the arrivals follow {cycles}{assumed}"
    return best
