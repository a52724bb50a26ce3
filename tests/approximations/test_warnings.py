"""The warnings that an approximation may be far off."""

import pytest

import pollsys as ps


def flipping(low, high, stay):
    return ps.MMPP([low, high], [[-1 / stay, 1 / stay], [1 / stay, -1 / stay]])


def pair(first, second, switchover, **changes):
    plain = {"service": ps.Exponential(1), "switchover": switchover}
    return ps.Model(ps.Queue(arrivals=x, **(plain | changes)) for x in (first, second))


@pytest.mark.parametrize(
    ("call", "model", "cause"),
    [
        (ps.approximate, pair(ps.Renewal(4), ps.Renewal(4), 1, service=1), "nearly regular"),
        (ps.approximate, pair(ps.Renewal(10.7), ps.Renewal(32.1), 1), "the same instants"),
        (ps.approximate, pair(ps.Renewal(ps.Empirical([5, 30])), None, 1, service=1), "fixed"),
        (ps.approximate, pair(flipping(0, 0.9, 1000), ps.Poisson(0.01), 50), "bursts make"),
        (ps.waiting_time, pair(ps.Renewal(ps.Gamma(20, 1.1)), None, 0), "bursts make"),
        (ps.waiting_time, pair(flipping(0, 0.06, 30), None, 0.1), "bursts make"),
        (ps.approximate, ps.Model([ps.Queue(arrivals=ps.Renewal(4), service=ps.fit(1, 1))]), "cut"),
        (
            ps.waiting_time,
            pair(ps.Renewal(ps.fit(10, 0.25)), ps.Poisson(0.05), 0.1),
            "cut its mean",
        ),
        (
            ps.approximate,
            pair(ps.Poisson(0.5), ps.Poisson(0.1), 0.1, discipline=ps.Limited(1)),
            "0.6",
        ),
        (
            ps.approximate,
            ps.Model(
                [
                    ps.Queue(
                        arrivals=ps.Poisson(rate),
                        service=mean,
                        switchover=0.1,
                        discipline=ps.Limited(1),
                    )
                    for rate, mean in ((0.01, 25), (2.4, 0.01))
                ]
            ),
            "load is 0.274",
        ),
        (
            ps.approximate,
            pair(
                ps.Renewal(8), ps.Poisson(0.04), 2, service=ps.Gamma(2.7, 0.1), discipline="gated"
            ),
            "it is gated",
        ),
        (
            ps.waiting_time,
            pair(ps.Renewal(ps.Discrete([0.1, 6], [0.2, 0.8])), ps.Poisson(0.4), 1),
            "few values",
        ),
        (
            ps.waiting_time,
            pair(ps.Renewal(2.71), ps.Renewal(ps.Lognormal(3.22, 20)), 1),
            "bursts make",
        ),
    ],
)
def test_auto_warns_where_it_may_be_far_off(call, model, cause):
    with pytest.warns(ps.AccuracyWarning, match=f"may be off by more than 30%.*{cause}"):
        call(model)


def test_beyond_its_size_only_auto_warns_of_the_published_methods():
    light = ps.Queue(arrivals=ps.Renewal(ps.fit(1000, 2)), service=1, switchover=0.01)
    alike = ps.Model([light] * 300)
    assert ps.approximate(alike).method == "boon"
    unlike = ps.Model([light.replace(service=100), *alike.queues])
    with pytest.warns(ps.AccuracyWarning, match="queue 0 has 25% of the load"):
        ps.approximate(unlike)
    with pytest.warns(ps.AccuracyWarning, match='"windows" does not take'):
        assert ps.waiting_time(alike).method == "dorsman"
    assert not ps.approximate(unlike, "boon").warnings


@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
@pytest.mark.parametrize("call", [ps.approximate, ps.waiting_time])
def test_regular_deliveries_draw_a_warning(call, discipline):
    queue = ps.Queue(service=ps.Exponential(1), switchover=3, discipline=discipline)
    trucks = queue.replace(arrivals=ps.Renewal(20 / 0.3, batch=20))
    with pytest.warns(ps.AccuracyWarning, match="may be off by more than 30%"):
        call(ps.Model([trucks, queue.replace(arrivals=ps.Poisson(0.5))]))
