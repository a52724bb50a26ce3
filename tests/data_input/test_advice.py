"""The advice in messages about input, followed to the letter, gives the right result."""

import datetime as dt
import io
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pollsys as ps

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")

LOG = pd.DataFrame({"queue": "a", "arrival": [0, 1, 9], "start": [0, 2, 9], "end": [2, 4, 11]})
STAMPS = pd.Series(pd.to_datetime(["2024-04-13 08:05", "2024-05-01 08:05"]))


def refusal(call, *arguments, **options):
    with pytest.raises(ps.ModelError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def options_in(message):
    return {name: value for name, _, value in re.findall(r"""(\w+)=(["'])(.*?)\2""", message)}


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('rate,service_mean\n"1,200",0.0002\n850,0.0004', {}),
        ('rate,service_mean\n"1,200.0",0.0002\n850,0.0004', {}),
        ("rate,service_mean\n1 200,0.0002\n850,0.0004", {}),
        ("rate;service_mean\n1.200;0,0002\n850;0,0004", {}),
        ("rate;service_mean\n1.200;0,0002\n850;0,0004", {"sep": ";"}),
        ("rate;service_mean\n1200;0,0002\n850;0,0004", {"sep": ";"}),
    ],
)
def test_separators(text, options):
    advised = options_in(refusal(ps.from_table, read(text, **options)))
    assert ps.from_table(read(text, **options | advised)).load == approx(0.58)


def test_one_stray_comma_is_no_reason_to_read_the_file_otherwise():
    text = 'rate,service_mean\n0.3,1\n"0,1",2'
    assert not options_in(refusal(ps.from_table, read(text)))


def test_german_thousands_that_were_left_as_text():
    frame = read("rate;service_mean\n1.200;0,0002\n850;0,0004", sep=";", decimal=",")
    with pytest.warns(ps.AccuracyWarning, match="'1.200'.*thousands=\".\""):
        ps.from_table(frame)


@pytest.mark.parametrize(("text", "meant"), [("1,200", 1200), ("0,25", 0.25), ("1.200,5", 1200.5)])
def test_commas_in_a_model_file(text, meant, tmp_path):
    (tmp_path / "model.toml").write_text(f"[[queue]]\nservice = {text}\n")
    message = refusal(ps.read_model, tmp_path / "model.toml")
    assert float(re.search(r"(?:write|as in) ([\d.]+)", message)[1]) == meant


@pytest.mark.parametrize("blank", [np.nan, " "])
def test_dropping_incomplete_rows(blank):
    frame = pd.concat([LOG, LOG[:1].assign(end=blank)], ignore_index=True).assign(note=np.nan)
    code = refusal(ps.from_log, frame).split(" use ")[1]
    assert ps.from_log(eval(code)).customers.tolist() == [3]


@pytest.mark.parametrize(
    "cells", [[dt.time(0, 2)], ["0:02:00"], ["2 min"], [dt.timedelta(minutes=2)]]
)
def test_dividing_by_the_unit(cells):
    frame = pd.DataFrame({"rate": 0.1, "service_mean": cells})
    code = re.search(r"as in ([^;]*)", refusal(ps.from_table, frame))[1]
    minutes = eval(code, {"pandas": pd, "x": frame.service_mean})
    assert ps.from_table(frame.assign(service_mean=minutes)).load == approx(0.2)


@pytest.mark.parametrize("x", [dt.time(0, 15), np.timedelta64(1, "15m")])
def test_dividing_one_value_by_the_unit(x):
    code = re.search(r"as in ([^;]*)", refusal(ps.Exponential, x))[1]
    assert eval(code, {"pandas": pd, "numpy": np, "x": x}) == 15


@pytest.mark.parametrize("heading", ["Service CV", "service_cov", "Servce C.V.", "Service rate"])
def test_another_measure_is_not_to_be_renamed(heading):
    frame = pd.DataFrame({"rate": [0.1], heading: 0.5})
    frame = frame if "rate" in heading else frame.assign(service_mean=1)
    message = refusal(ps.from_table, frame)
    assert "work out" in message and "did you mean" not in message


@pytest.mark.parametrize("times", [STAMPS.dt.tz_localize("UTC"), STAMPS.dt.strftime("%d/%m/%Y")])
def test_the_start_of_a_trace(times):
    advised = options_in(refusal(ps.Trace, times))
    assert ps.Trace(times, **advised).times.tolist() == [0, 18 * 1440]


def test_sorting_a_trace_takes_its_services_along():
    assert "the times and the services together" in refusal(ps.Trace, [2, 1], [5, 6])


def test_clocks_that_went_back():
    times = pd.to_datetime(["2024-10-27 02:45", "2024-10-27 02:15"])
    message = refusal(ps.Trace, times, start=times[1], unit="min")
    times = times.tz_localize("Europe/Amsterdam", **options_in(message))
    assert ps.Trace(times, start=times[0], unit="min").times.tolist() == [0, 30]


def test_text_is_not_sent_to_tz_localize_or_to_a_bare_to_datetime():
    text = ["2024-04-13 08:00", "2024-04-13 09:00"]
    log = pd.DataFrame({"queue": "a", "arrival": text, "start": text, "end": text})
    assert "tz_localize" not in refusal(ps.from_log, log.assign(end=log.end + "Z"), unit="h")
    assert "to_datetime(x, format=" in refusal(ps.from_log, log.assign(end="3 avril 2024"))
