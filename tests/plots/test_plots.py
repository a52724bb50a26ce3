import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from every_part import GENERAL, RULES
from helpers import MIXED, SLOTTED, changed, symmetric


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close("all")


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_wait_against_load(ax):
    assert ps.plot_load(MIXED, [0.3, 0.6, 1.1], queue="b", ax=ax, seed=1) is ax
    assert labels(ax) == [
        "exact",
        "boon (approximation)",
        "heavy-traffic (approximation)",
        "simulation",
    ]
    expected = [ps.solve(MIXED.with_load(load)).mean_wait[1] for load in (0.3, 0.6)]
    assert_allclose(ax.lines[0].get_ydata(), [*expected, np.nan])


def test_loads_at_which_a_method_has_nothing_to_say_are_left_out(ax):
    ps.plot_load(MIXED, [0, 0.5], ["boon", "simulation"], ax=ax, seed=1)
    assert list(np.isnan(ax.lines[0].get_ydata())) == [True, False]
    rare = ps.Model(
        [ps.Queue(arrivals=ps.Slotted([0.5, 0.5]), service=ps.Discrete([0, 1], [0.48, 0.52]))]
    )
    assert ps.plot_load(rare, methods=["exact"]).lines[0].get_xdata().max() == pytest.approx(0.5)


def test_a_density_over_the_histogram(ax):
    model = changed(MIXED, switchover=ps.Exponential(1), name=["$a", "b", "c"])
    assert ps.plot_distribution(model, ax=ax, seed=1) is ax
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.995, abs=1e-4)
    density = np.interp((edges[1:] + edges[:-1]) / 2, *ax.lines[0].get_data())
    assert_allclose(heights, density, atol=0.02 * density.max())


def test_a_model_without_a_distribution_gets_the_histogram_alone(ax):
    assert labels(ps.plot_distribution(SLOTTED, result=ps.simulate(SLOTTED, 10**5, seed=1))) == [
        "simulation"
    ]


def test_queue_lengths_and_the_server_over_time(ax):
    model = ps.Model([ps.Queue(arrivals=ps.Trace([0, 0, 0, 1]), service=2)])
    assert ps.plot_trajectory(model, ax=ax) is ax
    assert_allclose(ax.lines[0].get_xydata(), [[0, 2], [1, 3], [2, 2], [4, 1], [6, 0], [8, 0]])
    assert len(ax.collections[0].get_paths()) == 4


PLOTS = {
    "load": lambda model, ax: ps.plot_load(model, [0.5], ["exact"], ax=ax),
    "distribution": lambda model, ax: ps.plot_distribution(
        model, result=ps.simulate(model, 20_000, seed=1), ax=ax
    ),
    "queue length": lambda model, ax: ps.plot_queue_length(model, ax=ax),
    "transient": lambda model, ax: ps.plot_transient(ps.transient(model, [1, 2], seed=1), ax=ax),
    "trajectory": lambda model, ax: ps.plot_trajectory(model, seed=1, ax=ax),
}


@pytest.mark.parametrize("for_axes", [False, True])
@pytest.mark.parametrize("for_plot", [False, True])
@pytest.mark.parametrize("plot", PLOTS)
def test_dollars_in_a_name_are_drawn_whether_or_not_mathematics_is_parsed(plot, for_axes, for_plot):
    queue = ps.Queue(name="$5 to $9", arrivals=ps.Poisson(0.5), service=ps.Exponential(1))
    with plt.rc_context({"text.parse_math": for_axes}):
        ax = plt.Figure().subplots()
    with plt.rc_context({"text.parse_math": for_plot, "svg.fonttype": "none"}):
        PLOTS[plot](ps.Model([queue]), ax).figure.savefig(drawn := io.StringIO(), format="svg")
    assert "$5 to $9" in drawn.getvalue()
    assert "\\$" not in drawn.getvalue()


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


@pytest.mark.parametrize("method", ["simulate", "simulation"])
def test_either_word_asks_for_a_simulation(method, ax):
    options = {"customers": 50_000, "seed": 1, "workers": 1}
    assert labels(ps.plot_load(MIXED, [0.5], method, ax=ax, **options)) == ["simulation"]
    assert labels(ps.plot_distribution(MIXED, method=method, **options)) == ["simulation"]
    assert labels(ps.plot_queue_length(MIXED, method=method, **options)) == ["simulation"]


def test_workers_do_not_change_a_trajectory(ax):
    one, two = (ps.plot_trajectory(MIXED, seed=1, workers=k).lines[0].get_xydata() for k in (1, 2))
    assert one.tolist() == two.tolist()


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("signal", {"green"}),
        ("shifts", {"off duty", "in repair"}),
        ("oven", {"resting", "closing down", "off", "restarting"}),
    ],
)
def test_a_trajectory_shows_greens_rests_and_repairs(name, keys, ax):
    assert set(labels(ps.plot_trajectory(RULES[name], 300, seed=1, ax=ax))) >= keys


def test_a_trajectory_of_many_queues(ax):
    model = symmetric(16, 0.8)
    ps.plot_trajectory(model, seed=1, ax=ax).figure.canvas.draw()
    assert len({tuple(line.get_color()) for line in ax.lines}) == 16
    assert ax.get_legend().get_window_extent().x0 >= ax.get_window_extent().x1
    assert ax.get_xlim()[1] > 2 * ps.solve(model).mean_cycle


def test_a_trajectory_follows_the_colours_of_its_axes(ax):
    ax.set_prop_cycle(color=["red", "blue", "black"])
    assert [x.get_color() for x in ps.plot_trajectory(MIXED, ax=ax, seed=1).lines] == [
        "red",
        "blue",
        "black",
    ]
