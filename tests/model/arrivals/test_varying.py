"""Poisson arrivals whose rate varies with the time."""

import pollsys as ps


def test_more_load_keeps_the_hours_of_a_rush():
    model = ps.Model([ps.Queue(arrivals=ps.VaryingPoisson([0, 1], [3, 1], 4), service=0.25)])
    assert model.with_load(0.75).queues[0].arrivals == ps.VaryingPoisson([0, 1], [6, 2], 4)
