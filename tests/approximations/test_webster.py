"""Webster's formula for the mean wait at a fixed-time signal."""

import pytest

import pollsys as ps
from helpers import MIXED
from studies.accuracy.webster import errors


def crossing(phases=None, options=None, **changes):
    lane = ps.Queue(**{"arrivals": ps.Poisson(1 / 6), "service": 2} | changes)
    phases = phases or [ps.Phase(0, 30, clearance=30)]
    return ps.Model([lane], routing=ps.Signal(phases, **options or {}))


def test_the_formula_is_the_published_one():
    cycle, share, flow, x = 60, 0.5, 1 / 6, 2 / 3
    delay = cycle * (1 - share) ** 2 / (2 * (1 - share * x)) + x**2 / (2 * flow * (1 - x))
    delay -= 0.65 * (cycle / flow**2) ** (1 / 3) * x ** (2 + 5 * share)
    found = ps.approximate(crossing(), "webster")
    assert (found.method, found.exact, found.mean_cycle) == ("webster", False, 60)
    assert found.mean_wait == pytest.approx(delay, rel=1e-12)
    assert found.mean_sojourn == pytest.approx(delay + 2, rel=1e-12)
    assert "serving" not in repr(found)


def test_a_lane_without_arrivals_waits_for_the_green():
    assert ps.approximate(crossing(arrivals=None), "webster").mean_wait == pytest.approx(7.5)


def test_customers_who_pass_need_no_service():
    model = crossing(options={"pass_through": True})
    found, exact = ps.approximate(model, "webster"), ps.solve(model)
    assert found.mean_sojourn - found.mean_wait == pytest.approx(1.5)
    assert exact.mean_sojourn - exact.mean_wait == pytest.approx(1.5, rel=0.05)


def test_every_large_error_has_a_warning():
    table = errors(100, seed=2)
    assert table.error[~table.warned].max() < 30 < table.error.max()
    assert table.warned.mean() < 0.6


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (crossing(arrivals=ps.Poisson(0.05, 2)), "single Poisson arrivals"),
        (crossing(arrivals=ps.Renewal(6)), "single Poisson arrivals"),
        (crossing(service=ps.Exponential(2)), "a constant service time"),
        (crossing([ps.Phase(0, 30), ps.Phase([], 30)] * 2), "one green in a cycle"),
        (crossing([ps.Phase(0, 300, clearance=30)]), "green for 91% of the cycle"),
        (crossing([ps.Phase(0, 10, clearance=10)]), "less than 7 headways"),
    ],
)
def test_it_warns_outside_its_assumptions(model, cause):
    with pytest.warns(ps.AccuracyWarning, match=f"queue 0: .*{cause}"):
        ps.approximate(model, "webster")


def test_auto_prefers_the_exact_method():
    assert ps.approximate(crossing()).method == "signal"
    with pytest.warns(ps.AccuracyWarning):
        assert ps.approximate(crossing(service=ps.Gamma(2, 0.1))).method == "webster"


def test_it_needs_a_signal():
    with pytest.raises(ps.UnsupportedError, match="the model has no fixed-time signal"):
        ps.approximate(ps.Model(MIXED.queues[:1]), "webster")
