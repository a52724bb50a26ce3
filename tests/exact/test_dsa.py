import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import (
    BRANCHING,
    MIXED,
    REFERENCE,
    assert_covers,
    changed,
    random_model,
    reference_model,
    simulated,
    symmetric,
)

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("case", REFERENCE["means"], ids=lambda case: case["name"])
def test_reference_means(case, instruction_set):
    model = reference_model(case)
    assert_allclose(ps.solve(model).mean_wait, case["mean_wait"], rtol=1e-12 / (1 - model.load))


@given(seeds)
def test_the_conservation_law_holds(seed):
    model = random_model(seed)
    law = ps.conservation_law(model)
    weighted = law.weights @ ps.solve(model).mean_wait
    assert_allclose(weighted, law.value, rtol=1e-12 / (1 - model.load))


@given(seeds, st.integers(1, 6))
def test_rotating_the_queues_rotates_the_waits(seed, shift):
    model = random_model(seed)
    order, joint = np.roll(range(len(model.queues)), shift), model.joint_arrivals
    joint = joint and ps.JointBatches(joint.rate, joint.sizes[:, order], joint.probabilities)
    rotated = ps.Model([model.queues[i] for i in order], joint_arrivals=joint)
    expected = ps.solve(model).mean_wait[order]
    assert_allclose(ps.solve(rotated).mean_wait, expected, rtol=1e-12 / (1 - model.load))


@given(seeds, st.sampled_from([1e-9, 1e-3, 60, 1e9]))
def test_a_change_of_time_unit_scales_the_waits(seed, unit):
    model = random_model(seed)
    slower = changed(
        model,
        service=[ps.Gamma(q.service.mean * unit, q.service.scv) for q in model.queues],
        switchover=[ps.Gamma(q.switchover.mean * unit, q.switchover.scv) for q in model.queues],
    ).with_load(model.load)
    expected = unit * ps.solve(model).mean_wait
    assert_allclose(ps.solve(slower).mean_wait, expected, rtol=1e-12 / (1 - model.load))


@pytest.mark.parametrize("n", [1, 2, 9, 33, 700])
@pytest.mark.parametrize("load", [1e-6, 0.5, 1 - 1e-6])
@pytest.mark.parametrize("sign", [-1, 1], ids=["exhaustive", "gated"])
@pytest.mark.parametrize("switch", [0, 0.3])
def test_symmetric_closed_form(n, load, sign, switch, instruction_set):
    discipline = "gated" if sign > 0 else "exhaustive"
    model = symmetric(n, load, switchover=ps.Exponential(switch), discipline=discipline)
    load = model.load
    expected = switch / 2 + (2 * load + switch * (n + sign * load)) / (2 * (1 - load))
    assert_allclose(ps.solve(model).mean_wait, expected, rtol=1e-12 / (1 - load))


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize("switchover", [0, 0.5])
def test_a_queue_without_arrivals_is_the_limit_of_a_quiet_one(discipline, switchover):
    def waits(rate):
        quiet = ps.Queue(arrivals=ps.Poisson(rate), service=1, discipline=discipline)
        return ps.solve(ps.Model([quiet, *changed(MIXED, switchover=switchover).queues])).mean_wait

    assert_allclose(waits(0), waits(1e-12), rtol=1e-10)


@pytest.mark.parametrize("name", BRANCHING)
def test_against_simulation(name):
    exact, result = ps.solve(BRANCHING[name]), simulated(BRANCHING[name])
    assert_covers(result, exact.mean_wait)


def test_a_single_slotted_queue_never_waits_for_unit_services():
    model = ps.Model([ps.Queue(arrivals=ps.Slotted([0.3, 0.7]), service=1)])
    assert_allclose(ps.solve(model).mean_wait, 0, atol=1e-14)
    assert ps.solve(model).mean_cycle == 0


def test_derived_means():
    result = ps.solve(MIXED)
    assert_allclose(result.mean_sojourn, result.mean_wait + np.array([1, 2, 0.75]))
    assert_allclose(result.mean_queue_length, result.mean_wait * np.array([0.3, 0.1, 0.2]))
    assert result.mean_cycle == pytest.approx(1.15 / 0.35)
    assert (result.method, result.exact) == ("dsa", True)


def test_threads_do_not_change_a_large_solution():
    model = ps.Model(MIXED.queues[k % 3].replace(name=None) for k in range(900)).with_load(0.9)
    waits = ps.solve(model, workers=1).mean_wait
    assert_array_equal(ps.solve(model, workers=3).mean_wait, waits)
    law = ps.conservation_law(model)
    assert law.weights @ waits == pytest.approx(law.value, rel=1e-11)


def test_renewal_arrivals_with_exponential_gaps_are_poisson():
    renewal = symmetric(3, 0.6, arrivals=ps.Renewal(ps.Exponential(5)))
    assert_allclose(ps.solve(renewal).mean_wait, ps.solve(symmetric(3, 0.6)).mean_wait)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrivals": ps.Renewal(10)}, 'queue "a" has Renewal arrivals.*approximate'),
        (
            {"discipline": ps.Limited(4)},
            r'queue "a" has Limited\(4\) service, and method="chain" would take .* states',
        ),
        ({"discipline": ps.Limited(1)}, 'symmetric.*queue "b" differs.*approximate'),
        ({"batch_size": [1, 2, 1]}, 'queue "b" has batch service'),
        ({"discipline": ["gated", "globally-gated", "gated"]}, '"b" has globally-gated'),
    ],
)
def test_solve_is_exact_or_raises(changes, message):
    with pytest.raises(ps.UnsupportedError, match=message):
        ps.solve(changed(MIXED, **changes))
