"""The studies in studies/papers, in their quick modes."""

import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from helpers import ROOT
from studies.papers import (
    batch_sizes_exhaustive,
    dorsman_batch_sizes,
    dorsman_density,
    dorsman_distributions,
    kim_1997,
    overview,
    takahashi,
    van_der_mei_2001,
    van_der_mei_winands_2006,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::pollsys.AccuracyWarning", "ignore::pollsys.SweepWarning"
)


def first_table(study):
    tables = study.main(quick=True)
    plt.close("all")
    return next(iter(tables.values()))


def test_van_der_mei():
    loads = first_table(van_der_mei_2001).loc["1.D", ["under 10% from", "under 5% from"]]
    assert_allclose(loads, [0.88, 0.93], atol=0.02)


def test_van_der_mei_and_winands():
    assert_allclose(
        first_table(van_der_mei_winands_2006)["under 10% from"], [0.89, 0.94, 0.94], atol=0.011
    )


def test_takahashi():
    table = first_table(takahashi)
    assert (abs(table.law - table.simulated) < 2.3 * table["±"]).all()  # 4.4 standard errors


def test_kim():
    table = first_table(kim_1997).loc[0.35]
    assert_allclose(table.kim, 3.39, atol=0.005)
    assert (
        abs(table.simulation - [3.26, 3.37, 4.02, 6.22, 13.4]) < 2.3 * table.half_width + 0.005
    ).all()


def test_dorsman_density():
    table = first_table(dorsman_density)
    assert_allclose(table.dorsman, table.simulation, rtol=0.1)
    # His (2.3): a uniform times a gamma of shape 1 + 2 r delta / sigma^2, with the mean (A.1).
    shape, k0, k1 = 1 + 2 * 5 * 0.4 / 1.25, 3, 0.2 * (0.25**4 - 1)
    k2 = 0.4 * (1.25 / 0.8 + 5) - k0 - k1
    gamma = stats.gamma(shape, scale=2 * (k0 + 0.7 * k1 + 0.49 * k2) / 0.3 / shape)
    below = integrate.quad_vec(lambda u: gamma.cdf(table.dorsman.to_numpy() / u), 0, 1)[0]
    assert_allclose(below, table.index, atol=1e-6)


def test_dorsman_distributions():
    assert first_table(dorsman_distributions).iloc[:, :2].sum(axis=1).mean() > 60


def test_dorsman_batch_sizes():
    means = first_table(dorsman_batch_sizes)["mean"].mean()
    assert means["numerical"] < min(means["closed-form"], 0.3)


def test_batch_sizes_beside_exhaustive_search():
    assert abs(first_table(batch_sizes_exhaustive).loc["max", "simulation"]) < 1


def test_the_picture_of_the_readme():
    assert list(first_table(overview).index) == ["red", "blue"]


def test_a_study_as_a_script(tmp_path):
    command = [
        sys.executable,
        "-m",
        "studies.papers.dorsman_density",
        "--quick",
        "--figures",
        tmp_path,
    ]
    assert "Quantiles" in subprocess.check_output(command, text=True, cwd=ROOT)
    assert (tmp_path / "dorsman-density.png").stat().st_size > 10_000
