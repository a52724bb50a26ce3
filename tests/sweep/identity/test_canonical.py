"""The identity of a grid point fixes its seed and its place in a checkpoint."""

import numpy as np
import pandas as pd
import pytest

import pollsys as ps
from helpers import MIXED, changed


def with_threshold(least):
    policy = ps.Policy(lambda waiting, *_: waiting.argmax() if waiting.sum() >= least else -1)
    return changed(MIXED, capacity=5).replace(routing=policy)


def test_a_sweep_knows_a_policy_by_what_it_reads(tmp_path):
    options = {"seed": 1, "customers": 20_000, "checkpoint": tmp_path / "sweep"}
    first = ps.sweep(with_threshold, {"least": [1, 3]}, "simulate", **options)
    assert first.loss_probability.gt(0).all()
    assert first.equals(ps.sweep(with_threshold, {"least": [1, 3]}, "simulate", **options))
    with pytest.raises(ps.ModelError, match="the Policy, or something that it uses"):
        ps.sweep(lambda least: with_threshold(least + 1), {"least": [1, 3]}, "simulate", **options)


def test_policies_in_a_grid_have_seeds_of_their_own():
    def build(routing):
        return MIXED.replace(routing=routing)

    grid = {"routing": [with_threshold(1).routing, ps.Priority(), ps.OldestFirst()]}
    assert ps.sweep(build, grid, "simulate", seed=1, customers=20_000).seed.nunique() == 3


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.checkpoint"


def test_durations_in_a_grid_keep_their_unit():
    def build(setup):
        return ps.Model([ps.Queue(service=1, switchover=setup / pd.Timedelta("1min"))])

    grid = {"setup": np.array([60, 120], "m8[s]").astype("m8[ns]")}
    assert list(ps.sweep(build, grid).mean_wait) == pytest.approx([0.5, 1])


FORMS = {
    "pandas": lambda times: pd.Index(times),
    "numpy": lambda times: times,
    "a set": set,
    "in a tuple": lambda times: [(1, time) for time in times],
    "in a dict": lambda times: [{"time": time} for time in pd.Index(times)],
    "an array": lambda times: [times],
    "a frame": lambda times: [pd.DataFrame({"time": times})],
    "records": lambda times: [np.rec.fromarrays([times])],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["timedelta64", "datetime64"])
def test_seeds_and_checkpoints_do_not_depend_on_the_unit_of_times(path, kind, form):
    def seeds(unit, **options):
        grid = {"time": FORMS[form](np.array([9, 20], f"{kind}[D]").astype(f"{kind}[{unit}]"))}
        table = ps.sweep(lambda time: MIXED, grid, lambda model, seed: seed, seed=1, **options)
        return table.value.tolist()

    for unit in ("D", "s", "us", "ns"):
        assert seeds(unit) == seeds("s") == seeds(unit, checkpoint=path)


def test_durations_that_differ_by_a_nanosecond_have_their_own_seeds():
    grid = {"time": np.array([1000, 1001, 1002], "timedelta64[ns]")}
    assert ps.sweep(lambda time: MIXED, grid, lambda model, seed: seed, seed=1).value.nunique() == 3
