"""What `solve` returns, and what it refuses."""

import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, changed


def test_a_solution_has_the_flows_too():
    solution = ps.solve(MIXED)
    assert_allclose(solution.throughput, ps.simulate(MIXED, 10**4, seed=1).throughput)
    assert solution.loss_probability.tolist() == solution.abandonment.tolist() == [0, 0, 0]


def test_what_has_no_exact_result():
    with pytest.raises(ps.UnsupportedError, match="on-demand routing"):
        ps.solve(MIXED.replace(routing=ps.LongestQueue()))
    with pytest.raises(ps.UnsupportedError, match=r'"a" has Limited\(2\)'):
        ps.conservation_law(changed(MIXED, discipline=ps.Limited(2)))
