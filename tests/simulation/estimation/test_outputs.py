"""The declared outputs of a simulation: losses, throughputs, and the making of new ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import assert_covers, changed, simulated, symmetric
from oracles.birth_death import erlang, figures
from pollsys._simulation.estimation import outputs
from pollsys._simulation.estimation.declaration import Output

PAIR = symmetric(2, 0.6, switchover=0, setup=1)


def test_customers_who_are_overtaken_for_ever_still_count():
    """At the bottom of an overloaded stack, a wait outlasts any run."""
    model = erlang(2, capacity=40, order="lcfs")
    with pytest.warns(ps.AccuracyWarning, match="overtaken throughout the run"):
        result = simulated(model, 10**6)
    assert_covers(result, np.array([figures(model)["mean_wait"]]))


def test_the_warning_gives_the_wait_of_those_who_are_served():
    """The first four are never served, and the others see M/M/1 at load 0.5."""
    model = erlang(0.5, order="lcfs", discipline=ps.Limited(1))
    with pytest.warns(ps.AccuracyWarning, match=r"Without them it is (0\.9[89]|1\.0[01]|1;)"):
        ps.simulate(model.replace(routing=ps.NextNonEmpty(thresholds=5)), 4 * 10**6, seed=1)


@pytest.mark.parametrize("capacity", [None, 1])
def test_the_total_sojourn_counts_those_who_are_overtaken(capacity):
    """All pass both queues once. Whether the second loses one says nothing of a buried one."""
    first = ps.Queue(arrivals=ps.Poisson(2), service=ps.Exponential(1), capacity=100, order="lcfs")
    queues = [first, ps.Queue(service=ps.Exponential(0.5), capacity=capacity)]
    model = ps.Model(queues, transfers={(0, 1): 1}, servers=2, routing=ps.NextNonEmpty())
    with pytest.warns(ps.AccuracyWarning, match="overtaken throughout the run"):
        result = simulated(model, 400_000)
    width = result.total_sojourn_half_width[0] + result.half_width.sum()
    assert abs(result.mean_total_sojourn[0] - result.mean_sojourn.sum()) < width < 6


def test_feedback_is_not_blocked_as_arrivals_from_outside_are():
    """The number present is that of M/M/1/30 with service rate 0.7, and Little's law applies."""
    masses = (1.5 / 0.7) ** np.arange(31)
    masses /= masses.sum()
    exact = masses @ np.arange(31) / (1.5 * (1 - masses[-1]))
    queue = ps.Queue(arrivals=ps.Poisson(1.5), service=ps.Exponential(1), capacity=30, order="lcfs")
    with pytest.warns(ps.AccuracyWarning, match="overtaken throughout the run"):
        result = simulated(ps.Model([queue], transfers=[[0.3]]), 2 * 10**6)
    assert abs(result.mean_total_sojourn[0] - exact) < result.total_sojourn_half_width[0] < 2


def test_a_starved_queue_has_a_loss_but_no_wait():
    model = changed(PAIR, arrivals=[ps.Poisson(9), ps.Poisson(1)], capacity=30)
    with pytest.warns(ps.AccuracyWarning, match="queue 1 saw too few customers"):
        result = ps.simulate(model.replace(routing=ps.Priority()), seed=1)
    assert_allclose([result.loss_probability[1], result.mean_queue_length[1]], [1, 30])
    assert np.isnan(result.mean_wait[1])


def test_a_loss_too_rare_to_be_seen_has_an_interval():
    model = erlang(0.5, capacity=22)
    result = ps.simulate(model, 10**5, seed=1)
    assert (
        result.loss_probability
        == 0
        < figures(model)["loss_probability"]
        < result.loss_half_width
        < 1e-3
    )


def test_waits_too_rare_to_be_seen_have_an_interval():
    model = erlang(4, 20)
    result = ps.simulate(model, seed=1)
    assert abs(result.mean_wait - figures(model)["mean_wait"]) < result.half_width < 1e-3


def test_the_interval_of_a_wait_never_seen_scales_with_the_unit():
    def half_width(unit):
        model = symmetric(2, 1e-3 / unit, service=unit, switchover=0, max_servers=4)
        routing = ps.NextNonEmpty()
        return (
            ps.simulate(model.replace(servers=4, routing=routing), 2000, seed=1).half_width / unit
        )

    assert_allclose(half_width(2.0**100), half_width(1), rtol=1e-9)


@pytest.mark.parametrize("name", outputs.OUTPUTS)
def test_every_output_has_a_documented_half_width(name):
    result = simulated(changed(PAIR, capacity=3, patience=ps.Exponential(5)), 10**5)
    for attribute in (name, f"{name}_half_width"):
        assert attribute in dir(result)
        assert getattr(ps.SimulationResult, attribute).__doc__.endswith(".")
        assert np.all(getattr(result, attribute) > 0)


@pytest.fixture
def utilisation(monkeypatch):
    """Declares a further output. Its numerator is counted where the shortest are served first."""
    output = Output("utilisation", "", "service", "duration", time_power=1, precision_floor=0.05)
    monkeypatch.setitem(outputs.OUTPUTS, "busy", output)
    for name, attribute in zip(["busy", "busy_half_width"], output.attributes(), strict=True):
        monkeypatch.setattr(outputs.Outputs, name, attribute, raising=False)


def test_one_declaration_makes_a_new_output(utilisation):
    model = changed(PAIR, order="shortest")
    result = simulated(model, 10**5)
    table = result.to_pandas()
    assert np.all(abs(table.busy - 0.3) <= table.busy_half_width)
    run = result._run
    targets = outputs.precision_targets(run.m, run.estimator.batches, run.outputs)
    assert [label for label, _, _ in targets] == ["utilisation"]


def test_a_count_that_was_never_seen_has_an_interval():
    """A Poisson count of 0 has the upper 95% limit -log(0.025) = 3.69."""
    result = ps.simulate(changed(PAIR, capacity=1000), 10**5, seed=1)
    figure = result._run.outputs._figure(Output("share lost", "", "lost", "customers"))
    assert not figure.value.any()
    assert_allclose(figure.half_width * result.customers, 3.69, rtol=1e-3)
    per_loss = result._run.outputs._figure(Output("wait per loss", "", "wait", "lost", 1))
    assert np.isinf(per_loss.half_width).all()


def test_an_output_that_the_engine_does_not_count_is_refused(utilisation):
    result = simulated(PAIR, 10**5)
    assert "busy" not in result.to_pandas()
    with pytest.raises(ps.UnsupportedError, match="utilisation only for models"):
        _ = result.busy
