"""Durations that are written as text."""

import datetime as dt

import pytest

import pollsys as ps


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0,5 min", 30),
        ("1,5h", 5400),
        ("1h30min", 5400),
        ("1 day, 2 hours", 93600),
        ("1 000 ms", 1),
        ("0:01:30", 90),
        ("1-02:00:00", 93600),
    ],
)
def test_durations_and_units(text, seconds):
    assert ps.Empirical([text], unit="s").mean == seconds
    assert ps.Empirical([dt.timedelta(seconds=seconds)], unit=text).mean == 1


@pytest.mark.parametrize("text", ["1 1/2 h", "1M", "1 month", "01:30", "-5 min"])
def test_durations_that_are_refused(text):
    with pytest.raises(ps.ModelError, match="unit"):
        ps.Empirical([dt.timedelta(1)], unit=text)
    with pytest.raises(ps.ModelError, match="must be a duration"):
        ps.Empirical(["1s", text], unit="s")


def test_iso_8601_durations():
    trace = ps.Trace([0, 1, 2], ["PT1M30S", "P1DT2H", "PT0.5S"], unit="s")
    assert trace.service.tolist() == [90, 26 * 3600, 0.5]


@pytest.mark.parametrize("text", ["1h30", "2 min 5"])
def test_a_last_number_without_its_unit_is_refused(text):
    with pytest.raises(ps.ModelError, match=r"service\[0\] must be a duration such as"):
        ps.Trace([0], [text], unit="s")
