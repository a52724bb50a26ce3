"""The approximations for Markov-modulated arrivals."""

import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, changed, symmetric
from studies.accuracy import modulated


def bursts(sojourn):
    flip = 1 / sojourn
    return ps.MMPP([0.05, 0.35], [[-flip, flip], [flip, -flip]])


@pytest.mark.parametrize("sojourn", [0.1, 1000])
def test_kim_is_blind_to_the_speed_of_the_source(sojourn):
    model = symmetric(3, 0, arrivals=bursts(sojourn), switchover=ps.Exponential(0.5))
    assert_allclose(ps.approximate(model, "kim").mean_wait, 3.39, atol=0.005)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("method", ["dispersion", "windows"])
def test_modulation_is_right_for_fast_switching_and_in_heavy_traffic(method):
    fast = changed(MIXED, arrivals=bursts(1e-7))
    poisson = changed(MIXED, arrivals=ps.Poisson(0.2))
    assert_allclose(ps.approximate(fast, method).mean_wait, ps.solve(poisson).mean_wait, rtol=1e-7)
    heavy = changed(MIXED, arrivals=bursts(20)).with_load(1 - 1e-6)
    limit = ps.heavy_traffic(heavy).mean_wait
    assert_allclose(ps.approximate(heavy, method).mean_wait, limit, rtol=1e-4)


def test_dispersion_against_simulation():
    grid = modulated.GRID | {
        "load": [0.5],
        "queues": [2, 5],
        "sojourn": [1, 30, 300],
        "switchover": [2],
    }
    errors = modulated.errors(grid, 0.02)
    assert errors.dispersion.mean() < min(10, errors.kim.mean())


def test_the_index_of_dispersion_of_a_map_that_is_a_renewal_process():
    erlang = ps.MAP([[-0.4, 0.4], [0, -0.4]], [[0, 0], [0.4, 0]])
    limits = [
        ps.heavy_traffic(changed(MIXED, arrivals=a)) for a in (erlang, ps.Renewal(ps.Erlang(5, 2)))
    ]
    assert_allclose(limits[0].scaled_wait, limits[1].scaled_wait)
