"""Models that between them have every part of the interface."""

import math

from scipy import stats

import pollsys as ps
from helpers import JOINT, MIXED, SLOTTED, changed

TIMES = [
    0.1,
    ps.Exponential(rate=3),
    ps.Gamma(0.2, 0.3),
    ps.Lognormal(0.2, 2),
    ps.Weibull(0.1, 0.5),
    ps.Pareto(0.1, 5),
    ps.Erlang(0.3, 3),
    ps.Uniform(0, 0.4),
    ps.PhaseType([0.5, 0.5], [[-9, 3], [0, -7]]),
    ps.Discrete([0.1, 1e-7], [0.3, 0.7]),
    ps.Empirical([0.1, 0.3, 0.1]),
    ps.fit(0.2, 0.4),
    ps.fit(0.2, 4),
]
ARRIVALS = [
    ps.Poisson(0.1, ps.Discrete([1, 2], [0.5, 0.5])),
    ps.MMPP([0.1, 0.3], [[-1, 1], [2, -2]]),
    ps.MAP([[-0.6, 0.1], [0.02, -0.1]], [[0.3, 0.2], [0.05, 0.03]]),
    ps.Trace([0, 1.5, 1.5, 40]),
    ps.Poisson(0.1, 2),
    None,
]
DISCIPLINES = [
    "gated",
    "globally-gated",
    "decrementing",
    ps.Limited(2, gated=True),
    ps.TimeLimited(ps.Exponential(4)),
    ps.Limited(3),
]
NAMES = ["café", 'say "when"\\', "line\nbreak", "日本", "=1+1", None]

PARTS = [
    ps.Queue(name=name, arrivals=arrivals, service=0.5, discipline=rule, batch_size=1 + (k == 0))
    for k, (name, arrivals, rule) in enumerate(zip(NAMES, ARRIVALS, DISCIPLINES, strict=True))
]
MODELS = {
    "times": ps.Model(ps.Queue(arrivals=ps.Renewal(t), service=t, switchover=t) for t in TIMES),
    "table": ps.Model(
        PARTS, routing=ps.Table([0, 1, 0, 2, 3, 4, 5], {(1, 0): ps.fit(1, 2), (0, 1): 1})
    ),
    "markov": JOINT.replace(
        routing=ps.MarkovRouting([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], [[0, 1, 2]] * 3)
    ),
    "slotted": SLOTTED,
    "records": ps.Model(
        [
            ps.Queue(arrivals=ps.Renewal(9, ps.Discrete([1, 2], [0.5, 0.5])), service=1),
            ps.Queue(arrivals=ps.Trace([1, 2.5], [0.5, 0.25])),
        ]
    ),
    "scipy": ps.Model([ps.Queue(arrivals=ps.Renewal(stats.invgauss(2)), service=stats.poisson(1))]),
}

# Those that need version 2 of the model file.
GENERAL = {
    "line": changed(
        MIXED,
        switchover=0,
        setup=[1, ps.Exponential(0.5), None],
        capacity=[6, 9, 7],
        patience=[None, ps.Gamma(8, 0.5), 5],
        order=["shortest", "lcfs", "random"],
        batch_size=[1, 3, 1],
        min_batch=[None, 2, None],
        max_servers=[2, 1, 1],
    ).replace(
        routing=ps.LongestQueue({(0, 2): 0.25}, weights=[1, 2.5, 1], thresholds=[2, 1, 1]),
        servers=2,
        transfers={("a", "b"): 0.25},
    ),
    "light": changed(
        MIXED,
        arrivals=[ps.VaryingPoisson([0, 2.5], [0.5, 0.1], 10), ps.VaryingPoisson([0], [0.1]), None],
        discipline=[
            ps.TimeLimited(4, 1.5),
            ps.TimeLimited(ps.Exponential(2), ps.Exponential(2)),
            ps.WorkLimited(3),
        ],
    ),
    "next": MIXED.replace(routing=ps.NextNonEmpty(thresholds=2)),
    "oldest": MIXED.replace(routing=ps.OldestFirst()),
    "priority": MIXED.replace(routing=ps.Priority(order=["c", "a", "b"])),
}

# Those that need version 3 of the model file.
RULES = {
    "signal": changed(MIXED, switchover=0, discipline="exhaustive", channels=[2, 1, 1]).replace(
        routing=ps.Signal(
            [
                ps.Phase(["a", "b"], 6, clearance=1),
                ps.Phase(["b", "c"], 2, clearance=0.5, max_green=math.inf, gap=1.5),
                ps.Phase("a", 1, clearance=0.5),
            ],
            pass_through=True,
            skip=True,
            rest=0,
        )
    ),
    "shaper": ps.Model(
        [ps.Queue(arrivals=ps.Poisson(0.2), service=ps.Uniform(0.5, 1))],
        routing=ps.Signal([ps.Phase(0, 3), ps.Phase([], 2)], must_fit=True),
    ),
    "scheduler": changed(MIXED, discipline=[ps.Deficit(6), ps.Binomial(0.8), ps.Bernoulli(0.9)]),
    "oven": MIXED.replace(
        routing=ps.Priority(preempt=True),
        idle=ps.Idle(linger=ps.Exponential(2), close_down=0.5, restart=1),
    ),
    "shifts": changed(
        MIXED,
        arrivals=[ps.FiniteSource(4, ps.Exponential(20)), ps.Poisson(0.1), ps.Poisson(0.2)],
    ).replace(
        calendar=ps.Calendar([0, 8, 16], [2, 1, 0], period=20),
        breakdowns=ps.Breakdowns(ps.Weibull(30, 0.3), 2, while_busy=False),
    ),
}
