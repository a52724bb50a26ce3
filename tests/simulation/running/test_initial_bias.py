"""Runs that still drift after their warm-up."""

import pytest

import pollsys as ps
from helpers import SURE
from oracles.birth_death import erlang

# Admission is blind to the service time, so the server works off 1 of the 1.5 that come.
SHORTEST = erlang(1.5, capacity=400, order="shortest")


def test_a_buffer_that_fills_with_long_services_gets_a_longer_warmup():
    with pytest.warns(ps.AccuracyWarning, match="overtaken throughout"):
        result = ps.simulate(SHORTEST, 200_000, seed=1, confidence=SURE, outputs="means")
    assert abs(result.loss_probability[0] - 1 / 3) < result.loss_half_width[0] < 0.012


@pytest.mark.parametrize(
    ("model", "customers", "warmup"),
    [(SHORTEST, 10**5, 3000), (erlang(1.2, capacity=1000), 10**6, 0)],
)
def test_a_warmup_that_was_given_is_kept_but_doubted(model, customers, warmup):
    with pytest.warns(ps.AccuracyWarning):
        result = ps.simulate(model, customers, seed=1, warmup=warmup)
    assert result.warmup == warmup
    assert "the mean wait at queue 0 has not settled" in result.warnings[0]


def test_a_stationary_run_is_not_made_again():
    model = erlang(0.9, capacity=20, order="shortest")
    assert len({ps.simulate(model, 20_000, seed=seed).warmup for seed in range(100)}) == 1
