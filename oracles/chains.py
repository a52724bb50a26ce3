"""The models of chains.json, whose exact values come from Markov chains."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pollsys as ps

CHAINS = json.loads(Path(__file__).with_name("chains.json").read_text())
CASES = {case["name"]: case for case in CHAINS["cases"]}
RULES = {"next": ps.NextNonEmpty, "longest": ps.LongestQueue, "priority": ps.Priority}


def _time(given: Any) -> Any:
    return ps.Gamma(*given) if isinstance(given, list) else ps.Exponential(given)


def chain_model(name: str) -> ps.Model:
    given, queues = CASES[name]["model"], []
    for i, rate in enumerate(given["rate"]):
        own = {key: values[i] for key, values in given.items() if key not in ("routing", "mmpp")}
        times = {
            k: _time(own[k]) for k in ("service", "switchover", "setup", "patience") if own.get(k)
        }
        limit, gated = own.get("limit"), own.get("gated", False)
        modulated = given.get("mmpp", [None])[0] == i
        queues.append(
            ps.Queue(
                arrivals=ps.MMPP(*given["mmpp"][1:]) if modulated else ps.Poisson(rate),
                discipline=ps.Limited(limit, gated)
                if limit
                else "gated"
                if gated
                else "exhaustive",
                capacity=own.get("capacity"),
                **times,
            )
        )
    routing = given.get("routing")
    if isinstance(routing, str):
        routing = RULES[routing](thresholds=given.get("threshold"))
    elif routing:
        routing = ps.MarkovRouting(routing)
    return ps.Model(queues, routing=routing, transfers=given.get("transfers"))


def single_buffers(n: int) -> ps.Model:
    """The system of Ibe and Trivedi (1990)."""
    queue = ps.Queue(
        arrivals=ps.Poisson(1 / n),
        service=ps.Exponential(1),
        switchover=ps.Exponential(1 / 200),
        discipline=ps.Limited(1),
        capacity=1,
    )
    return ps.Model([queue] * n)
