"""The record of individual customers and visits."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pollsys as ps
from helpers import MIXED


def everything(result):
    names = "mean_wait half_width std_wait mean_visit visit_variance cycle_variance customers"
    return [getattr(result, name) for name in names.split()] + [result.quantile(0.9)]


def test_the_record_is_capped_and_changes_nothing():
    result = pickle.loads(pickle.dumps(ps.simulate(MIXED, 10**5, seed=1, record=500)))
    assert_array_equal(everything(result), everything(ps.simulate(MIXED, 10**5, seed=1)))
    customers, visits = result.customer_record, result.visit_record
    assert len(customers) == len(visits) == 500
    assert np.all(customers.start[1:].to_numpy() >= customers.end[:-1].to_numpy() - 1e-9)
    with pytest.raises(ps.ModelError, match="record="):
        _ = ps.simulate(MIXED, 10**4, seed=1).visit_record
