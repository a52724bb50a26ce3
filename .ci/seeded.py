"""Writes seeded results to a file, or if that exists, checks that this platform gives the same."""

import json
import platform
import sys
from pathlib import Path

import numpy as np

import pollsys as ps

queue = ps.Queue(arrivals=ps.Poisson(0.2), service=ps.Exponential(1), switchover=ps.Gamma(0.5, 0.3))
others = [
    queue.replace(
        arrivals=ps.Renewal(ps.fit(6, 2)), service=ps.Lognormal(1, 1), discipline="gated"
    ),
    queue.replace(arrivals=ps.MMPP([0.1, 0.3], [[-1, 1], [1, -1]]), discipline=ps.Limited(4)),
]
cycle = ps.Model([queue, *others])
rooms = ps.Model([queue.replace(capacity=3)] * 2, routing=ps.LongestQueue())
same, close = [], [ps.solve(ps.Model([queue] * 4)).mean_wait, ps.solve(rooms).mean_wait]
for model in cycle, cycle.with_load(0.05), rooms:
    run = ps.simulate(model, 100_000, seed=1, control_variates=False, workers=2)
    same += [run.mean_wait, run.customers, run.histogram(0)[0]]
    # The regression on the controls goes through BLAS, whose rounding varies.
    close += [ps.simulate(model, 100_000, seed=1).mean_wait]

path, found = Path(sys.argv[1]), [np.concatenate(x).tolist() for x in (same, close)]
if path.exists():
    expected = json.loads(path.read_text("utf-8"))
    np.testing.assert_array_equal(found[0], expected[0])
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-7)
    print(f"{platform.machine()} matches: {len(found[0]):,} numbers to the last bit")
else:
    path.write_text(json.dumps(found), "utf-8")
