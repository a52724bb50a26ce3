import codecs
import os
import pickle
import subprocess
import sys

import pytest

import pollsys as ps
from every_part import GENERAL, MODELS, RULES
from helpers import DATA, MIXED, REFERENCE, ROOT, reference_model
from pollsys._files import decode, write

TEXT = """version = 1

[[queue]]
name = "Café"
arrivals = { kind = "poisson", rate = 0.3 }
service = { kind = "gamma", mean = 1.0, scv = 0.5 }
switchover = 0.5
discipline = "gated"
"""
MODEL = ps.Model(
    [
        ps.Queue(
            name="Café",
            arrivals=ps.Poisson(0.3),
            service=ps.Gamma(1, 0.5),
            switchover=0.5,
            discipline="gated",
        )
    ]
)


@pytest.fixture
def read(tmp_path):
    def read(data):
        path = tmp_path / "line.toml"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return ps.read_model(path)

    return read


@pytest.mark.parametrize("name", MODELS)
def test_round_trip(name, tmp_path):
    ps.write_model(MODELS[name], tmp_path / "model.toml")
    assert ps.read_model(str(tmp_path / "model.toml")) == MODELS[name]
    assert os.listdir(tmp_path) == ["model.toml"]


@pytest.mark.parametrize("name", ["times", "table", "markov", "slotted"])
def test_files_of_version_1_still_open(name):
    assert ps.read_model(DATA / "version-1" / f"{name}.toml") == MODELS[name]


def test_quantile_tables_of_version_1_still_open():
    """The file holds scipy.stats.triang(0.5, scale=2), whose variance is 1/6."""
    model = ps.read_model(DATA / "version-1" / "quantiles.toml")
    assert model.queues[0].service._law().draw(1, 10**6).var() == pytest.approx(1 / 6, abs=0.001)


def test_the_example_is_model_1a():
    model = ps.read_model(ROOT / "examples" / "van_der_mei_1a.toml")
    expected = ps.solve(reference_model(REFERENCE["means"][1])).mean_wait
    assert ps.solve(model).mean_wait == pytest.approx(expected)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.upper().replace("CAFÉ", "Café"),
    ],
    ids=["bom", "utf-16", "big-endian", "no mark", "utf-32", "crlf", "cr", "upper case"],
)
def test_files_as_people_save_them(read, data):
    assert read(data) == MODEL


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("cp1252"), "line 4: byte 0xe9 .* save the file as UTF-8"),
        (
            TEXT.replace("switchover", "swichover"),
            'queue "Café": unknown key "swichover"; did you mean "switchover"',
        ),
        (
            TEXT.replace("scv", "svc"),
            'queue "Café": service: unknown key "svc"; did you mean "scv"',
        ),
        (
            TEXT.replace('kind = "gamma"', 'knid = "gamma"'),
            'unknown key "knid"; did you mean "kind"',
        ),
        (TEXT.replace("gamma", "gama"), 'did you mean "gamma"'),
        (TEXT.replace("0.3", "-0.3"), 'toml: queue "Café": arrivals: Poisson rate must .*-0.3'),
        (TEXT.replace("over = 0.5", "over = nan"), 'toml: queue "Café": switchover must .*nan'),
        (TEXT.replace(", scv = 0.5", ""), 'service: the key "scv" is missing'),
        (TEXT.replace("over = 0.5", "over = 0,5"), "line 7.*use a point"),
        (TEXT.replace('"gated"', "“gated”"), "straight quotes"),
        (TEXT + "Switchover = 1\n", "given twice"),
        (TEXT + "[[Queue]]\nservice = 1\n", "two letter cases"),
        (TEXT.replace("[[queue]]", "[queue]"), "double brackets"),
        (TEXT.replace("[[queue]]", "[[queues]]"), 'did you mean "queue"'),
        (TEXT.replace("version = 1", "version = 4"), "a newer pollsys"),
        ("", '"version" is missing'),
        ("x = " + "[" * 5000, "nested too deeply"),
        ("a." * 5000 + "b = 1", "dotted parts"),
        ("version = 1\n" + "[[queue]]\n" * 100_001, "100,001 queues, but the limit is 100,000"),
    ],
    ids=range(19),
)
def test_errors_name_the_file_and_the_cause(read, data, message):
    with pytest.raises(ps.ModelError, match=message) as error:
        read(data)
    assert "line.toml: " in str(error.value)
    assert "\n" not in str(error.value)


def test_the_limit_on_size_holds_both_ways(read, tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "MAX_BYTES", 100)
    monkeypatch.setattr(write, "MAX_BYTES", 100)
    with pytest.raises(ps.ModelError, match="larger than the limit"):
        read(TEXT)
    with pytest.raises(ps.ModelError, match="limit"):
        ps.write_model(MIXED, tmp_path / "line.toml")
    assert (tmp_path / "line.toml").read_text("utf-8") == TEXT


@pytest.mark.parametrize("name", GENERAL | RULES)
def test_the_files_of_versions_2_and_3(name, tmp_path):
    model, version = (GENERAL[name], 2) if name in GENERAL else (RULES[name], 3)
    assert ps.read_model(DATA / f"version-{version}" / f"{name}.toml") == model
    ps.write_model(model, tmp_path / "model.toml")
    assert ps.read_model(tmp_path / "model.toml") == model == pickle.loads(pickle.dumps(model))
    assert (tmp_path / "model.toml").read_text().startswith(f"version = {version}")


def test_a_file_written_by_hand(tmp_path):
    (tmp_path / "model.toml").write_text(
        'version = 2\ntransfers = [{ from = "a", to = "b", probability = 0.5 }]\n'
        '[[queue]]\nname = "a"\nservice = 1\nOrder = "LCFS"\n[[queue]]\nname = "b"\nservice = 1\n'
        '[routing]\nkind = "Longest Queue"\nthresholds = { b = 3 }\n'
    )
    model = ps.read_model(tmp_path / "model.toml")
    assert (model.queues[0].order, model.routing.thresholds, model.transfers[0, 1]) == (
        "lcfs",
        (1, 3),
        0.5,
    )


def test_a_file_cannot_hold_a_policy(tmp_path):
    with pytest.raises(ps.ModelError, match="a Policy is code"):
        ps.write_model(MIXED.replace(routing=ps.Policy(max)), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())


START = "import pollsys as ps\nM = ps.Model([ps.Queue(arrivals=ps.Poisson(0.3), service=1)])\n"


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=100)


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdout")
def test_a_model_can_be_written_to_a_pipe(tmp_path):
    (tmp_path / "model.toml").write_text(
        python("-c", START + "ps.write_model(M, '/dev/stdout')").stdout
    )
    assert ps.read_model(tmp_path / "model.toml").load == 0.3
