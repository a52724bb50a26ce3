"""Models whose mean waits or quantiles are known exactly, for the study of coverage."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import pollsys as ps
from oracles import closed_forms
from oracles.birth_death import erlang, figures
from oracles.chains import CASES, chain_model
from oracles.systems import symmetric, uneven

Q, P, E = ps.Queue, ps.Poisson, ps.Exponential


def figure_of(result: Any, field: str, suffix: str = "") -> Any:
    """An attribute of a result, as an array. "server_time idle" stands for one of those shares."""
    name, _, key = field.partition(" ")
    value = getattr(result, name + suffix)
    return np.atleast_1d(value[key] if key else value)


class Row(NamedTuple):
    model: ps.Model
    length: dict[str, Any]  # for simulate
    plain_length: dict[str, Any] | None = None  # without controls, if that differs
    exact: Callable[[], Any] | None = None  # by default from solve or waiting_time
    quantile: float | None = None
    field: str = "mean_wait"  # if there is no quantile

    def truth(self) -> Any:
        if self.exact is not None:
            return np.array(self.exact())
        if self.quantile is None:
            return figure_of(ps.solve(self.model), self.field)
        return np.array([law.ppf(self.quantile) for law in ps.waiting_time(self.model, "exact")])


def customers(count: float) -> dict[str, Any]:
    return {"customers": int(count)}


def precision(share: float, **more: Any) -> dict[str, Any]:
    return {"precision": share, **more}


def from_chain(name: str) -> Callable[[], Any]:
    """The waits that a Markov chain of the queue lengths gives."""
    return lambda: CASES[name]["mean_wait"]


def chain_row(name: str, length: dict[str, Any], field: str = "mean_wait") -> Row:
    return Row(chain_model(name), length, exact=lambda: CASES[name][field], field=field)


def erlang_row(model: ps.Model, length: dict[str, Any], field: str = "mean_wait") -> Row:
    return Row(model, length, exact=lambda: [figures(model)[field]], field=field)


def closed_form_row(case: tuple[ps.Model, dict[str, Any]], field: str = "mean_wait") -> Row:
    model, known = case
    return Row(
        model, customers(5e4), exact=lambda: figure_of(SimpleNamespace(**known), field), field=field
    )


def one_limited(n: int, share: float, switch: float = 0.5) -> ps.Model:
    """At this share of its capacity."""
    load = share / (share + switch)
    return symmetric(n, load, switch, discipline=ps.Limited(1))


def decrementing(n: int, share: float, switch: float = 0.5) -> ps.Model:
    load = optimize.brentq(lambda x: x * switch * (1 - x / n) - share * (1 - x), 0, 1)
    return symmetric(n, load, switch, discipline="decrementing")


def single_renewal(load: float, scv: float) -> Row:
    """G/M/1 with gamma gaps: the wait is x / (1 - x), where x = A*(1 - x)."""
    root = optimize.brentq(lambda x: (1 + (1 - x) * scv / load) ** (-1 / scv) - x, 0, 1 - 1e-9)
    model = ps.Model([Q(arrivals=ps.Renewal(ps.Gamma(1 / load, scv)), service=E(1))])
    return Row(model, customers(3e5), exact=lambda: [root / (1 - root)])


def modulated_wait(arrivals: ps.MMPP) -> list[float]:
    """MMPP/M/1 with mean service 1, by the matrix-geometric method."""
    up, one = np.diag(arrivals.rates), np.eye(len(arrivals.rates))
    local, ratio = arrivals.generator - up - one, 0 * one
    for _ in range(20_000):
        ratio = -up @ np.linalg.inv(local + ratio)
    total = np.linalg.inv(one - ratio)
    equations = np.column_stack([(local + one + ratio)[:, 1:], total.sum(axis=1)])
    empty = np.linalg.solve(equations.T, one[-1])
    return [empty @ ratio @ total @ total @ arrivals.rates / arrivals.customer_rate]


def pair(rate: float = 0.2, **changes: Any) -> ps.Model:
    return symmetric(2, 2 * rate, **({"switchover": 0.5} | changes))


def timed(rule: Any) -> ps.Model:
    """At 90% of capacity. Every service outlasts 0.4, so TimeLimited(0.4) is Limited(1)."""
    service = ps.Discrete([0.5, 5.5], [0.9, 0.1])
    return pair(0.9 / 3.8, service=service, switchover=1, discipline=rule)


def two_limited(rule: Any) -> ps.Model:
    last = Q(arrivals=P(0.15), service=ps.Gamma(1.5, 2), switchover=ps.Gamma(0.2, 0.5))
    first = Q(arrivals=P(0.3), service=1, switchover=0.4, discipline=rule)
    return ps.Model([first, last.replace(discipline=ps.Limited(1))])


def two_queues(first: dict[str, Any], second: dict[str, Any], **model: Any) -> ps.Model:
    queues = [
        Q(**({"arrivals": P(0.2), "service": E(0.8), "switchover": E(0.3)} | first)),
        Q(**({"arrivals": P(0.1), "service": E(1.5), "switchover": E(0.5)} | second)),
    ]
    return ps.Model(queues, **model)


def varied(load: float) -> ps.Model:
    return symmetric(5, load, service=ps.fit(1, 4))


THREE_LIMITED = ps.Model(
    Q(arrivals=P(rate), service=ps.Gamma(1, scv), switchover=0.3, discipline=ps.Limited(1))
    for rate, scv in [(0.3, 0), (0.2, 1), (0.1, 0.5)]
)
TABLE = uneven(4, 0.8).replace(routing=ps.Table([3, 0, 3, 1, 2]))
MARKOV = two_queues({}, {"discipline": "gated"}, routing=ps.MarkovRouting([[0.5, 0.5], [0.8, 0.2]]))
MODULATED = two_queues(
    {"arrivals": ps.MMPP([0.05, 0.5], [[-0.1, 0.1], [0.2, -0.2]]), "discipline": ps.Limited(3)},
    {"discipline": ps.Limited(1)},
)
JOINT = symmetric(3, 0, arrivals=None, switchover=0.2, discipline=ps.Limited(1)).replace(
    joint_arrivals=ps.JointBatches(0.24, [[2, 1, 0], [0, 2, 1], [1, 0, 2]], [1 / 3] * 3)
)
BURSTS = ps.MMPP([0.5, 3], [[-1e-4, 1e-4], [0.05, -0.05]])
BURSTY = ps.Model([Q(arrivals=BURSTS, service=E(1))])
BREAKDOWNS = pair(service=ps.Discrete([1, 200], [1 - 2e-5, 2e-5]))
RARE_BATCHES = pair(arrivals=P(0.2, ps.Discrete([1, 100], [1 - 5e-5, 5e-5])))
LONG_SWITCH = pair(0.05, switchover=ps.Discrete([0.05, 3], [0.999, 0.001]))
K_LIMITED = from_chain("k-limited, gamma and constant times")

ROWS = {
    "exhaustive, load 0.3": Row(varied(0.3), customers(1e5)),
    "exhaustive, load 0.9": Row(varied(0.9), customers(1e6)),
    "exhaustive, load 0.9, to a precision": Row(varied(0.9), precision(0.02), precision(0.05)),
    "exhaustive, load 0.98": Row(varied(0.98), customers(1e7)),
    "exhaustive, load 0.98, to a precision": Row(varied(0.98), precision(0.05), precision(0.1)),
    "ten 1-limited, 50% of capacity": Row(one_limited(10, 0.5), customers(1e5)),
    "ten 1-limited, 90%": Row(one_limited(10, 0.9, 0.1), customers(3e6)),
    "three 1-limited, 95%": Row(one_limited(3, 0.95, 2), customers(1e6)),
    "three 1-limited, 80%, to a precision": Row(
        one_limited(3, 0.8), precision(0.01), precision(0.05)
    ),
    "unequal 1-limited": Row(
        THREE_LIMITED, customers(2e5), exact=from_chain("1-limited, gamma and constant times")
    ),
    "1-limited, joint batches": Row(JOINT, customers(2e5)),
    "2-limited beside 1-limited": Row(two_limited(ps.Limited(2)), customers(1e5), exact=K_LIMITED),
    "k-limited, MMPP": Row(
        MODULATED, customers(1e5), exact=from_chain("MMPP at queue 0, in place of its rate")
    ),
    "five decrementing, 70%": Row(decrementing(5, 0.7), customers(2e5)),
    "three decrementing, 95%": Row(decrementing(3, 0.95, 2), customers(1e6)),
    "time-limited, 90%": Row(
        timed(ps.TimeLimited(0.4)),
        customers(3e5),
        exact=lambda: ps.solve(timed(ps.Limited(1))).mean_wait,
    ),
    "time-limited, to a precision": Row(
        two_limited(ps.TimeLimited(1.5)), precision(0.02), exact=K_LIMITED
    ),
    "polling table, load 0.8": Row(TABLE, customers(1e5)),
    "polling table, to a precision": Row(TABLE, precision(0.01), precision(0.02)),
    "Markov routing": Row(MARKOV, customers(5e4), exact=from_chain("Markov routing")),
    "renewal, SCV 3, load 0.8": single_renewal(0.8, 3),
    "lognormal services, SCV 4": Row(pair(0.3, service=ps.Lognormal(1, 4)), customers(5e5)),
    "Pareto services, shape 4.5": Row(pair(0.3, service=ps.Pareto(1, 4.5)), customers(1e5)),
    "Weibull switch-overs, SCV 10": Row(pair(switchover=ps.Weibull(0.5, 10)), customers(2e5)),
    "rare breakdowns": Row(BREAKDOWNS, customers(1e6)),
    "rare breakdowns, to a precision": Row(BREAKDOWNS, precision(0.05), precision(0.1)),
    "rare large batches": Row(RARE_BATCHES, customers(1e6)),
    "rare bursts": Row(BURSTY, customers(1e6), exact=lambda: modulated_wait(BURSTS)),
    "rare bursts, to a precision": Row(
        BURSTY, precision(0.15), exact=lambda: modulated_wait(BURSTS)
    ),
    "rare long switch-overs, load 0.1": Row(LONG_SWITCH, customers(3e4)),
    "load 0.01": Row(symmetric(3, 0.01), customers(2e4)),
    "load 0.01, no switch-overs": Row(symmetric(2, 0.01, switchover=0), customers(1e5)),
    "median, load 0.5": Row(uneven(3, 0.5), customers(5e4), quantile=0.5),
    "90th percentile, load 0.9": Row(uneven(3, 0.9), customers(1e6), quantile=0.9),
    "99th percentile, load 0.9": Row(uneven(3, 0.9), customers(2e6), quantile=0.99),
    "99.9th percentile, load 0.5": Row(uneven(3, 0.5), customers(5e5), quantile=0.999),
    "99th percentile, to a precision": Row(
        uneven(3, 0.7), precision(0.02, quantile=0.99), quantile=0.99
    ),
    "finite buffers": chain_row("finite buffers", customers(5e4)),
    "finite buffers: losses": chain_row("finite buffers", customers(5e4), "loss_probability"),
    "on demand, thresholds, to a precision": chain_row(
        "NextNonEmpty, set-ups, thresholds", precision(0.03)
    ),
    "on demand, priorities": chain_row("Priority", customers(5e4)),
    "patience: abandonment": chain_row("patience", customers(5e4), "abandonment"),
    "transfers": chain_row("transfers", customers(1e5)),
    "five servers, load 0.9": erlang_row(erlang(4.5, 5), customers(3e5)),
    "buffer of 100, load 1": erlang_row(erlang(1, capacity=100), customers(5e5)),
    "buffer of 300, load 1.2": erlang_row(erlang(1.2, capacity=300), customers(5e4)),
    "a rare loss, 1 in 10⁴": erlang_row(
        erlang(0.6, capacity=16), customers(2e5), "loss_probability"
    ),
}

CROSSING = ps.Model(
    [Q(arrivals=P(rate), service=2) for rate in (0.2, 0.1, 0.15)],
    routing=ps.Signal([ps.Phase([0, 1], 30, clearance=4), ps.Phase(2, 22, clearance=4)]),
)
# One server on a calendar is a lane whose green is the shift.
SHIFT = ps.Model([Q(arrivals=P(0.5), service=0.7)], calendar=ps.Calendar([0, 10], [1, 0], 24))
ONE_LANE = SHIFT.replace(calendar=None, routing=ps.Signal([ps.Phase(0, 10, clearance=14)]))
ORDERS = ps.Model(
    [Q(service=E(1), switchover=0.5)] * 3,
    joint_arrivals=ps.JointBatches(0.2, [[1, 1, 0], [2, 0, 1], [1, 1, 2]], [0.4, 0.3, 0.3]),
)
RARE_REPAIRS = symmetric(2, 0.5).replace(breakdowns=ps.Breakdowns(E(2000), E(100)))
RULE_ROWS = {name: closed_form_row(case()) for name, case in closed_forms.CASES.items()} | {
    "Calendar, with a backlog": Row(
        SHIFT, customers(5e4), exact=lambda: ps.solve(ONE_LANE).mean_wait
    ),
    "fixed-time Signal, three lanes": Row(CROSSING, customers(5e4)),
    "fixed-time Signal, to a precision": Row(CROSSING, precision(0.02)),
    "Breakdowns, rare and long": Row(RARE_REPAIRS, customers(3e5)),
    "FiniteSource: throughput": closed_form_row(closed_forms.machine_repair(), "throughput"),
    "server_time: restarting": closed_form_row(
        closed_forms.restart_after_a_linger(), "server_time restarting"
    ),
    "server_time: repair": closed_form_row(
        closed_forms.breakdowns_while_serving(), "server_time repair"
    ),
    "switch_rate": closed_form_row(closed_forms.bernoulli(), "switch_rate"),
    "overall_wait": closed_form_row(closed_forms.preemptive_priority(), "overall_wait"),
    "mean_batch_sojourn": Row(ORDERS, customers(5e4), field="mean_batch_sojourn"),
}
with suppress(ImportError):
    from numba import njit

    RULE_ROWS["Controller"] = closed_form_row(
        closed_forms.controller(njit(closed_forms.gated_by_hand))
    )
ROWS |= {f"rules: {name}": row for name, row in RULE_ROWS.items()}
