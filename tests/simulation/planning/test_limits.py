"""The simulator refuses a time that is too slow to draw, wherever in a queue it stands."""

import pytest

import pollsys as ps
from helpers import symmetric

SLOW = ps.PhaseType([1, 0], [[-4e5, 4e5], [4e5, -4e5 - 2]])


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"switchover": SLOW}, "switchover"),
        ({"patience": SLOW}, "patience"),
        ({"arrivals": ps.Renewal(SLOW), "service": 0.1}, "interarrival time"),
        ({"discipline": ps.TimeLimited(SLOW)}, "TimeLimited time"),
    ],
)
def test_a_time_with_too_many_phase_changes_is_refused(change, name):
    model = ps.Model([symmetric(1, 0.1).queues[0].replace(**change)])
    with pytest.raises(ps.UnsupportedError, match=f"the {name} of queue 0 changes state"):
        ps.transient(model, [1], seed=1)


def test_too_many_failures_for_each_customer():
    failures = ps.Breakdowns(ps.Exponential(10), 1, while_busy=False)
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(1e-7), service=1)], breakdowns=failures)
    with pytest.raises(ps.UnsupportedError, match=r"9\.1e\+05 empty visits or pauses"):
        ps.simulate(model)
