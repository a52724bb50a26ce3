"""The arguments of the on-demand routing rules."""

import pickle

import pandas as pd

import pollsys as ps
from helpers import MIXED


def test_values_by_queue_go_by_label_even_in_another_order():
    series = pd.Series({"c": 3, "a": 1, "b": 2})
    frame = pd.DataFrame({"a": {"c": 0.25}, "b": {"a": 0.5}})
    model = MIXED.replace(
        routing=ps.LongestQueue(weights=series, thresholds={"c": 4}), transfers=frame
    )
    assert (model.routing.weights, model.routing.thresholds) == ((1, 2, 3), (1, 1, 4))
    assert model.transfers.tolist() == [[0, 0.5, 0], [0, 0, 0], [0.25, 0, 0]]
    for turned in (model, pickle.loads(pickle.dumps(model))):
        turned = turned.replace(queues=model.queues[::-1])
        assert (turned.routing.weights, turned.routing.thresholds) == ((3, 2, 1), (4, 1, 1))
        assert turned.transfers.tolist() == [[0, 0, 0.25], [0, 0, 0], [0, 0.5, 0]]
    course = ps.transient(model, [0], initial=series, replications=2, seed=1)
    assert course.mean_queue_length.tolist() == [[1, 2, 3]]
