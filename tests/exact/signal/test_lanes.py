"""The exact solution of a fixed-time signal, against plain chains, simulations and formulas."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import RISK, SIZES, assert_covers, simulated
from oracles.signal_lane import Light, service_starts, slotted_chain

# The cycle, the greens and the headway.
LAYOUTS = {
    "whole headways": (12, [(0, 6)], 2),
    "an overrun": (12, [(2, 9)], 3),
    "a green of one headway": (7, [(1, 4)], 3),
    "two greens": (20, [(0, 5), (9, 16)], 2),
    "a green too short to fit": (16, [(0, 1), (5, 12)], 3),
    "a green across the end of the cycle": (15, [(4, 7), (11, 17)], 2),
    "a red shorter than the headway": (11, [(0, 10)], 3),
    "instants that never meet a red": (12, [(0, 11)], 3),
    "two short reds": (13, [(0, 4), (5, 12)], 4),
    "a headway of several cycles": (3, [(0, 1)], 7),
    "a headway of half the cycle": (8, [(0, 3), (4, 6)], 4),
}


def phases_of(light, unit=1):
    """Phases that give lane 0 the greens of `light`, with all times divided by `unit`."""
    edges = sorted({0, light.cycle, *(x % light.cycle for green in light.greens for x in green)})
    return [ps.Phase([0] * light.is_green(a), (b - a) / unit) for a, b in pairwise(edges)]


def model_of(light, arrivals, unit=1):
    options = {"pass_through": light.pass_through, "must_fit": light.must_fit}
    lane = ps.Queue(arrivals=arrivals, service=light.headway / unit)
    return ps.Model([lane], routing=ps.Signal(phases_of(light, unit), **options))


def lights():
    for name, (cycle, greens, h) in LAYOUTS.items():
        for passing in (False, True):
            for fit in (False, True):
                ends = [start - (start - end) // h * h for start, end in greens]
                nexts = [start for start, _ in greens[1:]] + [greens[0][0] + cycle]
                overruns = any(np.greater(ends, nexts))
                if max(b - a for a, b in greens) >= h if fit else not (passing and overruns):
                    label = name + ", passing" * passing + ", fitting" * fit
                    yield pytest.param(Light(cycle, greens, h, passing, fit), id=label)


LIGHTS = list(lights())


def capacity(light):
    """The rate of services at a lane that never empties."""
    return 500 / service_starts(light._replace(pass_through=False), np.zeros(501))[-1]


def assert_is_like_chain(model, light, chain):
    solution, masses = ps.solve(model), chain.mean(axis=0)
    waiting, present = masses.sum(axis=1), masses[:, 0] + np.append(0, masses[:-1, 1:].sum(axis=1))
    k, rate = np.arange(len(masses)), solution.throughput[0]
    assert (solution.method, solution.exact) == ("signal", True)
    assert solution.mean_wait == pytest.approx(waiting @ k / rate, rel=1e-8)
    assert solution.mean_sojourn == pytest.approx(present @ k / rate, rel=1e-8)
    assert ps.queue_length(model)[0].pmf(k) == pytest.approx(waiting, abs=1e-10)
    assert ps.queue_length(model, in_service=True)[0].pmf(k) == pytest.approx(present, abs=1e-10)
    assert solution.server_time["serving"] == pytest.approx(masses[:, 1:].sum(), abs=1e-10)


@pytest.mark.parametrize("sizes", [[1], [0.6, 0.1, 0.3], [0, 1]], ids=str)
@pytest.mark.parametrize("light", LIGHTS)
def test_slotted_arrivals_agree_with_a_plain_chain(light, sizes):
    busy = 0.6 * capacity(light) / (np.arange(1, len(sizes) + 1) @ sizes)
    pmf = [1 - busy, *(busy * np.array(sizes))]
    assert_is_like_chain(model_of(light, ps.Slotted(pmf)), light, slotted_chain(light, pmf, 75))


@pytest.mark.parametrize("must_fit", [False, True])
@pytest.mark.parametrize("cycle", [16, 15])
def test_greens_need_not_be_whole_slots(cycle, must_fit):
    light, pmf = Light(cycle, [(1, 10)], 4, False, must_fit), [0.88, 0.1, 0.02]
    twice = light._replace(cycle=2 * cycle, greens=[(1, 10), (cycle + 1, cycle + 10)])
    chain = slotted_chain(twice, pmf, 60, ticks=2)
    assert_is_like_chain(model_of(light, ps.Slotted(pmf), unit=2), light, chain)


def arrival_times(rng, rate, batch, horizon):
    times = np.sort(rng.uniform(0, horizon, rng.poisson(rate * horizon)))
    return np.repeat(times, rng.choice([0, 1, 3], len(times), p=[0.2, 0.5, 0.3]) if batch else 1)


def assert_mean(samples, expected):
    samples = np.array(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    tolerance = stats.t.isf(RISK / 2, len(samples) - 1) * error + 1e-9
    assert np.all(abs(samples.mean(axis=0) - expected) <= tolerance), (samples.mean(0), expected)


@pytest.mark.parametrize("batch", [None, SIZES], ids=["single", "batches"])
@pytest.mark.parametrize("light", LIGHTS)
def test_poisson_arrivals_agree_with_a_plain_simulation(light, batch):
    rate, rng, samples = 0.6 * capacity(light) / (1.4 if batch else 1), np.random.default_rng(1), []
    for _ in range(20):
        times = arrival_times(rng, rate, batch, horizon := 2000 / rate)
        starts, looks = service_starts(light, times), rng.uniform(0, horizon, 2000)
        waits, stops = np.nan_to_num(starts - times), ~np.isnan(starts)
        waiting = np.searchsorted(times[stops], looks) - np.searchsorted(starts[stops], looks)
        sojourn = waits.mean() + stops.mean() * light.headway
        samples.append([waits.mean(), sojourn, *(np.mean(waiting == k) for k in range(3))])
    model = model_of(light, ps.Poisson(rate, batch))
    solution, law = ps.solve(model), ps.queue_length(model)[0]
    assert_mean(samples, [*solution.mean_wait, *solution.mean_sojourn, *law.pmf(range(3))])
    assert law.mean() == pytest.approx(solution.mean_queue_length[0], rel=1e-10)
    in_service = (solution.mean_sojourn - solution.mean_wait) @ solution.throughput
    assert solution.server_time["serving"] == pytest.approx(in_service, rel=1e-9)


@pytest.mark.parametrize("light", LIGHTS)
def test_poisson_arrivals_are_the_limit_of_short_slots(light):
    rate, waits = 0.6 * capacity(light), []
    for slots in (100, 200, 400):
        model = model_of(light, ps.Slotted([1 - rate / slots, rate / slots]), 1 / slots)
        waits.append(ps.solve(model).mean_wait[0] / slots)
    limit = np.array([1, -6, 8]) @ waits / 3  # Richardson's extrapolation
    assert ps.solve(model_of(light, ps.Poisson(rate))).mean_wait == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize("unit", [10, 3, 0.7, 1e9])
@pytest.mark.parametrize("light", LIGHTS)
def test_rounding_decides_no_tie(light, unit):
    rate = 0.9 * capacity(light)
    scaled = ps.solve(model_of(light, ps.Poisson(rate * unit), unit)).mean_wait * unit
    assert scaled == pytest.approx(ps.solve(model_of(light, ps.Poisson(rate))).mean_wait, rel=1e-9)


@pytest.mark.parametrize("green", [1, 5, 30, 200])
@pytest.mark.parametrize("saturation", [0.01, 0.7, 0.99, 0.999999])
def test_the_mean_wait_follows_from_the_roots_of_the_fixed_cycle_queue(green, saturation):
    """The formulas are those of Darroch (1964) and van Leeuwaarden (2006), for Bernoulli slots."""
    red = green + 3
    cycle, p = green + red, saturation * green / (green + red)
    units, z = np.exp(2j * np.pi * np.arange(1, green) / green), np.zeros(green - 1)
    for _ in range(5000):
        z = units * (1 - p + p * z) ** (cycle / green)
    overflow = (green - 1) * p + ((1 - p + p * z) / (1 - z)).sum().real
    overflow -= (green * (green - 1) - cycle * (cycle - 1) * p**2) / (2 * (green - cycle * p))
    delay = red / (2 * cycle * p * (1 - p)) * (p + red * p + 2 * overflow)
    model = model_of(Light(cycle, [(0, green)], 1, True), ps.Slotted([1 - p, p]))
    assert ps.solve(model).mean_sojourn == pytest.approx(delay, rel=1e-8)


@pytest.mark.parametrize("rate", [0, 1e-30, 1e-12])
@pytest.mark.parametrize(
    ("pass_through", "must_fit"), [(False, False), (True, False), (False, True)]
)
def test_a_lone_customer_waits_for_the_next_green(rate, pass_through, must_fit):
    light = Light(60, [(0, 25)], 2, pass_through, must_fit)
    solution = ps.solve(model_of(light, ps.Poisson(rate)))
    assert solution.mean_wait == pytest.approx((35 + 2 * must_fit) ** 2 / 120, rel=1e-9)
    stopping = 35 / 60 if pass_through else 1
    assert solution.mean_sojourn - solution.mean_wait == pytest.approx(2 * stopping, rel=1e-9)


@pytest.mark.parametrize(
    "phases", [[ps.Phase(0, np.pi)], [ps.Phase(0, 3, clearance=1), ps.Phase(0, 2, clearance=1)]]
)
def test_a_lane_that_is_always_green_is_a_single_queue(phases):
    alone = ps.Model([ps.Queue(arrivals=ps.Poisson(0.3, SIZES), service=2)])
    model, k = alone.replace(routing=ps.Signal(phases)), np.arange(30)
    assert ps.solve(model).mean_wait == pytest.approx(ps.solve(alone).mean_wait, rel=1e-12)
    assert ps.queue_length(model)[0].pmf(k) == pytest.approx(ps.queue_length(alone)[0].pmf(k))
    assert ps.solve(model).switch_rate == 0
    assert ps.solve(model).server_time["serving"] == pytest.approx(alone.load)
    passing = ps.solve(alone.replace(routing=ps.Signal(phases, pass_through=True)))
    assert passing.mean_sojourn == pytest.approx(0, abs=1e-14)
    assert passing.server_time["serving"] == pytest.approx(0, abs=1e-14)


def junction(**options):
    rates, headways = [0.15, 0.1, 0.12], [2, 2.7, 1.9]
    lanes = [
        ps.Queue(arrivals=ps.Poisson(x), service=h) for x, h in zip(rates, headways, strict=True)
    ]
    phases = [ps.Phase([0, 1], 9, clearance=1), ps.Phase([1, 2], 7, clearance=2), ps.Phase([], 2)]
    return ps.Model(lanes, routing=ps.Signal(phases, **options))


@pytest.mark.parametrize("options", [{}, {"pass_through": True}, {"must_fit": True}], ids=str)
def test_the_time_of_the_signal_agrees_with_a_plain_simulation(options):
    model, rng, samples = junction(**options), np.random.default_rng(2), []
    for _ in range(20):
        looks = rng.uniform(0, 42_000, 20_000)
        serving = np.zeros(len(looks), bool)
        for lane, green in zip(model.queues, [(0, 9), (0, 17), (10, 17)], strict=True):
            light = Light(21, [green], lane.service.mean, **options)
            starts = service_starts(light, arrival_times(rng, lane.arrivals.rate, None, 42_000))
            starts = starts[~np.isnan(starts)]
            serving |= np.searchsorted(starts, looks) > np.searchsorted(
                starts, looks - light.headway
            )
        clearance = np.isin(looks % 21 // 1, [9, 17, 18])
        samples.append([x.mean() for x in (serving, ~serving & clearance, ~serving & ~clearance)])
    solution = ps.solve(model)
    assert_mean(samples, [solution.server_time[key] for key in ("serving", "switching", "idle")])
    assert solution.mean_cycle == 21
    assert solution.switch_rate == pytest.approx([1 / 21] * 3)
    assert "serving" in repr(solution)


@pytest.mark.parametrize("options", [{}, {"pass_through": True}, {"must_fit": True}], ids=str)
def test_the_simulator_agrees(options):
    model = junction(**options)
    assert_covers(simulated(model), ps.solve(model).mean_wait)


def test_joint_arrivals_are_batches_at_each_lane():
    own = junction().with_load(0.3)
    joint = own.replace(joint_arrivals=ps.JointBatches(0.02, [[2, 1, 0], [1, 1, 0]], [0.5, 0.5]))
    rate = own.queues[0].arrivals.rate + 0.02
    lane = own.queues[0].replace(
        arrivals=ps.Poisson(rate, ps.Discrete([1, 2], [1 - 0.01 / rate, 0.01 / rate]))
    )
    solution, same = ps.solve(joint), ps.solve(own.replace(queues=[lane, *own.queues[1:]]))
    assert solution.mean_wait[[0, 2]] == pytest.approx(same.mean_wait[[0, 2]], rel=1e-12)
    for name in ("server_time", "mean_batch_sojourn"):
        with pytest.raises(ps.UnsupportedError, match=r"simulate\(model\)"):
            getattr(solution, name)
    assert "serving" not in repr(solution)


def test_overruns_into_the_next_green_can_make_a_lane_unstable():
    model = model_of(Light(12, [(0, 4), (5, 6)], 3), ps.Poisson(0.2))
    with pytest.raises(ps.UnstableError, match="queue 0 is unstable"):
        ps.solve(model)


@pytest.mark.parametrize(
    ("lane", "phase", "options", "reason"),
    [
        ({"service": ps.Exponential(2)}, {}, {}, "queue 0 has the service time"),
        ({"capacity": 5}, {}, {}, "queue 0 has a finite buffer"),
        ({"channels": 2}, {}, {}, "queue 0 has several channels"),
        ({}, {"max_green": 20}, {}, "an actuated signal"),
        ({}, {"clearance": 0.5}, {"pass_through": True}, "a service that outlasts a red"),
        ({"service": 0.001}, {}, {}, "more than 2,000 in a row"),
        ({"arrivals": ps.Poisson(1e-6, 10**4)}, {}, {}, "the limit is 5,000"),
        ({"arrivals": ps.Slotted([0.9, 0.1])}, {"clearance": np.pi}, {}, "do not repeat"),
    ],
)
def test_other_signals_are_refused_with_the_reason(lane, phase, options, reason):
    lane = ps.Queue(**{"arrivals": ps.Poisson(0.1), "service": 2} | lane)
    signal = ps.Signal([ps.Phase(0, 9, **{"clearance": 5} | phase)], **options)
    for call in (ps.solve, lambda model: ps.queue_length(model, "exact")):
        with pytest.raises(ps.UnsupportedError, match=f"{reason}.* use "):
            call(ps.Model([lane], routing=signal))


def test_base_stock_levels_use_the_lengths_at_a_signal():
    model = junction()
    design, laws = (
        ps.base_stock_levels(model, fill_rate=0.9),
        ps.queue_length(model, in_service=True),
    )
    filled = [law.cdf(level - 1) for law, level in zip(laws, design.levels, strict=True)]
    assert design.fill_rate == pytest.approx(filled)
