"""Each rule of operation is refused just beyond its capacity, which is worked out by hand here."""

import math

import pytest

import pollsys as ps
from pollsys._model.stability.conditions import check_stable


def signal(*phases, **options):
    return {"routing": ps.Signal(phases, **options)}


# The arguments of a queue with services of length 1, those of its model, and the critical rate.
CAPACITIES = {
    "channels": ({"channels": 3}, {}, 3),
    "Calendar": ({}, {"calendar": ps.Calendar([0, 600], [1, 0], 2400)}, 1 / 4),
    "Breakdowns": ({}, {"breakdowns": ps.Breakdowns(ps.Exponential(4), 1)}, 4 / 5),
    "Idle": ({}, {"idle": ps.Idle(restart=50), "routing": ps.NextNonEmpty()}, 1),
    "Deficit": ({"discipline": ps.Deficit(0.5), "switchover": 2}, {}, 0.5 / 2.5),
    "Bernoulli": ({"discipline": ps.Bernoulli(0.75), "switchover": 2}, {}, 4 / 6),
    "Binomial": ({"discipline": ps.Binomial(0.1), "switchover": 2}, {}, 1),
    "a green that is overrun": ({}, signal(ps.Phase(0, 2.5, clearance=7.5)), 3 / 10),
    "must_fit": ({}, signal(ps.Phase(0, 2.5, clearance=7.5), must_fit=True), 2 / 10),
    "an actuated green": ({}, signal(ps.Phase(0, 1, clearance=2, max_green=math.inf)), 1),
}


@pytest.mark.parametrize("name", CAPACITIES)
def test_the_critical_rate(name):
    of_queue, of_model, rate = CAPACITIES[name]
    below, above = (
        ps.Model([ps.Queue(arrivals=ps.Poisson(x * rate), service=1, **of_queue)], **of_model)
        for x in (0.99, 1.01)
    )
    check_stable(below)
    with pytest.raises(ps.UnstableError, match="unstable"):
        check_stable(above)


def test_a_signals_load_is_not_a_limit():
    lanes = [ps.Queue(arrivals=ps.Poisson(0.6), service=1)] * 3
    model = ps.Model(lanes, **signal(ps.Phase([0, 1, 2], 8, clearance=2)))
    assert model.load == pytest.approx(1.8)
    assert ps.solve(model).exact


def test_a_lane_that_all_could_pass_is_unstable_only_after_a_backlog():
    lane = ps.Queue(arrivals=ps.VaryingPoisson([0, 5], [1, 0], 10), service=2)
    model = ps.Model([lane], **signal(ps.Phase(0, 5, clearance=5), pass_through=True))
    with pytest.raises(ps.UnstableError, match="a backlog would never clear"):
        check_stable(model)
