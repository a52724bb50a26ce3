"""The table of methods, and all that follows from it."""

import re

import numpy as np
import pytest

import pollsys as ps
from every_part import MODELS as PARTS
from helpers import BRANCHING, MIXED, ROOT, changed, symmetric
from pollsys._cli import main
from pollsys._methods import choice, table
from pollsys._methods.method import MEANS, Method

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")

MODELS = {name: BRANCHING[name] for name in ("mixed", "joint", "slotted")}
MODELS |= {name: PARTS[name] for name in ("table", "markov", "records")}
MODELS |= {
    "renewal": changed(MIXED, arrivals=ps.Renewal(6)),
    "modulated": changed(
        MIXED, arrivals=[ps.MMPP([0.1, 0.2], [[-1, 1], [1, -1]]), None, ps.Poisson(0.1)]
    ),
    "lognormal": changed(MIXED, service=ps.Lognormal(1, 1)),
    "batch service": changed(MIXED, batch_size=2),
    "batches both ways": changed(BRANCHING["batched"], batch_size=2),
    "globally gated": changed(MIXED, discipline="globally-gated"),
    "1-limited": changed(MIXED, discipline=ps.Limited(1)).with_load(0.3),
    "symmetric": symmetric(3, 0.3, discipline="decrementing"),
    "binomial": changed(MIXED, discipline=ps.Binomial(0.5)).with_load(0.3),
    "Bernoulli": changed(MIXED, discipline=ps.Bernoulli(0.5)).with_load(0.3),
    "one queue": symmetric(1, 0.5),
    "one queue has all the load": changed(MIXED, arrivals=[ps.Renewal(3), None, None]),
    "no arrivals": MIXED.with_load(0),
    "an unfilled batch": changed(MIXED, arrivals=[ps.Poisson(0.1), None, None], batch_size=2),
    "signal": changed(MIXED, service=1, switchover=0, discipline="exhaustive").replace(
        routing=ps.Signal([ps.Phase([0, 1], 9, clearance=1), ps.Phase(2, 7, clearance=1)])
    ),
    "breakdowns": MIXED.with_load(0.4).replace(breakdowns=ps.Breakdowns(ps.Exponential(20), 1)),
    "huge cycles": symmetric(2, 0.5, switchover=1e12),
}


def call(text, model, quickly=True):
    text = text.replace('"chain"', '"chain", tolerance=0.01') if quickly else text
    text = text.replace('"simulation"', '"simulation", customers=10**4')
    return eval(
        text.replace("simulate(model", "simulate(model, max_customers=10**4"), vars(ps), locals()
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_method_works_if_it_is_said_to_and_else_names_calls_that_do(name):
    model, remedies = MODELS[name], set()
    for text, row in ps.methods(model).to_pandas().iterrows():
        if row.applies:
            result = call(text, model)
            assert getattr(result, "exact", row.exact) == row.exact
        elif '"dsa"' not in text:  # It passes on to the closed forms.
            with pytest.raises(ps.UnsupportedError) as caught:
                call(text, model, quickly=False)
            assert row.reason in str(caught.value)
            remedies.update(re.findall(r"\w+\(model[^)]*\)", str(caught.value).rpartition("; ")[2]))
    assert remedies
    for text in remedies:
        call(text, model)


def test_an_unstable_model_has_no_method():
    found = ps.methods(MIXED.with_load(1.5))
    assert not found.applies.any()
    assert all("its load is 1.5" in reason for reason in found.reasons)
    assert repr(found).startswith("0 of ")


def test_one_declaration_makes_a_new_method(monkeypatch, tmp_path, capsys):
    ones = Method("approximate", "ones", (MEANS,), False, lambda m: np.ones(m.n), takes=None)
    model = changed(MIXED, discipline=ps.Limited(4))
    ps.write_model(model, tmp_path / "model.toml")
    monkeypatch.setattr(table, "METHODS", (*table.METHODS, ones))
    try:
        for cached in (choice.methods_of, choice.names):
            cached.cache_clear()
        assert ps.approximate(model).method == "ones"
        assert ps.methods(model).applies[-1]
        assert set(ps.sweep(lambda: model, {}, "ones").mean_wait) == {1}
        with pytest.raises(ps.UnsupportedError, match=r"approximate\(model\)"):
            ps.solve(model)
        for words in (["approximate", "--method", "ones"], ["compare", "--precision", "0.1"]):
            assert main([*words, str(tmp_path / "model.toml")]) == 0
            assert "ones" in capsys.readouterr().out
    finally:
        for cached in (choice.methods_of, choice.names):
            cached.cache_clear()


def manual_table():
    lines = ["| Call | Exact | Also takes | If |", "|---|---|---|---|"]
    for method in table.METHODS:
        takes = "everything" if method.takes is None else ", ".join(method.takes)
        size = f"{method.max_queues:,} queues at most" if method.max_queues else ""
        cells = f"`{method.call_text()}`", "yes" if method.exact else "no", takes
        lines.append(
            f"| {' | '.join(cells)} | {'; '.join(filter(None, [method.condition, size]))} |"
        )
    return "\n".join(lines) + "\n"


def test_the_manual_has_the_table():
    page = ROOT / "docs" / "reference" / "methods.md"
    assert manual_table() in page.read_text("utf-8"), manual_table()
