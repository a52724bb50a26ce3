"""Columns of times of every type, in Trace and Empirical."""

import datetime as dt
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import pollsys as ps

STAMPS = pd.to_datetime(["2024-04-13 08:05", "2024-04-13 13:00"])
START = "2024-04-13 08:00"


def minutes(times, start=START):
    return ps.Trace(times, start=start, unit="min").times.tolist()


def test_durations_beyond_the_range_of_nanoseconds():
    assert ps.Empirical(np.array([200_000], "timedelta64[D]"), unit="day").mean == 200_000


def test_a_frame_is_no_column():
    with pytest.raises(ps.ModelError, match="must be a list"):
        ps.Empirical(pd.DataFrame({"service": [1, 2]}))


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


TWO_STAMPS = pd.Series(pd.to_datetime(["2024-04-13 08:05", "2024-05-01 08:05"]))


def refusal(call, *arguments, **options):
    with pytest.raises(ps.ModelError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def options_in(message):
    return {name: value for name, _, value in re.findall(r"""(\w+)=(["'])(.*?)\2""", message)}


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize(
    "times", [TWO_STAMPS.dt.tz_localize("UTC"), TWO_STAMPS.dt.strftime("%d/%m/%Y")]
)
def test_the_start_of_a_trace(times):
    advised = options_in(refusal(ps.Trace, times))
    assert ps.Trace(times, **advised).times.tolist() == [0, 18 * 1440]


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_sorting_a_trace_takes_its_services_along():
    assert "the times and the services together" in refusal(ps.Trace, [2, 1], [5, 6])


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_clocks_that_went_back():
    times = pd.to_datetime(["2024-10-27 02:45", "2024-10-27 02:15"])
    message = refusal(ps.Trace, times, start=times[1], unit="min")
    times = times.tz_localize("Europe/Amsterdam", **options_in(message))
    assert ps.Trace(times, start=times[0], unit="min").times.tolist() == [0, 30]


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_text_is_not_sent_to_tz_localize_or_to_a_bare_to_datetime():
    text = ["2024-04-13 08:00", "2024-04-13 09:00"]
    log = pd.DataFrame({"queue": "a", "arrival": text, "start": text, "end": text})
    assert "tz_localize" not in refusal(ps.from_log, log.assign(end=log.end + "Z"), unit="h")
    assert "to_datetime(x, format=" in refusal(ps.from_log, log.assign(end="3 avril 2024"))


def test_excel_time_cells_beyond_a_day():
    cells = [dt.time(23), dt.datetime(1900, 1, 1, 12)]
    assert ps.Trace([0, 1], cells, unit="h").service.tolist() == [23, 36]


def test_time_cells_among_text():
    assert ps.Empirical([dt.time(0, 5), "0:07:00"], unit="min").mean == 6


def test_one_decimal_comma_decides_for_the_column():
    assert ps.Empirical(["1,250 min", "0,500 min"], unit="min").mean == 0.875
