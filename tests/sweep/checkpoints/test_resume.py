"""A checkpoint resumes exactly when the user's function would still give the same results."""

import json
import linecache
import os
import shutil
import subprocess
import sys
import threading
from contextlib import nullcontext

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import pollsys as ps
from helpers import DATA, MIXED
from pollsys._sweep.checkpoints import resume
from saved_sweeps import SWEEPS

GRID = {"load": [0.2, 0.4, 0.5]}
IMPORTS = (
    "import dataclasses, functools, itertools, logging, time, types\n"
    "import numpy as np, pandas as pd\nfrom scipy import stats\n"
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.checkpoint"


def cell(code, with_source=True):
    """Runs code as a notebook does, and returns its variables."""
    code, name = IMPORTS + code, f"<cell {os.urandom(4).hex()}>"
    if with_source:
        linecache.cache[name] = (len(code), None, code.splitlines(True), name)
    names = {"__name__": "__main__"}
    exec(compile(code, name, "exec"), names)
    return names


def run(names, path):
    options = names.get("options", {})
    return ps.sweep(MIXED.with_load, GRID, names["f"], checkpoint=path, workers=1, **options)


# Each is run with @ as 1, and then as 2.
CHANGES = {
    "a constant": "def f(m): return @",
    "a default": "def f(m, x=@): return x",
    "a keyword default": "def f(m, *, x=@): return x",
    "a lambda's default": "f = lambda m, x=@: x",
    "a global": "X = @\ndef f(m): return X",
    "a global in a comprehension": "X = @\ndef f(m): return [X for _ in range(3)]",
    "a dict": "X = {'deadline': @}\ndef f(m): return X['deadline']",
    "a list": "X = [0, @]\ndef f(m): return X[1]",
    "a long array": "X = np.append(np.zeros(9999), @)\ndef f(m): return X[-1]",
    "a frame": "X = pd.DataFrame({'x': [@]})\ndef f(m): return X.x[0]",
    "a namespace": "X = types.SimpleNamespace(x=@)\ndef f(m): return X.x",
    "a dataclass": (
        "@dataclasses.dataclass(slots=True)\nclass C: x: int\nX = C(@)\nf = lambda m: X.x"
    ),
    "a module": "X = types.ModuleType('mine'); X.x = @\ndef f(m): return X.x",
    "a closure": "def make(x): return lambda m: x\nf = make(@)",
    "a helper": "def g(): return @\ndef f(m): return g()",
    "a helper's global": "X = @\ndef g(): return X\ndef f(m): return g()",
    "a helper in a list": "G = [lambda: @]\ndef f(m): return G[0]()",
    "a recursive helper": "def g(n): return g(n - 1) if n else @\ndef f(m): return g(2)",
    "a cache": "f = functools.cache(lambda m, x=@: x)",
    "a partial": "f = functools.partial(lambda m, x: x, x=@)",
    "a vectorised helper": "g = np.vectorize(lambda x: @)\ndef f(m): return g(m.load).item()",
    "a decorator": "def d(g): return functools.wraps(g)(lambda m: @ * g(m))\nf = d(lambda m: 1)",
    "what is decorated": "def d(g): return functools.wraps(g)(lambda m: g(m))\nf = d(lambda m: @)",
    "a callable's code": "class C:\n def __call__(s, m): return @\nf = C()",
    "a class attribute": "class C:\n x = @\n def g(s, m): return s.x\nf = C().g",
    "a base's property": (
        "class B:\n x = property(lambda s: @)\nclass C(B): pass\nf = lambda m: C().x"
    ),
    "beside a count": "X = {'n': 0, 'x': @}\ndef f(m):\n X['n'] += 1\n return X['x']",
    "printed and used": "X = @\ndef f(m):\n print(X)\n return X",
    "what fails a point": "X = @\ndef f(m):\n if m.load > 0.3 * X: raise ValueError\n return 1",
    "a sparse matrix": (
        "from scipy import sparse\nX = sparse.csr_array([[0.0, @]])\nf = lambda m: X.max()"
    ),
    "a table that fills itself": "X = {1: @}\nf = lambda m: X.setdefault(2, 2 * X[1])",
    "only the last point": "X = @\nf = lambda m: X * (m.load > 0.45)",
    "a new column": "X = @\nf = lambda m: dict.fromkeys('ab'[:X], 1)",
    "a frame that gets a column": (
        "X = pd.DataFrame({'x': [@]})\ndef f(m):\n X['y'] = 1\n return X.x[0]"
    ),
    "beside a count in a list": "X = [@, 0]\ndef f(m):\n X[1] += 1\n return X[0]",
    "the order of a dict": (
        "X = dict([('a', 1), ('b', 2)][::3 - 2 * @])\nf = lambda m: [*X.values()][0]"
    ),
    "a dict's class": "class C(dict):\n def g(s): return @\nX = C()\nf = lambda m: X.g()",
    "a far atom": "X = stats.rv_discrete(values=([0, @], [0.99, 0.01]))\nf = lambda m: X.mean()",
    "a family": "X = [stats.expon, stats.halfnorm][@ - 1]\nf = lambda m: X.mean()",
    "an array of laws": "X = stats.expon(scale=[1, @])\nf = lambda m: X.mean()[1]",
    "a newer variable": "X = stats.Uniform(a=0, b=@)\nf = lambda m: X.mean()",
    "an estimate": "X = stats.gaussian_kde([0, @], bw_method=0.5)\nf = lambda m: X(0)[0]",
    "a module for a helper": (
        "X = types.ModuleType('mine'); X.x = @\ng = lambda c: c.x\nf = lambda m: g(X)"
    ),
    "a buffer": (
        "import io\nX = @\ndef f(m):\n b = io.StringIO()\n b.write(str(X))\n return b.getvalue()"
    ),
    "an option's labels": "options = {'x': pd.Series([1, 2], [@, 0])}\ndef f(m, x): return 1",
    "an option's columns": "options = {'x': pd.DataFrame({@: [1]})}\ndef f(m, x): return 1",
    "an option's unit": (
        "options = {'x': np.array([1], ['m8[ns]', 'm8[ps]'][@ - 1])}\nf = lambda m, x: 1"
    ),
    "an option's default": "options = {'x': lambda y=@: y}\ndef f(m, x): return x()",
}


def with_value(code, value):
    return code.replace("@dataclasses", "#dataclasses").replace("@", value).replace("#", "@")


@pytest.mark.filterwarnings("ignore:2 of 3 points failed")
@pytest.mark.parametrize("with_source", [True, False])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_refused_and_no_change_resumes(name, with_source, path):
    first = run(cell(with_value(CHANGES[name], "1"), with_source), path)
    data = path.read_bytes()
    again = run(cell("\n\n" + with_value(CHANGES[name], "1"), with_source), path)
    assert_frame_equal(again, first)
    with pytest.raises(ps.ModelError, match="is from a different sweep"):
        run(cell(with_value(CHANGES[name], "2"), with_source), path)
    assert path.read_bytes() == data


def test_indentation_and_spaces_in_strings_count(path):
    code = "def f(m):\n x = 0\n for k in 'a b':\n  x += 1\n%sx += 1\n return x"
    run(cell(code % " "), path)
    for other in (code % "  ", (code % " ").replace("a b", "ab")):
        with pytest.raises(ps.ModelError, match="its method"):
            run(cell(other), path)


def test_the_message_shows_the_result_that_differs(path):
    run(cell("DEADLINE = 10\ndef f(m): return DEADLINE"), path)
    with pytest.raises(ps.ModelError, match=r"'load': 0.2.*\"value\" was \[10, .* now \[20, "):
        run(cell("DEADLINE = 20\ndef f(m): return DEADLINE"), path)


@pytest.mark.parametrize(
    "code",
    [
        "def f(m): return m.load > 8 + @",
        "f = lambda m: m.load > 8 + @",
        "def g(m): return m.load > 8 + @\nf = functools.partial(functools.cache(g))",
        "f = functools.partial(lambda m, x: m.load > 8 + x, x=@)",
        "class C:\n def __call__(s, m): return m.load > 8 + @\nf = C()",
        "class C:\n def g(s, m): return m.load > 8 + @\nf = C().g",
    ],
)
def test_a_change_of_source_is_refused_even_if_the_saved_points_agree(code, path):
    run(cell(with_value(code, "1")), path)
    with pytest.raises(ps.ModelError, match="its method"):
        run(cell(with_value(code, "2")), path)


def test_a_column_that_does_not_repeat_is_excused_and_the_others_are_judged(path):
    code = "X = %d\nn = itertools.count(%d)\nf = lambda m: {'calls': next(n), 'x': X}"
    first = run(cell(code % (1, 0), with_source=False), path)
    with pytest.warns(ps.SweepWarning, match=r"\['calls'\].*does not repeat") as caught:
        assert_frame_equal(run(cell(code % (1, 100), with_source=False), path), first)
    assert caught[0].filename == __file__
    with pytest.raises(ps.ModelError, match='column "x"'):
        run(cell(code % (2, 100), with_source=False), path)


@pytest.mark.filterwarnings("ignore:.* points failed")
def test_the_points_that_are_checked_are_spread_over_those_that_did_not_fail(path):
    seen = []

    def measure(model):
        seen.append(round(100 * model.load))
        return 1 / (10 <= seen[-1] <= 40)

    call = MIXED.with_load, {"load": np.arange(1, 60) / 100}, measure
    ps.sweep(*call, checkpoint=path)
    seen.clear()
    ps.sweep(*call, checkpoint=path)
    assert sorted(seen) == [10, 20, 30, 40]


def test_a_changed_threshold_of_a_yes_or_no_result_is_refused(path):
    names = cell("LIMIT = 0.3\ndef f(model):\n    return {'ok': bool(model.load < LIMIT)}")
    call = MIXED.with_load, {"load": np.arange(1, 60) / 100}, names["f"]
    first = ps.sweep(*call, checkpoint=path, workers=1)
    assert first.equals(ps.sweep(*call, checkpoint=path, workers=1))
    names["LIMIT"] = 0.28
    with pytest.raises(ps.ModelError, match='the column "ok" was'):
        ps.sweep(*call, checkpoint=path, workers=1)


POLICY = """
FAVOURITE = %d
def f(waiting, oldest, here):
    if waiting[FAVOURITE] or waiting.sum() > %d: return FAVOURITE
    return waiting.argmax() if waiting.any() else -1
"""


@pytest.mark.parametrize(("changed", "message"), [((1, 99), "was .* now"), ((0, 98), "Policy of")])
def test_a_changed_policy_is_refused(path, changed, message):
    def sweep(*values):
        queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=0.5)
        model = ps.Model([queue] * 3, routing=ps.Policy(cell(POLICY % values)["f"]))
        return ps.sweep(
            model.with_load, GRID, "simulate", customers=20_000, seed=1, checkpoint=path
        )

    assert_frame_equal(sweep(0, 99), sweep(0, 99))
    with pytest.raises(ps.ModelError, match=message):
        sweep(*changed)


NOTES = {
    "a global count": "n = 0\ndef f(m):\n global n\n n += 1\n return m.load",
    "a closure's count": (
        "def make(n):\n def f(m):\n  nonlocal n\n  n += 1\n  return m.load\n return f\nf = make(0)"
    ),
    "a list": "seen = []\nf = lambda m: seen.append(m) or m.load",
    "a dict": "seen = {}\nf = lambda m: seen.setdefault(str(m.load), m.load)",
    "a default": "def f(m, seen=[]):\n seen.append(1)\n return m.load",
    "an attribute": "def f(m):\n f.n += 1\n return m.load\nf.n = 0",
    "an object": "class C:\n n = 0\n def __call__(s, m):\n  s.n += 1\n  return m.load\nf = C()",
    "an option": "options = {'log': []}\nf = lambda m, log: log.append(1) or m.load",
    "a counter": "n = itertools.count()\nf = lambda m: [next(n), m.load][1]",
    "a logger": (
        "log = logging.getLogger('x')\ndef f(m):\n log.info('at %s', m.load)\n return m.load"
    ),
    "a clock": "T = time.time()\ndef f(m):\n print(time.time() - T)\n return m.load",
    "elapsed time": (
        "T = time.time()\ndef f(m):\n e = time.time() - T\n logging.debug(e)\n return m.load"
    ),
    "a time limit": (
        "T = time.time() + 99\ndef f(m):\n"
        " if time.time() > T: raise KeyboardInterrupt\n return m.load"
    ),
}


@pytest.mark.parametrize("name", NOTES)
def test_a_function_that_logs_or_counts_resumes(name, path):
    names = cell(NOTES[name])
    for each in (names, names, cell(NOTES[name])):
        assert list(run(each, path).value.unique()) == pytest.approx(GRID["load"])


def test_a_function_resumes_in_another_process(path, tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import sys, pollsys as ps\nfrom scipy import stats\n"
        "KINDS, LAW = {'a', 'b', 'c'}, stats.gamma(2)\n"
        "def f(m):\n    print('computed')\n"
        "    return ('a' in {'a', 'x', 'y'}) + len(KINDS) + LAW.mean()\n"
        "ps.sweep(lambda: ps.Model([ps.Queue(service=1)]), {}, f, checkpoint=sys.argv[1])"
    )
    outputs = [
        subprocess.check_output(
            [sys.executable, script, path], env=os.environ | {"PYTHONHASHSEED": k}
        )
        for k in "12"
    ]
    assert [output.count(b"computed") for output in outputs] == [1, 1]  # The second is the check.
    assert path.read_bytes().count(b"\n") == 2


def test_a_module_that_the_function_imports(path, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = cell("def f(m):\n from own_helper import g\n return g()")
    for k, outcome in enumerate([nullcontext(), pytest.raises(ps.ModelError, match="has changed")]):
        (tmp_path / "own_helper.py").write_text(f"K = {k}\ndef g(): return K")
        with outcome:
            run(names, path)
        del sys.modules["own_helper"]


def test_comments_layout_and_a_missing_source_do_not_count(path):
    first = run(cell("def f(m): return 1"), path)
    same = "def f(m: object):\n    'Its help.'\n    return (1)  # the same"
    for with_source in (True, False):
        assert_frame_equal(run(cell(same, with_source), path), first)


def test_only_the_blocks_of_this_release_are_computed_again(path):
    code = "X = %d\ndef f(m): return X"
    run(cell(code % 1), path)
    header, first, *_ = path.read_bytes().splitlines(True)
    path.write_bytes(header.replace(resume.RELEASE.encode(), b"9.9") + first)
    for _ in range(2):
        with pytest.warns(ps.SweepWarning, match=r"1 points from another release.*9\.9"):
            assert run(cell(code % 2), path).value.tolist() == [1] * 3 + [2] * 6
    with pytest.raises(ps.ModelError, match="has changed"):
        run(cell(code % 3), path)


def from_another_release():
    return pytest.warns(ps.SweepWarning, match="another release")


@pytest.mark.parametrize(
    ("version", "name"), [*((2, name) for name in SWEEPS), (3, "policy"), (3, "prices")]
)
def test_a_saved_checkpoint_resumes_whole_and_continues_with_its_seeds(path, version, name):
    data = (DATA / f"version-{version}" / f"{name}.checkpoint").read_bytes()
    data = data.replace(resume.RELEASE.encode(), b"9.9")
    header, *lines = data.splitlines(True)
    seeds = [seed for line in lines for seed in json.loads(line[9:])["columns"]["seed"]]
    for kept in (data, header + lines[0]):
        path.write_bytes(kept)
        for _ in range(2):
            with from_another_release() if name in ("policy", "prices") else nullcontext():
                assert ps.sweep(**SWEEPS[name], checkpoint=path).seed.tolist() == seeds
        assert (path.read_bytes() == kept) == (kept == data)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("options", {"confidence": 0.95}, "options.confidence"),
        ("options", {"precision": 0.1, "customers": None}, "its options"),
        ("options", {"method": lambda model, seed, **_: 1}, "its method"),
        ("options", {"build": MIXED.with_load}, "different models"),
        ("prices", {"prices": [1, 3]}, "options.prices.1"),
        ("prices", {"method": cell("def f(m, seed, prices): return 1")["f"]}, "its method"),
    ],
)
def test_a_checkpoint_of_version_2_still_refuses_another_sweep(path, name, changes, message):
    shutil.copy(DATA / "version-2" / f"{name}.checkpoint", path)
    with pytest.raises(ps.ModelError, match=message):
        ps.sweep(**SWEEPS[name] | changes, checkpoint=path)


def late(model, seed, deadline=10):
    return {"seed": seed, "late": ps.solve(model).mean_wait > deadline}


def with_scipy_times():
    arrivals = ps.Renewal(stats.foldnorm(2, scale=3))
    queue = ps.Queue(arrivals=arrivals, service=stats.poisson(1), switchover=stats.triang(0.5))
    return ps.Model([queue] * 2)


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_checkpoint_of_a_function_still_opens(path, version):
    shutil.copy(DATA / f"version-{version}" / "function.checkpoint", path)
    data = path.read_bytes()
    call = {"build": MIXED.with_load, "grid": GRID, "method": late, "seed": 3, "deadline": 2}
    with from_another_release():
        assert_frame_equal(ps.sweep(**call, checkpoint=path), ps.sweep(**call))
    assert path.read_bytes() == data


def test_a_checkpoint_of_version_1_is_continued_as_such(path):
    lines = (DATA / "version-1" / "function.checkpoint").read_bytes().splitlines(True)
    path.write_bytes(b"".join(lines[:2]))
    call = {"build": MIXED.with_load, "grid": GRID, "method": late, "seed": 3, "deadline": 2}
    for _ in range(2):
        with from_another_release():
            assert_frame_equal(ps.sweep(**call, checkpoint=path), ps.sweep(**call))
    assert json.loads(path.read_bytes().splitlines()[0])["version"] == 1


def test_a_checkpoint_of_version_1_with_scipy_times_still_opens(path):
    shutil.copy(DATA / "version-1" / "scipy.checkpoint", path)
    data, build = path.read_bytes(), with_scipy_times().with_load
    table = ps.sweep(build, GRID, "boon", checkpoint=path)
    assert path.read_bytes() == data
    assert np.allclose(table.mean_wait, ps.sweep(build, GRID, "boon").mean_wait)


def test_two_sweeps_of_one_process_do_not_share_a_file(path):
    inside, done = threading.Event(), threading.Event()

    def wait(model):
        inside.set()
        return done.wait(60)

    def sweep(name):
        return ps.sweep(MIXED.with_load, GRID, wait, checkpoint=name)

    first = threading.Thread(target=sweep, args=(path,))
    first.start()
    inside.wait(60)
    try:
        os.link(path, path.with_name("other name"))
        for name in (path, path.with_name("other name")):
            with pytest.raises(ps.ModelError, match="in use"):
                sweep(name)
    finally:
        done.set()
        first.join()
    assert sweep(path).value.all()
