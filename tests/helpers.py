"""Models and comparisons that the tests share."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pollsys as ps

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((DATA / "reference.json").read_text())

# A right result fails a statistical check with this probability, so that the some 3,000 numbers
# checked would all pass under 97 in 100 choices of seeds.
RISK = 1e-5
SURE = 1 - RISK
ERRORS = stats.norm.isf(RISK / 2)  # 4.4 standard errors


# For tests of random or borrowed models, some of whose switch-over times play no part.
UNUSED_TIMES = pytest.mark.filterwarnings("ignore:.* has no effect:pollsys.AccuracyWarning")


def with_slow(cases, slow):
    """Parameters of a test, of which those that start with one of `slow` run on request only."""
    rows = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [pytest.param(*row, marks=[pytest.mark.slow] * (row[0] in slow)) for row in rows]


def reference_model(case):
    joint = case.get("joint_batches")
    queues = []
    for i, rate in enumerate(case["rate"]):
        arrivals = None if joint else ps.Poisson(rate)
        if "G" in case:  # Model 1.B: the batches of 1.A, but independent.
            sizes = [[1, 2, 0], [2, 1, 1], [4, 0, 2]][i]
            arrivals = ps.Poisson(case["rate"][0], ps.Discrete(sizes, [0.5, 0.25, 0.25]))
        queues.append(
            ps.Queue(
                arrivals=arrivals,
                service=ps.Gamma(case["service_mean"][i], case["service_scv"][i]),
                switchover=ps.Gamma(case["switchover_mean"][i], case["switchover_scv"][i]),
                discipline="gated" if case["gated"][i] else "exhaustive",
            )
        )
    return ps.Model(queues, joint_arrivals=joint and ps.JointBatches(**joint))


def symmetric(n, load, **changes):
    plain = {
        "arrivals": ps.Poisson(load / n),
        "service": ps.Exponential(1),
        "switchover": ps.Exponential(1),
    }
    return ps.Model([ps.Queue(**(plain | changes))] * n)


def changed(model, **changes):
    """Every queue with the same changes; a list gives each queue its own."""
    return model.replace(
        queues=[
            queue.replace(**{k: v[i] if isinstance(v, list) else v for k, v in changes.items()})
            for i, queue in enumerate(model.queues)
        ]
    )


MIXED = ps.Model(
    [
        ps.Queue(name="a", arrivals=ps.Poisson(0.3), service=ps.Exponential(1), switchover=0.5),
        ps.Queue(
            name="b",
            arrivals=ps.Poisson(0.1),
            service=ps.Gamma(2, 0.5),
            switchover=ps.Exponential(0.25),
            discipline="gated",
        ),
        ps.Queue(
            name="c", arrivals=ps.Poisson(0.2), service=ps.fit(0.75, 2), switchover=ps.fit(0.4, 3)
        ),
    ]
)
SIZES = ps.Discrete([0, 1, 3], [0.2, 0.5, 0.3])
BATCHED = changed(MIXED, arrivals=[ps.Poisson(0.2, SIZES), ps.Poisson(0.05, 2), ps.Poisson(0.2)])
JOINT = changed(MIXED, arrivals=[None, None, ps.Poisson(0.1)]).replace(
    joint_arrivals=ps.JointBatches(0.15, [[2, 1, 1], [1, 0, 2], [3, 1, 0]], [0.5, 0.3, 0.2])
)
SLOTTED = changed(
    MIXED,
    arrivals=[ps.Slotted([0.9, 0.07, 0.03]), ps.Slotted([0.93, 0.07]), ps.Slotted([0.95, 0, 0.05])],
    service=[ps.Discrete([1, 3], [0.5, 0.5]), 2, 1],
    switchover=[1, ps.Discrete([0, 2], [0.75, 0.25]), 0],
)
BRANCHING = {"mixed": MIXED, "batched": BATCHED, "joint": JOINT, "slotted": SLOTTED}
BRANCHING |= {f"{name}, no switch-overs": changed(m, switchover=0) for name, m in BRANCHING.items()}


def random_model(seed):
    """Up to seven exhaustive and gated queues, with any kind of Poisson arrivals."""
    rng = np.random.default_rng(seed)
    n, switching = rng.integers(1, 8), rng.random() < 0.8
    queues = [
        ps.Queue(
            arrivals=ps.Poisson(rng.lognormal(), SIZES if rng.random() < 0.3 else None),
            service=ps.Gamma(rng.lognormal(), rng.choice([0, 0.5, 1, 4])),
            switchover=ps.Gamma(switching * rng.lognormal(), rng.choice([0, 1, 3])),
            discipline=rng.choice(["exhaustive", "gated"]),
        )
        for _ in range(n)
    ]
    joint = None
    if rng.random() < 0.3:
        joint = ps.JointBatches(rng.lognormal(), rng.integers(0, 4, (3, n)), [0.2, 0.3, 0.5])
    return ps.Model(queues, joint_arrivals=joint).with_load(rng.choice([0.01, 0.5, 0.9, 0.999]))


def simulated(model, customers=2_000_000, **options):
    """A run whose half-widths are wide enough to use as tolerances."""
    return ps.simulate(model, customers, seed=1, confidence=SURE, **options)


def assert_covers(result, exact, sharpness=0.05):
    """The intervals hold the exact waits, and are narrow enough for that to mean something."""
    assert np.all(abs(result.mean_wait - exact) <= result.half_width), (result, exact)
    assert np.all(result.half_width <= sharpness * exact), result


def assert_figures(result, exact):
    """The same for the waits, throughputs, losses and abandonments in the dict `exact`."""
    for name in {"mean_wait", "throughput", "loss_probability", "abandonment"} & exact.keys():
        value, width = getattr(result, name), getattr(result, f"{name}_half_width")
        assert np.all(abs(value - exact[name]) <= width + 1e-7), (name, value, width, exact[name])
        sharpness = 0.15 if name == "loss_probability" else 0.05
        assert np.all(width <= sharpness * np.array(exact[name]) + 3e-4), (name, width)


def assert_mean_of_runs(measure, model, expected, customers=100_000, runs=24, **options):
    """For a statistic without an interval of its own: by its spread over independent runs."""
    values = np.array(
        [measure(ps.simulate(model, customers, seed=k, **options)) for k in range(runs)]
    )
    error = values.std(axis=0, ddof=1) / np.sqrt(runs)
    tolerance = stats.t.isf(RISK / 2, runs - 1) * error + 1e-9 * abs(expected)
    assert np.all(abs(values.mean(axis=0) - expected) <= tolerance), (values.mean(0), expected)
    assert np.max(error) < 0.03 * np.max(abs(expected))


def njit(*arguments, **options):
    """numba's decorator. The test that calls it is skipped where numba is not installed."""
    return pytest.importorskip("numba").njit(*arguments, **options)
