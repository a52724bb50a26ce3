"""Twelve systems that have no exact solution, and so are what people simulate."""

import numpy as np

import pollsys as ps

SHARES = np.array([0.35, 0.25, 0.2, 0.12, 0.08])


def system(rates, arrivals=ps.Poisson, service=None, switchover=1.0, disciplines=None, **model):
    disciplines = disciplines or ["exhaustive"] * len(rates)
    return ps.Model(
        [
            ps.Queue(
                arrivals=arrivals(rate),
                service=service or ps.Exponential(1),
                switchover=ps.Exponential(switchover),
                discipline=rule,
            )
            for rate, rule in zip(rates, disciplines, strict=True)
        ],
        **model,
    )


def renewal(scv):
    return lambda rate: ps.Renewal(ps.fit(mean=1 / rate, scv=scv))


def bursty(rate):
    return ps.MMPP(rates=[0.25 * rate, 1.75 * rate], generator=[[-0.02, 0.02], [0.02, -0.02]])


SUITE = {
    "renewal, load 0.5": system(0.5 * SHARES, renewal(2)),
    "renewal, gated, load 0.9": system(0.9 * SHARES, renewal(0.5), disciplines=["gated"] * 5),
    "renewal, 20 queues, load 0.3": system([0.015] * 20, renewal(2), switchover=0.05),
    "lognormal services, renewal, load 0.8": system(0.8 * SHARES, renewal(2), ps.Lognormal(1, 2)),
    "MMPP, load 0.8": system(0.8 * SHARES, bursty),
    "1-limited, one queue at 89% of capacity": system(
        0.63 * SHARES, switchover=0.3, disciplines=[ps.Limited(1)] * 5
    ),
    "1-limited, 50 queues at 85% of capacity": system(
        np.linspace(0.0145, 0.0155, 50), switchover=0.274, disciplines=[ps.Limited(1)] * 50
    ),
    "k-limited, load 0.8": system(
        0.8 * SHARES, switchover=0.5, disciplines=[ps.Limited(k) for k in (5, 4, 3, 2, 2)]
    ),
    "time-limited, load 0.8": system(
        0.8 * SHARES, switchover=0.5, disciplines=[ps.TimeLimited(t) for t in (4, 3, 2, 1, 1)]
    ),
    "decrementing, load 0.7": system(
        0.7 * SHARES, switchover=0.27, disciplines=["decrementing"] * 5
    ),
    "table, k-limited, load 0.75": system(
        0.75 * SHARES,
        switchover=0.3,
        disciplines=[ps.Limited(2)] * 5,
        routing=ps.Table([0, 1, 2, 0, 3, 4]),
    ),
    "Markov routing, 2-limited, load 0.7": system(
        0.7 * SHARES,
        switchover=0.4,
        disciplines=[ps.Limited(2)] * 5,
        routing=ps.MarkovRouting([[0.2] * 5] * 5),
    ),
}
