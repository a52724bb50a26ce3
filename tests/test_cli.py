import csv
import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import pollsys as ps
from helpers import DATA, ERRORS, MIXED, ROOT, changed
from pollsys._cli import main


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, *options, model=MIXED):
        ps.write_model(model, tmp_path / "line.toml")
        status = main([command, str(tmp_path / "line.toml"), *options])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("command", "options", "call"),
    [
        ("solve", [], ps.solve),
        ("approximate", ["--method", "boon"], lambda m: ps.approximate(m, "boon")),
        (
            "simulate",
            ["--seed", "3", "--customers", "1e5"],
            lambda m: ps.simulate(m, 10**5, seed=3),
        ),
    ],
)
def test_every_format_gives_the_library_result(run, command, options, call):
    expected, options = call(MIXED.with_load(0.4)), [*options, "--load", "0.4"]
    assert run(command, *options) == (0, f"{expected}\n", "")
    document = json.loads(run(command, *options, "--format", "json")[1])
    assert document["method"] == expected.method
    assert [queue["mean_wait"] for queue in document["queues"]] == list(expected.mean_wait)
    rows = csv.DictReader(io.StringIO(run(command, *options, "--format", "csv")[1]))
    assert [float(row["mean_wait"]) for row in rows] == list(expected.mean_wait)


def test_compare_shows_the_methods_that_apply(run):
    header = run("compare", "--seed", "1")[1].splitlines()[1].split()
    assert header == ["queue", "exact", "simulation", "half_width", "boon", "heavy-traffic"]
    limited = changed(MIXED, discipline=ps.Limited(5))
    assert run("compare", model=limited)[1].splitlines()[1].split()[1:] == [
        "simulation",
        "half_width",
    ]


def test_names_stay_text_in_csv(run):
    model = changed(MIXED, name=["=SUM(A1)", "007", 'a,"b"\nc'])
    text = run("solve", "--format", "csv", model=model)[1]
    assert [row[0] for row in csv.reader(io.StringIO(text))][1:] == ["'=SUM(A1)", "007", 'a,"b"\nc']
    assert '\n"007",' in text


def test_errors_and_warnings_are_one_line_on_stderr(run, capsys):
    status, out, err = run("solve", "--load", "1.2")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "line.toml: the model is unstable" in err
    status, out, err = run("simulate", "--customers", "20", "--seed", "1", "--format", "json")
    assert (status, err.count("\n"), json.loads(out)["seed"]) == (0, 1, 1)
    assert main(["solve", "missing.toml"]) == 1
    assert capsys.readouterr().err == "pollsys: missing.toml: No such file or directory\n"
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "line.toml", "--load", "high"])
    assert capsys.readouterr().err.count("\n") == 1


def test_the_first_command_of_the_readme():
    example = ROOT / "examples" / "van_der_mei_1a.toml"
    command = [sys.executable, "-m", "pollsys", "compare", example, "--seed", "1"]
    output = subprocess.check_output(command, text=True)
    assert output.splitlines()[2].split()[:2] == ["first", "71.7707"]


def test_percentiles_of_all_queues_from_the_command_and_a_sweep(run):
    exact = ps.waiting_time(MIXED).quantile([0.5, 0.9])[1]
    assert exact[1] == ps.waiting_time(MIXED)["b"].ppf(0.9)
    text = run("simulate", "--quantile", "0.9", "--seed", "1", "--format", "csv")[1]
    swept = ps.sweep(lambda k: MIXED, {"k": [0]}, "simulate", quantile=0.9, seed=1)
    for table in pd.read_csv(io.StringIO(text)), swept:
        assert (abs(table.wait_quantile - exact) < ERRORS / 1.96 * table.quantile_half_width).all()
        assert (table.quantile_half_width < 0.011 * exact).all()


@pytest.mark.parametrize(
    ("words", "heading"),
    [
        (["simulate", "--customers", "1e5"], "loss_probability"),
        (["compare", "--customers", "1e5"], "simulation"),
        (["queue-length", "--in-service", "--customers", "1e5"], "numbers present"),
        (["transient", "--times", "5", "10", "--initial", "2", "--format", "csv"], "queue,time,"),
        (["transient", "--times", "0", "--format", "json"], '"mean_wait": null'),
    ],
)
def test_the_command_line(words, heading, capsys):
    assert main([words[0], str(DATA / "version-2" / "line.toml"), "--seed", "1", *words[1:]]) == 0
    assert heading in capsys.readouterr().out


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=100)


def test_json_has_no_nan(tmp_path):
    queue = ps.Queue(arrivals=ps.Trace([0.0]), service=1, switchover=1)
    model = ps.Model(
        [queue, queue.replace(arrivals=ps.Poisson(1e-12))],
        routing=ps.MarkovRouting([[0, 1], [1, 0]]),
    )
    ps.write_model(model, tmp_path / "model.toml")
    text = python("-m", "pollsys", "simulate", tmp_path / "model.toml", "--format", "json").stdout
    assert json.loads(text, parse_constant=pytest.fail)["queues"][1]["mean_wait"] is None


def test_simulate_and_simulation_are_synonyms(run):
    options = "--customers", "5e4", "--seed", "1", "--workers", "1"
    assert run("simulation", *options) == run("simulate", *options)
    first, second = (
        run("queue-length", "--method", x, *options) for x in ("simulate", "simulation")
    )
    assert first == second
    assert first[0] == 0


@pytest.mark.parametrize(
    "length", [{}, {"replications": 50}, {"customers": 900}, {"precision": 0.2}]
)
def test_a_transient_takes_any_one_run_length(run, length):
    options = ["--times", "9", "--initial", "2", "--seed", "1"]
    options += [f"--{name}={value}" for name, value in length.items()]
    expected = ps.transient(MIXED, [9], initial=2, seed=1, **length)
    assert run("transient", *options) == (0, f"{expected}\n", "")
    assert run("transient", *options, "--customers=900", "--precision=0.2")[0] == 1


def test_a_sweep_in_every_format(run):
    options = "--vary", "load=0.1:0.3:0.1,0.8", "--vary", "b.gated=true,false"
    expected = ps.sweep(MIXED, {"load": [0.1, 0.2, 0.3, 0.8], "b.gated": [True, False]})
    table = pd.read_csv(io.StringIO(run("sweep", *options, "--format", "csv")[1]))
    pd.testing.assert_frame_equal(table.iloc[:, :-1], expected.iloc[:, :-1], rtol=1e-14, atol=0)
    rows = json.loads(run("sweep", *options, "--format", "json")[1])["rows"]
    assert [row["mean_wait"] for row in rows] == expected.mean_wait.tolist()
    assert len(run("sweep", *options)[1].splitlines()) == len(expected) + 1


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_a_simulated_sweep_with_failing_points(run, form):
    options = "--method", "simulate", "--precision", "0.05", "--seed", "1", "--format", form
    status, output, errors = run("sweep", "--vary", "load=-1,0.2,2", *options)
    assert (status, output.count("UnstableError")) == (0, 3)
    assert "2 of 3 points failed" in errors


@pytest.mark.parametrize(
    "text", ["load", "load=", "load=1:0", "load=0.5:0.9", "load=0:1:0", "load=0:1e9", "load=a:b"]
)
def test_a_bad_axis(run, text):
    with pytest.raises(SystemExit, match="2"):
        run("sweep", "--vary", text)


def test_the_load_holds_at_every_point_of_a_sweep(run):
    output = run("sweep", "--vary", "a.service_mean=1,2", "--load", "0.8", "--format", "json")[1]
    cycles = [row["mean_cycle"] for row in json.loads(output)["rows"]]
    assert cycles == pytest.approx([1.15 / 0.2] * 6)
    assert run("sweep", "--vary", "load=0.5", "--load", "0.8")[0] == 1
