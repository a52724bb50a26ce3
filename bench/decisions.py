"""The times of the largest design searches, and of fitting a model to a long log.

python -m bench.decisions
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import pollsys as ps
from studies.accuracy.decisions import random_queues, route_case


def large_jobs() -> dict[str, Callable[[], Any]]:
    rng, (model, costs, _) = np.random.default_rng(1), route_case(0, 30)
    ten = random_queues(rng, 10, 0.75)
    line = random_queues(rng, 10, 0.7).replace(routing=ps.NextNonEmpty())
    log = ps.simulate(line, 10**7, seed=1, record=10**6).customer_record.sample(
        frac=1, random_state=1
    )
    return {
        "the order of 30 queues": lambda: ps.optimize_route(model, costs),
        "their table of up to 45 visits": lambda: ps.optimize_route(model, costs, max_visits=45),
        "the limits of 10 queues": lambda: ps.optimize_limits(
            ten, costs[:10], max_total=60, seed=1
        ),
        "a log of a million rows": lambda: ps.from_log(log),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    for name, job in large_jobs().items():
        began, _ = time.perf_counter(), job()
        print(f"{name}: {time.perf_counter() - began:.2g} s", flush=True)
