"""A sweep over named parameters gives the table of a sweep that builds each model."""

import math
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import pollsys as ps
from helpers import BATCHED, MIXED, changed, symmetric
from pollsys._model.parameters import Parameters

GRIDS = {
    "stable": {"load": np.linspace(0, 0.99, 12), "switchover_mean": [0, 0.5, 2]},
    "unstable": {"rate": [0.1, 0.3, 0.6], "service_mean": [0, 1, 2.5], "load": [0.5, 1, 1.5]},
    "by queue": {
        "rate": [0.1, 0.4],
        "service_scv": [0, 3],
        "switchover_scv": [0, 1],
        "gated": [True, 0],
    },
    "invalid": {"rate": [-1, 0.1, math.nan, "0.1", None, 10**400, True], "gated": [True, 2, 1.0]},
    "extreme": {"rate": [1e-60, 0, 0.1], "service_scv": [1e-9, 1e9], "load": [0.5, 1e30]},
    "no arrays": {"limit": [1, math.inf], "load": [0.1, 2]},
}
MODELS = {
    "mixed": MIXED,
    "unnamed": symmetric(2, 3),
    "zeros": changed(
        MIXED, arrivals=[None, ps.Poisson(0), ps.Poisson(0.1)], service=[0, 1, 2], switchover=0
    ),
    "batches": BATCHED,
}


def tables_and_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return ps.sweep(*arguments, **options), [str(warning.message) for warning in caught]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("name", MODELS)
def test_the_table_of_the_models_built_one_by_one(name, grid):
    model, axes = MODELS[name], GRIDS[grid]
    if grid == "by queue":
        axes = axes | {
            f"{model.queues[1].name or 1}.{x}": [0.2] for x in ("rate", "switchover_mean")
        }
    table, caught = tables_and_warnings(model, axes)
    expected, same = tables_and_warnings(lambda **point: model.with_values(point), axes)
    assert_frame_equal(table, expected, rtol=1e-11, atol=0)
    assert caught == same


def test_no_model_is_built(monkeypatch):
    monkeypatch.delattr(Parameters, "_queue")
    loads = np.linspace(0.1, 0.9, 10_000)
    table = ps.sweep(symmetric(1, 0.5, switchover=0), {"load": loads})
    np.testing.assert_allclose(table.mean_wait, loads / (1 - loads))


def test_an_unknown_key_is_refused_at_once():
    with pytest.raises(ps.ModelError, match='did you mean "load"'):
        ps.sweep(MIXED, {"lod": [0.5]})


@pytest.mark.parametrize("method", ["solve", "simulate"])
def test_a_checkpoint_knows_its_model(method, tmp_path):
    options = {"checkpoint": tmp_path / "sweep"}
    options |= {"precision": 0.05, "seed": 1} if method == "simulate" else {}
    grid = {"load": [0.2, 0.5], "b.gated": [False, True]}
    first = ps.sweep(MIXED, grid, method, **options)
    size = options["checkpoint"].stat().st_size
    assert_frame_equal(ps.sweep(MIXED, grid, method, **options), first)
    assert options["checkpoint"].stat().st_size == size
    with pytest.raises(ps.ModelError, match="is from a different model"):
        ps.sweep(changed(MIXED, switchover=2), grid, method, **options)


def test_on_processes():
    with ProcessPoolExecutor(2) as pool:
        table = ps.sweep(MIXED, GRIDS["stable"], executor=pool)
    assert_frame_equal(table, ps.sweep(MIXED, GRIDS["stable"]), check_exact=True)
