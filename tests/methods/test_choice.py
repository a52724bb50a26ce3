"""When the automatic choice of a method takes the Markov chain."""

import pytest

import pollsys as ps
from helpers import BATCHED, changed, symmetric
from pollsys._exact.chain.parameters import Limits

E, ONE = ps.Exponential, ps.Limited(1)
TWO = ps.Model(BATCHED.queues[:2])


@pytest.mark.filterwarnings("ignore:.*may be off")
def test_approximate_never_turns_to_the_chain():
    model = changed(TWO, arrivals=ps.Poisson(0.1), discipline=ONE)
    assert (ps.solve(model).method, ps.approximate(model).method) == ("chain", "boxma-meister")


def test_a_chain_that_was_not_asked_for_is_given_up_if_it_drags_on(monkeypatch):
    model = symmetric(2, 0.5, capacity=9)
    monkeypatch.setattr(Limits, "MAX_AUTO_SECONDS", 1e-4)
    with pytest.raises(ps.UnsupportedError, match='give it time with method="chain"'):
        ps.solve(model)
    assert ps.solve(model, "chain").exact
    assert ps.queue_length(model, customers=10**5, seed=1).method == "simulation"
    assert ps.compare_designs({"a": model}, precision=0.05, seed=1).methods == ["simulation"]


@pytest.mark.parametrize("names", [("simulate", "simulation"), ("simulation", "simulate")])
def test_a_checkpoint_takes_both_spellings_of_simulation_for_one_method(names, tmp_path):
    model, path = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)]), tmp_path / "checkpoint"
    first, second = (
        ps.sweep(model.with_load, {"load": [0.3, 0.5]}, name, customers=10**4, checkpoint=path)
        for name in names
    )
    assert second.equals(first)  # Without a seed, only the checkpoint can repeat the figures.
