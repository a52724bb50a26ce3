"""The arguments of `simulate`, and its progress bar."""

import pytest

import pollsys as ps
from helpers import MIXED, changed, symmetric


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (symmetric(2, 0), {}, "no queue has arrivals"),
        (symmetric(2, 1), {}, "load is 1,"),
        (symmetric(2, 0.5, switchover=1e12), {}, "one cycle holds"),
        (symmetric(2, 1e-3, switchover=ps.Gamma(1e-9, 1e9)), {}, "empty visits"),
        (changed(MIXED, arrivals=[ps.Trace([2e9]), ps.Poisson(0.1), None]), {}, "times from 0"),
        (changed(MIXED, arrivals=[ps.Poisson(0.1), None, None], batch_size=2), {}, "fill a batch"),
        (symmetric(20_000, 0.5), {}, "GiB"),
        (
            symmetric(1, 0, arrivals=ps.MMPP([0, 1], [[-1e9, 1e9], [1e9, -1e9]])),
            {},
            "changes state",
        ),
        (MIXED, {"customers": 0}, "customers must be"),
        (MIXED, {"customers": 10, "precision": 0.1}, "not both"),
        (MIXED, {"customers": 10, "quantile": 0.9}, "leave out customers"),
        (MIXED, {"quantile": 0.9, "outputs": "means"}, 'needs outputs="all"'),
        (MIXED, {"outputs": "mean"}, 'did you mean "means"'),
        (MIXED, {"quantile": 99}, "quantile must lie"),
        (symmetric(2, 0, arrivals=ps.Poisson(1e-10, 10**9)), {}, "one cycle holds"),
        (
            changed(MIXED, arrivals=[ps.Trace([0]), ps.Poisson(0.1), None], service=[1e12, 1, 1]),
            {},
            "other arrivals bring",
        ),
        (
            symmetric(2, 0.5, switchover=0).replace(
                routing=ps.MarkovRouting([[1 - 1e-12, 1e-12], [1e-12, 1 - 1e-12]])
            ),
            {},
            "empty visits",
        ),
        (MIXED, {"precision": 0}, "precision must lie"),
        (MIXED, {"confidence": 95}, "confidence must lie"),
        (MIXED, {"seed": -1}, "seed must be"),
        (MIXED, {"record": 10**12}, "record must be"),
        ("model.toml", {}, "must be a pollsys.Model"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.simulate(model, **options)


def test_the_progress_bar(capsys):
    ps.simulate(MIXED, 10**5, seed=1)
    assert capsys.readouterr().err == ""
    ps.simulate(MIXED, 10**5, seed=1, progress=True)
    assert "100%" in capsys.readouterr().err
