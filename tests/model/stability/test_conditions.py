"""The stability conditions, and the errors for the models that break them."""

import numpy as np
import pytest

import pollsys as ps
from helpers import MIXED, changed, symmetric


def test_the_error_for_a_limited_queue():
    model = changed(MIXED, discipline=["gated", ps.Limited(1), "gated"], switchover=[4.9, 0, 0])
    message = r'"b" is unstable: 1.4 customers arrive per cycle, but Limited\(1\) serves at most 1$'
    with pytest.raises(ps.UnstableError, match=message):
        ps.simulate(model)


@pytest.mark.parametrize(
    ("changes", "routing", "critical"),
    [
        ({"discipline": ps.Limited(2)}, None, 1 / 2),
        ({"discipline": "decrementing"}, None, (3 - 5**0.5) / 2),
        ({"discipline": ps.TimeLimited(2)}, None, 3 / 5),
        ({"discipline": ps.TimeLimited(2), "service": 1}, None, 1 / 2),
        ({"discipline": ps.Limited(2)}, ps.Table([0, 1, 0]), 2 / 5),
        ({"discipline": ps.Limited(2)}, ps.MarkovRouting([[0.5, 0.5], [1, 0]]), 2 / 5),
    ],
    ids=str,
)
def test_stability_conditions(changes, routing, critical):
    """Two queues and switch-overs of 2. Just inside the condition, the waits stay finite."""

    def model(load):
        return symmetric(2, load, switchover=2, **changes).replace(routing=routing)

    with pytest.raises(ps.UnstableError, match="serves at most"):
        ps.simulate(model(1.001 * critical))
    result = ps.simulate(model(0.95 * critical), 4_000_000, seed=1, control_variates=False)
    assert np.all(result.half_width < 0.15 * result.mean_wait)
