"""Logs of customers, which the tests of `from_log` share."""

import warnings

import numpy as np
import pandas as pd

import pollsys as ps

TIMES = ["arrival", "start", "end"]


def served(queues, arrivals, services, outages=(), setup=0):
    """The log of one server that goes in order of arrival, and starts nothing in an outage."""
    rows, free, here = [], 0, queues[0]
    for queue, arrival, service in zip(queues, arrivals, services, strict=True):
        start = max(arrival, free) + setup * (queue != here)
        start = next((end for begin, end in outages if begin <= start < end), start)
        free, here = start + service, queue
        rows.append((queue, arrival, start, free))
    return pd.DataFrame(rows, columns=["queue", *TIMES])


def converted(log, convert):
    return log.assign(**{name: convert(log[name]) for name in TIMES})


def stamped(log, origin="2021-06-07 09:00"):
    return converted(log, lambda x: pd.Timestamp(origin) + pd.to_timedelta(x, unit="min"))


def fitted(log, **options):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        fit = ps.from_log(log, workers=1, **options)
    return fit, " ".join(fit.warnings)


def busy_log(seed, names="a", **options):
    random = np.random.default_rng(seed)
    arrivals, services = random.exponential(10, 3000).cumsum(), random.uniform(3, 7, 3000)
    return served(random.choice(list(names), 3000), arrivals, services, **options)
