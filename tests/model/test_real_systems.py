"""Set-ups, rooms, on-demand routing, servers, transfers and varying rates, as parts of a model."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from every_part import GENERAL
from helpers import DATA, MIXED, SLOTTED, UNUSED_TIMES, changed
from pollsys._cli import main

SETUPS = [ps.fit(0.4, 3), 0.5, ps.Exponential(0.25)]  # the switch-overs of MIXED, moved on by one
ENTERED = changed(MIXED, switchover=0, setup=SETUPS)


def test_every_method_takes_set_ups_as_switch_overs():
    assert_array_equal(ps.methods(ENTERED).applies, ps.methods(MIXED).applies)
    calls = [
        lambda m: ps.solve(m).mean_wait,
        lambda m: ps.solve(m, "mva").residual_period,
        lambda m: ps.approximate(m, "boon").mean_wait,
        lambda m: ps.heavy_traffic(m).scaled_wait,
        lambda m: ps.conservation_law(m).value,
        lambda m: ps.waiting_time(m)[1].sf([1, 5]),
        lambda m: ps.sweep(m.with_load, {"load": [0.5]}).mean_wait,
        lambda m: ps.simulate(m, 10**4, seed=1).mean_wait,
        lambda m: ps.optimize_batch_sizes(m).cost,
        ps.visit_covariance,
    ]
    for call in calls:
        assert_allclose(call(ENTERED), call(MIXED), rtol=1e-12)


@UNUSED_TIMES
def test_set_ups_in_a_table_yield_to_times_for_pairs():
    pairs = {(i, j): SETUPS[j] for i in range(3) for j in range(3)} | {(1, 0): 2}
    entered = ENTERED.replace(routing=ps.Table([0, 1, 0, 2], {(1, 0): 2}))
    paired = MIXED.replace(routing=ps.Table([0, 1, 0, 2], pairs))
    assert_allclose(ps.solve(entered).mean_wait, ps.solve(paired).mean_wait)


def test_values_by_queue_go_by_label_even_in_another_order():
    series = pd.Series({"c": 3, "a": 1, "b": 2})
    frame = pd.DataFrame({"a": {"c": 0.25}, "b": {"a": 0.5}})
    model = MIXED.replace(
        routing=ps.LongestQueue(weights=series, thresholds={"c": 4}), transfers=frame
    )
    assert (model.routing.weights, model.routing.thresholds) == ((1, 2, 3), (1, 1, 4))
    assert model.transfers.tolist() == [[0, 0.5, 0], [0, 0, 0], [0.25, 0, 0]]
    for turned in (model, pickle.loads(pickle.dumps(model))):
        turned = turned.replace(queues=model.queues[::-1])
        assert (turned.routing.weights, turned.routing.thresholds) == ((3, 2, 1), (4, 1, 1))
        assert turned.transfers.tolist() == [[0, 0, 0.25], [0, 0, 0], [0, 0.5, 0]]
    course = ps.transient(model, [0], initial=series, replications=2, seed=1)
    assert course.mean_queue_length.tolist() == [[1, 2, 3]]


def test_the_load_is_for_each_server_and_counts_transfers():
    model = MIXED.replace(servers=2, transfers={("a", "b"): 0.5})
    assert model.load == pytest.approx((MIXED.load + 0.15 * 2) / 2)
    assert model.with_load(0.9).load == pytest.approx(0.9)
    assert model.with_load(0.9).servers == 2


def test_more_load_keeps_the_hours_of_a_rush():
    model = ps.Model([ps.Queue(arrivals=ps.VaryingPoisson([0, 1], [3, 1], 4), service=0.25)])
    assert model.with_load(0.75).queues[0].arrivals == ps.VaryingPoisson([0, 1], [6, 2], 4)


def test_a_solution_has_the_flows_too():
    solution = ps.solve(MIXED)
    assert_allclose(solution.throughput, ps.simulate(MIXED, 10**4, seed=1).throughput)
    assert solution.loss_probability.tolist() == solution.abandonment.tolist() == [0, 0, 0]


def queue(**arguments):
    return ps.Queue(name="red", service=1, **arguments)


REFUSALS = {
    'queue "red": capacity must be a whole number from 1': lambda: queue(capacity=0),
    "capacity is 2, but a service needs 3": lambda: queue(capacity=2, batch_size=3),
    "min_batch must be a whole number from 1 to 2, not 3": lambda: queue(batch_size=2, min_batch=3),
    'did you mean "shortest"': lambda: queue(order="shortst"),
    "no service time of its own": lambda: queue(order="shortest", batch_size=2),
    "patience must be finite and not negative, not -1": lambda: queue(patience=-1),
    "max_servers must be a number, not None": lambda: queue(max_servers=None),
    "minimum is 3.0, above its time of 2.0": lambda: ps.TimeLimited(2, 3),
    "a number, or the same as its time": lambda: ps.TimeLimited(2, ps.Exponential(1)),
    "amount must be positive": lambda: ps.WorkLimited(0),
    "use pollsys.WorkLimited(amount)": lambda: queue(discipline="work-limited"),
    "takes only one kind": lambda: changed(MIXED, setup=1),
    "servers must be a whole number from 1 to 1,000, not 0": lambda: MIXED.replace(servers=0),
    'queue "a": its transfers must sum to 1 at most': lambda: MIXED.replace(
        transfers=np.ones((3, 3))
    ),
    'queue "b": with these transfers, its customers can never': lambda: MIXED.replace(
        transfers={(1, 1): 1}
    ),
    "transfers must have shape (3, 3)": lambda: MIXED.replace(transfers=[[0]]),
    "transfers has the queue 'x'": lambda: MIXED.replace(transfers={("a", "x"): 0.5}),
    "has none for the customers of transfers": lambda: ps.Model(
        [ps.Queue(arrivals=ps.Trace([1], [1]))], transfers=[[0.5]]
    ),
    "needs a cycle to start": lambda: changed(MIXED, discipline="globally-gated").replace(
        routing=ps.Priority()
    ),
    'queue "a" would never call': lambda: changed(MIXED, capacity=2).replace(
        routing=ps.Priority(thresholds=3)
    ),
    "thresholds has 2 values for 3 queues": lambda: MIXED.replace(
        routing=ps.Priority(thresholds=[1, 2])
    ),
    "thresholds['a'] must be a whole number": lambda: ps.NextNonEmpty(thresholds={"a": 0}),
    "weights[1] must be positive": lambda: ps.LongestQueue(weights=[1, 0]),
    "must have each of the queues": lambda: MIXED.replace(routing=ps.Priority(order=["a", "b"])),
    "an on-demand rule such as NextNonEmpty()": lambda: MIXED.replace(routing=ps.NextNonEmpty),
    "Policy function must be a function": lambda: ps.Policy("longest"),
    "times[0] must be 0": lambda: ps.VaryingPoisson([1, 2], [1, 1]),
    "times[2] must be later": lambda: ps.VaryingPoisson([0, 2, 2], [1, 1, 1]),
    "times[1] must be below the period of 2": lambda: ps.VaryingPoisson([0, 2], [1, 1], 2),
    "2 times but 1 rates": lambda: ps.VaryingPoisson([0, 2], [1]),
    "minimum must be a whole number of slots": lambda: changed(
        SLOTTED, discipline=ps.TimeLimited(2, 0.5)
    ),
    '"a" has finite room; for mean waits use solve(model, "chain") or simulate(model)': lambda: (
        ps.approximate(changed(MIXED, capacity=9))
    ),
    "the model has several servers": lambda: ps.waiting_time(MIXED.replace(servers=2)),
    "times[1] must be later": lambda: ps.transient(MIXED, [2, 1]),
    'queue "a": initial must be a whole number from 0 to 3': lambda: ps.transient(
        changed(MIXED, capacity=3), [1], initial=4
    ),
    "but it allows 1e+12": lambda: ps.transient(MIXED, [1e12]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        REFUSALS[message]()


@pytest.mark.parametrize("name", GENERAL)
def test_the_files_of_version_2(name, tmp_path):
    model = GENERAL[name]
    assert ps.read_model(DATA / "version-2" / f"{name}.toml") == model
    ps.write_model(model, tmp_path / "model.toml")
    assert ps.read_model(tmp_path / "model.toml") == model == pickle.loads(pickle.dumps(model))
    assert (tmp_path / "model.toml").read_text().startswith("version = 2")


def test_a_file_written_by_hand(tmp_path):
    (tmp_path / "model.toml").write_text(
        'version = 2\ntransfers = [{ from = "a", to = "b", probability = 0.5 }]\n'
        '[[queue]]\nname = "a"\nservice = 1\nOrder = "LCFS"\n[[queue]]\nname = "b"\nservice = 1\n'
        '[routing]\nkind = "Longest Queue"\nthresholds = { b = 3 }\n'
    )
    model = ps.read_model(tmp_path / "model.toml")
    assert (model.queues[0].order, model.routing.thresholds, model.transfers[0, 1]) == (
        "lcfs",
        (1, 3),
        0.5,
    )


def test_a_file_cannot_hold_a_policy(tmp_path):
    with pytest.raises(ps.ModelError, match="a Policy is code"):
        ps.write_model(MIXED.replace(routing=ps.Policy(max)), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())


def with_threshold(least):
    policy = ps.Policy(lambda waiting, *_: waiting.argmax() if waiting.sum() >= least else -1)
    return changed(MIXED, capacity=5).replace(routing=policy)


def test_a_sweep_knows_a_policy_by_what_it_reads(tmp_path):
    options = {"seed": 1, "customers": 20_000, "checkpoint": tmp_path / "sweep"}
    first = ps.sweep(with_threshold, {"least": [1, 3]}, "simulate", **options)
    assert first.loss_probability.gt(0).all()
    assert first.equals(ps.sweep(with_threshold, {"least": [1, 3]}, "simulate", **options))
    with pytest.raises(ps.ModelError, match="different models"):
        ps.sweep(lambda least: with_threshold(least + 1), {"least": [1, 3]}, "simulate", **options)


def test_a_sweep_of_transients():
    def course(model):
        return ps.transient(model, [2, 7.5], seed=1)

    table = ps.sweep(GENERAL["line"].with_load, {"load": [2]}, course)
    assert_array_equal(table["lost_at_7.5"], course(GENERAL["line"].with_load(2)).lost[1])


def test_policies_in_a_grid_have_seeds_of_their_own():
    def build(routing):
        return MIXED.replace(routing=routing)

    grid = {"routing": [with_threshold(1).routing, ps.Priority(), ps.OldestFirst()]}
    assert ps.sweep(build, grid, "simulate", seed=1, customers=20_000).seed.nunique() == 3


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


def test_the_plots_show_what_was_simulated():
    import matplotlib.pyplot as plt

    model = GENERAL["line"]
    course = ps.transient(model, [1, 5, 9], initial=3, seed=1)
    assert_array_equal(
        ps.plot_transient(course).lines[1].get_ydata(), course.mean_queue_length[:, 1]
    )
    bars = ps.plot_queue_length(model, "b", customers=10**5, seed=1).patches
    law = ps.queue_length(model, customers=10**5, seed=1)["b"]
    assert_allclose([bar.get_height() for bar in bars], law.pmf(range(len(bars))))
    assert (
        max(ps.plot_trajectory(model, 300, seed=1).lines[0].get_ydata()) <= model.queues[0].capacity
    )
    assert (
        ps.plot_load(model, [0.5, 1.5], seed=1, customers=10**5).containers[0].get_label()
        == "simulation"
    )
    assert ps.plot_distribution(model, seed=1, customers=10**5).patches
    plt.close("all")
