import pytest

import pollsys as ps
from helpers import MIXED, changed, symmetric
from pollsys._results import server_line

NAMED = changed(MIXED, name=["<b>x</b>", "a & b", "tab\there"])
CALLS = {
    "dsa": ps.solve,
    "boon": lambda m: ps.approximate(m, "boon"),
    "heavy-traffic": ps.heavy_traffic,
    "conservation-law": ps.conservation_law,
    "exact": ps.waiting_time,
    "numerical": ps.optimize_batch_sizes,
    "simulation": lambda m: ps.simulate(m, 20_000, seed=1),
}


@pytest.mark.parametrize("method", CALLS)
def test_every_result_is_a_table_that_names_its_method(method):
    result = CALLS[method](NAMED)
    assert result.method == method
    lines = repr(result).splitlines()
    title, header, *rows = (line for line in lines if not line.startswith("server: "))
    assert method in title
    assert len({len(line) for line in [header, *rows]}) == 1
    frame = result.to_pandas()
    assert header.split() == ["queue", *frame.columns]
    assert list(frame.index) == [queue.name for queue in NAMED.queues]
    assert float(rows[1].split()[-1]) == pytest.approx(frame.iloc[1, -1], rel=1e-5)
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in result._repr_html_()


def test_a_long_table_shows_its_ends():
    lines = repr(ps.solve(symmetric(500, 0.5))).splitlines()
    assert len(lines) == 24
    assert lines[-1].startswith("499")


def test_accents_and_wide_characters_keep_the_columns_in_line():
    rows = repr(ps.solve(changed(MIXED, name=["cafe\u0301", "日本", "abcd"]))).splitlines()[3:]
    assert [len(row) - len(rows[2]) for row in rows] == [1, -2, 0]


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_results_are_of_the_public_classes():
    kinds = {
        ps.Solution: ps.approximate(MIXED, "boon"),
        ps.MeanValueSolution: ps.solve(MIXED, "mva"),
        ps.SimulationResult: ps.simulate(MIXED, 10**4),
        ps.WaitingTimes: ps.waiting_time(MIXED),
        ps.HeavyTraffic: ps.heavy_traffic(MIXED),
        ps.ConservationLaw: ps.conservation_law(MIXED),
        ps.BatchDesign: ps.optimize_batch_sizes(MIXED),
        ps.MethodTable: ps.methods(MIXED),
    }
    for kind, result in kinds.items():
        assert type(result) is kind
        assert isinstance(result, ps.Result)
        assert len(result.model.queues) == 3


def test_the_line_of_the_servers_shares():
    shares = {"serving": 0.5, "switching": 0.0, "idle": 0.49988, "repair": 0.00012}
    assert server_line(shares) == "server: 50% serving, 50% idle, 0.012% repair"
