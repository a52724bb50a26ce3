"""The advice on separators and decimal commas, followed to the letter, gives the right result."""

import io
import re

import pandas as pd
import pytest
from pytest import approx

import pollsys as ps

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")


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
