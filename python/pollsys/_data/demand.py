"""Warnings that the arrivals in a log are not the stationary stream that the model assumes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.log import Log

MIN_GAPS = 10  # Fewer gaps between arrivals say nothing about their distribution.
# A variance is reported if it is off by this factor, and by this many standard errors too.
MIN_VARIANCE_RATIO, MIN_STANDARD_ERRORS = 1.5, 4
RUN_LENGTH = 20  # Bursts are looked for in runs of this many gaps.
WINDOW_CUSTOMERS = 100  # Slow changes of the rate are looked for in windows of this mean size.
MIN_PEAK_FACTOR = 1.15  # A warning is given if a typical customer meets this multiple of the rate.

# The length of a day in days, hours, minutes, seconds, and thousandths of these down to 1 ns.
USUAL_DAYS = 1.0, 24.0, 1440.0, 86400.0, 86400e3, 86400e6, 86400e9
SEASONS = {"the time of day": (1, 12), "the day of the week": (7, 7)}  # days, and bins in them
SIGNIFICANCE = 1e-5  # the probability of a false alarm in one test of seasonality
MAX_TIMETABLE_SCV = 0.5  # Gaps with a lower SCV may follow a timetable, which has any period.


def scv(values: Floats) -> float:
    """Returns the squared coefficient of variation of a sample, or 0 if it is empty or all zero."""
    return float(values.var() / values.mean() ** 2) if values.any() else 0.0


class ClosedPeriods:
    """The periods of a log in which nobody arrives for too long to be chance, such as nights."""

    def __init__(self, log: Log) -> None:
        times = np.unique(log.arrival)
        gaps = np.diff(times)
        # These two estimates of the mean of exponential gaps both ignore the longest gaps.
        mean = max(
            np.median(gaps) / math.log(2), gaps[gaps <= np.quantile(gaps, 0.9)].mean() * 1.35
        )
        long = gaps > mean * (math.log(len(gaps)) + 12)
        # Nights stand clear of the other gaps, unlike the long gaps of a heavy-tailed stream.
        long &= long.sum() > 2 * ((gaps > gaps[long].min(initial=np.inf) / 2) & ~long).sum()
        starts, lengths = times[:-1][long], gaps[long]
        self.share = float(lengths.sum()) / log.span  # of the log's time
        # This marks each gap between services that spans a closed period.
        self.gaps: NDArray[np.bool_] = np.zeros(len(log.start) - 1, bool)
        k = (np.searchsorted(log.start, starts + lengths / 2) - 1).clip(0, len(self.gaps) - 1)
        self.gaps[k[log.start[k + 1] - log.end[k] > lengths / 4]] = True


def _peak_factor(times: Floats, period: float, bins: int) -> float:
    """Returns the factor by which a periodic pattern raises the arrival rate that customers meet.

    The factor is the arrival rate averaged over customers, divided by the rate averaged over time.
    To estimate it, the sorted arrival `times` are cut into periods of length `period` (days, say),
    and the arrivals are counted in each of `bins` equal parts of a period (hours, say).

    The result is 1 if a one-way analysis of variance finds no significant difference between the
    parts' mean counts. Unlike a chi-squared test, that analysis does not assume Poisson counts, so
    batches and bursts of arrivals are not mistaken for a pattern.
    """
    from scipy.special import fdtrc

    periods = int(times[-1] // period)
    if not 2 <= periods <= 10 * len(times):
        return 1.0
    cells = (times * (bins / period) + 1e-9).astype(np.int64)
    cells, counts = np.unique(cells[cells < periods * bins], return_counts=True)
    means = np.bincount(cells % bins, counts, bins) / periods
    between, freedom = periods * means.var(ddof=1), bins * (periods - 1)
    within = max((counts @ counts - periods * means @ means) / freedom, means.mean())
    if fdtrc(bins - 1, freedom, between / within) > SIGNIFICANCE:
        return 1.0
    return float(1 + (between - within) * (1 - 1 / bins) / (periods * means.mean() ** 2))


def _peak_factors(log: Log, closed: ClosedPeriods) -> Iterator[tuple[float, str]]:
    """Yields estimates of how much a log's arrival rate varies, each with a text on its cause.

    An estimate is the arrival rate that a typical customer meets, divided by the mean rate. There
    is at most one for each of three causes, in this order: long periods without arrivals, a slow
    change of the rate, and a daily or weekly pattern. The third can reveal nights that the first
    misses: in a log with few arrivals a night is no longer than many other gaps, and shows only
    when the arrivals of all days are pooled by time of day.
    """
    yield 1 / max(1 - closed.share, 1e-9), f"{closed.share:.0%} of the log has no arrivals"
    times = np.unique(log.arrival)
    gap_scv = scv(np.diff(times))
    if (windows := len(times) // WINDOW_CUSTOMERS) >= 10:
        counts = np.histogram(times, windows)[0].astype(float)
        yield 1 + scv(counts) - max(gap_scv, 1) / counts.mean(), "the rate changes over time"
    if log.day is None and gap_scv < MAX_TIMETABLE_SCV:
        return
    candidates = []
    for day in USUAL_DAYS if log.day is None else (log.day,):
        factors = {
            season: _peak_factor(times, days * day, bins)
            for season, (days, bins) in SEASONS.items()
            if log.arrival_resolution <= 1.001 * days * day / bins
        }
        seasons = " and ".join(season for season, factor in factors.items() if factor > 1)
        assumed = f" (if a day is {day:g} long)" if log.day is None else ""
        candidates.append((math.prod(factors.values()), f"the arrivals follow {seasons}{assumed}"))
    yield max(candidates, key=lambda candidate: candidate[0])


def varying_rate_warnings(log: Log, closed: ClosedPeriods) -> Iterator[str]:
    """Yields a warning if a log's arrival rate varies notably over time, as by day and night.

    A typical customer then arrives at a higher rate than the mean rate, which the fitted model
    uses.
    """
    for factor, cause in _peak_factors(log, closed):
        if factor >= MIN_PEAK_FACTOR:
            yield (
                f"{cause}, so a typical customer comes at {factor:.2g} times the mean rate; nights "
                "or weekends dilute the rates, so take them out of the times, fit the busy hours "
                "alone, or give the model VaryingPoisson arrivals"
            )
            return


def _is_far_from_one(ratio: float, log_standard_error: float) -> bool:
    margin = max(math.log(MIN_VARIANCE_RATIO), MIN_STANDARD_ERRORS * log_standard_error)
    return abs(math.log(max(ratio, 1e-12))) > margin


def arrival_misfit(log: Log, i: int, kind: str) -> str | None:
    """Returns a text on how the logged arrivals of queue `i` differ from the fitted process.

    `kind` names the fitted process: "poisson", "renewal" or "trace". The result is None if no clear
    difference is found.
    """
    gaps = np.diff(log.arrivals[i])
    if kind == "trace" or len(gaps) < MIN_GAPS or not gaps.any():
        return None
    active, gap_scv = gaps.sum() / log.span, scv(gaps)
    if active < 1 / MIN_PEAK_FACTOR and (1 - active) * len(gaps) > 12 * max(gap_scv, 1):
        return f"it has arrivals in {active:.0%} of the log only, which dilutes its rate"
    # The logarithm of a sample's SCV has a standard error of 2 / sqrt(n) for exponential gaps.
    if kind == "poisson" and _is_far_from_one(gap_scv, 2 / len(gaps) ** 0.5):
        return (
            f"its arrivals are far from Poisson, as their gaps have an SCV of {gap_scv:.2g}; try "
            'arrivals="renewal" or "trace"'
        )
    runs = np.diff(log.arrivals[i][::RUN_LENGTH])
    if len(runs) < MIN_GAPS or gap_scv < 1e-6:
        return None
    ratio = max(RUN_LENGTH * scv(runs) / gap_scv, 1e-12)
    if _is_far_from_one(ratio, math.sqrt((2 + gap_scv / 3) / len(runs))):
        return (
            f"its arrivals are far from {'Poisson' if kind == 'poisson' else 'renewal ones'}, as "
            f'runs of gaps vary {ratio:.2g} times as much as independent ones; try arrivals="trace"'
        )
    return None
