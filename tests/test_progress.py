"""Every design call shows a progress bar on request."""

import pytest

import pollsys as ps
from helpers import changed, symmetric

RENEWAL = changed(symmetric(3, 0.5), arrivals=ps.Renewal(ps.fit(6, 2)))
SHORT = {"customers": 50_000, "seed": 1}
CALLS = {
    "compare_designs": ({1: RENEWAL}, {"precision": 0.1, "seed": 1}, "customers"),
    "optimize_route": (RENEWAL, SHORT, "routes"),
    "optimize_limits": (RENEWAL, SHORT | {"max_total": 7}, "designs"),
    "optimize_batch_sizes": (RENEWAL, SHORT | {"method": "simulation", "max_size": 2}, "designs"),
    "base_stock_levels": (RENEWAL, SHORT | {"fill_rate": 0.8}, "customers"),
    "max_load": (RENEWAL, SHORT | {"wait": 5}, "loads"),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("shown", [True, False])
def test_progress(name, shown, capsys):
    model, options, unit = CALLS[name]
    getattr(ps, name)(model, **options, progress=shown)
    assert (unit in capsys.readouterr().err) == shown
