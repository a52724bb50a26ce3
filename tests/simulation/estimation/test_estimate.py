"""The confidence intervals of the simulated means hold the exact answers."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import chi2

import pollsys as ps
from helpers import MIXED, REFERENCE, RISK, assert_covers, reference_model, simulated, with_slow
from oracles.birth_death import erlang, figures
from studies.accuracy import interval_coverage


@pytest.mark.parametrize(
    ("model", "field", "width"),
    [
        (erlang(50, 50, capacity=60), "loss_probability", "loss_half_width"),
        (erlang(300, 300, capacity=320), "loss_probability", "loss_half_width"),
        (erlang(100, 100, patience=ps.Exponential(2)), "abandonment", "abandonment_half_width"),
        (erlang(300, 300, capacity=320), "mean_wait", "half_width"),
    ],
)
def test_intervals_with_many_servers_fit_the_spread(model, field, width):
    runs = [ps.simulate(model, 10**5, seed=k, workers=1, outputs="means") for k in range(24)]
    errors = np.array([getattr(run, field)[0] for run in runs]) - figures(model)[field]
    standard_error = np.mean([getattr(run, width)[0] for run in runs]) / 1.96
    assert chi2.ppf(RISK, 24) < np.sum((errors / standard_error) ** 2) < chi2.isf(RISK, 24)


CASES = [case for case in REFERENCE["means"] if "0.9999" not in case["name"]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_means(case):
    model = reference_model(case)
    result = simulated(model, 10_000_000 if model.load > 0.1 else 100_000)
    assert_covers(result, np.array(case["mean_wait"]), sharpness=0.06)


@pytest.mark.parametrize("controls", [True, False])
def test_every_instruction_set_covers_the_exact_means(controls, instruction_set):
    result = simulated(MIXED, control_variates=controls)
    assert_covers(result, ps.solve(MIXED).mean_wait)
    assert result.control_variates is controls


QUICK_ROWS = [
    "exhaustive, load 0.3",
    "exhaustive, load 0.9, to a precision",
    "ten 1-limited, 50% of capacity",
    "unequal 1-limited",
    "polling table, load 0.8",
    "Weibull switch-overs, SCV 10",
    "median, load 0.5",
    "90th percentile, load 0.9",
    "finite buffers: losses",
    "on demand, priorities",
]


@pytest.mark.parametrize(
    ("row", "controls"),
    [(row, True) for row in QUICK_ROWS]
    + with_slow([(row, False) for row in QUICK_ROWS], QUICK_ROWS[1::2]),
)
def test_intervals_cover_as_often_as_they_claim(row, controls):
    runs = 150
    found = interval_coverage.coverage(row, controls, runs)
    assert found.warned == 0
    assert stats.binomtest(round(found.share * runs), runs, 0.95).pvalue > 100 * RISK
