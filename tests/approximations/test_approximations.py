import numpy as np
import pytest
from numpy.testing import assert_allclose

import modulated
import pollsys as ps
from helpers import BATCHED, JOINT, MIXED, REFERENCE, changed, reference_model, simulated, symmetric

RENEWAL = changed(
    MIXED,
    arrivals=[
        ps.Renewal(ps.fit(1 / rate, scv)) for rate, scv in ((0.3, 0.25), (0.1, 2), (0.2, 0.5))
    ],
)


def bursts(sojourn):
    flip = 1 / sojourn
    return ps.MMPP([0.05, 0.35], [[-flip, flip], [flip, -flip]])


@pytest.mark.parametrize(
    "model",
    [MIXED, BATCHED, JOINT, symmetric(1, 0.5), symmetric(1, 0.5, discipline="gated")],
    ids=["mixed", "batches", "joint", "one exhaustive", "one gated"],
)
def test_scaled_waits_tend_to_omega(model):
    heavy = model.with_load(1 - 1e-7)
    scaled = (1 - heavy.load) * ps.solve(heavy).mean_wait
    assert_allclose(ps.heavy_traffic(model).scaled_wait, scaled, rtol=1e-6)
    assert_allclose(ps.approximate(heavy, "heavy-traffic").mean_wait, scaled * 1e7, rtol=1e-6)


def test_the_four_components_are_the_steps_from_model_1d_to_1a():
    models = {c["name"][14]: reference_model(c) for c in REFERENCE["means"] if "van" in c["name"]}
    limits = [1e-7 * ps.solve(models[k].with_load(1 - 1e-7)).mean_wait for k in "DCBA"]
    parts = ps.heavy_traffic(models["A"])
    steps = [parts.service, parts.switchover, parts.batch_sizes, parts.simultaneity]
    assert_allclose(np.cumsum(steps, axis=0), limits, rtol=1e-6)


@pytest.mark.parametrize(
    "model", [RENEWAL, changed(MIXED, arrivals=bursts(5))], ids=["renewal", "mmpp"]
)
def test_omega_against_simulation(model):
    """(1 - load) E[W] is smooth in the load, so a parabola through three loads gives its limit."""
    slacks, weights = np.array([0.02, 0.04, 0.06]), np.array([3, -3, 1])
    runs = [simulated(model.with_load(1 - slack), 20_000_000) for slack in slacks]
    limit = (weights * slacks) @ [run.mean_wait for run in runs]
    tolerance = (abs(weights) * slacks) @ [run.half_width for run in runs]
    assert np.all(abs(limit - ps.heavy_traffic(model).scaled_wait) < tolerance)
    assert np.all(tolerance < 0.04 * limit)


@pytest.mark.parametrize("model", [MIXED, JOINT], ids=["mixed", "joint"])
def test_covariances_and_correlations_in_heavy_traffic(model):
    heavy = model.with_load(1 - 1e-6)
    limit = ps.visit_covariance(heavy, "heavy-traffic", lags=7)
    assert_allclose(ps.visit_covariance(heavy, lags=7), limit, rtol=1e-4)
    assert_allclose(ps.visit_correlation(heavy, lags=7), 1, rtol=1e-4)
    assert_allclose(ps.visit_correlation(model, "heavy-traffic"), 1)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("switchover", [0, ps.fit(2, 3)], ids=str)
def test_boon_is_exact_for_symmetric_poisson_systems(discipline, n, switchover):
    model = symmetric(n, 0.6, discipline=discipline, switchover=switchover, service=ps.fit(1, 0.3))
    assert_allclose(ps.approximate(model, "boon").mean_wait, ps.solve(model).mean_wait)


def test_boon_has_the_exact_slope_in_light_traffic_and_limit_in_heavy():
    light, idle = MIXED.with_load(1e-5), ps.solve(MIXED.with_load(0)).mean_wait
    slopes = [r.mean_wait - idle for r in (ps.approximate(light, "boon"), ps.solve(light))]
    assert_allclose(*slopes, rtol=1e-4)
    heavy = RENEWAL.with_load(1 - 1e-7)
    limit = ps.heavy_traffic(heavy).mean_wait
    assert_allclose(ps.approximate(heavy, "boon").mean_wait, limit, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [RENEWAL, changed(RENEWAL, batch_size=[2, 1, 3]).with_load(0.7)],
    ids=["single", "batch service"],
)
def test_boon_against_simulation(model):
    result = ps.approximate(model, "boon")
    assert (result.method, result.exact) == ("boon", False)
    assert_allclose(result.mean_wait, simulated(model).mean_wait, rtol=0.1)


@pytest.mark.filterwarnings("ignore:.*may be off")
def test_boxma_meister():
    model = changed(MIXED, discipline=ps.Limited(1)).with_load(0.4)
    result, law = ps.approximate(model), ps.conservation_law(model)
    assert result.method == "boxma-meister"
    assert law.weights @ result.mean_wait == pytest.approx(law.value)
    assert_allclose(result.mean_wait, simulated(model).mean_wait, rtol=0.1)
    even = symmetric(4, 0.4, discipline=ps.Limited(1))
    assert_allclose(ps.approximate(even, "boxma-meister").mean_wait, ps.solve(even).mean_wait)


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


def test_auto_is_exact_where_it_can_be_and_names_its_method():
    assert (ps.approximate(JOINT).method, ps.approximate(JOINT).exact) == ("dsa", True)
    both = changed(MIXED, arrivals=[ps.Renewal(5), bursts(1), ps.Poisson(0.1)])
    assert "approximation (windows)" in repr(ps.approximate(both))


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (BATCHED, "boon", '"a" has batch arrivals'),
        (RENEWAL, "dispersion", '"a" has Renewal'),
        (MIXED, "kim", '"b" has gated'),
        (MIXED, "boxma-meister", '"b" has gated service'),
        (changed(MIXED, discipline=ps.Limited(5)), "heavy-traffic", r"Limited\(5\)"),
        (changed(MIXED, discipline=ps.Limited(5)), "auto", r"Limited\(5\).*simulate"),
        (changed(MIXED, arrivals=[ps.Poisson(0.3), None, None]), "heavy-traffic", "all the load"),
    ],
)
def test_refusals(model, method, message):
    with pytest.raises(ps.UnsupportedError, match=message):
        ps.approximate(model, method)
