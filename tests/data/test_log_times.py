"""The time columns of logs, as people keep them."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pollsys as ps
from sample_logs import TIMES, converted, fitted, served, stamped


def as_text(log, form):
    return converted(log, lambda x: x.dt.strftime(form))


SMALL = served(["oak", "elm"] * 3, [0, 2, 20, 31, 34, 40], [4, 6] * 3)


def assert_small(log, **options):
    table = fitted(log, arrivals="trace", **options)[0].to_pandas().loc[["oak", "elm"]]
    figures = table[["service_mean", "logged_wait", "rate"]].to_numpy()
    assert figures == approx(np.array([[4, 1, 2.5 / 40], [6, 1, 2.5 / 40]]))


@pytest.mark.parametrize(
    "form", ["%Y/%m/%d %H:%M", "%Y-%m-%d %H:%M:%S UTC-5", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p"]
)
def test_stamps_in_text(form):
    assert_small(as_text(stamped(SMALL, "2021-06-12 23:50"), form), unit="min")


def test_the_order_of_day_and_month_is_asked_for():
    log = as_text(stamped(SMALL, "2021-06-07 23:50"), "%d/%m/%Y %H:%M")
    with pytest.raises(ps.ModelError, match="pass dayfirst=True"):
        ps.from_log(log, unit="min")
    assert_small(log, unit="min", dayfirst=True)


def test_any_column_may_show_the_order_of_day_and_month():
    assert_small(as_text(stamped(SMALL, "2021-06-12 23:15"), "%d/%m/%Y %H:%M"), unit="min")


def test_stamps_of_which_only_some_have_a_zone():
    log = stamped(SMALL).astype(str)
    log.loc[4:, TIMES] += "-05:00"
    with pytest.raises(ps.ModelError, match=r"row 4 \(2 rows in all\).*no time zone"):
        ps.from_log(log, unit="min")


def test_types_of_columns():
    assert_small(stamped(SMALL).astype("category"), unit="min")
    assert_small(converted(stamped(SMALL), lambda x: x.dt.time), unit="min")
    for dtype in ("uint64", "UInt64", "Int64"):
        assert_small(converted(SMALL, lambda x, dtype=dtype: (x + 17 * 10**17).astype(dtype)))


@pytest.mark.parametrize("engine", ["c", "pyarrow"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%H:%M:%S"])
def test_arrow_columns(engine, form):
    pytest.importorskip("pyarrow")
    text = as_text(stamped(SMALL), form).to_csv(index=False) + ",,,\n"
    log = pd.read_csv(io.BytesIO(text.encode()), engine=engine, dtype_backend="pyarrow")
    assert_small(log, unit="min")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%Y%m%d"])
def test_times_of_day_beside_a_date(form):
    stamps = stamped(SMALL, "2021-06-17 23:57")
    log = as_text(stamps, "%H:%M").assign(Day=stamps.arrival.dt.strftime(form))
    log = pd.read_csv(io.StringIO(log.to_csv(index=False)))
    with pytest.raises(ps.ModelError, match='pass date="Day"'):
        ps.from_log(log, unit="min")
    assert_small(log[::-1], unit="min", date="Day")


def test_times_of_day_without_their_dates():
    minutes = [0, 60, 120, 180, 1470, 1530, 1590]
    log = as_text(stamped(served(["a"] * 7, minutes, [10] * 7)), "%H:%M")
    with pytest.raises(ps.ModelError, match=r"row 4: .* as on another day"):
        ps.from_log(log, unit="min")
    assert "taken to be of one day" in fitted(log.iloc[[3, 0, 6, 1, 5, 2, 4]], unit="min")[1]


def test_one_queue():
    log = SMALL.rename(columns={"queue": "wood"})
    fit, said = fitted(log)
    assert (fit.service_mean.tolist(), fit.logged_wait.tolist()) == ([5], [1])
    assert "unused columns ['wood']" in said
    assert "one queue" not in fitted(SMALL, queue=None)[1]
    with pytest.raises(ps.ModelError, match='"product" is missing'):
        ps.from_log(log, queue="product")


def test_starts_given_as_arrivals():
    assert "no customer waits" in fitted(SMALL, arrival="start")[1]


@pytest.mark.parametrize("coarse", [["arrival", "start"], ["start"], ["end"], ["arrival"]])
@pytest.mark.parametrize("rounding", ["floor", "round", "ceil"])
def test_one_column_is_rounded_more_than_another(coarse, rounding):
    random = np.random.default_rng(10)
    services = random.uniform(20, 40, 200)
    log = stamped(served(["a"] * 200, random.exponential(60, 200).cumsum(), services))
    log = converted(log, lambda x: x.dt.floor("s"))
    log = log.assign(**{name: getattr(log[name].dt, rounding)("min") for name in coarse})
    fit, said = fitted(log, unit="min", arrivals="trace")
    assert fit.service_mean[0] == approx(services.mean(), abs=1)
    wrong = (log.start < log.arrival) | (log.start < log.end.shift())
    assert ("seems to be rounded to 1," in said) == wrong.any()
    log.loc[100, "end"] = log.start[101].ceil("min") + pd.Timedelta("3min")
    with pytest.raises(ps.ModelError, match="row 100 and row 101 overlap"):
        ps.from_log(log, unit="min")


DAY = pd.Timedelta("1D")
CLOCK = pd.DataFrame(
    [["01:40", "01:45", "01:55"], ["01:50", "01:55", "03:05"], ["03:20", "03:20", "03:30"]],
    columns=["arrival", "start", "end"],
)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize(("zone", "form"), [("", "%H:%M"), ("+02:00", "%H:%M%z")])
def test_times_of_day_that_pandas_has_put_in_1900_go_with_their_dates(zone, form):
    log = (CLOCK + zone).apply(pd.to_datetime, format=form)
    log["day"] = ["2024-06-03", "2024-06-03", "2024-06-04"]
    fit = ps.from_log(log, queue=None, date="day", unit="min", arrivals="trace")
    assert np.diff(fit.model.queues[0].arrivals.times).tolist() == [10, 1440 + 90]


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_the_zone_of_the_dates_applies_to_the_times_of_day():
    """Berlin's clocks went from 02:00 to 03:00, so each service took ten minutes."""
    log = (CLOCK + ":00").assign(day=pd.Timestamp("2024-03-31", tz="Europe/Berlin"))
    assert ps.from_log(log, queue=None, date="day", unit="min").service_mean == approx(10)
    log.loc[1, "end"] = "02:05:00"
    with pytest.raises(ps.ModelError, match="clocks of Europe/Berlin change"):
        ps.from_log(log, queue=None, date="day", unit="min")


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize(
    ("advice", "coded"),
    [
        ('format="%Y%m%d%H%M%S"', lambda x: x.dt.strftime("%Y%m%d%H%M%S")),
        ('format="%H%M"', lambda x: x.dt.strftime("%H%M")),
        ('unit="s"', lambda x: (x - pd.Timestamp(0)) // pd.Timedelta("1s")),
        ('unit="D", origin="1899-12-30"', lambda x: (x - pd.Timestamp("1899-12-30")) / DAY),
    ],
)
def test_the_advice_on_numbers_that_stand_for_stamps(advice, coded):
    log = ("2024-03-15 " + CLOCK).apply(pd.to_datetime).apply(coded)
    with pytest.raises(ps.ModelError, match=advice):
        ps.from_log(log.astype(float), queue=None, unit="min")
    log = log.apply(lambda x: pd.to_datetime(x, **eval(f"dict({advice})")))
    assert ps.from_log(log, queue=None, unit="min").service_mean == approx(30)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_the_advice_on_a_date_that_is_written_once():
    log = CLOCK.assign(day=["2024-04-03", None, "2024-04-04"])
    with pytest.raises(ps.ModelError, match=r"frame\['day'\].ffill\(\)"):
        ps.from_log(log, queue=None, date="day", unit="min")
    log["day"] = log["day"].ffill()
    assert ps.from_log(log, queue=None, date="day", unit="min").service_mean == approx(30)


def a_day_of_orders():
    return served(["oak", "elm"] * 15, np.arange(30) * 17, [4, 6] * 15)


@pytest.mark.parametrize("form", ["%H%M", "%H.%M", "%H%M%S"])
def test_clock_readings_that_are_given_as_numbers(form):
    log = a_day_of_orders()
    if form == "%H%M%S":
        log[TIMES] *= 1.1
    log = converted(as_text(stamped(log, "2021-06-12 08:00"), form), pd.to_numeric)
    assert "clock readings" in fitted(log)[1]
    assert "clock readings" not in fitted(a_day_of_orders())[1]


def test_times_of_day_in_1900_may_pass_midnight_without_a_date():
    log = as_text(stamped(SMALL, "2021-06-12 23:15"), "%H:%M")
    assert_small(converted(log, lambda x: pd.to_datetime(x, format="%H:%M")), unit="min")


def test_times_of_day_to_which_pandas_added_the_day_of_the_call():
    log = stamped(SMALL, "2021-06-12 08:00")
    log.loc[3:, TIMES] += pd.Timedelta(days=1)
    expected = fitted(log, unit="min")[0].model
    clocks = converted(as_text(log, "%H:%M"), lambda x: pd.to_datetime(x, format="mixed"))
    clocks["day"] = log.arrival.dt.date
    assert fitted(clocks, unit="min", date="day")[0].model == expected
    with pytest.raises(ps.ModelError, match='pass date="day"'):
        ps.from_log(clocks, unit="min")


def test_a_log_without_zones_across_the_end_of_summer_time():
    start = pd.date_range("2025-10-25 20:58", periods=600, freq="5min", tz="Europe/Berlin")
    zoned = pd.DataFrame({"arrival": start, "start": start, "end": start + pd.Timedelta("3min")})
    local = zoned.apply(lambda column: column.dt.tz_localize(None))
    with pytest.raises(ps.ModelError, match="if the clocks went back"):
        ps.from_log(local, queue=None, unit="min")
    mended = local.apply(lambda column: column.dt.tz_localize("Europe/Berlin", ambiguous="infer"))
    pd.testing.assert_frame_equal(mended, zoned)
