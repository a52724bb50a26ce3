"""Any model gives finite, consistent numbers, or a ModelError."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import DATA
from pollsys._model.moments import Moments

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")

scvs = st.sampled_from([0, 1e-6, 0.01, 0.3, 1, 2.5, 40, 1e3])
loads = st.sampled_from([1e-6, 0.01, 0.4, 0.8, 0.99, 1 - 1e-6, 1, 3])
RULES = ["globally-gated", "decrementing", ps.Limited(1), ps.Limited(4, gated=True)]


def times(mean):
    kinds = st.sampled_from([ps.Gamma, ps.fit, ps.fit, ps.Lognormal, ps.Weibull])
    return st.builds(lambda kind, scv: kind(mean, scv), kinds, scvs) | st.sampled_from(
        [mean, ps.Uniform(0, 2 * mean), ps.Discrete([0, 4 * mean], [0.75, 0.25])]
    )


@st.composite
def models(draw, plain=False, loads=loads):
    unit, n = 10.0 ** draw(st.integers(-9, 9)), draw(st.integers(1, 4))
    queues = []
    for i in range(n):
        rate = draw(st.sampled_from([1, 0.3, 1e-7] + [0] * (i > 0))) / unit
        streams = [ps.Poisson(rate), ps.Poisson(rate, ps.Discrete([0, 1, 5], [0.25, 0.5, 0.25]))]
        extras = {"discipline": draw(st.sampled_from(["exhaustive", "gated"]))}
        if not plain and rate and draw(st.booleans()):
            flip = rate * draw(st.sampled_from([0.01, 1, 50]))
            streams = [
                ps.Renewal(draw(times(1 / rate))),
                ps.MMPP([0, 2 * rate], [[-flip, flip], [flip, -flip]]),
            ]
        if not plain and draw(st.integers(0, 4)) == 4:
            rule = draw(st.sampled_from([*RULES, ps.TimeLimited(3 * unit)]))
            extras = draw(st.sampled_from([{"discipline": rule}, {"batch_size": 3}]))
        queues.append(
            ps.Queue(
                arrivals=draw(st.sampled_from(streams)),
                service=draw(times(unit * draw(st.sampled_from([1, 0.05, 30] + [0] * (i > 0))))),
                switchover=draw(times(unit * draw(st.sampled_from([0, 1e-9, 0.2, 50])))),
                **extras,
            )
        )
    parts = [{}, {}, {"joint_arrivals": ps.JointBatches(1 / unit, [[1] * n, range(n)], [0.5, 0.5])}]
    if not plain:
        parts += [
            {"routing": ps.Table([0, *range(n)][::-1])},
            {"routing": ps.MarkovRouting(np.full((n, n), 1 / n))},
        ]
    return ps.Model(queues, **draw(st.sampled_from(parts))).with_load(draw(loads))


def fullest(waiting, oldest, here):
    return int(waiting.argmax()) if waiting.any() else -1


@st.composite
def rules_on_demand(draw, n, unit):
    moves = {(0, n - 1): draw(times(unit)), (n - 1, 0): 0} if n > 1 else None
    pairs, thresholds = draw(st.sampled_from([None, moves])), draw(st.integers(1, 2))
    rules = ps.NextNonEmpty, ps.LongestQueue, ps.OldestFirst, ps.Priority
    others = [
        ps.LongestQueue(pairs, weights=10.0 ** np.arange(n)),
        ps.Priority(pairs, order=range(n)[::-1]),
        ps.Policy(fullest, pairs),
    ]
    return draw(st.sampled_from([rule(pairs, thresholds=thresholds) for rule in rules] + others))


@st.composite
def real_systems(draw):
    """With rooms, set-ups, rules on demand, servers, transfers, traces and varying demand."""
    model = draw(models(loads=st.sampled_from([0.01, 0.4, 0.8, 3])))
    n, unit, queues = len(model.queues), model.queues[0].service.mean, []
    setups = draw(st.booleans())
    for queue in model.queues:
        rate = (queue.arrivals and queue.arrivals.customer_rate) or 1 / unit
        parts = [
            {},
            {"capacity": draw(st.sampled_from([3, 9, 10**12]))},
            {"patience": draw(times(unit * draw(st.sampled_from([0, 0.1, 30]))))},
            {"order": draw(st.sampled_from(["lcfs", "random", "shortest"])), "batch_size": 1},
            {"batch_size": 3, "min_batch": draw(st.integers(1, 2)), "max_servers": 2},
            {"discipline": ps.TimeLimited(4 * unit, draw(st.sampled_from([unit, 4 * unit])))},
            {"discipline": ps.WorkLimited(2 * unit)},
            {"arrivals": ps.VaryingPoisson([0, 1 / rate], [0, 2 * rate], 2 / rate)},
            {"arrivals": ps.Renewal(draw(times(2 / rate)), 2)},
            {"arrivals": ps.Trace(np.array([0, 1, 1, 3.5, 5]) / rate)},
            {"arrivals": ps.MAP(rate * np.diag([-2, -0.5]), rate * np.array([[1, 1], [0.5, 0]]))},
        ]
        changes = {"switchover": 0, "setup": queue.switchover} if setups else {}
        changes |= {"discipline": "gated"} if queue.discipline == "globally-gated" else {}
        queues.append(queue.replace(**changes | draw(st.sampled_from(parts))))
    return model.replace(
        queues=queues,
        routing=draw(st.just(model.routing) | rules_on_demand(n, unit)),
        servers=draw(st.sampled_from([1, 1, 3])),
        transfers=draw(st.sampled_from([None, None, np.full((n, n), 0.1 / n)])),
    )


@st.composite
def systems_with_rules(draw):
    """With signals, schedulers, idle servers, shifts, breakdowns, channels and finite sources."""
    model = draw(real_systems())
    n, unit = len(model.queues), model.queues[0].service.mean
    lengths = st.sampled_from([0, 0.1 * unit, unit, 40 * unit])
    parts = [
        {},
        {"channels": 3},
        {"arrivals": ps.FiniteSource(5, draw(times(20 * unit)))},
        *({"discipline": x} for x in (ps.Deficit(unit), ps.Binomial(0.3), ps.Bernoulli(0.7))),
    ]
    phases = [
        ps.Phase(
            i, 3 * unit, clearance=draw(lengths), max_green=draw(st.sampled_from([None, np.inf]))
        )
        for i in range(n)
    ]
    rules = [
        {
            "idle": ps.Idle(linger=draw(lengths), restart=draw(times(unit))),
            "servers": 1,
            "routing": ps.OldestFirst(),
        },
        {"routing": ps.Priority(preempt=True), "servers": 1},
        {"calendar": ps.Calendar([0, 30 * unit], [model.servers, model.servers // 2], 40 * unit)},
        {
            "breakdowns": ps.Breakdowns(
                draw(times(9 * unit)), draw(lengths), while_busy=draw(st.booleans())
            )
        },
        {"routing": ps.Signal(phases, skip=draw(st.booleans())), "servers": 1},
    ]
    rule = draw(st.sampled_from(rules))
    lane = {"discipline": "exhaustive", "switchover": 0, "setup": None} if rule is rules[-1] else {}
    try:
        queues = [queue.replace(**draw(st.sampled_from(parts)) | lane) for queue in model.queues]
        return model.replace(queues=queues, **rule)
    except ps.ModelError:
        reject()


def assert_sane(*arrays):
    for values in arrays:
        assert np.all(np.isfinite(values) & (np.asarray(values) >= 0)), values


@given(models())
def test_analytic_means(model):
    calls = [ps.solve, ps.heavy_traffic, lambda m: ps.solve(m, "mva"), ps.optimize_batch_sizes]
    calls += [lambda m: ps.optimize_batch_sizes(m, method="closed-form")]
    calls += [lambda m, k=k: ps.approximate(m, k) for k in ("auto", "boon", "dispersion", "kim")]
    for call in calls:
        with contextlib.suppress(ps.ModelError):
            result = call(model)
            assert_sane(result.mean_wait)
            assert "nan" not in repr(result)


@given(models(plain=True, loads=loads.filter(lambda load: load < 1)))
def test_the_exact_methods_agree(model):
    waits, law, slack = ps.solve(model).mean_wait, ps.conservation_law(model), 1 - model.load
    assert_allclose(law.weights @ waits, law.value, rtol=1e-12 / slack)
    mva = ps.solve(model, "mva")
    assert_allclose(mva.mean_wait, waits, rtol=1e-9 + 1e-13 / slack)
    twice = model.replace(routing=ps.Table([*range(len(waits))] * 2))
    rounding = 1e-15 * waits.max()  # Joint batches can make some waits a million times others.
    assert_allclose(ps.solve(twice).mean_wait, waits, rtol=1e-12 / slack, atol=rounding)
    assert_sane(mva.conditional_queue_length, mva.residual_period, ps.cycle_variance(model))
    assert_sane(ps.visit_correlation(model, lags=5) + 1)


@settings(max_examples=settings.default.max_examples // 2)
@given(
    models(plain=True) | models(), st.sampled_from(["auto", "windows", "dorsman", "heavy-traffic"])
)
def test_distributions(model, method):
    with contextlib.suppress(ps.ModelError):
        law = ps.waiting_time(model, method)[-1]
        mean, x = law.mean(), law.mean() * np.array([0, 0.5, 1, 4])
        tail = law.sf(x)
        assert_sane(
            mean,
            law.std(),
            law.moment(4),
            tail,
            1 - tail,
            -np.diff(tail),
            law.pdf(x[1:]),
            law.isf(tail[-1] + 1e-4),
        )
        assert tail[-1] <= 0.25 + 1e-6  # Markov's inequality
        if law.exact:
            assert mean == pytest.approx(
                ps.solve(model).mean_wait[-1], rel=1e-11 / (1 - model.load)
            )


def assert_sane_simulation(model):
    with contextlib.suppress(ps.ModelError):
        result = ps.simulate(model, 2000, seed=1, warmup=100, record=10)
        seen = result.customers > 0
        assert_sane(result.mean_wait[seen], result.std_wait[seen], result.quantile(0.9)[seen])
        spans = np.append(result.mean_visit, result.mean_cycle)
        if Moments(model).is_event_driven:  # A visit may never begin, or never end.
            spans = spans[~np.isnan(spans)]
        assert_sane(spans, result.customer_record.wait)
        assert not np.isnan(result.half_width).any()
        assert np.isfinite(result.mean_wait).all() or re.search(
            "too few|no customers", repr(result)
        )


@given(models(loads=st.sampled_from([1e-6, 0.01, 0.4, 0.8, 3])))
def test_simulation(model):
    assert_sane_simulation(model)


@pytest.mark.slow
@settings(max_examples=settings.default.max_examples // 4)
@given(real_systems() | systems_with_rules())
def test_simulation_of_real_systems(model):
    assert_sane_simulation(model)


@settings(max_examples=settings.default.max_examples // 4)
@given(real_systems())
def test_real_systems(model):
    with contextlib.suppress(ps.ModelError):
        span = 50 / Moments(model).customer_rate.sum()
        course = ps.transient(model, [span], initial=1, replications=4, seed=1)
        assert_sane(course.mean_queue_length, course.served, course.lost)
    with contextlib.suppress(ps.ModelError):
        solution = ps.solve(model, tolerance=0.01)
        assert_sane(solution.mean_wait, solution.throughput, 1 - solution.loss_probability)
    assert ps.from_table(model.to_pandas()).load == pytest.approx(ps.Model(model.queues).load)


@settings(max_examples=settings.default.max_examples // 2)
@given(systems_with_rules())
def test_the_rules_of_operation(model):
    with contextlib.suppress(ps.ModelError):
        span = 50 / Moments(model).customer_rate.sum()
        course = ps.transient(model, [span], initial=1, replications=4, seed=1)
        assert_sane(course.mean_queue_length, course.served, course.lost)
    with contextlib.suppress(ps.ModelError):
        solution = ps.solve(model, tolerance=0.01)
        assert_sane(solution.mean_wait, list(solution.server_time.values()))


@settings(max_examples=settings.default.max_examples // 2)
@given(models() | real_systems() | systems_with_rules(), st.none() | st.text(max_size=8))
def test_any_model_survives_a_file(tmp_path, model, name):
    assume(not isinstance(model.routing, ps.Policy))  # A file holds no code.
    model = model.replace(queues=[model.queues[0].replace(name=name), *model.queues[1:]])
    ps.write_model(model, tmp_path / "model.toml")
    assert ps.read_model(tmp_path / "model.toml") == model


VALUES = [
    "-1",
    "nan",
    "1e400",
    "0",
    "true",
    '"x"',
    "[]",
    "[[]]",
    "[1, [2]]",
    "{}",
    "{ kind = 3 }",
    "1979-05-27",
    "[{ a = 1 }]",
    "9" * 500,
    '{ kind = "poisson", rate = 1 }',
]


@settings(max_examples=5 * settings.default.max_examples)
@given(st.sampled_from(["times", "table", "markov", "slotted"]), st.data())
def test_any_damage_to_a_file_gives_a_model_or_a_model_error(tmp_path, name, data):
    text = (DATA / "version-1" / f"{name}.toml").read_text("utf-8")
    spans = [m.span(1) for m in re.finditer(r'= (\[[^=\n]*\]|\{[^{}]*\}|"[^"]*"|[\w.+-]+)', text)]
    start, end = data.draw(st.sampled_from(spans))
    patch = data.draw(st.sampled_from(VALUES).map(str.encode) | st.binary(max_size=4))
    (tmp_path / "model.toml").write_bytes(text[:start].encode() + patch + text[end:].encode())
    try:
        assert_sane(ps.read_model(tmp_path / "model.toml").load)
    except ps.ModelError as error:
        assert "model.toml" in str(error)
        assert "\n" not in str(error)
