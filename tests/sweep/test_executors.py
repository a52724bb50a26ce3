"""Sweeps on pools and clusters, from notebooks and scripts."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import pollsys as ps
from helpers import MIXED
from pollsys import _cores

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


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, float("inf")),
        ({"cpu.max": "max 100000"}, float("inf")),
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"jobs/cpu.max": "200000 100000", "jobs/7/cpu.max": "max 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_a_containers_quota(tmp_path, files, cores):
    for name, text in (files | {"membership": "0::/jobs/7"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _cores.quota(str(tmp_path), str(tmp_path / "membership")) == cores


@pytest.mark.parametrize(
    ("membership", "limited", "cores"),
    [
        ("0::/pods/cri:containerd:7", "pods/cri:containerd:7", 2),
        ("0::/night shift/7", "night shift", 2),
        ("4:cpu,cpuacct:/a:b c\n0::/", "cpu/a:b c", 2),
        ("5:memory:/other\n4:cpu,cpuacct:/own", "cpu/other", float("inf")),
        ("5:cpuset:/other\n1:name=systemd:/other\n0::/own", "other", float("inf")),
        ("4:cpu:/own\n0::/other", "cpu/other", float("inf")),
    ],
)
def test_only_the_own_control_group_counts(tmp_path, membership, limited, cores):
    if sys.platform == "win32":
        pytest.skip("Windows allows no colons in the names of folders")
    (tmp_path / "membership").write_text(membership + "\n")
    (tmp_path / limited).mkdir(parents=True)
    files = {"cpu.max": "200 100", "cpu.cfs_quota_us": "200", "cpu.cfs_period_us": "100"}
    for name, text in files.items():
        (tmp_path / limited / name).write_text(text + "\n")
    assert _cores.quota(str(tmp_path), str(tmp_path / "membership")) == cores


def test_the_quota_limits_the_default_workers(monkeypatch):
    monkeypatch.setattr(_cores, "quota", lambda: 0.5)
    threads = ps.sweep(MIXED.with_load, {"load": [0.1, 0.2]}, lambda _: threading.get_ident())
    assert set(threads.value) == {threading.get_ident()}


@pytest.mark.parametrize(
    "call",
    [
        "ps.simulate(M, 10**13, workers=1)",
        "ps.simulate(M, 10**13, workers=2, progress=True)",
        "[ps.simulate(M, 10**4) for _ in range(10**9)]",
        "ps.mean_waits(rate=[[1e-6]] * 500, service_mean=[1] * 10**5)",
    ],
)
def test_python_exits_while_a_daemon_thread_works(call):
    code = (
        f"import pandas, threading, time\n"
        f"threading.Thread(target=lambda: {call}, daemon=True).start()\ntime.sleep(0.7)"
    )
    assert python("-c", START + code).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdout")
def test_a_model_can_be_written_to_a_pipe(tmp_path):
    (tmp_path / "model.toml").write_text(
        python("-c", START + "ps.write_model(M, '/dev/stdout')").stdout
    )
    assert ps.read_model(tmp_path / "model.toml").load == 0.3


def test_json_has_no_nan(tmp_path):
    queue = ps.Queue(arrivals=ps.Trace([0.0]), service=1, switchover=1)
    model = ps.Model(
        [queue, queue.replace(arrivals=ps.Poisson(1e-12))],
        routing=ps.MarkovRouting([[0, 1], [1, 0]]),
    )
    ps.write_model(model, tmp_path / "model.toml")
    text = python("-m", "pollsys", "simulate", tmp_path / "model.toml", "--format", "json").stdout
    assert json.loads(text, parse_constant=pytest.fail)["queues"][1]["mean_wait"] is None
