"""The chain of queue lengths, against reference values, formulas, other methods and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pollsys as ps
from helpers import BATCHED, MIXED, UNUSED_TIMES, changed, simulated, symmetric
from oracles.chains import CASES, CHAINS, chain_model, single_buffers
from pollsys import _core
from pollsys._cli import main
from small_systems import small_system

E, ONE = ps.Exponential, ps.Limited(1)
TWO = ps.Model(BATCHED.queues[:2])


@pytest.mark.parametrize("name", [name for name in CASES if name != "patience"])
def test_reference_values(name):
    model, solution = chain_model(name), ps.solve(chain_model(name), "chain")
    assert solution.exact
    assert solution.error < 1e-8
    for figure in {"mean_wait", "mean_queue_length", "throughput", "loss_probability"} & {
        *CASES[name]
    }:
        assert_allclose(getattr(solution, figure), CASES[name][figure], rtol=1e-7)
    if present := CASES[name].get("present_at_queue_0"):
        law = ps.queue_length(model, "chain", in_service=True)[0]
        assert_allclose(law.pmf(range(5)), present, atol=1e-8)


@pytest.mark.parametrize(("n", "length"), CHAINS["single_buffers"]["mean_queue_length"].items())
def test_single_buffers(n, length):
    solution = ps.solve(single_buffers(int(n)))
    assert (solution.method, solution.states) == ("chain", 2 ** int(n))
    assert_allclose(solution.mean_queue_length, length, rtol=1e-8)


OVERLAPS = {
    "batches": TWO,
    "three queues": MIXED.with_load(0.3),
    "a queue without arrivals": changed(MIXED, arrivals=[ps.Poisson(0.3), None, ps.Poisson(0.1)]),
    "no arrivals": MIXED.with_load(0),
    "no services": changed(TWO, service=0),
    "a table": TWO.replace(routing=ps.Table([0, 0, 1], {(0, 0): 1})),
    "a table at rest": changed(TWO, switchover=0).replace(routing=ps.Table([0, 0, 0, 1])),
    "Markov": TWO.replace(routing=ps.MarkovRouting([[0.7, 0.3], [0.6, 0.4]], {(1, 0): E(2)})),
    "Markov, set-ups": changed(TWO, switchover=0, setup=[1, E(0.5)]).replace(
        routing=ps.MarkovRouting([[0.7, 0.3], [0.6, 0.4]])
    ),
    "transfers": TWO.replace(transfers=[[0.1, 0.1], [0.2, 0]]).with_load(0.5),
    "light traffic": symmetric(2, 1e-6, switchover=0),
    "heavy traffic": symmetric(1, 0.97, switchover=0),
    "tiny switch-overs": symmetric(2, 0.5, switchover=1e-10, discipline=ONE),
    "long switch-overs": symmetric(2, 0.3, switchover=30),
    "1-limited": symmetric(2, 0.5, switchover=0.2, discipline=ONE, service=ps.Uniform(0, 2)),
    "large batches": symmetric(1, 0, arrivals=ps.Poisson(0.005, 60)),
    "lognormal": symmetric(1, 0.5, service=ps.Lognormal(1, 1)),
    "Weibull": symmetric(1, 0.5, service=ps.Weibull(1, 3)),
    "Pareto": symmetric(1, 0.5, service=ps.Pareto(1, 6)),
    "SciPy": symmetric(2, 0.3, service=stats.triang(0.3, scale=2)),
    "samples": symmetric(2, 0.3, service=ps.Empirical(np.random.default_rng(1).gamma(1, 1, 10**4))),
    "random order": changed(TWO, order="random"),
}


@pytest.mark.filterwarnings("ignore:.*table of its quantiles")
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
@pytest.mark.parametrize("name", OVERLAPS)
def test_it_is_within_its_error_of_the_other_exact_methods(name, tolerance):
    solution, other = ps.solve(OVERLAPS[name], "chain", tolerance), ps.solve(OVERLAPS[name])
    assert other.method != "chain"
    assert solution.error < 2 * tolerance
    assert_allclose(solution.mean_wait, other.mean_wait, rtol=solution.error + 1e-10)
    assert solution.mean_cycle == pytest.approx(other.mean_cycle, rel=2 * tolerance)


@pytest.mark.parametrize("seed", [*range(3), *range(4, 29)])  # The fourth model is unstable.
@UNUSED_TIMES
def test_against_simulation(seed):
    model = small_system(seed)
    solution, run = ps.solve(model, "chain", 1e-4), simulated(model, 400_000)
    assert np.all(abs(run.mean_wait - solution.mean_wait) <= run.half_width)
    assert np.all(run.half_width < 0.25 * run.mean_wait)
    assert np.all(abs(run.loss_probability - solution.loss_probability) <= run.loss_half_width)
    allowed = run.throughput_half_width + solution.error * solution.throughput
    assert np.all(abs(run.throughput - solution.throughput) <= allowed)


def test_cobhams_priorities():
    model = (
        changed(MIXED, switchover=0, discipline=ONE).replace(routing=ps.Priority()).with_load(0.3)
    )
    rates, times = (
        np.array([q.arrivals.rate for q in model.queues]),
        [q.service for q in model.queues],
    )
    loads = np.cumsum(np.append(0, rates * [time.mean for time in times]))
    residual = rates @ [time.variance + time.mean**2 for time in times] / 2
    assert_allclose(
        ps.solve(model, "chain").mean_wait, residual / (1 - loads[1:]) / (1 - loads[:-1]), rtol=1e-8
    )


def test_a_single_buffer_loses_by_erlangs_formula_whatever_the_tail():
    model = symmetric(1, 2, switchover=0, capacity=1, service=ps.Pareto(1, 1.5))
    assert ps.solve(model).loss_probability[0] == pytest.approx(2 / 3, rel=1e-8)


def test_vast_rooms_and_limits_are_no_different_from_none():
    model = symmetric(2, 0.5, capacity=10**9, discipline=ps.Limited(10**6))
    solution = ps.solve(model)
    assert_allclose(solution.mean_wait, 3, rtol=1e-8)
    assert not solution.loss_probability.any()


def test_a_slow_modulation_gives_the_average_over_its_states():
    source = ps.MMPP([0.1, 0.7], [[-1e-6, 1e-6], [1e-6, -1e-6]])
    solution = ps.solve(symmetric(1, 0, arrivals=source, switchover=0), "chain", 1e-6)
    assert solution.mean_wait[0] == pytest.approx((0.1**2 / 0.9 + 0.7**2 / 0.3) / 0.8, rel=1e-4)


def test_visits_too_long_for_the_precision_are_refused():
    waits = ps.solve(symmetric(2, 3, capacity=30)).mean_wait
    assert waits[0] == pytest.approx(waits[1], rel=1e-8)
    with pytest.raises(ps.UnsupportedError, match=r"too slowly.*simulate"):
        ps.solve(symmetric(2, 3, capacity=100))


def test_what_is_refused():
    slow, large = (symmetric(n, 0.5, discipline=ONE, switchover=0.1) for n in (5, 8))
    slow, large = (changed(x, service=[1] + [0.5] * (len(x.queues) - 1)) for x in (slow, large))
    with pytest.raises(ps.UnsupportedError, match=r'method="chain" would take .* [\d,]+ states'):
        ps.solve(slow)
    with pytest.raises(ps.UnsupportedError, match=r"states \(queue \d has \d+ levels\), but the"):
        ps.solve(large, "chain")
    with pytest.raises(ps.UnsupportedError, match="OldestFirst may go by waits"):
        ps.solve(TWO.replace(routing=ps.OldestFirst()), "chain")
    with pytest.raises(ps.UnsupportedError, match="total sojourn use simulate"):
        _ = ps.solve(chain_model("transfers, finite buffers")).mean_total_sojourn
    with pytest.raises(ps.ModelError, match=r"tolerance must be from 1e-12 to 0.01, not 0"):
        ps.solve(MIXED, tolerance=0)


def test_progress(capsys):
    ps.solve(chain_model("finite buffers"), progress=True)
    assert "sweeps" in capsys.readouterr().err


def test_every_instruction_set_gives_the_same(instruction_set):
    model = chain_model("k-limited, gamma and constant times")
    waits = ps.solve(model, tolerance=1e-4).mean_wait
    _core.use_instruction_set("baseline")
    assert_array_equal(waits, ps.solve(model, tolerance=1e-4).mean_wait)


def test_sweeps_the_command_line_and_plots_reach_it(tmp_path, capsys):
    model = changed(TWO, discipline=ps.Limited(3))
    exact = ps.solve(model, "chain").mean_wait
    assert_allclose(
        ps.sweep(lambda: model, {}, "chain", tolerance=1e-3).mean_wait, exact, rtol=1e-3
    )
    ps.write_model(model, tmp_path / "model.toml")
    for command in "solve", "queue-length":
        assert (
            main([command, str(tmp_path / "model.toml"), "--method=chain", "--tolerance=1e-3"]) == 0
        )
        assert "exact (chain)" in capsys.readouterr().out
    drawn = ps.plot_load(model, [0.1, 0.8], customers=10**5, seed=1).lines[0]
    assert drawn.get_label() == "exact"
    assert np.isnan(drawn.get_ydata()).tolist() == [False, True]  # It would be slow there.
