"""The heavy-traffic limits of the waits and of the covariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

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
