"""A bad argument to a rule of operation is refused at once, with its name and value."""

import math

import pytest

import pollsys as ps

QUEUE = ps.Queue(name="a", arrivals=ps.Poisson(0.1), service=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.Idle(linger=-1), "linger.*-1"),
        (lambda: ps.Idle(restart="slow"), "restart.*slow"),
        (lambda: ps.Calendar([0, 8], [1], 24), "servers"),
        (lambda: ps.Calendar([0, 8], [1, 0.5], 24), "servers.*0.5"),
        (lambda: ps.Calendar([0, 30], [1, 0], 24), "period"),
        (lambda: ps.Calendar([0, 8], [0, 0], 24), "servers"),
        (lambda: ps.Breakdowns(0, 1), "between.*0"),
        (lambda: ps.Breakdowns(5, math.nan), "repair.*nan"),
        (lambda: ps.FiniteSource(0, 1), "population.*0"),
        (lambda: ps.FiniteSource(3, 0), "think.*0"),
        (lambda: ps.Deficit(0), "quantum.*0"),
        (lambda: ps.Binomial(0), "p.*0"),
        (lambda: ps.Bernoulli(1.5), "p.*1.5"),
        (lambda: QUEUE.replace(channels=0), "channels.*0"),
        (lambda: ps.Phase(0, -1), "green.*-1"),
        (lambda: ps.Phase(0, 5, max_green=4), "max_green.*4"),
        (lambda: ps.Signal([ps.Phase(0, 5)], skip=True, rest=3), "rest.*3"),
        (lambda: ps.Model([QUEUE], routing=ps.Signal([ps.Phase("b", 5)])), "'b'|\"b\""),
        (lambda: ps.Controller(3), "function.*3"),
    ],
)
def test_a_bad_argument(build, message):
    with pytest.raises(ps.ModelError, match=message):
        build()
