"""Models that between them have every part of the interface."""

from scipy import stats

import pollsys as ps
from helpers import JOINT, SLOTTED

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
