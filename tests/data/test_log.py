"""A simulation's own record gives back its model."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pollsys as ps
from helpers import ERRORS, changed

NAMES = "white", "black", "red", "amber"
MEANS = np.array([[0, 1, 0.5, 2], [0.3, 0, 0.7, 1], [1.5, 0.2, 0, 0.4], [1, 0.6, 0.9, 0]])
LINE = ps.Model(
    [
        ps.Queue(name=name, arrivals=ps.Poisson(rate), service=service)
        for name, rate, service in zip(
            NAMES,
            [0.2, 0.01, 0.1, 0.15],
            [ps.Exponential(1), 3, ps.Uniform(1, 3), 0.7],
            strict=True,
        )
    ],
    routing=ps.NextNonEmpty([[ps.Gamma(x, 0.5) for x in row] for row in MEANS]),
)
TIMES = ["arrival", "start", "end"]


@cache
def record(model=LINE, rows=40_000):
    return ps.simulate(model, 10**5, seed=1, record=rows).customer_record


def fit(frame, **options):
    """With the queues in the order of LINE."""
    found = ps.from_log(frame, **options)
    first = [queue.name for queue in found.model.queues].index("white")
    return found, found.to_pandas().iloc[np.roll(range(4), -first)]


def test_a_record_gives_back_its_model():
    found, table = fit(record().sample(frac=1, random_state=1))
    assert tuple(table.index) == NAMES
    rates, means, scvs = np.array(
        [(q.arrivals.rate, q.service.mean, q.service.scv) for q in LINE.queues]
    ).T
    assert np.all(abs(table.rate / rates - 1) < ERRORS / np.sqrt(table.customers))
    assert np.all(
        abs(table.service_mean / means - 1) < ERRORS * np.sqrt(scvs / table.customers) + 1e-9
    )
    times, counts = (
        x.loc[list(NAMES), list(NAMES)] for x in (found.switchover, found.switchover_count)
    )
    assert np.all(abs(times - MEANS) <= ERRORS * MEANS * np.sqrt(0.5 / np.maximum(counts, 1)))
    assert np.all(abs(table.model_wait - table.logged_wait) < 3 * table.logged_half_width)
    assert table.logged_wait.to_dict() == approx(record().groupby("queue").wait.mean().to_dict())
    by_name = {queue.name: queue for queue in found.model.queues}
    assert by_name["amber"].service.mean == 0.7 and by_name["amber"].service.scv == 0
    assert isinstance(found.model.routing, ps.NextNonEmpty)


def test_a_trace_with_fixed_switchovers_gives_back_the_very_waits():
    model = LINE.replace(routing=ps.NextNonEmpty(MEANS))
    _, table = fit(record(model), arrivals="trace")
    assert table.model_wait.tolist() == approx(table.logged_wait.tolist(), rel=0.01)


def test_numbered_queues_stay_so_if_they_are_in_order():
    log = record(changed(LINE, name=None), 20_000)
    assert [queue.name for queue in ps.from_log(log).model.queues] == [None] * 4
    swapped = ps.from_log(log.assign(queue=log.queue.map([0, 2, 1, 3].__getitem__)))
    assert [queue.name for queue in swapped.model.queues] == list("0213")
    assert swapped.switchover.loc["0", "3"] == ps.from_log(log).switchover.loc[0, 3]


@pytest.mark.parametrize("zone", [None, "Europe/Amsterdam"])
def test_time_stamps_from_a_file(zone):
    log, origin = record(rows=10_000), pd.Timestamp("2024-03-25", tz=zone)
    stamps = {x.upper() + " ": origin + pd.to_timedelta(log[x], unit="min") for x in TIMES}
    text = pd.DataFrame({"Product": log.queue} | stamps).to_csv(index=False) + ",,,\n , , , \n"
    found = ps.from_log(pd.read_csv(io.StringIO(text)), queue="product", unit="min")
    plain = ps.from_log(log)
    assert found.rate == approx(plain.rate)
    assert found.switchover.to_numpy() == approx(plain.switchover.to_numpy())


def test_arrivals_far_from_the_kind_assumed():
    smooth = changed(
        LINE, arrivals=[ps.Renewal(ps.Erlang(1 / q.arrivals.rate, 5)) for q in LINE.queues]
    )
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.from_log(record(smooth))
    first, second = (str(warning.message) for warning in caught)
    assert "the log and the model disagree" in first
    assert "far from Poisson, as their gaps have an SCV of 0.2" in second
    assert not ps.from_log(record(smooth), arrivals="renewal").warnings
    bursts = ps.MMPP([0.05, 0.4], [[-0.002, 0.002], [0.003, -0.003]])
    log = record(LINE.replace(queues=[LINE.queues[0].replace(arrivals=bursts), *LINE.queues[1:]]))
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.from_log(log, arrivals="renewal")
    assert any('"white": its arrivals are far from renewal' in str(x.message) for x in caught)


def test_nights_dilute_the_rates_but_not_the_switchovers():
    log = record().copy()
    days = log.start // 480
    log[TIMES] += 960 * np.column_stack([log.arrival // 480, days, days])
    with pytest.warns(ps.AccuracyWarning) as caught:
        found = ps.from_log(log)
    assert any("67% of the log has no arrivals" in str(x.message) for x in caught)
    assert found.switchover.to_numpy() == approx(
        ps.from_log(record()).switchover.to_numpy(), rel=0.05
    )


def test_quiet_weekends():
    week = [
        ps.VaryingPoisson([0, 7200], np.array([1, 0.2]) * q.arrivals.rate, 10080)
        for q in LINE.queues
    ]
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.from_log(record(changed(LINE, arrivals=week)))
    assert any("nights or weekends dilute" in str(x.message) for x in caught)


def test_disciplines_are_told_or_found():
    rules = [ps.Limited(2), "exhaustive", ps.Limited(3, gated=True), "gated"]
    log = record(changed(LINE, discipline=rules))
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.from_log(log)
    assert any('try discipline="auto"' in str(x.message) for x in caught)
    found = ps.from_log(log, discipline="auto").model
    assert {q.name: q.discipline for q in found.queues} == dict(zip(NAMES, rules, strict=True))


def test_an_overloaded_log_still_gives_its_model():
    log = pd.DataFrame({"queue": "a", "arrival": range(50), "start": range(0, 100, 2)})
    with pytest.warns(ps.AccuracyWarning) as caught:
        found = ps.from_log(log.assign(end=log.start + 2))
    assert "no mean waits" in str(caught[-1].message)
    assert (found.model.load, found.model_wait[0]) == (approx(2), np.inf)


SMALL = pd.DataFrame(
    {"queue": list("abca"), "arrival": [0, 1, 2, 3], "start": [0, 3, 5, 8], "end": [2, 4, 7, 9]},
    index=[10, 11, 12, 13],
)
STAMPED = SMALL.assign(**{x: pd.Timestamp("2024") + pd.to_timedelta(SMALL[x], "h") for x in TIMES})


def test_moves_that_were_not_seen():
    with pytest.warns(ps.AccuracyWarning) as caught:
        found = ps.from_log(SMALL.assign(end=SMALL.start + 0.5))
    assert any('"a" to queue "b" and 3 other moves never met' in str(x.message) for x in caught)
    assert found.switchover.loc["b", "a"] == found.switchover.loc["c", "a"] == 2.5


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            SMALL.assign(arrival=[0, 4, 2, 3]),
            {},
            'row 11: column "start" is 3, before its "arrival" of 4',
        ),
        (SMALL.assign(end=[2, 4, 4, 9]), {}, 'row 12: column "end" is 4, before its "start"'),
        (SMALL.assign(end=[2, 6, 7, 9])[::-1], {}, "services in row 11 and row 12 overlap"),
        (pd.concat([SMALL, SMALL[:1]]), {}, "a row twice, or a batch"),
        (SMALL.assign(end=[2, 4, 7, None]), {}, 'row 13: column "end" is missing'),
        (SMALL.assign(end=["2", "4,5", "7", "9"]), {}, "row 11.*'4,5'.*decimal"),
        (SMALL.assign(end="01/02/2024 08:00"), {}, "pandas.to_datetime"),
        (SMALL.assign(end=np.inf), {}, "must be finite"),
        (SMALL.rename(columns={"end": "ended"}), {}, '"end" is missing.*is "ended" meant.*end='),
        (SMALL, {"unit": "min"}, "plain numbers"),
        (STAMPED, {}, "needs a unit"),
        (STAMPED.assign(end=SMALL.end), {"unit": "h"}, "one kind of time"),
        (STAMPED.assign(end=STAMPED.end.dt.tz_localize("UTC")), {"unit": "h"}, "has a time zone"),
        (SMALL[:1], {}, "two customers"),
        (SMALL.assign(arrival=0), {}, "one time"),
        (SMALL, {"arrivals": "poison"}, 'did you mean "poisson"'),
    ],
)
def test_faults_are_named(frame, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.from_log(frame, **options)


def warnings_of(frame, **options):
    with pytest.warns(ps.AccuracyWarning):
        found = ps.from_log(frame, **options)
    return found, " ".join(found.warnings)


def test_a_product_that_is_launched_late():
    log = record(rows=10_000)
    late = log[(log.queue != "red") | (log.arrival > log.arrival.quantile(0.7))]
    found, text = warnings_of(late, arrivals="renewal")
    assert found.model.to_pandas().rate.to_numpy() == approx(found.rate, rel=0.02)
    assert '"red": it has arrivals in 30% of the log only' in text


def test_other_causes_of_a_disagreement():
    log = record(rows=10_000).copy()
    assert "rounded to 2" in warnings_of(log.assign(**{x: log[x] // 2 * 2 for x in TIMES}))[1]
    log.loc[9999, "end"] += 200
    log.loc[0, "queue"] = log.queue[0].upper()
    text = warnings_of(log)[1]
    assert "the service in row 9999 takes 20" in text
    assert "are taken as two queues" in text


@pytest.mark.parametrize("length", [{"precision": 0.05}, {"customers": 50_000}])
def test_the_simulation_is_as_long_as_simulate_makes_it(length):
    found = ps.from_log(record(), seed=3, **length)
    run = ps.simulate(found.model, seed=3, outputs="means", **length)
    assert found.method == "simulation"
    assert np.array_equal(found.model_wait, run.mean_wait)
    assert np.array_equal(found.model_wait_half_width, run.half_width)
    assert np.array_equal(found.model_wait_half_width, found.model_half_width)
    assert np.array_equal(found.logged_wait_half_width, found.logged_half_width)


def test_precision_and_customers_exclude_each_other():
    with pytest.raises(ps.ModelError, match="either customers or precision"):
        ps.from_log(record(), precision=0.05, customers=50_000)


@pytest.mark.parametrize("unit", ["min", "h"])
def test_the_rounding_of_a_conversion_to_durations_is_no_overlap(unit):
    queue = ps.Queue(arrivals=ps.Poisson(0.2), service=ps.Exponential(1), switchover=1)
    model = ps.Model([queue] * 2, routing=ps.NextNonEmpty())
    log = ps.simulate(model, 20_000, record=6000, seed=3).customer_record
    waits = (log.start - log.arrival).groupby(log.queue).mean().to_numpy()
    log = log.assign(**{x: pd.to_timedelta(log[x], unit) for x in ("arrival", "start", "end")})
    log.loc[log.index[::2], "end"] += pd.Timedelta(5, "ns")
    assert ps.from_log(log, unit=unit, customers=10**5).logged_wait == pytest.approx(waits)
