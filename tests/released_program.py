"""A program for the release at commit 78bca0b. It must run unchanged on every later one.

`data/version-1/program.json` is what it printed there, and must never be regenerated.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import pollsys as ps

DATA = Path(__file__).parent / "data" / "version-1"
RED = ps.Queue(name="red", arrivals=ps.Poisson(0.3), service=ps.Exponential(rate=1), switchover=0.5)
BLUE = ps.Queue(
    name="blue",
    arrivals=ps.Poisson(0.1, batch=ps.Discrete([1, 2], [0.5, 0.5])),
    service=stats.gamma(2, scale=1),
    switchover=ps.Uniform(low=0, high=1),
    discipline="gated",
)
MODEL = ps.Model([RED, BLUE])


def beside_red(**changes):
    return ps.Model([RED, RED.replace(name="other", **changes)])


def build(load):
    return MODEL.with_load(load)


def calculated():
    renewal = beside_red(arrivals=ps.Renewal(ps.fit(mean=4, scv=2)))
    bursts = beside_red(arrivals=ps.MMPP([0.1, 0.4], [[-0.1, 0.1], [0.2, -0.2]]))
    joint = MODEL.replace(joint_arrivals=ps.JointBatches(0.02, [[1, 2]], [1]))
    limited = ps.Model(
        q.replace(discipline=ps.Limited(1)) for q in beside_red().with_load(0.3).queues
    )
    solution, law, wait = (
        ps.solve(MODEL, workers=1),
        ps.conservation_law(MODEL),
        ps.waiting_time(MODEL)["red"],
    )
    mva, heavy = ps.solve(MODEL, "mva"), ps.heavy_traffic(joint)
    ovens = ps.optimize_batch_sizes(renewal.with_load(2.5), [2, 1], max_size=9)
    closed = ps.optimize_batch_sizes(renewal, method="closed-form", equal=True)
    return {
        "solve": [solution.mean_wait, solution.mean_sojourn, solution.mean_queue_length],
        "cycle": [solution.mean_cycle, solution.exact, MODEL.load],
        "frame": solution.to_pandas()[["mean_wait", "mean_sojourn"]].to_numpy(),
        "table": ps.solve(MODEL.replace(routing=ps.Table([0, 1, 0], {(0, 0): 2})), "dsa").mean_wait,
        "symmetric": ps.solve(limited, method="dsa").mean_wait,
        "mva": [mva.conditional_queue_length, mva.residual_period],
        "array": ps.mean_waits(rate=[[0.1, 0.2]], service_mean=2, switchover_mean=1, gated=True),
        "law": [*law.weights, law.value],
        "heavy": [heavy.scaled_wait, heavy.service, heavy.batch_sizes, heavy.simultaneity],
        "covariance": [
            ps.visit_covariance(MODEL, lags=2),
            ps.visit_correlation(MODEL, "heavy-traffic"),
        ],
        "variance": ps.cycle_variance(MODEL, start="departure"),
        "wait": [wait.mean(), wait.std(), wait.sf(5), wait.ppf(0.9), wait.pdf(3), wait.moment(3)],
        "dorsman": ps.waiting_time(renewal, "dorsman")[1].ppf([0.5, 0.95]),
        "boon": ps.approximate(renewal, "boon").mean_wait,
        "modulated": [ps.approximate(bursts, name).mean_wait for name in ("kim", "dispersion")],
        "boxma-meister": ps.approximate(limited, "boxma-meister").mean_wait,
        "batches": [*ovens.batch_sizes, ovens.cost, *ovens.mean_wait, *closed.fractional_sizes],
        "sweep": ps.sweep(build, {"load": [0.2, 0.9]}, workers=1, progress=False).mean_wait,
    }


def stored(folder):
    found = {path.name: ps.read_model(path).load for path in sorted(DATA.glob("*.toml"))}
    ps.write_model(MODEL, folder / "model.toml")
    words = ["solve", str(folder / "model.toml"), "--load", "0.5", "--format", "json"]
    printed = subprocess.run(
        [sys.executable, "-m", "pollsys", *words], capture_output=True, check=True
    )
    found["command"] = [queue["mean_wait"] for queue in json.loads(printed.stdout)["queues"]]
    # Its simulated results can only come from the checkpoint, as a seed gives others now.
    saved = DATA / "program.checkpoint"
    path = shutil.copy(saved, folder) if saved.exists() else saved
    grid = {"load": [0.3, 0.6]}
    table = ps.sweep(MODEL.with_load, grid, "simulate", customers=10**5, seed=1, checkpoint=path)
    return found | {"checkpoint": table[["mean_wait", "half_width"]].to_numpy()}


def simulated():
    """Means and half-widths."""
    models = {
        "markov": MODEL.replace(routing=ps.MarkovRouting([[0.2, 0.8], [1, 0]])),
        "timed": beside_red(discipline=ps.TimeLimited(3), service=ps.Lognormal(0.5, 1)),
        "batches": beside_red(batch_size=3, service=ps.Empirical([1, 2, 4])),
    }
    runs = {
        k: ps.simulate(x, 10**6, seed=1, confidence=0.99999, record=9) for k, x in models.items()
    }
    for run in runs.values():
        assert run.quantile([0.5, 0.9]).shape == run.tail([1, 2]).shape == (2, 2)
        assert len(run.customer_record[["queue", "arrival", "start", "wait"]]) == 9
    return {name: [run.mean_wait, run.half_width] for name, run in runs.items()}


def main():
    with tempfile.TemporaryDirectory() as folder:
        parts = {"same": calculated() | stored(Path(folder)), "simulated": simulated()}
    return {
        k: {name: np.asarray(x, float).tolist() for name, x in v.items()} for k, v in parts.items()
    }


if __name__ == "__main__":
    print(json.dumps(main(), indent=1))
