"""Nights and weekends in a log."""

import numpy as np
import pytest

from sample_logs import busy_log, converted, fitted, served, stamped


def thin_log(seed, hours=(8, 16), weekdays=7):
    """Six jobs a day, in minutes."""
    random = np.random.default_rng(seed)
    days = np.repeat(np.arange(180), random.poisson(6, 180))
    days = days[days % 7 < weekdays]
    arrivals = np.sort(days * 1440 + 60 * random.uniform(*hours, len(days))).round()
    return served(["a"] * len(days), arrivals, [30] * len(days))


def test_nights_and_weekends_in_a_thin_log():
    assert "follow the time of day" in fitted(stamped(thin_log(5)), unit="h")[1]
    assert "if a day is 1440 long" in fitted(thin_log(5))[1]
    assert "if a day is 24 long" in fitted(converted(thin_log(5), lambda x: x / 60))[1]
    assert "nights or weekends" in fitted(thin_log(5, (0, 24), weekdays=5))[1]


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_logs_have_no_outages_and_no_nights(seed):
    for log in (busy_log(seed, "abc", setup=2), thin_log(seed, (0, 24))):
        said = fitted(log)[1]
        assert "outage" not in said and "nights" not in said
