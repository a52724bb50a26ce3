"""Every example in the manual runs. A text block right after one is its output."""

import contextlib
import io
import re
import shlex
import sys
import types

import matplotlib.pyplot as plt
import pytest
from distributed import LocalCluster

import pollsys as ps
from helpers import ROOT
from pollsys._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(python|toml|sh)\n((?:(?!```).)*)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def local_stand_in(**_):
    """For SLURMCluster, as the tests have no SLURM."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=100, **options)
    scale = cluster.scale  # Closing the cluster calls it too.
    cluster.scale = lambda n=1, jobs=None: scale(n)
    return cluster


def run_block(language, code, names):
    if language == "python":
        exec(code, names)
    elif language == "toml":
        with open("line.toml", "w", encoding="utf-8") as file:
            file.write(code)
        ps.read_model("line.toml")
    else:
        for arguments in re.findall(r"(?m)(?:^|&& )pollsys (.*)", code):
            words = shlex.split(arguments, comments=True)
            assert main([str(ROOT / w) if w.startswith("examples/") else w for w in words]) == 0


def output_of(language, code, names):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        run_block(language, code, names)
    plt.close("all")
    return output.getvalue()


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(
        sys.modules, "dask_jobqueue", types.SimpleNamespace(SLURMCluster=local_stand_in)
    )
    text, names = page.read_text("utf-8"), {}
    for language, code, expected in BLOCK.findall(text):
        output = output_of(language, code, names)
        assert not expected or output.split() == expected.split(), code
    for target in re.findall(r"\]\(([\w./-]+)[#)]", text):
        assert (page.parent / target).exists()


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert sorted(re.findall(r"(?m)^   (\w+)$", text)) == sorted(ps.__all__)
    assert {name for name in vars(ps) if not name.startswith("_")} == set(ps.__all__)
