"""A compiled policy gives the answers of the user's own function, and stays within its arrays."""

import numpy as np
import pytest

import pollsys as ps
from helpers import njit

FAVOURITE = 0
ORDER = np.array([0, 1, 2])
STATE = np.ones(3, np.int64), np.ones(3), 0


def waits_under(function):
    queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=1)
    model = ps.Model([queue] * 3, routing=ps.Policy(function))
    return ps.simulate(model, 20_000, seed=1, workers=1).mean_wait.tolist()


def favourite_first(waiting, oldest, here):
    if waiting[FAVOURITE] > 0:
        return FAVOURITE
    return waiting.argmax() if waiting.any() else -1


def in_order(waiting, oldest, here):
    for queue in ORDER:
        waiting[queue] -= 1  # It may write into its arrays.
        if waiting[queue] >= 0:
            return queue
    return -1


def test_a_global_is_frozen_until_the_policy_is_recompiled(monkeypatch):
    compiled, before = njit(favourite_first), waits_under(favourite_first)
    assert waits_under(compiled) == before
    monkeypatch.setitem(globals(), "FAVOURITE", 2)
    assert waits_under(compiled) == before
    compiled.recompile()
    assert waits_under(compiled) == waits_under(favourite_first) != before


def test_a_policy_that_was_compiled_earlier_keeps_the_globals_of_that_time(monkeypatch):
    monkeypatch.setitem(globals(), "ORDER", ORDER.copy())
    policies = {njit(function): waits_under(function) for function in (favourite_first, in_order)}
    for compiled in policies:
        compiled(STATE[0].copy(), *STATE[1:])
    monkeypatch.setitem(globals(), "FAVOURITE", 7)
    ORDER[:] = 2, 1, 0
    for compiled, expected in policies.items():
        assert waits_under(compiled) == expected


@pytest.mark.parametrize("signature", [None, "int64(int64[:], float64[:], int64)"])
@pytest.mark.parametrize("in_helper", [False, True])
def test_an_index_beyond_the_last_queue_is_refused(in_helper, signature):
    def next_in_line(waiting, oldest, here):
        if waiting[here + 1] > 0:
            return (here + 1) % 3
        return waiting.argmax() if waiting.any() else -1

    helper = njit(next_in_line)
    function = (lambda w, o, h: helper(w, o, h)) if in_helper else next_in_line
    with pytest.raises(ps.ModelError, match=r"raised IndexError.*here=2"):
        waits_under(njit(signature)(function))
