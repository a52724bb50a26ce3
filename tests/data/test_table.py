"""Models from tables, and back."""

import io

import numpy as np
import pandas as pd
import pytest

import pollsys as ps
from every_part import MODELS
from helpers import MIXED, changed

CSV = """Name,Rate,Service Mean,service-SCV,Switch-over mean,GATED,capacity
a,0.3,1,1,0.5,no,
,,,,,,
b ,0.1,2,0.5,0.25,Yes,7
"""
A = ps.Queue(name="a", arrivals=ps.Poisson(0.3), service=ps.Exponential(1), switchover=0.5)
B = ps.Queue(name="b", arrivals=ps.Poisson(0.1), service=ps.Gamma(2, 0.5), switchover=0.25)
EXPECTED = ps.Model([A, B.replace(discipline="gated", capacity=7)])


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "options", [{}, {"index_col": 0}, {"dtype": str}, {"keep_default_na": False}]
)
def test_columns_in_any_spelling(options):
    assert ps.from_table(read(CSV, **options)) == EXPECTED
    assert ps.from_table(read(CSV, **options).convert_dtypes()) == EXPECTED


def test_the_defaults_are_those_of_mean_waits():
    columns = {"rate": [0.1, 0.2], "service_mean": [2, 1], "switchover_mean": [1, 3]}
    waits = ps.solve(ps.from_table(pd.DataFrame(columns))).mean_wait
    np.testing.assert_allclose(waits, ps.mean_waits(**columns))


@pytest.mark.parametrize("name", MODELS)
def test_there_and_back(name):
    model = MODELS[name]
    assert ps.from_table(model.to_pandas()).queues == model.queues


@pytest.mark.parametrize("nothing", [ps.Gamma(0, 0), ps.fit(0, 40)])
def test_there_and_back_with_a_random_time_of_zero_beside_pairs(nothing):
    model = changed(MIXED, switchover=[nothing, 0, 0]).replace(routing=ps.NextNonEmpty({(0, 1): 1}))
    assert ps.from_table(model.to_pandas()).queues == model.queues


@pytest.mark.parametrize("names", [["a", "b", "c"], [None] * 3, ["101", "7", "55"]])
def test_there_and_back_through_a_file(names):
    arrivals = [ps.Poisson(0.25, 2), ps.Renewal(ps.Uniform(1, 9)), None]
    rules = [ps.Limited(3, gated=True), ps.TimeLimited(2.5), "gated"]
    model = changed(
        MIXED, name=names, arrivals=arrivals, discipline=rules, patience=[None, 4, None]
    )
    assert (
        ps.from_table(read(model.to_pandas().to_csv(), dtype={"rate": str, "service_mean": str}))
        == model
    )


def test_an_edited_mean_or_rate_scales_the_part_beside_it():
    frame = changed(MIXED, arrivals=ps.Poisson(0.05, 2), service=ps.Lognormal(1, 2)).to_pandas()
    queue = ps.from_table(frame.assign(rate=0.2, service_mean=0.5)).queues[0]
    assert (queue.arrivals, queue.service) == (ps.Poisson(0.1, 2), ps.Lognormal(0.5, 2))
    with pytest.raises(ps.ModelError, match=r"row 'a'.*\"service_scv\" is 3, but.*Lognormal"):
        ps.from_table(frame.assign(service_scv=3))


@pytest.mark.parametrize(
    "matrix",
    [
        [[0, 1], [2, 0]],
        {("a", "b"): 1, ("b", "a"): 2},
        {"b": {"a": 2}, "a": {"b": 1}},
        read("from,B,A\nb,,2\n a,1,-\n"),
        read("from,b,a\nb,0,2\na,1,0\n", index_col=0),
        pd.DataFrame([[0, 1], [2, 0]]),
    ],
)
@pytest.mark.parametrize(
    "routing", [None, ps.LongestQueue(thresholds={"b": 2}), ps.Table(["b", "a"])]
)
def test_a_matrix_of_switchovers(matrix, routing):
    found = ps.from_table(read(CSV), switchover=matrix, routing=routing).routing
    assert (found.switchover[0, 1].mean, found.switchover[1, 0].mean) == (1, 2)
    assert type(found) is type(routing or ps.Table([0]))


def test_product_codes_are_names():
    frame, matrix = read("name,rate,service\n1,0.1,1\n0,0.2,2\n"), read("x,0,1\n0,0,5\n1,3,0\n")
    model = ps.from_table(frame, switchover=matrix)
    assert [queue.name for queue in model.queues] == ["1", "0"]
    assert model.routing.switchover[0, 1].mean == 3


def test_other_columns_are_named():
    with pytest.warns(ps.AccuracyWarning, match=r"ignores the columns \['changeover'\]"):
        assert ps.from_table(read(CSV).assign(changeover=3)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            CSV.replace("Service Mean", "Servce Mean"),
            {},
            '"Servce Mean" is unknown.*"service_mean"',
        ),
        (CSV.replace("service-SCV", "Service CV"), {}, "the variance over the squared mean"),
        (CSV.replace("Rate", "Demand"), {}, 'the column "rate" is missing'),
        (
            CSV.replace("0.1", '"0,1"'),
            {},
            r"row 2 \(queue \"b\"\): column \"Rate\".*'0,1'.*decimal",
        ),
        (CSV.replace("0.25", ""), {}, 'row 2.*"Switch-over mean" is missing'),
        (CSV.replace("0.3", "-1"), {}, 'row 0.*"Rate" must be finite and not negative, not -1'),
        (CSV.replace("Yes", "maybe"), {}, "row 2.*true or false, not 'maybe'"),
        (CSV.replace(",7", ",2.5"), {}, "row 2.*capacity must be a whole number"),
        (CSV.replace(",", ";"), {}, "sep=';'"),
        (CSV.replace("capacity", "rate "), {}, "are all rate"),
        (CSV.splitlines()[0], {}, "no rows"),
        ("rate,service\n1,print(1)", {}, "cannot be read from 'print"),
        ("arrivals,service\n0.5,1", {}, 'rates go in a column "rate"'),
        (CSV, {"switchover": read("x,a,b\na,0,1\nc,1,0")}, "has the row 'c'"),
        (CSV, {"switchover": read("x,a\na,0")}, "0 rows for queue 'b'"),
        (CSV, {"switchover": read('x,a,b\na,0,"1,5"\nb,1,0')}, "row 'a', column 'b'.*decimal"),
        (CSV, {"switchover": read("x,a,b\na,0,\nb,1,0")}, "is missing, but the server makes"),
    ],
)
def test_faults_are_named(text, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.from_table(read(text), **options)


def test_it_takes_a_frame():
    with pytest.raises(ps.ModelError, match=r"pandas\.read_csv, not 'products\.csv'"):
        ps.from_table("products.csv")


@pytest.mark.parametrize("index", [[0, 1, 2], [101, 205, 150]])
def test_a_matrix_follows_the_rows_of_a_sorted_table(index):
    frame = pd.DataFrame({"rate": [0.1, 0.2, 0.3], "service": 1}, index)
    matrix = pd.DataFrame([[0, 1, 2], [3, 0, 4], [5, 6, 0]], index, index)
    assert ps.from_table(frame[::-1], switchover=matrix).routing.switchover[0, 1].mean == 6


def test_switch_overs_as_a_list_of_moves():
    products = read("name,rate,service_mean\nb,0.1,1\na,0.1,1\nc,0.1,1\n")
    moves = "From,To,Cleaning (min)\na,c,1\nc,b,2\n,,\nb,a,3\nb,c,4\n"
    pairs = ps.from_table(products, switchover=read(moves)).routing.switchover
    assert {k: time.mean for k, time in pairs.items()} == {
        (1, 2): 1,
        (2, 0): 2,
        (0, 1): 3,
        (0, 2): 4,
    }
    with pytest.raises(ps.ModelError, match="repeats a move in row 5"):
        ps.from_table(products, switchover=read(moves + "a,c,7\n"))


def test_a_new_mean_scales_the_services_of_a_trace():
    frame = ps.Model([ps.Queue(arrivals=ps.Trace([1, 2, 5], [1, 1, 4]))]).to_pandas()
    queue = ps.from_table(frame.assign(service_mean=1.0)).queues[0]
    assert queue.arrivals == ps.Trace([1, 2, 5], [0.5, 0.5, 2])


LOG = pd.DataFrame({"queue": "a", "arrival": [0, 1, 9], "start": [0, 2, 9], "end": [2, 4, 11]})


def refusal(call, *arguments, **options):
    with pytest.raises(ps.ModelError) as caught:
        call(*arguments, **options)
    return str(caught.value)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("blank", [np.nan, " "])
def test_dropping_incomplete_rows(blank):
    frame = pd.concat([LOG, LOG[:1].assign(end=blank)], ignore_index=True).assign(note=np.nan)
    code = refusal(ps.from_log, frame).split(" use ")[1]
    assert ps.from_log(eval(code)).customers.tolist() == [3]


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("heading", ["Service CV", "service_cov", "Servce C.V.", "Service rate"])
def test_another_measure_is_not_to_be_renamed(heading):
    frame = pd.DataFrame({"rate": [0.1], heading: 0.5})
    frame = frame if "rate" in heading else frame.assign(service_mean=1)
    message = refusal(ps.from_table, frame)
    assert "work out" in message and "did you mean" not in message
