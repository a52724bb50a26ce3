"""Times in text, and columns of every type, in Trace and Empirical."""

import datetime as dt
from decimal import Decimal

import numpy as np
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


def test_durations_beyond_the_range_of_nanoseconds():
    assert ps.Empirical(np.array([200_000], "timedelta64[D]"), unit="day").mean == 200_000


def test_a_frame_is_no_column():
    with pytest.raises(ps.ModelError, match="must be a list"):
        ps.Empirical(pd.DataFrame({"service": [1, 2]}))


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


def test_numpy_units_with_a_multiplier():
    quarters = np.array([1, 2], "timedelta64[15m]")
    for given in (quarters, list(quarters)):
        assert ps.Empirical(given, unit="min").samples.tolist() == [15, 30]
    assert ps.Empirical([dt.timedelta(hours=1)], unit=quarters[0]).mean == 4
    assert minutes(quarters, quarters[0]) == [0, 15]
    stamps = STAMPS.to_numpy().astype("datetime64[5m]")
    assert minutes(stamps) == minutes(list(stamps)) == [5, 300]
    assert minutes(STAMPS, stamps[0]) == [0, 295]
    assert ps.Empirical(np.array([3], "timedelta64[10ms]"), unit="ms").mean == 30


@pytest.mark.parametrize("kind", ["object", "category", "arrow"])
def test_types_of_columns(kind):
    def typed(cells):
        if kind != "arrow":
            return pd.Series(cells).astype(kind)
        array = pytest.importorskip("pyarrow").array(list(cells))
        return pd.Series(pd.arrays.ArrowExtensionArray(array))

    for stamps in (STAMPS, STAMPS.tz_localize("Asia/Tokyo"), STAMPS.astype(str)):
        assert minutes(typed(stamps)) == [5, 300]
    assert minutes(typed(STAMPS.time), dt.time(8)) == [5, 300]
    for lengths in ([dt.time(0, 2)], [dt.timedelta(minutes=2)], ["00:02:00"]):
        assert ps.Empirical(typed(lengths), unit="min").mean == 2
    large = 17 * 10**17
    for number in (int, Decimal):
        assert ps.Trace(typed([number(large + 1)]), start=large) == ps.Trace([1])


@pytest.mark.parametrize("dtype", ["uint64", "UInt64"])
def test_unsigned_integers_keep_every_digit(dtype):
    times = pd.Series([2**63 + 1, 2**63 + 9], dtype=dtype)
    assert ps.Trace(times, start=2**63) == ps.Trace([1, 9])
