"""Threads, forks and interrupts. The ThreadSanitizer run is of this file."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pollsys as ps
from helpers import JOINT, MIXED, symmetric
from pollsys import _core

RATES = np.random.default_rng(1).uniform(0, 0.19, (40_000, 5))
ON_DEMAND = JOINT.replace(routing=ps.OldestFirst(), servers=2)


def fullest(waiting, oldest, here):
    return waiting.argmax() if waiting.any() else -1


def work(_=None):
    return np.concatenate(
        [
            ps.simulate(JOINT, 100_000, seed=1, workers=3).mean_wait,
            ps.simulate(MIXED, precision=0.02, seed=1, workers=2).quantile(0.9),
            ps.simulate(ON_DEMAND, 20_000, seed=1, workers=3).mean_wait,
            ps.transient(ON_DEMAND, [9], replications=99, seed=1, workers=3).served[0],
            ps.mean_waits(rate=RATES, service_mean=1, switchover_mean=1, workers=3).sum(axis=0),
            ps.solve(symmetric(600, 0.9), workers=3).mean_wait,
            ps.solve(JOINT, "mva").mean_wait,
            ps.solve(symmetric(2, 0.5, capacity=3)).mean_wait,
            ps.sweep(
                MIXED.with_load, {"load": [0.3, 0.5]}, "simulate", customers=10**4, seed=1
            ).mean_wait,
        ]
    )


def test_calls_from_several_threads_at_once():
    expected = work()
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(work, range(8)):
            assert_array_equal(result, expected)


def test_one_distribution_shared_between_threads():
    model, x = symmetric(3, 0.7), np.geomspace(0.01, 200, 16)
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(ps.waiting_time(model)[0].sf, x))
    assert_array_equal(shared, ps.waiting_time(model)[0].sf(x))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_after_a_fork():
    expected, context = work(), multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    child = context.Process(target=lambda: results.put(work()))
    child.start()
    child.join(120)
    assert child.exitcode == 0
    assert_array_equal(results.get(), expected)


ENDLESS = {
    "simulate": lambda: ps.simulate(MIXED, 10**14, workers=2),
    "one thread": lambda: ps.simulate(MIXED, 10**14, workers=1),
    "empty cycles": lambda: ps.simulate(symmetric(2, 1e-3, switchover=ps.Gamma(1e-9, 1e4)), 10**12),
    "events": lambda: ps.simulate(ON_DEMAND, 10**14, workers=2),
    "a policy": lambda: ps.simulate(MIXED.replace(routing=ps.Policy(fullest)), 10**14),
    "transient": lambda: ps.transient(MIXED, [10**8], workers=2),
    "the chain": lambda: ps.solve(
        symmetric(2, 0.909, switchover=0.2, discipline=ps.Limited(2), capacity=500), "chain"
    ),
    "mean_waits": lambda: ps.mean_waits(rate=np.full((500, 1), 1e-6), service_mean=np.ones(10**5)),
    "sweep": lambda: ps.sweep(MIXED.with_load, {"load": [0.3, 0.5]}, "simulate", customers=10**14),
}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c_ends_a_long_call(name):
    """The signal comes from a Python thread, so this also shows that the GIL is released."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    before = set(threading.enumerate())
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            ENDLESS[name]()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    while set(threading.enumerate()) - before:
        time.sleep(0.01)


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_environment_chooses_the_instruction_set():
    for name in _core.instruction_sets():
        shown = run_python("import pollsys; pollsys.show_config()", POLLSYS_SIMD=name).stdout
        assert shown.endswith(f"instruction set: {name}\n")
    assert "POLLSYS_SIMD is 'mmx'" in run_python("import pollsys", POLLSYS_SIMD="mmx").stderr


def test_importing_and_solving_load_no_large_dependency():
    code = """
import sys, pollsys as ps
ps.solve(ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)]))
print(sorted({"scipy", "pandas", "tqdm", "matplotlib"} & set(sys.modules)))
"""
    assert run_python(code).stdout == "[]\n"


START = "import pollsys as ps\nM = ps.Model([ps.Queue(arrivals=ps.Poisson(0.3), service=1)])\n"


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=100)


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
