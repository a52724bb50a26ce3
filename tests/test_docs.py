"""The manual's examples run and print what it shows, and its links and paths lead somewhere.

A text block right after an example is that example's output. The examples of one page share their
variables, and each page starts afresh.
"""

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

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
EXAMPLE = re.compile(
    r"```(python|toml|sh)\n((?:(?!```).)*)```\n(?:\n```text\n(.*?)```)?", re.DOTALL
)
SOURCE_FOLDERS = "bench|cpp|docs|examples|oracles|python|studies|tests"


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def prose_of(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors_of(page):
    """The anchors that GitHub and the site give to the headings of a page."""
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def local_stand_in(**_):
    """A local Dask cluster that stands in for SLURMCluster, because the tests have no SLURM."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=100, **options)
    scale = cluster.scale  # Closing the cluster calls it too.
    cluster.scale = lambda n=1, jobs=None: scale(n)
    return cluster


def run_example(language, code, variables):
    """Runs Python code, saves and reads a model file, or runs the `pollsys` lines of a script."""
    if language == "python":
        exec(code, variables)
    elif language == "toml":
        with open("line.toml", "w", encoding="utf-8") as file:
            file.write(code)
        ps.read_model("line.toml")
    else:
        for arguments in re.findall(r"(?m)(?:^|&& )pollsys (.*)", code):
            words = shlex.split(arguments, comments=True)
            assert main([str(ROOT / w) if w.startswith("examples/") else w for w in words]) == 0


def output_of(language, code, variables):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        run_example(language, code, variables)
    plt.close("all")
    return output.getvalue()


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(
        sys.modules, "dask_jobqueue", types.SimpleNamespace(SLURMCluster=local_stand_in)
    )
    variables = {}
    for language, code, expected in EXAMPLE.findall(page.read_text("utf-8")):
        output = output_of(language, code, variables)
        if expected or language == "python":
            assert output.split() == expected.split(), code


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_to_pages_and_headings(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)]*))?\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_source_files_and_scripts_exist(page):
    text = page.read_text("utf-8")
    paths = re.findall(rf"`((?:{SOURCE_FOLDERS})/[\w./-]*)`", text)
    modules = re.findall(rf"python -m ((?:{SOURCE_FOLDERS})\.[\w.]*\w)", text)
    paths += [module.replace(".", "/") + ".py" for module in modules]
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("section", ["guides", "reference", "background"])
def test_an_index_lists_every_page_of_its_section(section):
    pages = {page.name for page in (DOCS / section).glob("*.md")} - {"index.md"}
    assert set(re.findall(r"\]\(([\w-]+\.md)\)", prose_of(DOCS / section / "index.md"))) == pages


def test_every_guide_has_an_example_with_its_output():
    for page in set((DOCS / "guides").glob("*.md")) - {DOCS / "guides" / "index.md"}:
        assert any(output for _, _, output in EXAMPLE.findall(page.read_text("utf-8"))), page.name


def test_the_reference_has_every_public_name():
    text = (DOCS / "reference" / "api.md").read_text("utf-8")
    listed = re.findall(r"(?m)^   (\w+)$", text) + re.findall(r"`([A-Z]{4,})`", text)
    assert sorted(listed) == sorted(ps.__all__)
    assert {name for name in vars(ps) if not name.startswith("_")} == set(ps.__all__)


def test_pages_that_the_sources_refer_to_exist():
    for folder in ("bench", "cpp", "oracles", "python", "studies"):
        for source in (ROOT / folder).rglob("*"):
            if source.suffix in (".py", ".cpp", ".hpp"):
                for page in re.findall(r"docs/[\w/-]+\.md", source.read_text("utf-8")):
                    assert (ROOT / page).exists(), f"{source} refers to {page}"
