"""Workers that are kept between sweeps run the user's code as it is now."""

import multiprocessing
import subprocess
import sys
import textwrap

import pytest

START = """
import importlib, pathlib, sys, threading, warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import pollsys as ps
import prices

MODEL = ps.Model([ps.Queue(arrivals=ps.Poisson(0.3), service=1)])
FACTOR, DATA, LOCK = 1, None, threading.Lock()

def cost(model):
    return FACTOR * prices.price()

def start(kind=sys.argv[1], **options):
    if kind in ("dask", "dask threads"):
        from distributed import Client
        return Client(n_workers=1, threads_per_worker=1, processes=kind == "dask", silence_logs=100,
                      protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0")
    return ProcessPoolExecutor(1, get_context(kind), **options)

def show(pool, method, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = ps.sweep(MODEL.with_load, {"load": [0.5]}, method, executor=pool, **options)
    stale = [str(x.message) for x in caught if x.category is ps.SweepWarning]
    print(table.value[0], *(x.split("versions of ")[1].split(" than")[0] for x in stale))

def edit(old, new):
    path = pathlib.Path(prices.__file__)
    path.write_text(path.read_text().replace(old, new))
    importlib.reload(prices)
"""
PRICES = """
PRICE = 1
def price():
    return PRICE + 0
class Tariff:
    def __call__(self, model):
        return price()
"""
POOLS = [name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()]


@pytest.fixture
def output_of(tmp_path):
    def run(program, kind):
        (tmp_path / "prices.py").write_text(PRICES)
        (tmp_path / "study.py").write_text(START + textwrap.dedent(program))
        command = [sys.executable, "-B", "study.py", kind]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


@pytest.mark.parametrize("kind", [*POOLS, "dask", "dask threads"])
def test_changes_reach_the_workers(output_of, kind):
    program = """
        if __name__ == "__main__":
            with start() as pool:
                show(pool, cost)
                FACTOR = 2
                show(pool, cost)
                show(pool, prices.Tariff())
                prices.PRICE = 3
                show(pool, prices.Tariff())
                edit("+ 0", "+ 10")
                show(pool, cost)
                LARGE = bytes(2_000_000)
                def cost(model):
                    return len(LARGE)
                for _ in range(2):
                    show(pool, cost, checkpoint="saved")
    """
    assert output_of(program, kind) == ["1", "2", "1", "3", "22", "2000000", "2000000"]


@pytest.mark.parametrize("kind", POOLS)
def test_an_initializer_keeps_its_globals_and_other_changes_bring_a_warning(output_of, kind):
    program = """
        def load(value):
            global DATA
            DATA = prices.PRICE = value

        def total(model):
            return DATA + cost(model)

        if __name__ == "__main__":
            with start(initializer=load, initargs=(5,)) as pool:
                show(pool, total)
                show(pool, total)
                FACTOR = 2
                show(pool, total)
    """
    assert output_of(program, kind) == ["10", "10", "10 FACTOR"]


@pytest.mark.parametrize("kind", POOLS)
def test_code_that_cannot_go_by_value_brings_a_warning_once_it_is_stale(output_of, kind):
    program = """
        def locked(model):
            with LOCK:
                return cost(model)

        def importing(model):
            from prices import price
            return price()

        if __name__ == "__main__":
            with start() as pool:
                show(pool, locked)
                show(pool, importing)
                edit("+ 0", "+ 10")
                show(pool, locked)
                show(pool, importing)
    """
    assert output_of(program, kind) == ["1", "1", "1 prices.price", "1 prices.price"]


@pytest.mark.parametrize("kind", POOLS)
def test_a_function_that_numba_has_recompiled_reaches_the_workers(output_of, kind):
    pytest.importorskip("numba")
    program = """
        import numba

        @numba.njit
        def factor():
            return FACTOR

        if __name__ == "__main__":
            factor()
            with start() as pool:
                show(pool, lambda model: factor())
                FACTOR = 2
                factor.recompile()
                show(pool, lambda model: factor())
    """
    assert output_of(program, kind) == ["1", "2"]


@pytest.mark.parametrize("kind", POOLS)
def test_cached_functions_and_the_classes_of_grid_values_go_by_value(output_of, kind):
    program = """
        import dataclasses, enum, functools

        class Shift(enum.Enum):
            DAY, NIGHT = 1, 2

        @dataclasses.dataclass(frozen=True)
        class Plan:
            shift: Shift

        @functools.cache
        def power(n):
            return FACTOR * power(n - 1) if n else 1

        def build(plan):
            assert plan == Plan(Shift.NIGHT) and plan.shift is Shift.NIGHT
            return MODEL

        if __name__ == "__main__":
            with start() as pool:
                for FACTOR in (2, 3):
                    grid = {"plan": [Plan(Shift.NIGHT)]}
                    print(ps.sweep(build, grid, lambda model: power(2), executor=pool).value[0])
    """
    assert output_of(program, kind) == ["4", "9"]
