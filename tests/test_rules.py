"""Each rule of operation gives its closed form, and works with every entry point."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from every_part import RULES
from helpers import DATA, SURE, simulated
from oracles.closed_forms import CASES
from pollsys._cli import main


@pytest.mark.parametrize("name", CASES)
def test_the_closed_form(name):
    model, known = CASES[name]()
    result = simulated(model, 100_000 if name == "Controller" else 1_000_000)
    for figure, exact in known.items():
        value, width = getattr(result, figure), getattr(result, f"{figure}_half_width")
        if isinstance(exact, dict):
            value, width, exact = ([x[key] for key in exact] for x in (value, width, exact))
        assert np.all(abs(np.subtract(value, exact)) <= np.add(width, 1e-9)), figure
        assert np.all(width <= 0.15 * np.asarray(exact)), figure


@pytest.mark.parametrize("name", RULES)
def test_queue_lengths_obey_littles_law(name):
    result = simulated(RULES[name], 300_000)
    lengths = ps.queue_length(RULES[name], customers=300_000, seed=1)
    expected = result.throughput * result.mean_wait
    tolerance = (
        result.throughput * result.half_width + result.throughput_half_width * result.mean_wait
    )
    assert np.all(abs([law.mean() for law in lengths] - expected) <= 2 * tolerance)
    assert sum(result.server_time.values()) == pytest.approx(1)


@pytest.mark.parametrize("name", RULES)
def test_a_long_transient_run_reaches_the_steady_state(name):
    """The times cover a period of each periodic model evenly."""
    result = simulated(RULES[name], 300_000)
    times = np.linspace(300, 320, 400, endpoint=False) + 0.025
    course = ps.transient(RULES[name], times, replications=4000, seed=1, confidence=SURE)
    tolerance = course.half_width.mean(axis=0) + result.throughput * result.half_width
    tolerance += result.throughput_half_width * result.mean_wait
    assert np.all(
        abs(course.mean_queue_length.mean(axis=0) - result.mean_queue_length) <= tolerance
    )


@pytest.mark.parametrize("name", RULES)
def test_the_command_line_and_sweeps_give_the_library_result(name, capsys):
    expected = ps.simulate(RULES[name], 50_000, seed=1)
    path = str(DATA / "version-3" / f"{name}.toml")
    assert main(["simulate", path, "--seed", "1", "--customers", "5e4", "--format", "json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [queue["mean_wait"] for queue in document["queues"]] == list(expected.mean_wait)
    assert document["server_time"] == expected.server_time
    assert document["overall_wait"] == expected.overall_wait
    table = ps.sweep(
        lambda name: RULES[name],
        {"name": [name]},
        method=lambda model: ps.simulate(model, 50_000, seed=1),
        workers=1,
    )
    assert_allclose(table.mean_wait, expected.mean_wait)


@pytest.mark.parametrize("name", RULES)
def test_methods_names_the_rule_that_is_in_the_way(name):
    table = ps.methods(RULES[name])
    assert table.applies.any()
    reasons = " ".join(table.reasons)
    words = {"scheduler": "deficit", "oven": "preemption", "shifts": "several servers"}
    assert words.get(name, "signal") in reasons


@pytest.mark.parametrize("name", RULES)
def test_the_plots(name):
    model, options = RULES[name], {"customers": 50_000, "seed": 1}
    assert ps.plot_distribution(model, **options).patches
    assert ps.plot_queue_length(model, **options).patches
    assert ps.plot_load(model, [0.2], "simulation", **options).containers
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "name", "message"),
    [
        (ps.optimize_route, "signal", "Signal"),
        (ps.optimize_limits, "signal", "channels"),
        (lambda model: ps.base_stock_levels(model, fill_rate=0.9), "shifts", "FiniteSource"),
    ],
)
def test_an_optimiser_refuses_a_rule_that_it_would_spoil(call, name, message):
    with pytest.raises(ps.UnsupportedError, match=message):
        call(RULES[name])
