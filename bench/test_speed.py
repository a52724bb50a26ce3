"""Our own timings, for comparing one commit with another: pytest bench --benchmark-autosave"""

import numpy as np
import pytest

import pollsys as ps
from bench.everyday import EVERYDAY
from oracles.systems import symmetric, uneven, variants

CUSTOMERS = 5_000_000
SIMULATED = {"plain": symmetric(5, 0.7), "light": symmetric(20, 0.5, 0.2), **variants()}


@pytest.mark.parametrize(("n", "load"), [(5, 0.7), (1000, 0.9), (1000, 0.999999)])
def test_solve(benchmark, n, load):
    model = uneven(n, load)
    result, law = benchmark(ps.solve, model, workers=1), ps.conservation_law(model)
    assert law.weights @ result.mean_wait == pytest.approx(law.value)


def test_a_million_models(benchmark):
    rate = np.random.default_rng(1).uniform(0.02, 0.19, (10**6, 5))
    waits = benchmark(ps.mean_waits, rate=rate, service_mean=1, switchover_mean=1, workers=1)
    assert np.all(waits > 2.5)


@pytest.mark.parametrize("name", SIMULATED)
def test_simulate(benchmark, name):
    result = benchmark(ps.simulate, SIMULATED[name], CUSTOMERS, seed=1, workers=1)
    assert result.customers.sum() == pytest.approx(CUSTOMERS, rel=0.001)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("name", EVERYDAY)
def test_simulate_an_everyday_system(benchmark, name):
    result = benchmark(ps.simulate, EVERYDAY[name], CUSTOMERS // 5, seed=1, workers=1)
    assert np.all(np.isfinite(result.mean_wait))


def test_numpy_drawing_the_variates_of_the_plain_case(benchmark):
    generator, block = np.random.default_rng(1), np.empty(int(2.43 * CUSTOMERS) // 1000)
    benchmark(lambda: [generator.standard_exponential(out=block) for _ in range(1000)])
    assert block.mean() == pytest.approx(1, abs=0.1)
