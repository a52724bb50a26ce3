"""A routing policy that the user writes, and the faults that it may have."""

import pytest
from numpy.testing import assert_array_equal

import pollsys as ps
from helpers import changed, njit, symmetric
from oracles.birth_death import erlang

PAIR = symmetric(2, 0.6, switchover=0, setup=1)


def longest(waiting, oldest, here):
    n, best, most = len(waiting), -1, 0
    for k in range(1, n + 1):
        if waiting[(here + k) % n] > most:
            best = (here + k) % n
            most = waiting[best]
    return best


@pytest.mark.parametrize("compile_", [lambda f: f, njit], ids=["python", "numba"])
def test_a_policy_can_be_a_built_in_rule(compile_):
    model = symmetric(3, 0.5, switchover=0.2, discipline=ps.Limited(2))
    ours, built_in = (
        ps.simulate(model.replace(routing=routing), 20_000, seed=1, workers=2)
        for routing in (ps.Policy(compile_(longest)), ps.LongestQueue())
    )
    assert_array_equal(ours.mean_wait, built_in.mean_wait)


def test_a_policy_sees_waits_in_the_models_unit():
    seen = []
    queue = ps.Queue(arrivals=ps.Trace([0.1, 0.3]), service=0.7, discipline=ps.Limited(1))

    def policy(waiting, oldest, here):
        seen.append(oldest[0])
        return 0 if waiting[0] else -1

    ps.transient(ps.Model([queue], routing=ps.Policy(policy)), [9], replications=2)
    assert max(seen) == pytest.approx(0.5)


def raises(waiting, oldest, here):
    if waiting.sum() > 3:
        raise ValueError("too many")
    return waiting.argmax() if waiting.any() else -1


FAULTS = {
    "raises": (raises, r"raised ValueError: too many, for waiting=\["),
    "too high": (lambda w, o, h: 7 if w.sum() > 2 else -1, "returned 7 for .* from 0 to 1"),
    "too low": (lambda w, o, h: -2, "returned -2"),
    "a fraction": (lambda w, o, h: 0.5, "returned 0.5"),
    "nothing": (lambda w, o, h: None, "returned None"),
    "a truth": (lambda w, o, h: w[0] > 0, "returned (False|True)"),
    "rests": (lambda w, o, h: -1, "rests for ever"),
    "loops": (lambda w, o, h: w.argmax(), "loops without time passing.*return -1"),
}


@pytest.mark.parametrize("compile_", [lambda f: f, njit], ids=["python", "numba"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_policy(name, compile_):
    function, message = FAULTS[name]
    model = changed(PAIR, capacity=9).replace(routing=ps.Policy(compile_(function)))
    with pytest.raises(ps.ModelError, match=message):
        ps.simulate(model, 10_000, seed=1)


def test_a_policy_that_rests_through_a_trace():
    model = erlang(1, arrivals=ps.Trace([1, 2])).replace(routing=ps.Policy(lambda *_: -1))
    with pytest.raises(ps.ModelError, match="rests for ever"):
        ps.simulate(model)


def test_ctrl_c_within_a_policy():
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ps.simulate(PAIR.replace(routing=ps.Policy(interrupted)))
