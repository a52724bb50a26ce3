"""Events that fall at one instant in a queue of the event-driven engine."""

import pytest

import pollsys as ps
from helpers import changed, symmetric

PAIR = symmetric(2, 0.6, switchover=0, setup=1)


@pytest.mark.parametrize("routing", [None, ps.Priority()], ids=str)
def test_a_service_of_no_time_does_not_make_room_for_its_own_batch(routing):
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(1, 3), service=0, capacity=2)], routing=routing)
    assert ps.simulate(model, 10**5, seed=1).loss_probability == pytest.approx(1 / 3)


def test_decimal_times_tie_as_they_should():
    queue = ps.Queue(arrivals=ps.Poisson(1e-4, 6), service=0.7, patience=2.1)
    assert ps.simulate(ps.Model([queue]), 10**4, seed=1).abandonment == pytest.approx(
        1 / 3, abs=0.01
    )
    granted = ps.Queue(service=0.7, switchover=1, discipline=ps.WorkLimited(2.1))
    assert ps.transient(ps.Model([granted]), [2.1, 3.7], initial=4).served.tolist() == [[3], [3]]
    regular = ps.Model([ps.Queue(arrivals=ps.Renewal(0.7), service=0.7, capacity=1)])
    assert ps.simulate(regular, 10**4, seed=1).loss_probability == 0


def test_a_set_up_on_demand_is_an_atom():
    result = ps.simulate(
        changed(PAIR, setup=0.7).replace(routing=ps.Priority()).with_load(0.01), seed=1
    )
    assert result.quantile(0.75).tolist() == [0.7, 0.7]
