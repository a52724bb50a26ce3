"""A model as a table for people to read."""

import pollsys as ps

RED = ps.Queue(name="red", arrivals=ps.Poisson(0.2), service=ps.Exponential(1), switchover=0.5)
BLUE = RED.replace(name="<blue>", discipline=ps.Limited(3), capacity=5)


def test_print_shows_the_routing_and_the_arguments_that_were_given():
    model = ps.Model([RED, BLUE], routing=ps.Table(["red", "<blue>", "red"]))
    assert str(model).splitlines() == [
        "Model with load 0.4",
        "routing: the table red, <blue>, red",
        "queue   arrivals           service              switchover  discipline  capacity  load",
        "red     Poisson(rate=0.2)  Exponential(mean=1)  0.5         exhaustive             0.2",
        "<blue>  Poisson(rate=0.2)  Exponential(mean=1)  0.5         Limited(3)  5          0.2",
    ]


def test_print_shows_servers_pair_times_and_transfers():
    routing = ps.LongestQueue({(0, 1): 2}, weights=[1, 3])
    model = ps.Model([RED, BLUE], routing=routing, servers=2, transfers={(0, 1): 0.5})
    assert str(model).splitlines()[:4] == [
        "Model with load 0.25, 2 servers",
        "routing: on demand, LongestQueue; weights 1, 3",
        "switch-overs: red to <blue> 2",
        "transfers: red to <blue> 0.5",
    ]


def test_a_notebook_gets_an_escaped_table():
    html = ps.Model([RED, BLUE])._repr_html_()
    assert "<table" in html and "cyclic" in html
    assert "&lt;blue&gt;" in html and "<blue>" not in html
