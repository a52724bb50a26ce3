"""Outages and breakdowns in a log."""

import pytest

from sample_logs import busy_log, fitted, served


@pytest.mark.parametrize(("names", "setup"), [("a", 0), ("abc", 2)])
@pytest.mark.parametrize("outages", [[(13000, 14200)], [(k, k + 400) for k in (5e3, 15e3, 25e3)]])
def test_outages(names, setup, outages):
    said = fitted(busy_log(3, names, outages=outages, setup=setup), arrivals="trace")[1]
    assert "while customers wait" in said
    assert ("There are 3 such" in said) == (len(outages) == 3)


def test_a_breakdown_during_a_service():
    log = busy_log(3)
    services = (log.end - log.start).mask(log.index == 1500, 1200)
    said = fitted(served(log.queue, log.arrival, services), arrivals="trace")[1]
    assert "one episode" in said
