import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import REFERENCE, reference_model
from pollsys._exact import mean_waits as module

NAMES = "rate", "service_mean", "service_scv", "switchover_mean", "switchover_scv", "gated"


def random_arguments(shape):
    rng = np.random.default_rng(1)
    values = [rng.uniform(0, 1 / shape[-1], shape), *rng.uniform(0, 1, (4, *shape))]
    return dict(zip(NAMES, [*values, rng.random(shape) < 0.5], strict=True))


def test_reference_means(instruction_set):
    for case in REFERENCE["means"]:
        if "G" not in case and "joint_batches" not in case:
            load = np.dot(case["rate"], case["service_mean"])
            waits = ps.mean_waits(**{name: case[name] for name in NAMES})
            assert_allclose(waits, case["mean_wait"], rtol=1e-12 / (1 - load))


@pytest.mark.parametrize("shape", [(70, 1), (45, 5), (3, 4, 17), (3, 300)])
def test_each_model_gets_the_bits_that_solve_gives(shape, instruction_set):
    arguments = random_arguments(shape)
    waits = ps.mean_waits(**arguments)
    for index in np.ndindex(shape[:-1]):
        model = reference_model({name: values[index] for name, values in arguments.items()})
        assert_array_equal(waits[index], ps.solve(model).mean_wait)


def test_threads_and_chunks_change_nothing(monkeypatch):
    arguments = random_arguments((30_000, 5))
    waits = ps.mean_waits(**arguments, workers=1)
    monkeypatch.setattr(module, "CHUNK", 70_001)
    assert_array_equal(ps.mean_waits(**arguments, workers=3), waits)


def test_broadcasting():
    rate, switch = np.linspace(0.1, 0.3, 4)[:, None, None], np.array([[0.0], [1.0]])
    waits = ps.mean_waits(rate=rate, service_mean=[1, 2], switchover_mean=switch)
    assert waits.shape == (4, 2, 2)
    assert_array_equal(waits[3, 1], ps.mean_waits(rate=0.3, service_mean=[1, 2], switchover_mean=1))
    assert ps.mean_waits(rate=0.5, service_mean=1) == pytest.approx([1.0])
    assert ps.mean_waits(rate=np.empty((0, 3)), service_mean=1).shape == (0, 3)


def unaligned(values):
    return np.frombuffer(b"\0" + np.array(values, float).tobytes(), offset=1)


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        pd.Series,
        unaligned,
        lambda v: np.array(v, np.int16),
        lambda v: np.array(v, np.float32),
        lambda v: np.array(v, ">f8"),
        lambda v: np.array(v, object),
        lambda v: np.array(v[::-1], float)[::-1],
        lambda v: np.repeat(np.array(v, float), 2)[::2],
    ],
)
def test_every_form_of_array_gives_the_same(form):
    expected = ps.mean_waits(rate=0.125, service_mean=[1.0, 2.0, 3.0], gated=[True, False, True])
    waits = ps.mean_waits(rate=0.125, service_mean=form([1, 2, 3]), gated=form([1, 0, 1]))
    assert_array_equal(waits, expected)


@pytest.mark.parametrize("queues", [3, 80])
def test_an_unstable_model_is_named_or_gets_nan(queues):
    rate = np.full((50, queues), 0.5 / queues)
    rate[37] *= 2
    with pytest.raises(ps.UnstableError, match="model 37 is unstable: its load is 1,"):
        ps.mean_waits(rate=rate, service_mean=1)
    waits = ps.mean_waits(rate=rate, service_mean=1, unstable="nan")
    assert_array_equal(np.isnan(waits).all(axis=1), np.arange(50) == 37)
    assert_allclose(np.delete(waits, 37, axis=0), 1)


@pytest.mark.parametrize("name", NAMES[:-1])
@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf, 1e300])
@pytest.mark.parametrize("queues", [3, 80])
def test_a_bad_value_is_named(name, value, queues):
    arguments = random_arguments((5, 9, queues))
    arguments[name][4, 7, 2] = value
    with pytest.raises(ps.ModelError, match=rf"model \(4, 7\), queue 2: {name} must") as error:
        ps.mean_waits(**arguments, unstable="nan")
    assert repr(value) in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_mean": [1, 2, 3]}, r"rate \(2,\), service_mean \(3,\)"),
        ({"rate": []}, "number of queues"),
        ({"rate": "0.1"}, "rate must hold real numbers"),
        ({"gated": [0, 2]}, r"gated\[1\] must be True or False"),
        ({"workers": 0}, "workers"),
        ({"service_mean": np.broadcast_to(1.0, (10**10, 1))}, "the limit is"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.mean_waits(**({"rate": [0.1, 0.2], "service_mean": 1} | changes))
