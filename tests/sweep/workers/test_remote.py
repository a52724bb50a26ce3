"""Sweeps on pools and clusters, from notebooks and scripts."""

import json
import multiprocessing
import os
import subprocess
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import pollsys as ps
from helpers import MIXED, changed, njit

START = "import pollsys as ps\nM = ps.Model([ps.Queue(arrivals=ps.Poisson(0.3), service=1)])\n"
POOL = """
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
if __name__ == "__main__":
    LOCK = threading.Lock()
    def build(load): return M.with_load(load)
    def locked(load):
        with LOCK: return M.with_load(load)
    with ProcessPoolExecutor(1, get_context(%r)) as pool:
        for factor in (1, 2):
            def measure(model): return factor * ps.solve(model).mean_wait
            for each in (build, locked):
                print(ps.sweep(each, {"load": [0.5]}, measure, executor=pool).value[0].round(9))
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=100)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_functions_of_a_notebook(method):
    assert python("-c", START + POOL % method).stdout.split() == ["0.5", "0.5", "1.0", "1.0"]


def test_functions_that_a_script_defines_only_when_it_is_run(tmp_path):
    (tmp_path / "study.py").write_text(START + POOL % "spawn")
    assert python(tmp_path / "study.py").stdout.split() == ["0.5", "0.5", "1.0", "1.0"]


def executors():
    def cluster():
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
        with LocalCluster(n_workers=1, threads_per_worker=2, **options) as it, Client(it) as client:
            yield client

    def pool(make):
        with make() as executor:
            yield executor

    spawn = multiprocessing.get_context("spawn")
    return {
        "threads": lambda: pool(lambda: ThreadPoolExecutor(2)),
        "processes": lambda: pool(lambda: ProcessPoolExecutor(2, spawn)),
        "dask": cluster,
    }


@pytest.fixture(scope="module", params=executors())
def executor(request):
    yield from executors()[request.param]()


DASK_NOISE = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)


@DASK_NOISE
def test_the_workers_are_free_after_an_interrupt(executor, tmp_path):
    """One point would run for days, and the other brings the interrupt once that has begun."""
    begun, model = str(tmp_path / "begun"), MIXED

    def measure(model):
        import time

        import pollsys

        if model.load < 0.35:
            os.mkdir(begun)
            return pollsys.simulate(model, 10**14, workers=1)
        while not os.path.exists(begun):
            time.sleep(0.01)
        raise KeyboardInterrupt

    def meet(folder):
        """Two calls of this return only if both workers are free."""
        import time

        os.mkdir(os.path.join(folder, os.urandom(4).hex()))
        while len(os.listdir(folder)) < 2:
            time.sleep(0.01)
        return 1

    with pytest.raises(KeyboardInterrupt):
        ps.sweep(model.with_load, {"load": [0.3, 0.4]}, measure, executor=executor)
    folder = tmp_path / "meeting"
    folder.mkdir()
    table = ps.sweep(
        model.with_load, {"load": [0.3, 0.4]}, lambda _: meet(folder), executor=executor
    )
    assert table.value.sum() == 6


@DASK_NOISE
@pytest.mark.parametrize("odd", [False, True], ids=["usual", "unpicklable"])
def test_a_workers_traceback_reaches_the_user(executor, odd):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(first)

    class Own(Exception):
        pass

    def deep_inside():
        raise (Odd("the reason", 2) if odd else Own("the reason")) from OSError("the cause")

    with pytest.raises(Exception if odd else Own, match="the reason") as caught:
        ps.sweep(MIXED.with_load, {"load": [0.3]}, lambda _: deep_inside(), executor=executor)
    text = "".join(traceback.format_exception(caught.value))
    assert "in deep_inside" in text
    assert "the cause" in text
    assert "at the point {'load': 0.3}" in text


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)
def test_a_worker_that_ends_in_mid_sweep_loses_and_repeats_nothing(tmp_path):
    grid = {"load": np.linspace(0.3, 0.7, 41)}
    options = {"method": "simulate", "customers": 100_000, "seed": 1}
    compiled = njit if find_spec("numba") else lambda function: function
    policy = ps.Policy(compiled(lambda waiting, *_: waiting.argmax() if waiting.any() else -1))
    on_demand = changed(MIXED, capacity=4).replace(routing=policy, servers=2)
    other = on_demand.with_load, {"load": [0.5, 1.5]}
    model, marker, fatal = MIXED, str(tmp_path / "ended"), grid["load"][20]

    def build(load):
        if load == fatal and not os.path.exists(marker):
            os.mkdir(marker)
            os._exit(1)
        return model.with_load(load)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
            silence_logs=100,
        ) as cluster,
        Client(cluster) as client,
    ):
        table = ps.sweep(build, grid, executor=client, checkpoint=tmp_path / "saved", **options)
        remote = ps.sweep(*other, executor=client, **options)
    assert_frame_equal(remote, ps.sweep(*other, **options), check_exact=True)
    assert os.path.exists(marker)
    assert_frame_equal(table, ps.sweep(MIXED.with_load, grid, **options), check_exact=True)
    records = [json.loads(line[9:]) for line in (tmp_path / "saved").read_text().splitlines()[1:]]
    assert sorted(r["start"] + k for r in records for k in range(len(r["rows"]))) == list(range(41))
