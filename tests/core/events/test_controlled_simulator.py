"""A Controller gives the same run whether compiled or not, and its faults end in clear errors."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import pollsys as ps
from helpers import assert_covers, njit, simulated, symmetric
from oracles.closed_forms import controller, gated_by_hand


def moves_too_far(view, state):
    return ps.MOVE, len(view.waiting)


def always_serves(view, state):
    return ps.SERVE, 0


def waits_until_now(view, state):
    return ps.WAIT, view.now


def never_serves(view, state):
    return ps.MOVE, 1 - view.here


def reads_too_far(view, state):
    return ps.WAIT, view.now + view.oldest[len(view.oldest)]


def divides_by_zero(view, state):
    return ps.WAIT, 1 // int(view.waiting[0])


def waits_until_nan(view, state):
    return ps.WAIT, math.nan


def has_no_action(view, state):
    return 17, 0


FAULTS = {
    moves_too_far: "with a queue from 0 to 1",
    always_serves: "ps.SERVE at queue 0, where nobody waits",
    waits_until_now: "loops without time passing",
    never_serves: "without ever serving",
    reads_too_far: "IndexError",
    divides_by_zero: "ZeroDivisionError",
    waits_until_nan: "returned .*nan",
    has_no_action: r"returned \(17, 0\)",
}


@pytest.mark.parametrize("is_compiled", [False, True], ids=["Python", "numba"])
@pytest.mark.parametrize("function", FAULTS, ids=lambda function: function.__name__)
def test_a_faulty_controller(function, is_compiled):
    if function is never_serves and not is_compiled:
        pytest.skip("a million calls take too long in Python")
    routing = ps.Controller(njit(function) if is_compiled else function)
    with pytest.raises(ps.ModelError, match=FAULTS[function]):
        ps.transient(symmetric(2, 0.5).replace(routing=routing), [3e6], replications=2, seed=1)


def test_compiling_does_not_change_the_run():
    plain, compiled = (
        ps.transient(controller(function)[0], [50, 500], replications=8, seed=1)
        for function in (gated_by_hand, njit(gated_by_hand))
    )
    assert_array_equal(plain.mean_queue_length, compiled.mean_queue_length)
    assert plain.served.all()


def test_a_controller_can_draw_lots():
    @njit
    def bernoulli(view, state):
        if view.waiting[view.here] > 0 and (view.visit_served == 0 or view.uniform < 0.6):
            return ps.SERVE, 0
        return ps.MOVE, 1 - view.here

    exact = ps.solve(symmetric(2, 0.4, discipline=ps.Bernoulli(0.6))).mean_wait
    assert_covers(simulated(symmetric(2, 0.4).replace(routing=ps.Controller(bernoulli))), exact)


def test_a_run_leaves_the_users_state_alone():
    state = np.zeros(1)
    model = symmetric(2, 0.5).replace(routing=ps.Controller(gated_by_hand, state=state))
    ps.transient(model, [100], replications=2, seed=1)
    assert state[0] == model.routing.state[0] == 0


def test_a_sweep_of_a_controller_resumes_from_its_checkpoint(tmp_path):
    def sweep(loads):
        return ps.sweep(
            controller()[0].with_load,
            {"load": loads},
            method=lambda model: ps.transient(model, [20], replications=4, seed=1).served.sum(),
            checkpoint=tmp_path / "sweep",
            workers=1,
        )

    assert_frame_equal(sweep([0.2, 0.5]), sweep([0.2, 0.5]))


def test_a_file_cannot_hold_a_controller(tmp_path):
    with pytest.raises(ps.ModelError, match="Controller"):
        ps.write_model(controller()[0], tmp_path / "model.toml")
