"""The methods that `approximate` chooses and refuses."""

import pytest

import pollsys as ps
from helpers import BATCHED, JOINT, MIXED, changed

RENEWAL = changed(
    MIXED,
    arrivals=[
        ps.Renewal(ps.fit(1 / rate, scv)) for rate, scv in ((0.3, 0.25), (0.1, 2), (0.2, 0.5))
    ],
)


def bursts(sojourn):
    flip = 1 / sojourn
    return ps.MMPP([0.05, 0.35], [[-flip, flip], [flip, -flip]])


def test_auto_is_exact_where_it_can_be_and_names_its_method():
    assert (ps.approximate(JOINT).method, ps.approximate(JOINT).exact) == ("dsa", True)
    both = changed(MIXED, arrivals=[ps.Renewal(5), bursts(1), ps.Poisson(0.1)])
    assert "approximation (windows)" in repr(ps.approximate(both))


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (BATCHED, "boon", '"a" has batch arrivals'),
        (RENEWAL, "dispersion", '"a" has Renewal'),
        (MIXED, "kim", '"b" has gated'),
        (MIXED, "boxma-meister", '"b" has gated service'),
        (changed(MIXED, discipline=ps.Limited(5)), "heavy-traffic", r"Limited\(5\)"),
        (changed(MIXED, discipline=ps.Limited(5)), "auto", r"Limited\(5\).*simulate"),
        (changed(MIXED, arrivals=[ps.Poisson(0.3), None, None]), "heavy-traffic", "all the load"),
    ],
)
def test_refusals(model, method, message):
    with pytest.raises(ps.UnsupportedError, match=message):
        ps.approximate(model, method)
