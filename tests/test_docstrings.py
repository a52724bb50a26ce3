"""Every public name has a docstring in NumPy's style, whose example runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pollsys as ps

NAMES = [name for name in ps.__all__ if name not in ("SERVE", "MOVE", "WAIT")]  # plain numbers


def section(name, title):
    found = re.search(
        rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(getattr(ps, name))
    )
    return found[1] if found else ""


@pytest.mark.parametrize("name", NAMES)
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        section(name, "Examples"), {"ps": ps, "np": np}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    plt.close("all")
    assert failed == 0 < tried


@pytest.mark.parametrize("name", NAMES)
def test_parameters_and_results_are_described(name):
    thing = getattr(ps, name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        assert thing.__module__ == "pollsys"
    elif thing in (ps.Time, ps.Arrivals, ps.WaitDistribution, ps.LengthDistribution) or (
        inspect.isclass(thing) and issubclass(thing, ps.Result)
    ):
        assert section(name, "Attributes")
    else:
        heads = re.findall(r"(?m)^\S[^:\n]*", section(name, "Parameters"))
        signature = inspect.signature(thing)
        assert re.findall(r"\w+", " ".join(heads)) == list(signature.parameters)
        assert bool(section(name, "Returns")) == (signature.return_annotation != "None")
