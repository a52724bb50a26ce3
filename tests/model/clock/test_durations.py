"""Durations, time stamps and masked values, in every argument that takes numbers."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import pollsys as ps
from helpers import MIXED

# x stands for a number, and xs for two that sum to 1.
PLACES = """
ps.Queue(service=x); ps.Queue(service=1, switchover=x); ps.Queue(service=1, batch_size=x)
ps.Exponential(x); ps.Exponential(rate=x); ps.Gamma(x, 1); ps.Gamma(1, x); ps.Erlang(x, 2)
ps.Erlang(1, x); ps.Lognormal(x, 1); ps.Weibull(x, 1); ps.Pareto(x, 3); ps.Uniform(0, x)
ps.Poisson(x); ps.Poisson(1, x); ps.Renewal(x); ps.Renewal(1, x); ps.Limited(x); ps.TimeLimited(x)
ps.JointBatches(x, [[1]], [1]); ps.Trace([5], start=x); MIXED.with_load(x); ps.fit(x, 1)
ps.Model(MIXED.queues[:1], routing=ps.Table([0], {(0, 0): x})); ps.simulate(MIXED, x)
ps.Model(MIXED.queues[:1], routing=ps.MarkovRouting([[1]], {(0, 0): x}))
ps.simulate(MIXED, 99, warmup=x)
ps.mean_waits(rate=0.1, service_mean=x); RESULT.tail(x); LAW.sf(x); LAW.cdf(x); LAW.pdf(x)
ps.Discrete(xs, [0.5, 0.5]); ps.Discrete([1, 2], xs); ps.Slotted(xs); ps.Trace([1, 2], xs)
ps.PhaseType(xs, -np.eye(2)); ps.MMPP(xs, [[-1, 1], [1, -1]]); ps.MAP(-np.eye(2), [xs, xs])
ps.JointBatches(1, [xs], [1]); ps.JointBatches(1, [[1], [2]], xs); ps.MarkovRouting([xs, xs])
ps.mean_waits(rate=0.1, service_mean=1, switchover_mean=xs); RESULT.tail(xs); RESULT.quantile(xs)
LAW.sf(xs); LAW.ppf(xs); ps.optimize_batch_sizes(ps.Model(MIXED.queues[:2]), xs); ps.Table(xs)
ps.Model(MIXED.queues[:2], routing=ps.Table([0, 1], [xs, xs]))
"""
CODES = [code.strip() for code in PLACES.replace("\n", ";").split(";") if code.strip()]
NAMES = {"ps": ps, "np": np, "MIXED": MIXED, "LAW": ps.waiting_time(MIXED)[0]}
NAMES["RESULT"] = ps.simulate(MIXED, 10**4, seed=1)
CLOCKS = [
    np.timedelta64(90, "s"),
    np.timedelta64(90, "ns"),
    dt.timedelta(seconds=90),
    pd.Timedelta("90s"),
    np.datetime64("2024-03-01", "ns"),
    pd.Timestamp("2024-03-01", tz="UTC"),
]


@pytest.mark.parametrize("code", [*CODES, "ps.Empirical(xs)", "ps.Trace(xs)"])
def test_without_a_unit_they_are_refused(code):
    for x in CLOCKS:
        for xs in ([x, x], np.array([x, x]), pd.Series([x, x])):
            with pytest.raises(ps.ModelError, match="unit"):
                eval(code, NAMES | {"x": x, "xs": xs})


@pytest.mark.parametrize("code", CODES)
def test_a_masked_value_is_refused(code):
    with pytest.raises(ps.ModelError, match=r"is masked|is missing"):
        eval(code, NAMES | {"x": np.ma.masked, "xs": np.ma.array([0.5, 0.5], mask=[0, 1])})


SECONDS = np.array([30, 90, 600])
DURATIONS = {
    "seconds": SECONDS.astype("m8[s]"),
    "nanoseconds": SECONDS.astype("m8[s]").astype("m8[ns]"),
    "series": pd.Series(pd.to_timedelta(SECONDS, unit="s")),
    "index": pd.to_timedelta(SECONDS, unit="s"),
    "list": [dt.timedelta(seconds=int(s)) for s in SECONDS],
    "masked": np.ma.array(np.array([30, 90, 7, 600], "m8[s]"), mask=[0, 0, 1, 0]),
}


@pytest.mark.parametrize("name", DURATIONS)
@pytest.mark.parametrize(
    ("unit", "seconds"),
    [("min", 60), ("Hours", 3600), ("15min", 900), ("ms", 1e-3), (dt.timedelta(seconds=15), 15)],
)
def test_durations_with_a_unit(name, unit, seconds):
    given = DURATIONS[name]
    assert_allclose(ps.Empirical(given, unit=unit).samples, SECONDS / seconds)
    trace = ps.Trace(given, given, start=np.timedelta64(30, "s"), unit=unit)
    assert_allclose([trace.times, trace.service], [(SECONDS - 30) / seconds, SECONDS / seconds])


AMSTERDAM = ZoneInfo("Europe/Amsterdam")


@pytest.mark.parametrize("night", ["2024-03-31", "2024-10-27"])
def test_a_change_of_the_clocks_leaves_the_gaps_alone(night):
    stamps = pd.date_range(night, periods=9, freq="30min", tz=AMSTERDAM)
    zones = [stamp.tz_convert(("UTC", "Asia/Tokyo")[k % 2]) for k, stamp in enumerate(stamps)]
    for given in (stamps, pd.Series(stamps), list(stamps.to_pydatetime()), zones):
        for start in (stamps[0], stamps[0].tz_convert("UTC")):
            assert_array_equal(ps.Trace(given, start=start, unit="h").times, np.arange(9) / 2)
    assert_array_equal(ps.Trace(stamps, start=night, unit="h").times, np.arange(9) / 2)


def test_stamps_without_a_zone_and_numbers():
    stamps = np.array(["2024-03-01T08:00:30", "2024-03-02T08:00"], "M8[s]")
    assert ps.Trace(stamps, start="2024-03-01 08:00", unit="min") == ps.Trace([0.5, 1440])
    assert ps.Trace(1.7e9 + np.array([0.1, 0.7]), start=1.7e9) == ps.Trace([0.1, 0.7])
    assert ps.Trace(17 * 10**17 + np.array([1, 9]), start=17 * 10**17) == ps.Trace([1, 9])
    assert ps.Trace([-5, 1], start=-6) == ps.Trace([1, 7])


NAIVE = pd.to_datetime(["2024-10-27 02:45", "2024-10-27 02:15"])
BAD = {
    "ps.Trace(NAIVE, unit='min')": "needs a unit and a start",
    "ps.Trace(NAIVE, start='2024-10-27', unit='min')": "clocks went back",
    "ps.Trace(NAIVE, start=pd.Timestamp('2024-10-27', tz='UTC'), unit='h')": "time zone, or none",
    "ps.Trace([NAIVE[0], NAIVE[1].tz_localize('UTC')], start=NAIVE[1], unit='h')": "zone, or none",
    (
        "ps.Trace(NAIVE[:1].tz_localize('UTC').tz_convert(AMSTERDAM), start=NAIVE[1], unit='h')"
    ): "no one time",
    "ps.Trace(NAIVE[:1], start='2025-01-01', unit='h')": "no earlier than the start",
    (
        "ps.Trace(pd.to_datetime(['2024-01-01', None]), start='2024-01-01', unit='h')"
    ): r"\[1\] is missing",
    "ps.Empirical([dt.timedelta(1), 5], unit='h')": r"samples\[1\] must be a duration too",
    "ps.Empirical([1, 2], unit='min')": "leave out unit",
    "ps.Empirical(DURATIONS['list'], unit='M')": "unit of Empirical samples",
    "ps.Empirical(DURATIONS['list'], unit=np.timedelta64(60))": "must be a word",
    "ps.Empirical(DURATIONS['list'], unit=60)": "must be a word",
    "ps.Queue(service=DURATIONS['series'])": r'Empirical\(samples, unit="min"\)',
    "ps.Trace([1, 2], [1])": "2 times but 1 services",
    "ps.Trace([1, 2], [1, -1])": r"service\[1\] must be zero or more",
    "ps.Queue(name='red', arrivals=ps.Trace([1]))": '"red": service is missing',
    "ps.Queue(arrivals=ps.Trace([1], [1]), batch_size=2)": "one service time",
    (
        "ps.Model([ps.Queue(arrivals=ps.Trace([1], [1]))], "
        "joint_arrivals=ps.JointBatches(1, [[1]], [1]))"
    ): "none for",
    "ps.Renewal(1, 1.5)": "Renewal batch must be",
}


@pytest.mark.filterwarnings("ignore:The 'generic' unit:DeprecationWarning")
@pytest.mark.parametrize("code", BAD)
def test_refusals(code):
    with pytest.raises(ps.ModelError, match=BAD[code]):
        eval(code)


def refusal(call, *arguments, **options):
    with pytest.raises(ps.ModelError) as caught:
        call(*arguments, **options)
    return str(caught.value)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize(
    "cells", [[dt.time(0, 2)], ["0:02:00"], ["2 min"], [dt.timedelta(minutes=2)]]
)
def test_dividing_by_the_unit(cells):
    frame = pd.DataFrame({"rate": 0.1, "service_mean": cells})
    code = re.search(r"as in ([^;]*)", refusal(ps.from_table, frame))[1]
    minutes = eval(code, {"pandas": pd, "pollsys": ps, "x": frame.service_mean})
    assert ps.from_table(frame.assign(service_mean=minutes)).load == approx(0.2)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("x", [dt.time(0, 15), np.timedelta64(1, "15m")])
def test_dividing_one_value_by_the_unit(x):
    code = re.search(r"as in ([^;]*)", refusal(ps.Exponential, x))[1]
    assert eval(code, {"pandas": pd, "numpy": np, "x": x}) == 15


def test_the_advice_on_a_start_before_a_change_of_the_clocks():
    stamps = ["2025-03-29 08:10+01:00", "2025-03-31 08:10+02:00"]
    message = refusal(ps.Trace, stamps, start="2025-03-29", unit="min")
    assert "the offset that its clock had then" in message and "+00:00" not in message
    assert ps.Trace(stamps, start="2025-03-29 00:00+01:00", unit="min").times.tolist() == [
        490,
        3310,
    ]


def test_a_time_of_day_keeps_its_zone_or_is_refused():
    times = [dt.time.fromisoformat(x) for x in ("09:00+01:00", "11:00+02:00")]
    assert "datetime.datetime.combine" in refusal(ps.Trace, times, unit="h")
    stamps = [dt.datetime.combine(dt.date(2024, 6, 3), time) for time in times]
    assert ps.Trace(stamps, start=stamps[0], unit="h").times.tolist() == [0, 1]


def test_a_point_for_thousands_beside_decimal_commas_is_refused():
    assert "decimal comma" in refusal(ps.Empirical, ["0,5 min", "1.200 min"], unit="min")
    assert ps.Empirical(["0,5 min", "1200 min"], unit="min").mean == 600.25


@pytest.mark.parametrize("texts", [["01:30.5", "02:10.0"], ["1.02:00:00"], ["5", "2 min"]])
def test_text_in_an_unknown_form_gets_the_known_forms(texts):
    with pytest.raises(ps.ModelError, match="with hours, minutes and seconds"):
        ps.Empirical(texts, unit="s")


def test_a_start_with_a_zone_asks_for_the_zone_of_the_times():
    times, start = ["2024-03-31 01:30", "2024-03-31 03:30"], pd.Timestamp("2024-03-31", tz="CET")
    with pytest.raises(ps.ModelError, match="with tz_localize"):
        ps.Trace(times, start=start, unit="h")
    zoned = pd.to_datetime(times).tz_localize("CET", ambiguous="infer")
    assert ps.Trace(zoned, start=start, unit="h").times.tolist() == [1.5, 2.5]
