"""Time stamps that are written as text."""

import pandas as pd
import pytest

import pollsys as ps

STAMPS = pd.to_datetime(["2024-04-13 08:05", "2024-04-13 13:00"])
START = "2024-04-13 08:00"


def minutes(times, start=START):
    return ps.Trace(times, start=start, unit="min").times.tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %I:%M %p",
        "%Y.%m.%d %H:%M:%S,%f",
        "%Y%m%dT%H%M%S",
        "%d.%m.%Y %H:%M",
        "%d. %m. %Y %H:%M",
        "%H:%M %d/%m/%Y",
        "%m/%d/%y %H:%M",
        "%d %B %Y %H:%M",
        "%b %d, %Y %I:%M%p",
        "%d-%b-%y %H:%M",
        "%a, %d %b %Y %H:%M:%S",
    ],
)
def test_layouts_of_stamps(form):
    text = list(STAMPS.strftime(form))
    assert minutes(text) == minutes([text[0], "2024-04-13 13:00"]) == [5, 300]
    assert minutes(STAMPS, text[0]) == [0, 295]


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("Z", 0), (" UTC", 0), ("-05:00", -5), (" +0530", 5.5), (" UTC-5", -5), (" GMT+2", 2)],
)
def test_zones(zone, hours):
    universal = STAMPS.tz_localize("UTC") - pd.Timedelta(hours=hours)
    assert minutes(universal, START + zone) == [5, 300]
    text = list(STAMPS.strftime("%Y-%m-%d %H:%M") + zone)
    assert minutes(text) == [5, 300]
    assert minutes(text, universal[0]) == [0, 295]


def test_a_zone_in_the_middle_of_a_start():
    with pytest.warns(ps.AccuracyWarning, match="taken as"):
        found = minutes(STAMPS.tz_localize("UTC"), "Sat Apr 13 10:00:00 GMT+0200 2024")
    assert found == [5, 300]


def test_text_across_a_change_of_the_clocks():
    text = ["2024-10-27 02:45+02:00", "2024-10-27 02:15+01:00"]
    assert minutes(text, text[0]) == [0, 30]


@pytest.mark.parametrize(
    ("start", "meant"),
    [
        ("13/04/2024", "2024-04-13"),
        ("12/04/2024", "2024-04-12"),  # 4 December would be after the first arrival.
        ("04/12/2024", "2024-04-12"),
        ("4 March 2024", "2024-03-04"),
        ("March 4th, 2024 8am", "2024-03-04 08:00"),
        ("2024-04", "2024-04-01"),
        ("2024", "2024-01-01"),
        ("20240413", "2024-04-13"),
    ],
)
def test_starts(start, meant):
    assert minutes(STAMPS, start) == minutes(STAMPS, pd.Timestamp(meant))


@pytest.mark.parametrize(
    ("start", "meant"),
    [
        ("03/04/2024", "2024-04-03"),
        ("24/04/13", "2024-04-13"),
        ("2024Q2", "2024-04-01"),
        ("08:00", START),
    ],
)
def test_an_ambiguous_start_says_how_it_was_read(start, meant):
    with pytest.warns(ps.AccuracyWarning, match=f'taken as "{meant}'):
        assert minutes(STAMPS, start) == minutes(STAMPS, meant)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ([START, START + "Z"], r"times\[1\] must have no time zone"),
        ([START, START, "now"], r"times\[2\] must be a time stamp, not 'now'"),
        ([START, "2024-04-31 08:00"], r"times\[1\] must be a time stamp"),
        ([START, START + " CST"], r"times\[1\] must be a time stamp"),
        (["05/06/2024", "06/06/2024"], "none shows the order"),
        (["24/04/29", "24/04/30"], "none shows the order"),
        (["13/06/2024", "06/14/2024"], "day first in '13/06/2024', but the month first"),
    ],
)
def test_text_that_is_refused(text, message):
    with pytest.raises(ps.ModelError, match=message):
        minutes(text)


@pytest.mark.parametrize("dates", [("24-03-28", "24-03-28"), ("24/12/31", "25/01/01")])
def test_a_short_year_that_may_come_first_is_refused(dates):
    with pytest.raises(ps.ModelError, match="none shows the order of day, month and year"):
        ps.Trace([f"{dates[0]} 08:50", f"{dates[1]} 09:10"], start="2024-03-28", unit="min")


def test_a_short_year_is_last_if_the_first_number_varies_more():
    trace = ps.Trace(["27.03.24 23:50", "28.03.24 00:10"], start="2024-03-27 23:00", unit="min")
    assert trace.times.tolist() == [50, 70]


def test_a_short_year_before_the_name_of_the_month_is_not_taken_for_the_day():
    with pytest.raises(ps.ModelError, match="may start with the year"):
        minutes(["24-Apr-28 08:00", "24-Apr-29 08:00"], "2024-04-28")
    assert minutes(["28-Apr-23 00:00", "29-Apr-24 00:00"], "2023-04-28") == [0, 367 * 1440]


def test_the_name_of_a_zone_is_refused_with_advice():
    with pytest.raises(ps.ModelError, match="replace CEST by its offset"):
        minutes(["2024-04-13 08:05 CEST"])


def test_sept_for_september():
    assert minutes(["3 Sept 2025 08:00", "3 Sep 2025 08:05"], "2025-09-03") == [480, 485]
