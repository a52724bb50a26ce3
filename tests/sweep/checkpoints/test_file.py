import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import pollsys as ps
from helpers import DATA, JOINT, MIXED

GRID = {"load": np.linspace(0.1, 0.6, 24)}
SIMULATE = {"method": "simulate", "customers": 20_000, "seed": 5}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.checkpoint"


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupted_sweep_resumes_where_it_stopped(path, workers):
    finished, stop_at = [], [10]

    def measure(model):
        if len(finished) >= stop_at[0]:
            raise KeyboardInterrupt
        finished.append(model.load)
        return {
            "wait": ps.solve(model).mean_wait,
            "count": 3,
            "note": "é",
            "stable": model.load < 1,  # Where a truth value changes, more points are checked.
        }

    with pytest.raises(KeyboardInterrupt):
        ps.sweep(MIXED.with_load, GRID, measure, checkpoint=path, workers=workers)
    stop_at[0] = 100
    resumed = ps.sweep(MIXED.with_load, GRID, measure, checkpoint=path)
    assert (len(set(finished)), len(finished)) == (24, 24 + 4)  # Four are computed as a check.
    assert_frame_equal(resumed, ps.sweep(MIXED.with_load, GRID, measure), check_exact=True)


def test_a_file_cut_off_anywhere_gives_the_same_table(path):
    grid = {"load": [0.2, 1.2, 0.4, -1, 0.5, 0.6]}

    def run():
        with pytest.warns(ps.SweepWarning, match="2 of 6"):
            return ps.sweep(MIXED.with_load, grid, checkpoint=path, **SIMULATE)

    table, data = run(), path.read_bytes()
    for size in [*range(0, len(data), 131), len(data) - 1, len(data)]:
        path.write_bytes(data[:size])
        for _ in range(2):
            assert_frame_equal(run(), table, check_exact=True)


def test_a_damaged_record_is_computed_again(path):
    table = ps.sweep(MIXED.with_load, GRID, checkpoint=path)
    path.write_bytes(path.read_bytes().replace(b'"mean_wait":[', b'"mean_wait":[9', 2))
    assert_frame_equal(ps.sweep(MIXED.with_load, GRID, checkpoint=path), table)


def test_the_seed_that_was_drawn_is_saved(path):
    options = SIMULATE | {"seed": None, "checkpoint": path}
    table = ps.sweep(MIXED.with_load, GRID, **options)
    path.write_bytes(path.read_bytes()[:-500])
    assert_frame_equal(ps.sweep(MIXED.with_load, GRID, **options), table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"load": GRID["load"][::-1]}}, "its grid"),
        ({"seed": 6}, "its seed"),
        ({"customers": 30_000}, "its options"),
        ({"common_random_numbers": True}, "its common_random_numbers"),
        ({"build": JOINT.with_load}, "different models"),
    ],
)
def test_another_sweep_is_refused_and_the_file_is_kept(path, changes, message):
    call = {"build": MIXED.with_load, "grid": GRID, "checkpoint": path} | SIMULATE
    ps.sweep(**call)
    data = path.read_bytes()
    with pytest.raises(ps.ModelError, match=message):
        ps.sweep(**(call | changes))
    assert path.read_bytes() == data


class Fixed:
    def __init__(self, value):
        self.value = value

    def __call__(self, model, **_):
        return self.value


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ("method", lambda model: 1, lambda model: 2),
        ("method", Fixed(1), Fixed(2)),
        ("option", lambda: 1, lambda: 2),
        ("option", *(stats.rv_histogram(([1], [0, end]))() for end in (1, 2))),
    ],
)
def test_other_functions_and_objects_are_refused(path, key, first, second):
    call = {"build": MIXED.with_load, "grid": GRID, "method": Fixed(0), "checkpoint": path}
    for _ in range(2):
        ps.sweep(**(call | {key: first}))
    with pytest.raises(ps.ModelError, match=f"its {key}|function.* has changed"):
        ps.sweep(**(call | {key: second}))


@pytest.mark.parametrize(
    "data", [b"load,wait\n", b"notes", b'{"format": "pollsys sweep checkpoint", "version": 9}\n']
)
def test_other_files_are_refused_and_kept(path, data):
    path.write_bytes(data)
    with pytest.raises(ps.ModelError, match="left as it is"):
        ps.sweep(MIXED.with_load, GRID, checkpoint=path)
    assert path.read_bytes() == data


def test_a_checkpoint_of_version_1_still_opens(path):
    shutil.copy(DATA / "version-1" / "sweep.checkpoint", path)
    data, model = path.read_bytes(), ps.read_model(DATA / "version-1" / "markov.toml")
    with pytest.warns(ps.SweepWarning, match="1 of 3"):
        table = ps.sweep(model.with_load, {"load": [0.25, 0.5, 1]}, checkpoint=path, **SIMULATE)
    assert path.read_bytes() == data  # Nothing had to be computed.
    assert list(table.mean_wait.notna()) == [True] * 6 + [False] * 3


SCRIPT = """
import signal, sys, numpy as np, pollsys as ps
signal.signal(signal.SIGINT, signal.default_int_handler)
model = ps.read_model(sys.argv[1])
ps.sweep(model.with_load, {"load": np.linspace(0.5, 0.6, 20)}, "simulate", customers=10**6, seed=1,
         checkpoint=sys.argv[2])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("kill", ["SIGKILL", "SIGINT"])
def test_a_killed_process_resumes(path, tmp_path, kill):
    def run(**options):
        grid = {"load": np.linspace(0.5, 0.6, 20)}
        return ps.sweep(MIXED.with_load, grid, "simulate", customers=10**6, seed=1, **options)

    ps.write_model(MIXED, tmp_path / "model.toml")
    command = [sys.executable, "-c", SCRIPT, tmp_path / "model.toml", path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") > 2):
            time.sleep(0.005)
        child.send_signal(signal.SIGSTOP)
        with pytest.raises(ps.ModelError, match="in use"):
            run(checkpoint=path)
        child.send_signal(getattr(signal, kill))
        child.send_signal(signal.SIGCONT)
    assert child.returncode != 0
    assert_frame_equal(run(checkpoint=path), run(), check_exact=True)


SECOND_SWEEP = """
import sys, pollsys as ps
try:
    ps.sweep(lambda: ps.Model([ps.Queue(service=1)]), {}, checkpoint=sys.argv[1])
except ps.ModelError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_the_lock_outlasts_a_copy_and_holds_through_a_link(path, tmp_path):
    def second_sweep(model):
        shutil.copy(path, tmp_path / "backup")
        (tmp_path / "link").symlink_to(path)
        command = [sys.executable, "-c", SECOND_SWEEP, tmp_path / "link"]
        return subprocess.check_output(command, text=True)

    table = ps.sweep(MIXED.with_load, {"load": [0.5]}, second_sweep, checkpoint=path)
    assert "in use" in table.value[0]


KILLED_WITH_A_POOL = """
import multiprocessing, os, sys, pollsys as ps
from concurrent.futures import ProcessPoolExecutor
def measure(model):
    print(os.getpid(), flush=True)
    os.read(int(sys.argv[2]), 1)
    os._exit(0)
pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
model = ps.Model([ps.Queue(service=1)])
ps.sweep(lambda: model, {}, measure, executor=pool, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_worker_that_outlives_a_killed_sweep_does_not_keep_the_lock(path):
    reader, writer = os.pipe()  # The worker lives until this is closed.
    command = [sys.executable, "-c", KILLED_WITH_A_POOL, path, str(reader)]
    with (
        open(reader, "rb"),
        open(writer, "wb"),
        subprocess.Popen(command, stdout=subprocess.PIPE, pass_fds=[reader]) as sweep,
    ):
        assert int(sweep.stdout.readline()) != sweep.pid
        sweep.kill()
        sweep.wait()
        with pytest.raises(ps.ModelError, match="different sweep"):  # and not "in use"
            ps.sweep(MIXED.with_load, GRID, checkpoint=path)


@pytest.mark.parametrize("reason", ["ENOSYS", "ENOLCK", "EOPNOTSUPP", "read-only folder"])
def test_a_sweep_goes_on_where_no_lock_can_be_taken(path, monkeypatch, reason):
    def flock(*_):
        raise OSError(getattr(errno, reason), "no locks here")

    def open_but_not_the_lock(name, *arguments, real=os.open, **options):
        if ".lock" in str(name):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(name, *arguments, **options)

    if reason == "read-only folder":
        monkeypatch.setattr(os, "open", open_but_not_the_lock)
    else:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)

    def build(load):
        with pytest.raises(ps.ModelError, match="in use"):
            ps.sweep(MIXED.with_load, GRID, checkpoint=path)
        return MIXED.with_load(load)

    for _ in range(2):
        assert_frame_equal(ps.sweep(build, GRID, checkpoint=path), ps.sweep(MIXED.with_load, GRID))


def test_files_are_synced_when_they_are_complete(path, monkeypatch):
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    ps.sweep(MIXED.with_load, {"load": [0.2, 0.4, 0.5]}, checkpoint=path)
    ps.write_model(MIXED, path.with_name("model.toml"))
    assert {path.stat().st_size, path.with_name("model.toml").stat().st_size} <= set(sizes)


@pytest.mark.parametrize("names", [("simulate", "simulation"), ("simulation", ps.simulate)])
def test_both_names_of_simulation_are_one_method(path, names):
    calls = [SIMULATE | {"method": name, "checkpoint": path} for name in names]
    first = ps.sweep(MIXED.with_load, {"load": [0.3, 0.5]}, **calls[0])
    saved = path.read_bytes()
    assert b'"method": "simulate"' in saved
    assert_frame_equal(ps.sweep(MIXED.with_load, {"load": [0.3, 0.5]}, **calls[1]), first)
    assert path.read_bytes() == saved
