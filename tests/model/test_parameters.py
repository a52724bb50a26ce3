import math

import numpy as np
import pytest

import pollsys as ps
from every_part import GENERAL, RULES
from helpers import MIXED, changed

RED = ps.Queue(name="red.1", arrivals=ps.Poisson(0.25), service=ps.Lognormal(0.75, 2))
TRACE = ps.Trace([1, 2], [0.5, 1.5])


@pytest.mark.parametrize(
    ("before", "values", "after"),
    [
        ({}, {"rate": 0.3}, {"arrivals": ps.Poisson(0.3)}),
        ({"arrivals": ps.Poisson(0.25, 2)}, {"rate": 1}, {"arrivals": ps.Poisson(0.5, 2)}),
        ({"arrivals": None}, {"rate": 0.5, "arrival_scv": 0}, {"arrivals": ps.Renewal(2)}),
        ({}, {"service_mean": 0.1}, {"service": ps.Lognormal(0.1, 2)}),
        ({}, {"service_scv": 4}, {"service": ps.Lognormal(0.75, 4)}),
        ({"service": ps.Uniform(1, 3)}, {"service_mean": 1}, {"service": ps.Uniform(0.5, 1.5)}),
        ({"service": ps.Uniform(1, 3)}, {"service_scv": 3}, {"service": ps.Gamma(2, 3)}),
        ({}, {"service_mean": 2, "service": ps.Erlang(1, 3)}, {"service": ps.Erlang(2, 3)}),
        ({"arrivals": TRACE}, {"service_mean": 2}, {"arrivals": ps.Trace([1, 2], [1, 3])}),
        ({}, {"switchover_mean": 2}, {"switchover": 2}),
        ({}, {"setup_mean": 2, "setup_scv": 1}, {"setup": ps.Exponential(2)}),
        ({"setup": 1}, {"setup_mean": 0}, {"setup": None}),
        ({}, {"patience_mean": 9}, {"patience": ps.Exponential(9)}),
        ({}, {"capacity": np.int64(5), "order": "lcfs"}, {"capacity": 5, "order": "lcfs"}),
        ({}, {"limit": 4}, {"discipline": ps.Limited(4)}),
        ({}, {"limit": 4, "gated": True}, {"discipline": ps.Limited(4, gated=True)}),
        ({"discipline": ps.Limited(4, gated=True)}, {"limit": math.inf}, {"discipline": "gated"}),
        ({"discipline": ps.TimeLimited(4, 1)}, {"limit": 6}, {"discipline": ps.TimeLimited(6, 1)}),
        ({"discipline": ps.WorkLimited(4)}, {"limit": 2.5}, {"discipline": ps.WorkLimited(2.5)}),
        ({}, {"quantum": 1.5}, {"discipline": ps.Deficit(1.5)}),
    ],
)
def test_a_key_changes_all_queues_or_the_one_that_it_names(before, values, after):
    red = RED.replace(**before)
    blue = red.replace(name="blue")
    model = ps.Model([red, blue])
    assert model.with_values(values) == changed(model, **after)
    own = {f"red.1.{key}": value for key, value in values.items()}
    assert model.with_values(own) == ps.Model([red.replace(**after), blue])


def test_a_key_for_one_queue_overrides_one_for_all_in_either_order():
    values = {"a.service": 3, "b.service_mean": 0.5, "service_mean": 1, "load": 0.3}
    services = [3, ps.Gamma(0.5, 0.5), ps.fit(1, 2)]
    for items in (values.items(), reversed(values.items())):
        assert MIXED.with_values(dict(items)) == changed(MIXED, service=services).with_load(0.3)


def test_a_limit_for_one_queue_overrides_a_quantum_for_all():
    rules = [ps.Limited(2), ps.Deficit(3), ps.Deficit(3)]
    assert MIXED.with_values({"a.limit": 2, "quantum": 3}) == changed(MIXED, discipline=rules)


def test_servers_move_the_max_servers_that_were_equal():
    model = GENERAL["line"].with_values({"servers": 4, "c.max_servers": 3})
    assert (model.servers, [queue.max_servers for queue in model.queues]) == (4, [4, 1, 3])


def test_thresholds_and_greens():
    routing = GENERAL["line"].with_values({"b.threshold": 3}).routing
    assert routing == ps.LongestQueue({(0, 2): 0.25}, weights=[1, 2.5, 1], thresholds=[2, 3, 1])
    signal = RULES["signal"].with_values({"green": 4, "b.green": 9}).routing
    assert [phase.green for phase in signal.phases] == [9, 4, 4]
    assert [x.green for x in RULES["shaper"].with_values({"green": 4}).routing.phases] == [4, 2]


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (MIXED, {"service_maen": 1}, 'did you mean "service_mean"'),
        (MIXED, {"d.rate": 1}, "names no queue"),
        (MIXED, {"a.load": 1}, "belongs to the whole model"),
        (MIXED, {"b.rate": -1}, 'queue "b": rate.*-1'),
        (MIXED, {"b.limit": 2.5}, 'queue "b": .*2.5'),
        (MIXED, {"b.capacity": 0}, '^queue "b": capacity.*0'),
        (MIXED, {"arrivals": 0.5, "rate": 1}, "arrivals must be a process"),
        (MIXED, {"patience_scv": 2}, "set patience_mean too"),
        (MIXED, {"green": 5}, "needs a Signal"),
        (MIXED, {"threshold": 5}, "needs a routing with thresholds"),
        (MIXED, {"limit": 2, "quantum": 3}, "ask for different disciplines"),
        (MIXED, [1], "must be a dict"),
        (GENERAL["line"], {"switchover_mean": 1}, "times for pairs of queues"),
        (RULES["shifts"], {"servers": 3}, "Calendar"),
        (RULES["signal"], {"a.green": 5, "b.green": 6}, "different green times"),
    ],
)
def test_a_key_that_cannot_act(model, values, message):
    with pytest.raises(ps.ModelError, match=message):
        model.with_values(values)
