import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import pollsys as ps
from every_part import GENERAL
from helpers import JOINT, MIXED, changed, symmetric

LOADS = {"load": [0.2, 0.4, 0.5, 0.6, 0.7]}
SIMULATE = {"method": "simulate", "customers": 20_000, "seed": 5}


@pytest.mark.parametrize("model", [MIXED, JOINT], ids=["in blocks", "one by one"])
def test_the_table_holds_what_solve_gives(model):
    table = ps.sweep(model.with_load, LOADS)
    assert list(table.columns) == [
        *(
            "load",
            "queue",
            "mean_wait",
            "mean_sojourn",
            "mean_queue_length",
            "mean_cycle",
            "method",
            "error",
        )
    ]
    assert table.error.isna().all()
    for load, rows in table.groupby("load"):
        exact = ps.solve(model.with_load(load))
        assert_frame_equal(
            rows.set_index("queue").iloc[:, 1:4], exact.to_pandas(), check_exact=True
        )
        assert_allclose(rows.mean_cycle, exact.mean_cycle)


def test_every_form_of_grid():
    points = [{"n": n, "load": load} for n in (1, 3) for load in (0.25, 0.5)]
    table = ps.sweep(symmetric, {"n": range(1, 4, 2), "load": np.array([0.25, 0.5])}, **SIMULATE)
    assert list(table.n) == [1, 1, 3, 3, 3, 3, 3, 3]
    assert list(table.queue) == [0, 0, 0, 1, 2, 0, 1, 2]
    for grid in (points, iter(points), pd.DataFrame(points, index=[9, 9, 1, 0])):
        assert_frame_equal(ps.sweep(symmetric, grid, **SIMULATE), table)
    assert ps.sweep(symmetric, {"n": 2, "load": []}).shape[0] == 0


def test_parameters_may_be_parts_of_a_model():
    rules = ["gated", ps.Limited(3)]
    table = ps.sweep(symmetric, {"n": 1, "load": 0.5, "discipline": rules}, **SIMULATE)
    assert list(table.discipline) == rules


def test_failed_points_become_rows_and_one_warning():
    def build(load, rule):
        return changed(MIXED, discipline=rule).with_load(load)

    with pytest.warns(ps.SweepWarning, match="5 of 6 points failed") as caught:
        table = ps.sweep(build, {"load": [0.5, 1.5, -1], "rule": ["gated", "decrementing"]})
    assert len(caught) == 1
    kinds = table.error.str.split(":").str[0].fillna("").tolist()
    assert kinds == [""] * 3 + ["UnsupportedError"] * 3 + ["UnstableError"] * 6 + ["ModelError"] * 2
    assert_array_equal(table.mean_wait.notna(), table.error.isna())


def test_the_warnings_of_simulations_are_kept():
    with pytest.warns(ps.SweepWarning, match="5 of 5 points warned"):
        table = ps.sweep(MIXED.with_load, LOADS, "simulate", customers=50, seed=1)
    assert table.warning.str.contains("too few").all()


def test_a_fault_in_the_program_is_raised():
    with pytest.raises(KeyError) as error:
        ps.sweep(lambda load: {}[load], LOADS, workers=1)
    assert "{'load': 0.2}" in error.value.__notes__[0]


def test_approximations_by_name():
    table = ps.sweep(MIXED.with_load, {"load": [0.5]}, "boon")
    assert_array_equal(table.mean_wait, ps.approximate(MIXED.with_load(0.5), "boon").mean_wait)
    assert set(ps.sweep(MIXED.with_load, LOADS, ps.approximate).method) == {"dsa"}


def test_a_function_of_the_user():
    def measure(model, level, seed):
        return {"late": ps.simulate(model, 20_000, seed=seed).tail(level), "load": 1, "tag": "x"}

    table = ps.sweep(MIXED.with_load, LOADS, measure, level=0, seed=1)
    assert list(table.columns) == ["load", "queue", "late", "result_load", "tag", "error"]
    assert_allclose(table.late, 1, atol=1e-3)


@pytest.mark.parametrize(
    "form", [lambda f: f, lambda f: f.reset_index(), lambda f: {"mean_wait": f.mean_wait}]
)
def test_labelled_results_are_matched_by_queue(form):
    table = ps.sweep(lambda: MIXED, {}, lambda m: form(ps.solve(m).to_pandas()[::-1]))
    assert_array_equal(table.mean_wait, ps.solve(MIXED).mean_wait)


def test_a_series_of_named_values_may_have_one_named_error():
    table = ps.sweep(lambda: MIXED, {}, lambda _: pd.Series({"a1": 1.0, "b1": 2.0, "error": 0.1}))
    assert list(table.result_error) == [0.1] * 3
    assert table.error.isna().all()


def test_failed_points_leave_queue_numbers_and_large_seeds_whole():
    options = SIMULATE | {"seed": 2**60 + 1, "common_random_numbers": True}
    with pytest.warns(ps.SweepWarning):
        table = ps.sweep(symmetric, {"n": 2, "load": [0.5, -1]}, **options)
    assert repr(list(table.queue)) == "[0, 1, None]"
    assert table.seed[0] == 2**60 + 1


def test_a_point_depends_on_the_seed_and_itself_alone():
    table = ps.sweep(MIXED.with_load, LOADS, workers=1, **SIMULATE)
    assert_frame_equal(ps.sweep(MIXED.with_load, LOADS, workers=3, **SIMULATE), table)
    other = ps.sweep(MIXED.with_load, {"load": [0.6, 0.1, 0.2]}, **SIMULATE)
    assert_array_equal(other.mean_wait[[0, 1, 2, 6, 7, 8]], table.mean_wait[[9, 10, 11, 0, 1, 2]])
    assert table.seed.nunique() == 5
    again = ps.simulate(MIXED.with_load(0.2), 20_000, seed=table.seed[0])
    assert_array_equal(again.mean_wait, table.mean_wait[:3])


def test_common_random_numbers():
    table = ps.sweep(lambda copy: MIXED, {"copy": [1, 2]}, common_random_numbers=True, **SIMULATE)
    assert_array_equal(table.mean_wait[:3], table.mean_wait[3:])


@pytest.mark.parametrize(
    "build", [MIXED.with_load, lambda load: MIXED.with_load(load)], ids=["method", "lambda"]
)
def test_a_process_pool(build):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        table = ps.sweep(build, LOADS, executor=pool, **SIMULATE)
    assert_frame_equal(table, ps.sweep(build, LOADS, **SIMULATE))


def test_few_tasks_are_in_flight():
    class Counting(ThreadPoolExecutor):
        futures, most = (), 0

        def submit(self, *arguments):
            self.futures = [f for f in self.futures if not f.done()] + [super().submit(*arguments)]
            self.most = max(self.most, len(self.futures))
            return self.futures[-1]

    with Counting(2) as pool:
        table = ps.sweep(MIXED.with_load, {"load": np.linspace(0, 0.9, 3000)}, executor=pool)
    assert 2 <= pool.most <= 4
    assert len(table) == 9000


def test_points_run_side_by_side():
    barrier = threading.Barrier(2, timeout=60)
    table = ps.sweep(MIXED.with_load, {"load": [0.1, 0.2]}, lambda _: barrier.wait(), workers=2)
    assert set(table.value) == {0, 1}


def test_the_progress_bar(capsys):
    ps.sweep(MIXED.with_load, LOADS, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"lode": [0.5]}, {}, "build cannot be called with.*lode"),
        (LOADS, {"method": "simulat"}, 'did you mean "simulate"'),
        (LOADS, {"method": "simulate", "costumers": 5}, "costumers"),
        (LOADS, {"method": "simulate", "precision": 2}, "precision"),
        (LOADS, {"customers": 5}, "takes no options"),
        (LOADS, {"executor": "dask"}, "executor must be"),
        ([0.5, 0.6], {}, "list of dicts"),
        ([{"load": 0.5}, {"n": 1}], {}, "point 1 has the keys"),
        ({"load": range(10**12)}, {}, "the limit is"),
    ],
)
def test_mistakes_are_raised_at_once(grid, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.sweep(MIXED.with_load, grid, **options)


def test_a_sweep_of_transients():
    def course(model):
        return ps.transient(model, [2, 7.5], seed=1)

    table = ps.sweep(GENERAL["line"].with_load, {"load": [2]}, course)
    assert_array_equal(table["lost_at_7.5"], course(GENERAL["line"].with_load(2)).lost[1])
