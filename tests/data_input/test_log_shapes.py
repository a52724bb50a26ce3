"""Logs as people keep them, and logs with outages or nights."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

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


def as_text(log, form):
    return converted(log, lambda x: x.dt.strftime(form))


def fitted(log, **options):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        fit = ps.from_log(log, workers=1, **options)
    return fit, " ".join(fit.warnings)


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


def busy_log(seed, names="a", **options):
    random = np.random.default_rng(seed)
    arrivals, services = random.exponential(10, 3000).cumsum(), random.uniform(3, 7, 3000)
    return served(random.choice(list(names), 3000), arrivals, services, **options)


@pytest.mark.parametrize(("names", "setup"), [("a", 0), ("abc", 2)])
@pytest.mark.parametrize("outages", [[(13000, 14200)], [(k, k + 400) for k in (5e3, 15e3, 25e3)]])
def test_outages(names, setup, outages):
    said = fitted(busy_log(3, names, outages=outages, setup=setup), arrivals="trace")[1]
    assert "while customers wait" in said
    assert ("There are 3 such" in said) == (len(outages) == 3)


def test_a_breakdown_during_a_service():
    log = busy_log(3)
    services = (log.end - log.start).mask(log.index == 1500, 1200)
    said = fitted(served(log.queue, log.arrival, services), arrivals="trace")[1]
    assert "one episode" in said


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
